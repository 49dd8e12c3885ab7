// Splits a log into rows.
//
// No CSV library does this job. A damaged row must cost only that row, a cell must show whether it was in quotes (see
// values.ts), and there are millions of rows. docs/internals/performance.md has the libraries that were measured.

import { isUtf8 } from 'node:buffer';
import { open } from 'node:fs/promises';
import { UTF8, wideDecoder } from '../../../common/data/code-pages.js';
import { KIB, MIB } from '../../../common/rules/limits.js';
import { CUT_SHORT } from '../../log/cut-rows.js';
import { BYTE_ORDER_MARK } from '../../log/format/csv.js';
import { QUOTE, Row } from './row.js';

/** The first read is small, since it is often all that is needed. */
export const FIRST_READ = 4 * KIB;
const READ = 512 * KIB;
const MAX_ROW = 128 * MIB;

const CR = 0x0d;
const LF = 0x0a;
const MARK = Buffer.from(BYTE_ORDER_MARK);
/** A power cut can leave whole sectors of a file as zeros. */
const ZEROS = '\0'.repeat(256);
/** What `#readRow` returns in place of a line end. */
const DAMAGED = -1;
const UNFINISHED = -2;

/** Blank, or what `copy` in cmd.exe ends a file with, or the lone quote that release 4cb4174 could leave on a line. */
// eslint-disable-next-line no-control-regex
const NO_ROW = /^[\s,;\x1a]*$|^"\s*$/;

/** How a file is written. */
export interface TextFile {
  readonly path: string;
  /** A log that is still being written is read up to here. */
  readonly size: number;
  readonly encoding: string;
  /** A file of JSON lines has none, so each of its rows is one cell. */
  readonly delimiter: string | undefined;
  readonly lineEnd: '\n' | '\r';
}

interface ReadOptions {
  /** The byte to start at. */
  readonly start?: number;
  /** Is told how many more bytes have been read. Returns true if that is enough. */
  readonly onBytes?: (count: number) => boolean | void;
}

/** Returns whether the rows had bytes that are no text. */
export async function readRows(file: TextFile, onRow: (row: Row) => void, options: ReadOptions = {}): Promise<boolean> {
  const { start = 0, onBytes } = options;
  const decoder = file.encoding === UTF8 ? undefined : wideDecoder(file.encoding);
  const splitter = new RowSplitter(file, onRow);
  const handle = await open(file.path);
  let buffer = Buffer.allocUnsafe(FIRST_READ);
  try {
    for (let position = start; position < file.size;) {
      const { bytesRead } = await handle.read(buffer, 0, Math.min(buffer.length, file.size - position), position);
      if (bytesRead === 0) break;
      const bytes = buffer.subarray(0, bytesRead);
      const hasMark = position === 0 && MARK.equals(bytes.subarray(0, MARK.length));
      splitter.write(decoder ? Buffer.from(decoder.write(bytes)) : bytes.subarray(hasMark ? MARK.length : 0));
      position += bytesRead;
      if (onBytes?.(bytesRead) && position < file.size) return splitter.hasBadBytes;
      if (buffer.length < READ) buffer = Buffer.allocUnsafe(2 * buffer.length);
    }
    splitter.end();
    return splitter.hasBadBytes;
  } finally {
    await handle.close();
  }
}

/** Takes pieces of UTF-8. */
export class RowSplitter {
  hasBadBytes = false;
  readonly #row = new Row();
  readonly #delimiter: Buffer;
  readonly #lineEnd: number;
  /** For each byte, whether it may end a cell that has no quotes. */
  readonly #mayEnd = new Uint8Array(256);
  /** The first `#length` bytes are not split yet. They start with a row. */
  #rest = Buffer.alloc(0);
  #length = 0;
  /** A long row is tried again only once it has doubled. */
  #tryAt = 0;

  constructor(
    { delimiter, lineEnd }: Pick<TextFile, 'delimiter' | 'lineEnd'>,
    private readonly onRow: (row: Row) => void,
  ) {
    this.#delimiter = Buffer.from(delimiter ?? '');
    this.#lineEnd = lineEnd.charCodeAt(0);
    for (const byte of delimiter ? [CR, LF, QUOTE, this.#delimiter[0]!] : [CR, LF]) this.#mayEnd[byte] = 1;
  }

  write(bytes: Buffer): void {
    const length = this.#length + bytes.length;
    if (length > this.#rest.length) this.#rest = Buffer.concat([this.#rest], 2 * length);
    bytes.copy(this.#rest, this.#length);
    this.#length = length;
    if (length < this.#tryAt) return;
    this.#split(false);
    if (this.#length > MAX_ROW) throw new Error('one of its rows never ends');
    this.#tryAt = Math.min(2 * this.#length, MAX_ROW);
  }

  /** A last row that has no line end may lack part of its value, so it is not whole. */
  end(): void {
    this.#split(true);
    this.#giveDamaged(this.#rest.toString('utf8', 0, this.#length));
  }

  #split(isLast: boolean): void {
    const row = this.#row;
    const all = this.#rest.subarray(0, this.#length);
    const bytes = all.subarray(0, all.lastIndexOf(this.#lineEnd) + 1);
    // Every row has a space, which would slow the search.
    const mayBeCut = bytes.includes(CUT_SHORT.trim()) || bytes.includes(ZEROS);
    let start = 0;
    while (start < bytes.length) {
      let end = this.#readRow(bytes, start);
      if (end === UNFINISHED && !isLast) break;
      if (end < 0) {
        end = bytes.indexOf(this.#lineEnd, start);
        this.#giveDamaged(bytes.toString('utf8', start, end));
      } else {
        row.isWhole = !mayBeCut || !row.texts().some((text) => text.endsWith(CUT_SHORT) || text.includes(ZEROS));
        // A time is longer than this, so hardly any row has to be tested.
        const isBlank = row.ends[0]! - start < 10 && NO_ROW.test(row.texts().join(''));
        if (!isBlank) this.onRow(row);
      }
      start = end + 1;
    }
    this.hasBadBytes ||= !isUtf8(bytes.subarray(0, start));
    this.#length = all.copy(this.#rest, 0, start);
  }

  /** Fills the row, and returns the place of its line end. The bytes end with a line end. */
  #readRow(bytes: Buffer, start: number): number {
    const row = this.#row;
    const isLoneQuote = bytes[start] === QUOTE && (bytes[start + 1] === CR || bytes[start + 1] === LF);
    if (isLoneQuote) return DAMAGED;
    const { starts, ends } = row;
    let cellStart = start;
    let at = row.begin(bytes, start);
    for (let cell = 0; ; cell++) {
      at = bytes[cellStart] === QUOTE ? this.#quotedCellEnd(bytes, at) : this.#plainCellEnd(bytes, at);
      starts[cell] = cellStart;
      ends[cell] = at;
      row.length = cell + 1;
      if (at === bytes.length) return UNFINISHED;
      if (!this.#isDelimiter(bytes, at)) break;
      at += this.#delimiter.length;
      cellStart = at;
    }
    while (bytes[at] === CR && this.#lineEnd === LF) at++;
    return bytes[at] === this.#lineEnd ? at : DAMAGED;
  }

  /** The place after the closing quote, or the end of the bytes. Two quotes in a row are part of the cell. */
  #quotedCellEnd(bytes: Buffer, start: number): number {
    let at = start;
    while (bytes[at] === QUOTE) {
      for (at++; at < bytes.length && bytes[at] !== QUOTE; at++) {
        if (bytes[at] === this.#lineEnd) this.#row.hasLines = true;
      }
      at++;
    }
    return Math.min(at, bytes.length);
  }

  #plainCellEnd(bytes: Buffer, start: number): number {
    const mayEnd = this.#mayEnd;
    for (let at = start; ; at++) {
      const byte = bytes[at]!;
      // Other characters may start with the same byte as a delimiter beyond ASCII.
      if (mayEnd[byte] === 1 && (byte < 0x80 || this.#isDelimiter(bytes, at))) return at;
    }
  }

  #isDelimiter(bytes: Buffer, at: number): boolean {
    const delimiter = this.#delimiter;
    if (bytes[at] !== delimiter[0]) return false;
    return delimiter.length === 1 || delimiter.equals(bytes.subarray(at, at + delimiter.length));
  }

  #giveDamaged(line: string): void {
    if (NO_ROW.test(line)) return;
    this.#readRow(Buffer.from(`${line.replaceAll('"', '')}\n`), 0);
    this.#row.isWhole = false;
    this.onRow(this.#row);
  }
}
