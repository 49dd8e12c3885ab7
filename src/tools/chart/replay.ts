// Tells the series of a chart what the rows of each kind of log mean.

import { withoutLastLineEnd } from '../../formats/text-table.js';
import { formatLink, formatTextTable, type Link, type Table } from '../../index.js';
import { withoutByteOrderMark } from '../lists/lines.js';
import { unguarded } from '../log/format/csv.js';
import { HOLDS, isAtWork } from '../log/format/log-format.js';
import { CUT_SHORT } from '../log/cut-rows.js';
import { parseWall, parseZone } from '../log/format/times.js';
import { LinkMap } from '../lists/links.js';
import type { Collection } from './collection.js';
import { readRows } from './rows.js';
import type { Series } from './series.js';
import { parseUtc, type Source } from './sources.js';

interface JsonRow extends Link {
  readonly time: number;
  readonly text?: string;
  readonly table?: Table;
  readonly base64?: string;
}

/** Reads one file. No value is carried beyond its end: the next file says for itself how things stand. */
export class Replay {
  /** The series of each name in the file, or `null` if `--only` leaves that name out. */
  readonly #named = new Map<string, Series | null>();
  /** For a log of `dde watch`: the name of each link, which is kept so as not to make it again for every row. */
  readonly #watchedNames = new LinkMap<string>();
  /** The header's cells after the time, once it has been read. With `--every`, they are the names of the links. */
  #columns: string[] | undefined;
  /** The series that ran when the logger was paused. */
  #paused: Series[] = [];
  /** The file has said how things stood up to this time. */
  #knownUntil = -Infinity;
  /** The last time that was read, up to its seconds, as text and as a number. */
  #secondText = '';
  #second = NaN;

  constructor(
    private readonly source: Source,
    private readonly collection: Collection,
  ) {}

  /** Returns how many rows could not be read. */
  async read(onBytes: (count: number) => void): Promise<number> {
    const onRow = (cells: string[]): boolean => this.#row(cells);
    const unread = await readRows(this.source, { onRow, onLine: (line) => this.#line(line), onBytes });
    this.#endRun();
    return unread;
  }

  /** Ends every series, since nothing is known after the last row of a logger's run. */
  #endRun(): void {
    for (const series of this.#named.values()) series?.end(this.#knownUntil);
    this.#paused = [];
  }

  #row(cells: string[]): boolean {
    const { kind } = this.source;
    if (!this.#columns) {
      this.#columns = cells.slice(1);
      return true;
    }
    const time = kind === 'watch' ? parseUtc(cells[0]!) : this.#timeOf(cells[0]!);
    if (Number.isNaN(time) || cells.length !== this.#columns.length + 1) return false;
    if (cells.some((cell) => cell.endsWith(CUT_SHORT))) return false;
    if (kind === 'values') this.#valueRow(time, cells[1]!, cells[2]!, cells[3]!);
    else if (kind === 'interval') this.#intervalRow(time, this.#columns, cells);
    else this.#watchRow(time, { service: cells[1]!, topic: cells[2]!, item: cells[3]! }, cells[4]!);
    this.collection.noteTime(time);
    return true;
  }

  #line(line: string): boolean {
    const row = parseLine(line);
    if (!row) return false;
    this.collection.noteTime(row.time);
    this.#watchRow(row.time, row.link, row.value);
    return true;
  }

  #valueRow(time: number, name: string, value: string, status: string): void {
    if (name === '') return this.#loggerRow(time, status);
    this.#knownUntil = time;
    const series = this.#seriesOf(name, time);
    if (!series) return;
    if (status === '') series.value(time, this.#valueIn(value, series));
    else if (status.startsWith(HOLDS)) series.hold(time, this.#valueIn(status.slice(HOLDS.length), series));
    else if (status === 'running') series.run(time);
    else if (status === 'resumed') series.resume(time);
    else if (status === 'unreadable') series.hold(time, undefined);
    else series.stop(time);
  }

  #loggerRow(time: number, status: string): void {
    if (parseZone(status) !== undefined) return;
    // If the run before has no stop row, it was killed, and ended with its last row.
    if (status === 'started') this.#endRun();
    this.#knownUntil = time;
    if (status === 'paused') {
      this.#paused = [...this.#named.values()].flatMap((series) => (series?.isRunning ? series : []));
      for (const series of this.#paused) series.stop(time);
    } else if (status === 'resumed') {
      for (const series of this.#paused.splice(0)) series.resume(time);
    } else if (!isAtWork(status)) {
      this.#endRun();
    }
  }

  /** A row stands for the time up to the next moment, or until the logger stopped. */
  #intervalRow(time: number, names: readonly string[], cells: readonly string[]): void {
    const { every, stops } = this.source;
    if (time > this.#knownUntil) this.#endRun();
    names.forEach((name, at) => {
      const series = this.#seriesOf(name, time);
      const cell = cells[at + 1]!;
      if (cell === '') series?.stop(time);
      else series?.value(time, this.#valueIn(cell, series));
    });
    this.#knownUntil = Math.min(time + every, stops.find((stop) => stop >= time) ?? Infinity);
    this.collection.noteTime(this.#knownUntil);
  }

  #watchRow(time: number, link: Link, value: string): void {
    this.#knownUntil = time;
    if (this.#watchedNames.get(link) === undefined) {
      const [service, topic, item] = [link.service, link.topic, link.item].map(unguarded);
      this.#watchedNames.set(link, `${service}|${topic}!${item}`);
    }
    const series = this.#seriesOf(this.#watchedNames.get(link)!, time);
    series?.value(time, this.#valueIn(value, series));
  }

  #seriesOf(name: string, time: number): Series | null {
    let series = this.#named.get(name);
    if (series === undefined) {
      series = this.collection.seriesFor(unguarded(name), this.source, time);
      this.#named.set(name, series);
    }
    return series;
  }

  #valueIn(cell: string, series: Series): number | string {
    const { kind, delimiter } = this.source;
    const text = kind === 'json' ? cell : unguarded(cell);
    const mayBeConverted = kind !== 'json' && delimiter !== ',';
    return this.collection.numberIn(text, series, mayBeConverted) ?? text;
  }

  /** Most rows are in the same second as the row before, so only their milliseconds need to be read. */
  #timeOf(text: string): number {
    const { offset } = this.source;
    const hasMilliseconds = text.length === 23;
    if (!hasMilliseconds) return parseWall(text) - offset;
    const secondText = text.slice(0, 19);
    if (secondText !== this.#secondText) this.#second = parseWall(secondText);
    this.#secondText = secondText;
    return this.#second + Number(text.slice(20)) - offset;
  }
}

/** Reads a line of `dde watch --json`, if it is one. */
function parseLine(line: string): { time: number; link: Link; value: string } | undefined {
  try {
    const { time, text, table, base64, ...link } = JSON.parse(withoutByteOrderMark(line)) as JsonRow;
    const value = (table ? formatTextTable(table) : text) ?? Buffer.from(base64!, 'base64').toString('hex');
    const isWhole = formatLink(link) !== '' && new Date(time).getTime() === time;
    return isWhole ? { time, link, value: withoutLastLineEnd(value) } : undefined;
  } catch {
    return undefined;
  }
}
