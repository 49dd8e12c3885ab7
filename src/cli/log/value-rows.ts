import { isAtWork, VALUE_COLUMNS, type LinkStatus, type LoggerStatus } from '../files/log-format.js';
import { DAY, zoneText } from '../files/times.js';
import type { Layout, LayoutSetup } from './layout.js';
import type { Batch } from './row-queue.js';

const LOGGER = '';

/** A row for each value, and for each change of a link's state or the logger's. */
export class ValueRows implements Layout {
  readonly header: string;
  readonly every = undefined;
  /** The name cell of each link, between its separators. */
  readonly #cells: readonly string[];
  /** By name: the statuses now, and as the rows that have been written leave them. */
  readonly #present = new Map<string, string>();
  readonly #written = new Map<string, string>();
  #day = '';
  #reached = 0;

  constructor(private readonly setup: LayoutSetup) {
    const { names, csv, queue } = setup;
    this.header = csv.row(VALUE_COLUMNS);
    this.#cells = names.map((name) => `${csv.delimiter}${csv.text(name)}${csv.delimiter}`);
    queue.onFull = (time) => this.#state(LOGGER, 'lost', time);
  }

  start(time: number): void {
    this.#reached = time;
    this.#state(LOGGER, 'started', time);
  }

  /** A day's file starts at midnight, even with no value, so that it shows that the links ran all the time. */
  advance(time: number): void {
    const { day, offset } = this.setup.stamps.secondOf(time);
    if (day !== this.#day) {
      const midnight = time - ((time + offset) % DAY);
      this.setup.queue.add(Math.min(time, Math.max(midnight, this.#reached)), '');
    }
    this.#day = day;
    this.#reached = time;
  }

  value(link: number, text: string, time: number): void {
    const { names, csv, stamps, queue } = this.setup;
    queue.add(time, `${stamps.text(time)}${this.#cells[link]}${csv.value(text)}${csv.delimiter}\r\n`, names[link]);
  }

  status(link: number, status: LinkStatus, time: number): void {
    const name = this.setup.names[link]!;
    if (status === 'unreadable') return this.setup.queue.add(time, this.#row(name, status, time), name);
    if (this.#present.get(name) === status) return;
    this.#present.set(name, status);
    this.#state(name, status, time);
  }

  pause(from: number, until: number): void {
    this.#reached = until;
    this.#state(LOGGER, 'paused', from);
    this.#state(LOGGER, 'resumed', until);
  }

  afterLoss(time: number): void {
    this.#state(LOGGER, 'resumed', time);
    for (const [name, status] of this.#present) this.#state(name, restated(status), time);
  }

  stop(time: number): void {
    this.#state(LOGGER, 'stopped', time);
  }

  /** A file can be read alone: it names its time zone, and how the logger and each link stood when it began. */
  opening({ first, offset }: Batch): string {
    const rows = [...this.#written].map(([name, status]) => {
      const standing = name === LOGGER && isAtWork(status) ? 'continued' : restated(status);
      return this.#row(name, standing, first);
    });
    return this.#row(LOGGER, zoneText(offset), first) + rows.join('');
  }

  closing(time: number, offset: number): string {
    return isAtWork(this.#written.get(LOGGER) ?? '') ? this.#row(LOGGER, 'continues', time, offset) : '';
  }

  resuming(lastRow: string, time: number): string {
    const stopped = this.setup.csv.row(['', '', '', 'stopped']);
    return lastRow.endsWith(stopped) ? '' : this.#row(LOGGER, 'interrupted', time);
  }

  onWritten({ statuses }: Batch): void {
    for (const [name, status] of statuses) this.#written.set(name, status);
  }

  #state(name: string, status: LoggerStatus | LinkStatus, time: number): void {
    this.setup.queue.add(time, this.#row(name, status, time), name, status);
  }

  #row(name: string, status: string, time: number, offset?: number): string {
    const { csv, stamps } = this.setup;
    return csv.row([stamps.text(time, offset), csv.text(name), '', status]);
  }
}

/** `resumed` speaks of an earlier value, which a reader of the new rows may not have. */
function restated(status: string): LinkStatus {
  return (status === 'resumed' ? 'running' : status) as LinkStatus;
}
