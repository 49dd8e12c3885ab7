// Finds out what one file is, and which times it covers.

import { open, stat } from 'node:fs/promises';
import { StringDecoder } from 'node:string_decoder';
import { UTF8, wideDecoder } from '../../../common/data/code-pages.js';
import { quote } from '../../../common/rules/printable.js';
import { checkNotWorkbook, wideEncodingOf } from '../../lists/input.js';
import { CUT_SHORT } from '../../log/cut-rows.js';
import { delimiterOf, unguarded, WATCH_COLUMNS } from '../../log/format/csv.js';
import { EVENT_COLUMNS, RESERVED_NAMES, VALUE_COLUMNS } from '../../log/format/log-format.js';
import { parseWall, parseZone } from '../../log/format/times.js';
import type { Row } from './row.js';
import { FIRST_READ, readRows, type TextFile } from './rows.js';

/** A file is judged by this many rows at its start, and by a few at its end. */
const FIRST_ROWS = 20;
const LAST_ROWS = 4;
/** What Excel and Notepad save in, where they write in western languages and not in UTF-8. */
export const GUESSED_ENCODING = 'windows-1252';
const OTHER_COLUMNS = 'its columns are not those of a log. Have they been changed?';

/** `values` and `interval` are the layouts of `dde log`, and `watch` and `json` those of `dde watch`. */
export type Kind = 'values' | 'interval' | 'watch' | 'json' | 'events';

export const isOfWatch = (kind: Kind): boolean => kind === 'watch' || kind === 'json';

/** What the rows of a file show. Its times are as they are written, with no zone. */
export interface Survey {
  readonly kind: Kind;
  readonly first: number;
  readonly last: number;
  /** The zone that its first row names. */
  readonly offset: number | undefined;
  /** The usual time between its first rows. */
  readonly step: number;
}

/** Returns nothing for a file that is empty or is a summary. Throws if it is anything else but a log. */
export async function openText(path: string): Promise<TextFile | undefined> {
  const stats = await stat(path);
  if (!stats.isFile()) throw new Error('it is not a file');
  const head = await headOf(path);
  checkNotWorkbook(head);
  const asUtf8 = new StringDecoder().write(head);
  const isUtf8 = asUtf8.startsWith('\ufeff') || !asUtf8.includes('\ufffd');
  const encoding = wideEncodingOf(head) ?? (isUtf8 ? UTF8 : GUESSED_ENCODING);
  const text = encoding === UTF8 ? asUtf8 : wideDecoder(encoding).write(head);
  if (/^\ufeff?($|"?name"?."?minimum)/.test(text)) return undefined;
  const delimiter = delimiterOf(text);
  if (!delimiter && !/^\ufeff?\{/.test(text)) throw new Error('it does not start with the header of a log');
  const lineEnd = /^[^\n\r]*\r+[^\n\r]/.test(text) ? '\r' : '\n';
  return { path, size: stats.size, encoding, delimiter, lineEnd };
}

async function headOf(path: string): Promise<Buffer> {
  const file = await open(path);
  const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(4 * FIRST_READ)).finally(() => file.close());
  return buffer.subarray(0, bytesRead);
}

/**
 * Returns nothing if the file has no rows, and throws if they cannot be charted. It reads only the file's two ends,
 * unless something is wrong there, or `isDoubted` is set.
 */
export async function survey(file: TextFile, isDoubted: boolean): Promise<Survey | undefined> {
  if (!isDoubted) {
    const ends = new Surveyor(file);
    if (await ends.readEnds()) return ends.result();
  }
  const whole = new Surveyor(file);
  await readRows(file, (row) => whole.take(row));
  return whole.result();
}

/** The links in a file of `dde log`. It reads all of the file. */
export async function linksIn(file: TextFile): Promise<Set<string>> {
  const rows = new TimedRows(file);
  const names = new Set<string>();
  await readRows(file, (row) => {
    if (!Number.isNaN(rows.timeOf(row)) && rows.kind === 'values') names.add(row.text(1));
  });
  const spelt = rows.kind === 'values' ? [...names] : rows.columns.slice(1);
  return new Set(spelt.filter((name) => name !== '').map(unguarded));
}

class Surveyor {
  readonly #rows: TimedRows;
  readonly #firstTimes: number[] = [];
  #firstRow: readonly string[] | undefined;
  #first = Infinity;
  #last = -Infinity;

  constructor(private readonly file: TextFile) {
    this.#rows = new TimedRows(file);
  }

  take(row: Row): void {
    const time = this.#rows.timeOf(row);
    if (this.#rows.count === 1) this.#firstRow = row.texts();
    if (Number.isNaN(time)) return;
    if (this.#firstTimes.length < FIRST_ROWS) this.#firstTimes.push(time);
    this.#first = Math.min(this.#first, time);
    this.#last = Math.max(this.#last, time);
  }

  /** Returns whether all is well at both ends. */
  async readEnds(): Promise<boolean> {
    const { file } = this;
    const rows = this.#rows;
    let headBytes = 0;
    await readRows(file, (row) => this.take(row), {
      onBytes(bytes) {
        headBytes += bytes;
        return rows.count >= FIRST_ROWS;
      },
    });
    if (headBytes === file.size) return true;
    const headRows = rows.count;
    const tailBytes = Math.max(FIRST_READ, (LAST_ROWS * headBytes) / headRows);
    // No character of a wide encoding starts in the middle of four bytes. The tail may start in the middle of a row.
    const start = 4 * Math.floor((file.size - tailBytes) / 4);
    if (start < headBytes) return false;
    let isFirst = true;
    const takeTail = (row: Row): void => {
      if (!isFirst) this.take(row);
      isFirst = false;
    };
    await readRows(file, takeTail, { start });
    return rows.count > headRows && rows.unreadable === 0 && rows.firstStepBack === undefined;
  }

  result(): Survey | undefined {
    const { kind, count, firstStepBack, time } = this.#rows;
    const times = this.#firstTimes;
    const [firstCell = '', ...others] = this.#firstRow ?? [];
    const offset = parseZone(others.find((cell) => cell.trim() !== '')?.trim() ?? '');
    if (!kind || count === 0) return undefined;
    // Only a file with a row for each value starts with its zone.
    if (kind === 'interval' && offset !== undefined && others[0]!.trim() === '') throw new Error(OTHER_COLUMNS);
    const its = count === 1 ? 'its 1 row' : `its ${count} rows`;
    if (times.length === 0 && kind !== 'events') {
      if (kind === 'json') throw new Error('its lines are not those of dde watch --json');
      // The logger was killed, or is still at work, in the file's first row.
      if (count === 1 && (firstCell.endsWith(CUT_SHORT) || parseWall(firstCell))) return undefined;
      const reason = `${quote(firstCell)} is not a time as the logger writes it. Has a spreadsheet saved the file?`;
      throw new Error(`none of ${its} can be read. ${reason}`);
    }
    // `dde watch` stays in its file when the clock is set back, and the events of `dde log` do too.
    const mayStepBack = kind === 'events' || (isOfWatch(kind) && time >= times[0]!);
    if (firstStepBack !== undefined && !mayStepBack) {
      throw new Error(`${its} are not in the order of their times, from row ${firstStepBack} on. Has it been sorted?`);
    }
    const steps = times.slice(1).map((each, at) => each - times[at]!);
    const step = steps.sort((a, b) => a - b)[Math.floor((steps.length - 1) / 2)] ?? 0;
    return { kind, first: this.#first, last: this.#last, offset: kind === 'values' ? offset : undefined, step };
  }
}

/** Follows the rows of a file: it takes the header, reads each time, and counts what is wrong. */
export class TimedRows {
  kind: Kind | undefined;
  /** The texts of the header. */
  columns: readonly string[] = [''];
  /** How many rows have come after the header, and how many of those cannot be read. */
  count = 0;
  unreadable = 0;
  /** The time of the latest row that can be read. */
  time = -Infinity;
  /** The number of the first row whose time is before that of the row above, as a spreadsheet counts. */
  firstStepBack: number | undefined;
  /** A row needs this many cells. */
  #width = 1;

  constructor({ delimiter }: TextFile) {
    if (delimiter === undefined) this.kind = 'json';
  }

  /** Returns NaN for the header, and for a row that is to be passed over. */
  timeOf(row: Row): number {
    if (!this.kind) return this.#takeHeader(row.texts(), row.isWhole);
    this.count++;
    const time = row.isWhole && this.#fits(row) ? this.#timeIn(row) : NaN;
    if (Number.isNaN(time)) {
      this.unreadable++;
      return NaN;
    }
    if (time < this.time) {
      // The row that marks a kill has the time of the last row that was whole before the logger mended the file.
      if (row.isEmpty(1) && row.text(3) === 'interrupted') return NaN;
      this.firstStepBack ??= this.count + 1;
    }
    this.time = time;
    return time;
  }

  #takeHeader(columns: readonly string[], isWhole: boolean): number {
    const layouts = { values: VALUE_COLUMNS, watch: WATCH_COLUMNS, events: EVENT_COLUMNS };
    const [kind, own] =
      Object.entries(layouts).find(([, each]) => each.every((name, at) => columns[at] === name)) ?? [];
    const isChanged = !kind && columns.slice(1).some((name) => RESERVED_NAMES.includes(name));
    if (isWhole && isChanged) throw new Error(OTHER_COLUMNS);
    this.kind = (kind as Kind | undefined) ?? 'interval';
    this.columns = columns;
    this.#width = own?.length ?? columns.findLastIndex((name) => name !== '') + 1;
    return NaN;
  }

  /**
   * Someone may have typed a note beside a row. That is harmless after a status, or in a column that the header has
   * too. Elsewhere it cannot be told from a value that a separator has split.
   */
  #fits({ length }: Row): boolean {
    return length >= this.#width && (this.kind === 'values' || length <= this.columns.length);
  }

  #timeIn(row: Row): number {
    if (this.kind === 'json') return Number(/"time": ?(\d{1,14})[,}]/.exec(row.text(0))?.[1]);
    return this.kind === 'watch' ? parseWall(row.text(0).replace(/Z$/, '')) : row.time();
  }
}
