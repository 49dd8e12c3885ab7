import type { Csv } from './format/csv.js';
import type { LinkStatus } from './format/log-format.js';
import type { Batch, RowQueue } from './row-queue.js';
import type { Stamps } from './stamps.js';

/** What a layout is made from. A layout knows a link by its index in `names`. */
export interface LayoutSetup {
  readonly names: readonly string[];
  readonly csv: Csv;
  readonly stamps: Stamps;
  readonly queue: RowQueue;
}

/**
 * Turns values and changes of state into the rows of a day's file. Before any other call that has a time, `advance` is
 * called with that time.
 */
export interface Layout {
  readonly header: string;
  /** The time between rows, if there is a column for each link. */
  readonly every: number | undefined;

  start(time: number): void;
  advance(time: number): void;
  value(link: number, text: string, time: number): void;
  status(link: number, status: LinkStatus, time: number): void;
  /** The logger did not run between these times. */
  pause(from: number, until: number): void;
  /** The queue was full and dropped rows, and has room again from this time on. */
  afterLoss(time: number): void;
  stop(time: number): void;

  /** The rows at the top of a new file, which starts with this batch. */
  opening(batch: Batch): string;
  /** The last row of a file, when the log goes on in the next file. */
  closing(time: number, offset: number): string;
  /** The rows to add first when the log goes on in an earlier run's file, which ends with `lastRow`. */
  resuming(lastRow: string, time: number): string;
  /** The batch has reached its file. */
  onWritten(batch: Batch): void;
}
