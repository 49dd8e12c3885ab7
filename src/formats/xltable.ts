// Excel's XlTable format: blocks of a 16-bit type, a 16-bit size and a payload, with the cells row by row.

import { checkBytes } from '../common/data/bytes.js';
import { checkEncoding, decodeString, encodeString } from '../common/data/code-pages.js';
import { advised, IpcError } from '../common/rules/errors.js';
import { checkObject } from '../common/rules/options.js';
import { warnOfUnknown } from '../common/rules/unknown-options.js';
import {
  checkRows,
  eachCell,
  ERROR_NUMBERS,
  inCell,
  malformed,
  MAX_CELLS,
  type Cell,
  type CellError,
  type Table,
} from './cells.js';

/** The registered name of the format. */
export const XLTABLE = 'XlTable';

const Block = { FLOAT: 1, STRING: 2, BOOLEAN: 3, ERROR: 4, BLANK: 5, INTEGER: 6, SKIP: 7, TABLE: 16 } as const;

/** Every XlTable starts with the block that gives its size. */
export function startsLikeXlTable(data: Uint8Array): boolean {
  return [Block.TABLE, 0, 4, 0].every((byte, at) => data[at] === byte);
}

/** Options of the XlTable codec. */
export interface XlTableOptions {
  /** The code page of the strings. Default: `windows-1252`. */
  encoding?: string | undefined;
}

function encodingOf(caller: string, options: XlTableOptions): string {
  warnOfUnknown(caller, options, { encoding: true });
  return checkEncoding(checkObject('options', options).encoding ?? 'windows-1252');
}

const MAX_WORD = 0xffff;
const MAX_STRING = 0xff;
/** A block's type and its size, two bytes each. */
const HEADER_SIZE = 4;
const NO_BLOCK = 0;

/** Puts cells of one type that follow each other into one block, until it is full. */
class BlockWriter {
  bytes = Buffer.allocUnsafe(256);
  end = 0;
  /** The type of the open block, and the offset of its payload. */
  #type = NO_BLOCK;
  #payload = 0;

  /** Makes room for a cell, and returns its offset. */
  add(type: number, size: number): number {
    if (this.end + HEADER_SIZE + size > this.bytes.length) {
      this.bytes = Buffer.concat([this.bytes], (this.end + size) * 2 + HEADER_SIZE);
    }
    const fitsOpenBlock = type === this.#type && this.end + size - this.#payload <= MAX_WORD;
    if (!fitsOpenBlock) this.#openBlock(type);
    const at = this.end;
    this.end += size;
    // The block's size is in the two bytes before its payload.
    this.bytes.writeUInt16LE(this.end - this.#payload, this.#payload - 2);
    return at;
  }

  addWord(type: number, value: number): void {
    const at = this.add(type, 2);
    this.bytes.writeUInt16LE(value, at);
  }

  /** Blank and skip blocks hold one count. */
  addCounted(type: number): void {
    const count = type === this.#type ? this.bytes.readUInt16LE(this.#payload) : MAX_WORD;
    if (count < MAX_WORD) {
      this.bytes.writeUInt16LE(count + 1, this.#payload);
    } else {
      this.#type = NO_BLOCK;
      this.addWord(type, 1);
    }
  }

  #openBlock(type: number): void {
    this.#type = type;
    this.bytes.writeUInt16LE(type, this.end);
    this.end += HEADER_SIZE;
    this.#payload = this.end;
  }
}

/**
 * Packs rows in Excel's XlTable format. NaN and infinity become `#NUM!`. A string over 255 bytes (`TOO_LARGE`) or
 * outside the code page (`ENCODING`) is an error that names its cell.
 */
export function encodeXlTable(rows: Table, options: XlTableOptions = {}): Buffer {
  const encoding = encodingOf('encodeXlTable', options);
  const columns = checkRows(rows, true);
  if (rows.length > MAX_WORD || columns > MAX_WORD) {
    throw new IpcError(
      'TOO_LARGE',
      `XlTable has at most ${MAX_WORD} rows and columns, not ${rows.length} by ${columns}`,
    );
  }
  const out = new BlockWriter();
  out.addWord(Block.TABLE, rows.length);
  out.addWord(Block.TABLE, columns);
  eachCell(rows, (cell) => {
    if (cell === null || cell === undefined) return out.addCounted(cell === null ? Block.BLANK : Block.SKIP);
    if (typeof cell === 'boolean') return out.addWord(Block.BOOLEAN, Number(cell));
    if (typeof cell === 'object') return out.addWord(Block.ERROR, ERROR_NUMBERS[cell.error]);
    if (typeof cell === 'number') {
      if (!Number.isFinite(cell)) return out.addWord(Block.ERROR, ERROR_NUMBERS['#NUM!']);
      const at = out.add(Block.FLOAT, 8);
      out.bytes.writeDoubleLE(cell, at);
      return;
    }
    const text = encodeString(cell, encoding);
    if (text.length > MAX_STRING) {
      throw new IpcError('TOO_LARGE', `the text has ${text.length} bytes, and XlTable carries at most ${MAX_STRING}`);
    }
    const at = out.add(Block.STRING, 1 + text.length);
    out.bytes[at] = text.length;
    out.bytes.set(text, at + 1);
  });
  return out.bytes.subarray(0, out.end);
}

const ERROR_NAMES = new Map<number, CellError['error']>(
  Object.entries(ERROR_NUMBERS).map(([name, number]) => [number, name as CellError['error']]),
);

function fault(position: number, reason: string): IpcError {
  return malformed('the XlTable', position, reason);
}

/** The rows and columns that the first block states. */
function readSize(bytes: Buffer): [rows: number, columns: number] {
  if (bytes.length < 8 || bytes.readUInt32LE(0) !== Block.TABLE + (4 << 16)) {
    const start = 'the XlTable is malformed at offset 0: it does not begin with a table block';
    throw advised('INVALID_DATA', start, 'askForText', { position: 0 });
  }
  const rows = bytes.readUInt16LE(4);
  const columns = bytes.readUInt16LE(6);
  if (rows * columns > MAX_CELLS) throw fault(4, `it claims ${rows * columns} cells, and the limit is ${MAX_CELLS}`);
  return [rows, columns];
}

function isAsciiRun(bytes: Buffer, start: number, end: number): boolean {
  let bits = 0;
  for (let at = start; at < end; at++) bits |= bytes[at]!;
  return bits < 0x80;
}

function cellOfWord(type: number, word: number, at: number): Cell {
  if (type === Block.INTEGER) return word;
  if (type === Block.BOOLEAN) return word !== 0;
  const error = ERROR_NAMES.get(word);
  if (!error) throw fault(at, `Excel has no error number ${word}`);
  return { error };
}

/**
 * Unpacks Excel's XlTable format into rows of typed cells. Bytes after the last cell are ignored, since a buffer from
 * Windows can be longer than its content. Malformed bytes throw `INVALID_DATA`.
 */
export function decodeXlTable(data: Uint8Array, options: XlTableOptions = {}): Cell[][] {
  const bytes = checkBytes(data);
  const encoding = encodingOf('decodeXlTable', options);
  const [height, width] = readSize(bytes);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const blankRow = new Array<Cell>(width).fill(null);
  const rows: Cell[][] = [];
  // ASCII cells are cut from one string of all the bytes, which is much faster than decoding each.
  let latin1: string | undefined;
  // The state stays in local variables of one function, since this loop runs for each of millions of cells.
  let at = 8;
  /** Where the present block ends, and its type. */
  let end = 8;
  let type = 0;
  /** How many cells of a blank or a skip block are still to be filled in. */
  let empties = 0;
  while (rows.length < height) {
    const row = blankRow.slice();
    for (let column = 0; column < width;) {
      if (empties > 0) {
        empties--;
        row[column] = type === Block.BLANK ? null : undefined;
        column++;
      } else if (at === end) {
        if (at + 4 > bytes.length) throw fault(at, `it ends in row ${rows.length + 1} of ${height}`);
        type = view.getUint16(at, true);
        end = at + 4 + view.getUint16(at + 2, true);
        if (end > bytes.length) throw fault(at, 'a block runs past the end');
        if (type < Block.FLOAT || type > Block.SKIP) throw fault(at, `there is no block of type ${type}`);
        at += 4;
      } else if (type === Block.FLOAT) {
        if (at + 8 > end) throw fault(at, 'a number is cut short');
        const number = view.getFloat64(at, true);
        // V8 keeps a small integer in the array itself, and any other number in an object of its own.
        if ((number | 0) === number && number !== 0) row[column] = number | 0;
        else row[column] = number;
        column++;
        at += 8;
      } else if (type === Block.STRING) {
        const start = at + 1;
        at = start + bytes[at]!;
        if (at > end) throw fault(start - 1, 'a string runs past its block');
        try {
          if (isAsciiRun(bytes, start, at)) {
            latin1 ??= bytes.toString('latin1');
            row[column] = latin1.slice(start, at);
          } else {
            row[column] = decodeString(bytes, start, at, encoding);
          }
        } catch (error) {
          throw inCell(rows.length, column, error);
        }
        column++;
      } else {
        if (at + 2 > end) throw fault(at, 'a value is cut short');
        const word = view.getUint16(at, true);
        if (type === Block.BLANK || type === Block.SKIP) {
          empties = word;
        } else {
          row[column] = cellOfWord(type, word, at);
          column++;
        }
        at += 2;
      }
    }
    rows.push(row);
  }
  return rows;
}
