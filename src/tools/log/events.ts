import { MIB } from '../../common/rules/limits.js';
import { printable } from '../../common/rules/printable.js';
import type { Csv } from './format/csv.js';
import { EVENT_COLUMNS, EVENTS } from './format/log-format.js';
import type { OldRows } from './cut-rows.js';
import { zoneText } from './format/times.js';
import type { PartRules } from './parts.js';
import { RowQueue, type Batch, type Lost } from './row-queue.js';
import type { Stamps } from './stamps.js';

const MAX_WAITING = 16 * MIB;

export interface EventDetails extends Partial<Lost> {
  /** The link or the file that the event is about. */
  readonly name?: string;
  readonly time?: number;
}

/** The rows of events.csv. Each names its own time zone, so the file goes on through any change of the clock. */
export class Events implements PartRules {
  readonly header: string;
  readonly queue: RowQueue;

  constructor(
    private readonly csv: Csv,
    private readonly stamps: Stamps,
  ) {
    this.header = csv.row(EVENT_COLUMNS);
    this.queue = new RowQueue(MAX_WAITING, stamps);
  }

  add(event: string, reason: string, details: EventDetails = {}): void {
    const { time = Date.now() } = details;
    this.queue.add(time, this.#row(event, reason, time, details));
  }

  resume(_name: string, old: OldRows, { first }: Batch): ReturnType<PartRules['resume']> {
    const hasStopped = old.last.split(this.csv.delimiter)[1] === 'stopped';
    const rows = hasStopped ? '' : this.#row('interrupted', 'the run before was killed, or lost its power', first, {});
    return { first, last: first, rows };
  }

  stemOf = (): string => EVENTS;
  follows = (): boolean => true;
  opening = (): string => '';
  closing = (): string => '';
  onNewFile(): void {}
  onWritten(): void {}

  onAbandoned(name: string, reason: string, removedRows?: Lost): void {
    this.add(removedRows ? 'removed' : 'write failed', reason, { name, rows: removedRows?.rows });
  }

  #row(event: string, reason: string, time: number, { name = '', rows, from, until }: EventDetails): string {
    const { csv, stamps } = this;
    const { offset } = stamps.secondOf(time);
    const stamp = (each: number | undefined): string => (each === undefined ? '' : stamps.text(each, offset));
    const texts = [event, name, reason].map((text) => csv.text(printable(text)));
    return csv.row([stamp(time), ...texts, String(rows ?? ''), stamp(from), stamp(until), zoneText(offset)]);
  }
}
