// One row of a log, as places in the bytes that were read. To make a string of each cell, and then to read the time and
// the number from those, would take most of the time of a chart.

import { parseWall } from '../../log/format/times.js';

export const QUOTE = 0x22;
const COMMA = 0x2c;
const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
const COLON = 0x3a;

/** So many digits always make an exact integer. */
const MAX_DIGITS = 15;
const POWERS_OF_TEN = Array.from({ length: MAX_DIGITS + 1 }, (_, power) => Number(`1e${power}`));

/** Names and states come again and again, so short texts are kept here, each at the hash of its bytes. */
const KNOWN_TEXTS = new Array<Known | undefined>(2 ** 16).fill(undefined);
const MAX_KNOWN = 100;
/** A time has this many bytes up to its minutes. */
const MINUTE_BYTES = 16;

/** Some bytes, and what they were read as. */
interface Known<T = string> {
  readonly bytes: readonly number[];
  readonly meaning: T;
}

/** The same object is filled again for each row. */
export class Row {
  bytes: Buffer = Buffer.alloc(0);
  /** The number of cells, and where each starts and ends, with its quotes. */
  length = 0;
  readonly starts: number[] = [];
  readonly ends: number[] = [];
  /** A row is not whole if it was cut, or its quotes are out of place. Its cells are then a guess. */
  isWhole = true;
  /** Whether a cell in quotes has a line end. */
  hasLines = false;

  /** The last time that was read, up to its minutes. */
  #minute: Known<number> | undefined;
  #isSameMinute = false;

  /**
   * Starts a new row. Most rows are in the same minute as the row before, and those bytes need no second look. Returns
   * the place after them.
   */
  begin(bytes: Buffer, start: number): number {
    const minuteEnd = Math.min(start + MINUTE_BYTES, bytes.length);
    this.bytes = bytes;
    this.hasLines = false;
    this.#isSameMinute = this.#minute !== undefined && isAt(this.#minute, bytes, start, minuteEnd);
    return this.#isSameMinute ? minuteEnd : start;
  }

  isEmpty(cell: number): boolean {
    return cell >= this.length || this.ends[cell]! - this.starts[cell]! === (this.isQuoted(cell) ? 2 : 0);
  }

  isQuoted(cell: number): boolean {
    return this.bytes[this.starts[cell]!] === QUOTE;
  }

  texts(): string[] {
    return Array.from({ length: this.length }, (_, cell) => this.text(cell));
  }

  text(cell: number): string {
    if (this.isEmpty(cell)) return '';
    const { bytes } = this;
    const start = this.starts[cell]!;
    const end = this.ends[cell]!;
    if (this.isQuoted(cell)) return bytes.toString('utf8', start + 1, end - 1).replaceAll('""', '"');
    if (end - start > MAX_KNOWN) return bytes.toString('utf8', start, end);
    let hash = 0;
    for (let at = start; at < end; at++) hash = (Math.imul(hash, 31) + bytes[at]!) | 0;
    const place = hash & (KNOWN_TEXTS.length - 1);
    const known = KNOWN_TEXTS[place];
    if (known && isAt(known, bytes, start, end)) return known.meaning;
    KNOWN_TEXTS[place] = remembered(bytes.toString('utf8', start, end), bytes, start, end);
    return KNOWN_TEXTS[place].meaning;
  }

  /** The time in the first cell, as if it were in UTC, or NaN. */
  time(): number {
    const { bytes } = this;
    const start = this.starts[0]!;
    const mark = bytes[start + 19];
    const seconds = digitsAt(bytes, start + 17, 2);
    const isUsual = this.ends[0] === start + 23 && bytes[start + 16] === COLON && (mark === POINT || mark === COMMA);
    if (!isUsual || !(seconds < 60)) return parseWall(this.text(0));
    if (!this.#isSameMinute) {
      const end = start + MINUTE_BYTES;
      const minute = parseWall(`${bytes.toString('latin1', start, end)}:00`);
      if (Number.isNaN(minute)) return NaN;
      this.#minute = remembered(minute, bytes, start, end);
    }
    return this.#minute!.meaning + 1000 * seconds + digitsAt(bytes, start + 20, 3);
  }

  /** Reads a short number such as `-12.5`, with no quotes and no zero in front. Anything else is NaN. */
  plainNumber(cell: number, mark: '.' | ','): number {
    const { bytes } = this;
    const isNegative = bytes[this.starts[cell]!] === MINUS;
    const start = this.starts[cell]! + Number(isNegative);
    const end = this.ends[cell]!;
    const markByte = mark === '.' ? POINT : COMMA;
    let point = start;
    while (point < end && bytes[point] !== markByte) point++;
    const hasZeroInFront = bytes[start] === ZERO && point > start + 1;
    if (point === start || hasZeroInFront || end - start > MAX_DIGITS) return NaN;
    const decimals = Math.max(0, end - point - 1);
    const scale = POWERS_OF_TEN[decimals]!;
    // Both numbers are exact, so their quotient is the nearest number to the text.
    const size = (digitsAt(bytes, start, point - start) * scale + digitsAt(bytes, point + 1, decimals)) / scale;
    return isNegative ? -size : size;
  }
}

function remembered<T>(meaning: T, bytes: Buffer, start: number, end: number): Known<T> {
  const copy: number[] = [];
  for (let at = start; at < end; at++) copy.push(bytes[at]!);
  return { bytes: copy, meaning };
}

function isAt({ bytes: known }: Known<unknown>, bytes: Buffer, start: number, end: number): boolean {
  if (known.length !== end - start) return false;
  for (let at = 0; at < known.length; at++) if (known[at] !== bytes[start + at]) return false;
  return true;
}

/** The number that so many digits spell, or NaN if any is no digit. */
function digitsAt(bytes: Buffer, start: number, count: number): number {
  let number = 0;
  for (let at = start; at < start + count; at++) {
    const digit = bytes[at]! - ZERO;
    if (digit < 0 || digit > 9) return NaN;
    number = 10 * number + digit;
  }
  return number;
}
