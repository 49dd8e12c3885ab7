import type { Csv } from '../files/csv.js';
import type { LinkStatus } from '../files/log-format.js';
import type { Batch, RowQueue } from './row-queue.js';
import type { Stamps } from './stamps.js';

/** What a layout is made from. A link is known by its place among the names. */
export interface LayoutSetup {
  readonly names: readonly string[];
  readonly csv: Csv;
  readonly stamps: Stamps;
  readonly queue: RowQueue;
}

/** Turns what happens into the rows of a day's file. `advance` is called with each time before anything else is. */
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
  /** Rows have been dropped up to this time. */
  afterLoss(time: number): void;
  stop(time: number): void;

  /** The rows at the top of a new file, which starts with this batch. */
  opening(batch: Batch): string;
  /** The last row of a file that goes on in the next. */
  closing(time: number, offset: number): string;
  /** The rows to add to an earlier run's file, whose last whole row this is. */
  resuming(lastRow: string, time: number): string;
  onWritten(batch: Batch): void;
}
