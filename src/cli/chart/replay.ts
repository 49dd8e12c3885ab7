// Tells the series of a chart what the rows of each kind of log mean.

import { formatLink, formatTextTable, type Link, type Table } from '../../index.js';
import { unguarded } from '../files/csv.js';
import { isAtWork } from '../files/log-format.js';
import { CUT_SHORT } from '../files/old-rows.js';
import { parseWall, parseZone } from '../files/times.js';
import { LinkMap } from '../links/names.js';
import type { Collection } from './collection.js';
import { readRows } from './rows.js';
import type { Series } from './series.js';
import { parseUtc, type Source } from './sources.js';

/** A file starts at the time at which the one before it ends, or at midnight one millisecond later. */
const HANDOVER = 1;

/** Reads logs one after the other. A link runs on from one file into the next only if the two say so. */
export class Replay {
  #source!: Source;
  /** The series that the present run of a logger has spoken of. */
  readonly #active = new Set<Series>();
  /** Those that ran when the logger was paused. */
  #paused: Series[] = [];
  /** The logs have said how things stood up to this time. */
  #knownUntil = -Infinity;
  /** Whether the last file ended by saying that it continues. */
  #continues = false;
  /** For `interval`: the series of each column. */
  #columns: (Series | null)[] = [];
  #isHeader = true;
  readonly #watched = new LinkMap<Series | null>();
  /** The last time that was read, up to its seconds, as text and as a number. */
  #secondText = '';
  #second = NaN;

  constructor(private readonly collection: Collection) {}

  /** Returns how many rows could not be read. */
  async read(source: Source, onBytes: (count: number) => void): Promise<number> {
    const step = source.start - this.#knownUntil;
    const followsOn = source.kind === 'interval' ? step <= source.every / 2 : this.#continues && step <= HANDOVER;
    if (source.kind !== this.#source?.kind || !followsOn) this.finish();
    this.#source = source;
    this.#continues = false;
    this.#isHeader = true;
    return await readRows(source, { onRow: (cells) => this.#row(cells), onLine: (line) => this.#line(line), onBytes });
  }

  /** Nothing is known from the last row on. */
  finish(): void {
    for (const series of this.#active) {
      series.stop(this.#knownUntil);
      series.forget();
    }
    this.#active.clear();
    this.#paused = [];
  }

  #row(cells: string[]): boolean {
    const { kind } = this.#source;
    if (this.#isHeader) return this.#header(cells);
    if (cells.some((cell) => cell.endsWith(CUT_SHORT))) return false;
    const time = kind === 'watch' ? parseUtc(cells[0]!) : this.#timeOf(cells[0]!);
    const width = kind === 'interval' ? this.#columns.length + 1 : kind === 'watch' ? 5 : 4;
    if (Number.isNaN(time) || cells.length !== width) return false;
    if (kind === 'values') this.#valueRow(time, cells[1]!, cells[2]!, cells[3]!);
    else if (kind === 'interval') this.#intervalRow(time, cells);
    else this.#watchRow(time, { service: cells[1]!, topic: cells[2]!, item: cells[3]! }, unguarded(cells[4]!));
    this.collection.noteTime(time);
    return true;
  }

  #header(cells: string[]): true {
    this.#isHeader = false;
    if (this.#source.kind !== 'interval') return true;
    this.#columns = cells.slice(1).map((name) => this.collection.named(unguarded(name)));
    const staying = new Set(this.#columns);
    for (const series of this.#active) if (!staying.has(series)) series.stop(this.#knownUntil);
    return true;
  }

  #line(line: string): boolean {
    try {
      const { time, text, table, base64, ...link } = JSON.parse(line.replace(/^\ufeff/, '')) as JsonRow;
      const value = (table ? formatTextTable(table) : text) ?? Buffer.from(base64!, 'base64').toString('hex');
      formatLink(link);
      if (!Number.isFinite(new Date(time).getTime()) || typeof time !== 'number') return false;
      this.collection.noteTime(time);
      this.#watchRow(time, link, value.replace(/\r?\n$/, ''));
      return true;
    } catch (error) {
      if ((error as { code?: string }).code === 'OVERFLOW') throw error;
      return false;
    }
  }

  #valueRow(time: number, name: string, value: string, status: string): void {
    if (name === '') return this.#loggerRow(time, status);
    this.#knownUntil = time;
    const series = this.#activate(this.collection.named(unguarded(name)), true);
    if (!series) return;
    if (status === '') this.#give(series, time, unguarded(value));
    else if (status === 'running' || status === 'resumed') series.run(time, status === 'resumed');
    else if (status === 'unreadable') series.blank(time);
    else series.stop(time);
  }

  #loggerRow(time: number, status: string): void {
    if (parseZone(status) !== undefined) return;
    // A start with no stop before it follows a kill.
    if (status === 'started') this.finish();
    this.#knownUntil = time;
    this.#continues = status === 'continues';
    if (status === 'paused') {
      this.#paused = [...this.#active].filter(({ isRunning }) => isRunning);
      for (const series of this.#paused) series.stop(time);
    } else if (status === 'resumed') {
      for (const series of this.#paused.splice(0)) series.run(time, true);
    } else if (!isAtWork(status) && !this.#continues) {
      this.finish();
    }
  }

  /** A row stands for the time up to the next moment. If that has no row, the logger did not run. */
  #intervalRow(time: number, cells: readonly string[]): void {
    const { every } = this.#source;
    if (time - this.#knownUntil > every / 2) this.finish();
    this.#columns.forEach((column, at) => {
      const series = this.#activate(column, true);
      const cell = cells[at + 1]!;
      if (cell === '') series?.stop(time);
      else if (series) this.#give(series, time, unguarded(cell));
    });
    this.#knownUntil = time + every;
    this.collection.noteTime(this.#knownUntil);
  }

  #watchRow(time: number, link: Link, value: string): void {
    this.#knownUntil = time;
    if (this.#watched.get(link) === undefined) {
      const [service, topic, item] = [link.service, link.topic, link.item].map(unguarded);
      this.#watched.set(link, this.collection.named(`${service}|${topic}!${item}`));
    }
    const series = this.#activate(this.#watched.get(link)!, false);
    if (series) this.#give(series, time, value);
  }

  #activate(series: Series | null, hasStates: boolean): Series | null {
    if (!series || series.isRunning) return series;
    series.hasStates ||= hasStates;
    this.#active.add(series);
    return series;
  }

  #give(series: Series, time: number, text: string): void {
    this.collection.addValue(series, time, text, this.#source.delimiter === ';' && this.#source.kind !== 'watch');
  }

  /** Most rows are in the same second as the last. */
  #timeOf(text: string): number {
    const { offset } = this.#source;
    if (text.length !== 23) return parseWall(text) - offset;
    const secondText = text.slice(0, 19);
    if (secondText !== this.#secondText) this.#second = parseWall(secondText);
    this.#secondText = secondText;
    return this.#second + Number(text.slice(20)) - offset;
  }
}

interface JsonRow extends Link {
  readonly time: number;
  readonly text?: string;
  readonly table?: Table;
  readonly base64?: string;
}
