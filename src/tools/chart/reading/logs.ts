// Finds the files to chart, and works out which of them speaks for which times.

import { readdir, stat } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { fromSystem, messageOf, systemCode } from '../../../common/rules/errors.js';
import { quote } from '../../../common/rules/printable.js';
import { IpcError } from '../../../index.js';
import { EVENTS, oldestFirst, partOf } from '../../log/format/log-format.js';
import { localOffset, parseWall } from '../../log/format/times.js';
import { askLogger, type Written } from '../../log/lock.js';
import { Events } from './events.js';
import { isOfWatch, openText, survey, type Kind } from './files.js';
import type { TextFile } from './rows.js';

/** A file that is to be charted. */
export interface LogFile extends TextFile {
  readonly kind: Kind;
  /** How far its times are ahead of UTC, and whether that had to be taken from this machine. */
  readonly offset: number;
  readonly isZoneGuessed: boolean;
  /** For `interval`, the time between its rows. */
  readonly every: number;
  /** The time of its first row. */
  readonly start: number;
  /** The time of its last row. If a logger is writing to it, this is the time that the logger has reached. */
  readonly end: number;
  readonly isLive: boolean;
}

/** A file in a folder that cannot be charted. */
export interface LeftOut {
  readonly path: string;
  readonly reason: string;
  /** The start of the day in its name, with no zone, or NaN. */
  readonly day: number;
}

/** What one logger has written: the day's files of a folder, or else a single file. */
export class Log {
  /** In the order in which they were written. */
  readonly files: LogFile[] = [];
  readonly leftOut: LeftOut[] = [];
  events = new Events();
  readonly #overlaps = new Map<Log, boolean>();

  /** @param origin is that folder, or that file. */
  constructor(readonly origin: string) {}

  overlaps(other: Log): boolean {
    if (!this.#overlaps.has(other)) {
      const isAtSameTime = (file: LogFile): boolean => other.files.some((each) => overlap(file, each));
      this.#overlaps.set(other, this.files.some(isAtSameTime));
    }
    return this.#overlaps.get(other)!;
  }

  /** The later files that have some of this file's times again, in the order of their starts. */
  rivalsOf(file: LogFile): LogFile[] {
    const later = this.files.slice(this.files.indexOf(file) + 1);
    // A row of an interval stands for the time after it too, so such files overlap even if they only touch.
    const touches = (each: LogFile): boolean => each.start <= file.end && file.start <= each.end;
    const isRival = (each: LogFile): boolean =>
      file.kind === 'interval' && each.kind === 'interval' ? touches(each) : overlap(file, each);
    return later.filter(isRival).sort((a, b) => a.start - b.start);
  }
}

function overlap(a: LogFile, b: LogFile): boolean {
  return a.start < b.end && b.start < a.end;
}

/** @param doubted are the paths of files that are to be checked row by row. */
export async function findLogs(
  paths: readonly string[],
  doubted: ReadonlySet<string>,
  onNote: (message: string) => void,
): Promise<Log[]> {
  const finder = new Finder(doubted, onNote);
  for (const path of paths) {
    const names = await namesIn(path);
    if (!names) await finder.add(path, true);
    for (const name of names ?? []) await finder.add(join(path, name), false);
  }
  const logs = [...finder.logs.values()];
  const partIn = ({ path }: LogFile): ReturnType<typeof partOf> => partOf(basename(path));
  for (const { files } of logs) files.sort((a, b) => oldestFirst(partIn(a)!, partIn(b)!));
  return logs;
}

/** The names of what may be logs, if the path is a folder. The logger's own files come before any copies. */
async function namesIn(path: string): Promise<string[] | undefined> {
  try {
    if (!(await stat(path)).isDirectory()) return undefined;
    const entries = await readdir(path, { withFileTypes: true });
    const files = entries.filter((entry) => !entry.isDirectory() && /\.(csv|jsonl|ndjson|json)$/i.test(entry.name));
    return files.map(({ name }) => name).sort((a, b) => Number(!partOf(a)) - Number(!partOf(b)));
  } catch (error) {
    const absent = /[*?]/.test(path)
      ? '* and ? do not work here. To chart all the logs in a folder, name the folder'
      : 'there is no such file or folder';
    const reason = systemCode(error) === 'ENOENT' ? absent : messageOf(error);
    throw fromSystem('INVALID_ARGUMENT', `cannot read ${quote(path)}: ${reason}`, error);
  }
}

/** What is known of a folder, apart from its files of values. */
interface Folder {
  readonly events: Events;
  readonly written: Written | undefined;
}

class Finder {
  /** By their origins. */
  readonly logs = new Map<string, Log>();
  readonly #seen = new Set<string>();
  readonly #folders = new Map<string, Folder>();

  constructor(
    private readonly doubted: ReadonlySet<string>,
    private readonly onNote: (message: string) => void,
  ) {}

  /** @param isNamed whether the user named this file. If it cannot be charted, that is then an error. */
  async add(path: string, isNamed: boolean): Promise<void> {
    const part = partOf(basename(path));
    if (this.#seen.has(resolve(path)) || part?.stem === EVENTS) return;
    this.#seen.add(resolve(path));
    const origin = resolve(part ? dirname(path) : path);
    const log = this.logs.get(origin) ?? new Log(origin);
    this.logs.set(origin, log);
    try {
      await this.#addTo(log, path);
    } catch (error) {
      const reason = systemCode(error) === 'ENOENT' ? 'it leads to no file' : messageOf(error);
      if (isNamed) throw new IpcError('INVALID_DATA', `${quote(path)} cannot be charted: ${reason}`);
      log.leftOut.push({ path, reason, day: parseWall(`${part?.stem} 00:00:00`) });
    }
  }

  async #addTo(log: Log, path: string): Promise<void> {
    // The logger is asked before the file is measured, so the file has all that the logger says it has.
    const { events, written } = await this.#folder(resolve(dirname(path)));
    const text = await openText(path);
    const found = text && (await survey(text, this.doubted.has(path)));
    if (!text || !found || found.kind === 'events') return;
    const { kind, first, last, step } = found;
    if (!isOfWatch(kind)) log.events = events;
    // A file with a row for each value names its time zone in its first row. For other files, events.csv does.
    const note = events.files.get(basename(path));
    const knownOffset = isOfWatch(kind) ? 0 : (found.offset ?? note?.offset);
    const offset = knownOffset ?? localOffset(first - localOffset(first));
    const isLive = written?.file === basename(path);
    const end = Math.max(last - offset, isLive ? written.until : -Infinity);
    const times = { offset, isZoneGuessed: knownOffset === undefined, start: first - offset, end, isLive };
    log.files.push({ ...text, ...times, kind, every: note?.every ?? step });
  }

  async #folder(path: string): Promise<Folder> {
    if (!this.#folders.has(path)) {
      this.#folders.set(path, { written: await askLogger(path), events: await Events.of(path, this.onNote) });
    }
    return this.#folders.get(path)!;
  }
}
