import { MIB } from '../../common/rules/limits.js';
import { printable } from '../../common/rules/printable.js';
import type { Csv } from '../files/csv.js';
import { EVENT_COLUMNS, EVENTS } from '../files/log-format.js';
import { zoneText } from '../files/times.js';
import type { PartRules } from './parts.js';
import { RowQueue, type Lost } from './row-queue.js';
import type { Stamps } from './stamps.js';

const MAX_WAITING = 16 * MIB;

export interface EventDetails extends Partial<Lost> {
  /** The link or the file that it is about. */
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

  add(event: string, reason: string, { name = '', time = Date.now(), rows, from, until }: EventDetails = {}): void {
    const { csv, stamps } = this;
    const { offset } = stamps.secondOf(time);
    const stamp = (each: number | undefined): string => (each === undefined ? '' : stamps.text(each, offset));
    const texts = [event, name, reason].map((text) => csv.text(printable(text)));
    this.queue.add(
      time,
      csv.row([stamp(time), ...texts, String(rows ?? ''), stamp(from), stamp(until), zoneText(offset)]),
    );
  }

  stemOf = (): string => EVENTS;
  follows = (): boolean => true;
  resume: PartRules['resume'] = (_name, _old, { first }) => ({ first, last: first, rows: '' });
  opening = (): string => '';
  closing = (): string => '';
  onNewFile(): void {}
  onWritten(): void {}

  onLeft(name: string, reason: string, held?: Lost): void {
    this.add(held ? 'removed' : 'write failed', reason, { name, rows: held?.rows });
  }
}
