// What goes into the two kinds of files in a log's folder, and when a new file starts.

import { MIB } from '../../common/rules/limits.js';
import { printable } from '../../common/rules/printable.js';
import type { OldRows } from './cut-rows.js';
import { delimiterOf, type Csv } from './format/csv.js';
import { EVENT_COLUMNS, EVENTS, layoutText, type FileNote } from './format/log-format.js';
import { DAY, parseWall, parseZone, zoneText, type Stamps } from './format/times.js';
import type { OpenPart, PartRules, Resumption } from './parts.js';
import type { RowLayout } from './row-layouts.js';
import { RowQueue, type RowBatch, type Lost } from './row-queue.js';

/**
 * The rules for the files of values. Each file has one day, one time zone, and times that do not go back, so no time in
 * it can mean two moments.
 */
export class DayFiles implements PartRules {
  readonly header: string;

  constructor(
    private readonly layout: RowLayout,
    private readonly events: Events,
    private readonly notes: ReadonlyMap<string, FileNote>,
    private readonly onTrouble: (message: string) => void,
  ) {
    this.header = layout.header;
  }

  stemOf({ day }: RowBatch): string {
    return day;
  }

  follows(part: OpenPart, last: number, batch: RowBatch): boolean {
    return batch.day === part.stem && batch.offset === part.offset && batch.first >= last;
  }

  resume(name: string, old: OldRows, batch: RowBatch): Resumption | undefined {
    const delimiter = delimiterOf(old.header)!;
    const note = this.notes.get(name);
    const firstCells = old.first.trimEnd().split(delimiter);
    const offset = parseZone(firstCells.at(-1)!) ?? note?.offset ?? batch.offset;
    const first = parseWall(firstCells[0]!) - offset;
    const last = parseWall(old.last.split(delimiter, 1)[0]!) - offset;
    // The times cannot be read if a spreadsheet has saved the file, and respelt them.
    const hasTimes = !Number.isNaN(first) && !Number.isNaN(last);
    const hasSameInterval = !note || note.every === this.layout.every;
    if (!hasTimes || !hasSameInterval || offset !== batch.offset) return undefined;
    return { first, last, rows: this.layout.resuming(old.last, last) };
  }

  opening(batch: RowBatch): string {
    return this.layout.opening(batch);
  }

  closing(part: OpenPart, next: RowBatch): string {
    const endOfDay = parseWall(`${part.stem} 00:00:00`) + DAY - 1 - part.offset;
    return this.layout.closing(Math.max(part.last, Math.min(next.first, endOfDay)), part.offset);
  }

  onNewFile(name: string, batch: RowBatch): void {
    this.events.add('file', layoutText(this.layout.every), { name, time: batch.first });
  }

  onWritten(batch: RowBatch): void {
    this.layout.onWritten(batch);
  }

  onAbandoned(name: string, reason: string, removedRows?: Lost): void {
    this.events.add(removedRows ? 'removed' : 'write failed', reason, { name, ...removedRows });
    this.onTrouble(`${reason}. Going on in a new file`);
  }
}

const MAX_WAITING_EVENTS = 16 * MIB;

interface EventDetails extends Partial<Lost> {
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
    this.queue = new RowQueue(MAX_WAITING_EVENTS, stamps);
  }

  add(event: string, reason: string, details: EventDetails = {}): void {
    const { time = Date.now() } = details;
    this.queue.add(time, this.#row(event, reason, time, details));
  }

  resume(_name: string, old: OldRows, { first }: RowBatch): Resumption {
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
