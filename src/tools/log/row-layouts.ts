// The two layouts of a day's file: a row for each value, or a row at each interval.

import type { Csv } from './format/csv.js';
import { HOLDS, isAtWork, VALUE_COLUMNS, type LinkStatus, type LoggerStatus } from './format/log-format.js';
import { DAY, momentAfter, SECOND, zoneText, type Stamps } from './format/times.js';
import type { RowBatch, RowQueue, Standing } from './row-queue.js';

/** What a layout is made from. A layout knows a link by its index in `names`. */
interface LayoutSetup {
  readonly names: readonly string[];
  readonly csv: Csv;
  readonly stamps: Stamps;
  readonly queue: RowQueue;
}

/**
 * Turns values and changes of state into the rows of a day's file. Before any other call that has a time, `advance` is
 * called with that time.
 */
export interface RowLayout {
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
  opening(batch: RowBatch): string;
  /** The last row of a file, when the log goes on in the next file. */
  closing(time: number, offset: number): string;
  /** The rows to add first when the log goes on in an earlier run's file, which ends with `lastRow`. */
  resuming(lastRow: string, time: number): string;
  /** The batch has reached its file. */
  onWritten(batch: RowBatch): void;
}

/** The name in the rows that are about the logger itself. */
const LOGGER = '';
/** A value with more characters than this is not repeated in a `holds` row. */
const MAX_HELD = 1000;
/** Even with no rows to write, the file is checked this often, in milliseconds, in case it has been moved. */
const CHECK_INTERVAL = 5000;

/** A row for each value, and for each change of a link's state or the logger's. */
export class ValueRows implements RowLayout {
  readonly header: string;
  readonly every = undefined;
  /** The name cell of each link, between its separators. */
  readonly #cells: readonly string[];
  /** How each link stands now. */
  readonly #present: (Standing | undefined)[] = [];
  /** By name, how the logger and the links stand after the rows that have been written. */
  readonly #written = new Map<string, Standing>();
  #day = '';
  /** The time that the log has reached. */
  #reached = 0;
  #checkedAt = 0;

  constructor(private readonly setup: LayoutSetup) {
    const { names, csv, queue } = setup;
    this.header = csv.row(VALUE_COLUMNS);
    this.#cells = names.map((name) => `${csv.delimiter}${csv.text(name)}${csv.delimiter}`);
    queue.onFull = (time) => this.#addLoggerRow('lost', time);
  }

  start(time: number): void {
    this.#reached = time;
    this.#addLoggerRow('started', time);
  }

  /**
   * A day's file starts at midnight, even with no value, so that it shows that the links ran all the time. So does the
   * next part when the clock is set back.
   */
  advance(time: number): void {
    const { stamps, queue } = this.setup;
    const { day, offset } = stamps.secondOf(time);
    if (day !== this.#day) {
      const midnight = time - ((time + offset) % DAY);
      queue.add(Math.min(time, Math.max(midnight, this.#reached)), '');
    } else if (time < this.#reached || Math.abs(time - this.#checkedAt) > CHECK_INTERVAL) {
      this.#checkedAt = time;
      queue.add(time, '');
    }
    this.#day = day;
    this.#reached = time;
  }

  value(link: number, text: string, time: number): void {
    const { names, csv, stamps, queue } = this.setup;
    const status = this.#present[link]?.status ?? 'running';
    const standing = { status, value: text.length <= MAX_HELD ? text : undefined };
    this.#present[link] = standing;
    const row = `${stamps.text(time)}${this.#cells[link]}${csv.value(text)}${csv.delimiter}\r\n`;
    queue.add(time, row, names[link], standing);
  }

  status(link: number, status: LinkStatus, time: number): void {
    const name = this.setup.names[link]!;
    const before = this.#present[link];
    if (before?.status === status) return;
    const forgetsValue = status === 'running' || status === 'unreadable';
    const isRunning = forgetsValue || status === 'resumed';
    const standing = { status: isRunning ? 'running' : status, value: forgetsValue ? undefined : before?.value };
    this.#present[link] = standing;
    this.setup.queue.add(time, this.#row(name, status, time), name, standing);
    if (status === 'resumed') this.setup.queue.add(time, this.#heldRow(name, standing, time), name);
  }

  pause(from: number, until: number): void {
    this.#reached = until;
    this.#addLoggerRow('paused', from);
    this.#addLoggerRow('resumed', until);
  }

  afterLoss(time: number): void {
    const { names, queue } = this.setup;
    this.#addLoggerRow('resumed', time);
    this.#present.forEach((standing, link) => {
      const name = names[link]!;
      queue.add(time, this.#row(name, standing!.status, time), name, standing);
      queue.add(time, this.#heldRow(name, standing!, time), name);
    });
  }

  stop(time: number): void {
    this.#addLoggerRow('stopped', time);
  }

  /** A file can be read alone: it names its time zone, and how the logger and each link stood when it began. */
  opening({ first, offset }: RowBatch): string {
    const rows = [...this.#written].map(([name, standing]) => {
      const status = isAtWork(standing.status) ? 'continued' : standing.status;
      return this.#row(name, status, first) + this.#heldRow(name, standing, first);
    });
    return this.#row(LOGGER, zoneText(offset), first) + rows.join('');
  }

  closing(time: number, offset: number): string {
    return isAtWork(this.#written.get(LOGGER)?.status ?? '') ? this.#row(LOGGER, 'continues', time, offset) : '';
  }

  resuming(lastRow: string, time: number): string {
    const stopped = this.setup.csv.row(['', '', '', 'stopped']);
    return lastRow.endsWith(stopped) ? '' : this.#row(LOGGER, 'interrupted', time);
  }

  onWritten({ standings }: RowBatch): void {
    for (const [name, standing] of standings) this.#written.set(name, standing);
  }

  #addLoggerRow(status: LoggerStatus, time: number): void {
    this.setup.queue.add(time, this.#row(LOGGER, status, time), LOGGER, { status, value: undefined });
  }

  /**
   * A row that repeats a link's last value. The value goes in the status column, so that the value column has each
   * value only once, and a spreadsheet's sums are right.
   */
  #heldRow(name: string, { status, value }: Standing, time: number): string {
    if (status !== 'running' || value === undefined) return '';
    const { csv } = this.setup;
    const cell = csv.value(value);
    return this.#row(name, cell.startsWith('"') ? `"${HOLDS}${cell.slice(1)}` : HOLDS + cell, time);
  }

  #row(name: string, statusCell: string, time: number, offset?: number): string {
    const { csv, stamps } = this.setup;
    return csv.row([stamps.text(time, offset), csv.text(name), '', statusCell]);
  }
}

/** A row at each moment of the clock that is a multiple of `every` from midnight, with a column for each link. */
export class IntervalRows implements RowLayout {
  readonly header: string;
  /** The latest value of each link, as a cell. */
  readonly #latest: string[];
  /** What the next row shows for each link: its latest value while the link runs, and otherwise an empty cell. */
  readonly #cells: string[];
  /** The rows up to this time have been made. */
  #reached = 0;
  #lastMoment: number | undefined;

  constructor(
    private readonly setup: LayoutSetup,
    readonly every: number,
  ) {
    this.header = setup.csv.textRow(['time', ...setup.names]);
    this.#latest = setup.names.map(() => '');
    this.#cells = [...this.#latest];
  }

  start(time: number): void {
    this.#reached = time;
  }

  advance(time: number): void {
    const { offset } = this.setup.stamps.secondOf(time);
    let moment = momentAfter(this.#reached, offset, this.every);
    while (moment <= time) {
      // A clock that was set back a little comes to the last moment again.
      if (moment !== this.#lastMoment) this.#write(moment);
      moment = momentAfter(moment, offset, this.every);
    }
    this.#reached = time;
  }

  value(link: number, text: string): void {
    this.#latest[link] = this.setup.csv.value(text);
    this.#cells[link] = this.#latest[link];
  }

  status(link: number, status: LinkStatus): void {
    if (status === 'running' || status === 'unreadable') this.#latest[link] = '';
    this.#cells[link] = status === 'resumed' ? this.#latest[link]! : '';
  }

  /** Nobody knows what the values were meanwhile, so those moments get no rows. */
  pause(_from: number, until: number): void {
    this.#reached = until;
  }

  afterLoss(): void {}
  stop(): void {}
  opening = (): string => '';
  closing = (): string => '';
  resuming = (): string => '';
  onWritten(): void {}

  #write(moment: number): void {
    const { csv, stamps, queue } = this.setup;
    const stamp = this.every % SECOND === 0 ? stamps.secondOf(moment).text : stamps.text(moment);
    queue.add(moment, csv.row([stamp, ...this.#cells]));
    this.#lastMoment = moment;
  }
}
