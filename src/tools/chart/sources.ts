// Finds the logs to chart, and what each is, from its first lines.

import { open, readdir, stat } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { parse } from 'csv-parse/sync';
import { fromSystem, invalidArgument, messageOf, systemCode } from '../../common/rules/errors.js';
import { MIB } from '../../common/rules/limits.js';
import { quote } from '../../common/rules/printable.js';
import { IpcError } from '../../index.js';
import { withoutByteOrderMark } from '../lists/lines.js';
import { delimiterOf, WATCH_COLUMNS } from '../log/format/csv.js';
import { EVENT_COLUMNS, partOf, readNotes, VALUE_COLUMNS, type FolderNotes } from '../log/format/log-format.js';
import { localOffset, parseWall, parseZone } from '../log/format/times.js';
import { checkNotWorkbook } from '../lists/input.js';

/** This many bytes are read from the start of a file, for its header and its first rows. */
const HEAD = 2 * MIB;
/** If events.csv does not give the interval of `--every`, it is worked out from this many rows. */
const FIRST_ROWS = 50;

/** A log file that is to be charted. */
export interface Source {
  readonly path: string;
  /** The same for all the files of one logger: the folder, for a day's file, and otherwise the file itself. */
  readonly origin: string;
  /** A log that is still being written is read up to here. */
  readonly size: number;
  /** `values` and `interval` are the layouts of `dde log`, and the others those of `dde watch`. */
  readonly kind: 'values' | 'interval' | 'watch' | 'json';
  readonly delimiter: string;
  /** How far its times are ahead of UTC, and whether that had to be taken from this machine. */
  readonly offset: number;
  readonly isZoneGuessed: boolean;
  /** For `interval`, the time between its rows. */
  readonly every: number;
  /** For `interval`, the times beyond which no earlier row holds: the logger's stops, and the present. */
  readonly stops: readonly number[];
  /** The time of its first row. */
  readonly start: number;
}

/** The logs that have rows, oldest first. */
export async function findSources(paths: readonly string[], onNote: (message: string) => void): Promise<Source[]> {
  const finder = new Finder(onNote);
  for (const path of paths) {
    try {
      if ((await stat(path)).isDirectory()) await finder.addFolder(path);
      else await finder.addFile(path, true);
    } catch (error) {
      if (error instanceof IpcError) throw error;
      const absent = /[*?]/.test(path)
        ? '* and ? do not work here. To chart all the logs in a folder, name the folder'
        : 'there is no such file or folder';
      const reason = systemCode(error) === 'ENOENT' ? absent : messageOf(error);
      throw fromSystem('INVALID_ARGUMENT', `cannot read ${quote(path)}: ${reason}`, error);
    }
  }
  if (finder.sources.length === 0) throw invalidArgument(`there is no log with rows in ${paths.map(quote).join(', ')}`);
  return finder.sources.sort(byTime);
}

/** A day's file comes before a copy of it. */
function byTime(a: Source, b: Source): number {
  const partNumber = ({ path }: Source): number => partOf(basename(path))?.number ?? Number.MAX_SAFE_INTEGER;
  return a.start - b.start || partNumber(a) - partNumber(b);
}

class Finder {
  readonly sources: Source[] = [];
  readonly #seen = new Set<string>();
  readonly #notes = new Map<string, FolderNotes>();

  constructor(private readonly onNote: (message: string) => void) {}

  async addFolder(folder: string): Promise<void> {
    for (const entry of await readdir(folder, { withFileTypes: true })) {
      if (entry.isDirectory() || !/\.(csv|jsonl|ndjson|json)$/i.test(entry.name)) continue;
      await this.addFile(join(folder, entry.name), false);
    }
  }

  /** @param isNamed whether the user named this file. If it is no log, that is then an error, and not a warning. */
  async addFile(path: string, isNamed: boolean): Promise<void> {
    if (this.#seen.has(resolve(path))) return;
    this.#seen.add(resolve(path));
    const { head, size } = await headOf(path);
    try {
      const source = await this.#identify(path, head, size);
      if (source) this.sources.push(source);
    } catch (error) {
      const reason = `${quote(path)} cannot be charted: ${messageOf(error)}`;
      if (isNamed) throw new IpcError('INVALID_DATA', reason);
      this.onNote(`${reason}. It is left out`);
    }
  }

  /** Returns nothing for a file of events, or one with no rows. */
  async #identify(path: string, head: Buffer, size: number): Promise<Source | undefined> {
    checkNotWorkbook(head);
    const text = withoutByteOrderMark(head.toString());
    const origin = resolve(partOf(basename(path)) ? dirname(path) : path);
    const inUtc = { path, origin, size, offset: 0, isZoneGuessed: false, every: 0, stops: [] };
    if (size === 0) return undefined;
    if (text.startsWith('{')) {
      const time = /^\{"service":.*"time":(\d+)\}\r?$/m.exec(text)?.[1];
      if (time === undefined) throw new Error('its lines are not those of dde watch --json');
      return { ...inUtc, kind: 'json', delimiter: '', start: Number(time) };
    }
    const delimiter = delimiterOf(text);
    if (!delimiter) throw new Error('it does not start with the header of a log, in UTF-8');
    const [header = [], ...rows] = parse(text, {
      delimiter,
      to: FIRST_ROWS,
      relax_column_count: true,
      relax_quotes: true,
      skip_records_with_error: true,
    });
    const hasHeader = (columns: readonly string[]): boolean => header.join() === columns.join();
    if (hasHeader(EVENT_COLUMNS) || rows.length === 0) return undefined;

    const isOfWatch = hasHeader(WATCH_COLUMNS);
    const times = timesOf(rows, isOfWatch ? parseUtc : parseWall);
    const firstTime = times[0]!;
    if (isOfWatch) return { ...inUtc, kind: 'watch', delimiter, start: firstTime };

    // A file with a row for each value names its time zone in its first row. For other files, events.csv does.
    const kind = hasHeader(VALUE_COLUMNS) ? 'values' : 'interval';
    const ownOffset = kind === 'values' ? parseZone(rows[0]![3] ?? '') : undefined;
    const notes = ownOffset === undefined ? await this.#notesBeside(path) : undefined;
    const note = notes?.files.get(basename(path));
    const knownOffset = ownOffset ?? note?.offset;
    const isZoneGuessed = knownOffset === undefined;
    const offset = knownOffset ?? localOffset(firstTime - localOffset(firstTime));
    const every = note?.every ?? usualStep(times);
    const start = firstTime - offset;
    const stops = [...(notes?.stops ?? []), Date.now()].filter((stop) => stop >= start).sort((a, b) => a - b);
    return { path, origin, size, kind, delimiter, offset, isZoneGuessed, every, stops, start };
  }

  async #notesBeside(path: string): Promise<FolderNotes> {
    const folder = dirname(path);
    if (!this.#notes.has(folder)) this.#notes.set(folder, await readNotes(folder));
    return this.#notes.get(folder)!;
  }
}

/** A time of `dde watch --output`. */
export function parseUtc(text: string): number {
  return text.length === 24 && text.endsWith('Z') ? Date.parse(text) : NaN;
}

/** The times of the rows that have one. Throws if no row has. */
function timesOf(rows: readonly string[][], parseTime: (text: string) => number): number[] {
  const times = rows.map(([cell]) => parseTime(cell!)).filter(Number.isFinite);
  if (times.length > 0) return times;
  throw new Error(`${quote(rows[0]![0]!)} is not a time as the logger writes it. Has a spreadsheet saved the file?`);
}

/** The median of the steps from one time to the next. */
function usualStep(times: readonly number[]): number {
  const steps = times.slice(1).map((time, at) => time - times[at]!);
  return steps.sort((a, b) => a - b)[Math.floor((steps.length - 1) / 2)] ?? 0;
}

async function headOf(path: string): Promise<{ head: Buffer; size: number }> {
  const file = await open(path);
  try {
    const { size } = await file.stat();
    const length = Math.min(size, HEAD);
    const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, 0);
    return { head: buffer.subarray(0, bytesRead), size };
  } finally {
    await file.close();
  }
}
