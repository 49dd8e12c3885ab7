import { checkBytes } from '../common/bytes.js';
import { decodeString } from '../common/code-pages.js';
import type { IpcError } from '../common/errors.js';
import { ERROR_NUMBERS, inCell, malformed, MAX_CELLS, type Cell, type CellError } from './cells.js';
import { Block, encodingOf, type XlTableOptions } from './xltable.js';

const ERROR_NAMES = new Map<number, CellError['error']>(
  Object.entries(ERROR_NUMBERS).map(([name, number]) => [number, name as CellError['error']]),
);

function fault(position: number, reason: string): IpcError {
  return malformed('the XlTable', position, reason);
}

class TableReader {
  readonly rows: Cell[][] = [];
  readonly #bytes: Buffer;
  readonly #view: DataView;
  readonly #encoding: string;
  readonly #columns: number;
  #row: Cell[] = [];
  #column: number;
  #left: number;
  /** All the bytes as one string, from which ASCII cells are cut much faster than each could be decoded. */
  #latin1: string | undefined;

  constructor(bytes: Buffer, encoding: string) {
    if (bytes.length < 8 || bytes.readUInt32LE(0) !== Block.TABLE + (4 << 16)) {
      throw fault(0, 'it does not begin with a table block');
    }
    const rows = bytes.readUInt16LE(4);
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#encoding = encoding;
    this.#column = this.#columns = bytes.readUInt16LE(6);
    this.#left = rows * this.#columns;
    if (this.#left > MAX_CELLS) throw fault(4, `it claims ${this.#left} cells, and the limit is ${MAX_CELLS}`);
    if (this.#left === 0) this.rows = Array.from({ length: rows }, () => []);
  }

  /** Stops at the last cell, since a buffer from Windows can be longer than its content. */
  read(): void {
    const view = this.#view;
    for (let at = 8; this.#left > 0;) {
      if (at + 4 > view.byteLength) throw fault(at, `it ends with ${this.#left} cells still to come`);
      const end = at + 4 + view.getUint16(at + 2, true);
      if (end > view.byteLength) throw fault(at, 'a block runs past the end');
      const type = view.getUint16(at, true);
      if (type === Block.FLOAT) this.#readFloats(at + 4, end);
      else if (type === Block.STRING) this.#readStrings(at + 4, end);
      else this.#readWords(type, at + 4, end);
      at = end;
    }
  }

  #add(cell: Cell): void {
    if (this.#column === this.#columns) {
      this.rows.push((this.#row = new Array<Cell>(this.#columns)));
      this.#column = 0;
    }
    this.#row[this.#column++] = cell;
    this.#left--;
  }

  #readFloats(at: number, end: number): void {
    for (; at < end && this.#left > 0; at += 8) {
      if (at + 8 > end) throw fault(at, 'a number is cut short');
      this.#add(this.#view.getFloat64(at, true));
    }
  }

  #readStrings(at: number, end: number): void {
    const bytes = this.#bytes;
    const latin1 = (this.#latin1 ??= bytes.toString('latin1'));
    while (at < end && this.#left > 0) {
      const start = at + 1;
      at = start + bytes[at]!;
      if (at > end) throw fault(start - 1, 'a string runs past its block');
      let bits = 0;
      for (let next = start; next < at; next++) bits |= bytes[next]!;
      this.#add(bits < 0x80 ? latin1.slice(start, at) : this.#decode(start, at));
    }
  }

  #decode(start: number, end: number): string {
    try {
      return decodeString(this.#bytes, start, end, this.#encoding);
    } catch (error) {
      const index = (this.rows.length - 1) * this.#columns + this.#column;
      throw inCell(Math.floor(index / this.#columns), index % this.#columns, error);
    }
  }

  #readWords(type: number, at: number, end: number): void {
    if (type < Block.BOOLEAN || type > Block.SKIP) throw fault(at - 4, `there is no block of type ${type}`);
    for (; at < end && this.#left > 0; at += 2) {
      if (at + 2 > end) throw fault(at, 'a value is cut short');
      const word = this.#view.getUint16(at, true);
      if (type === Block.INTEGER) this.#add(word);
      else if (type === Block.BOOLEAN) this.#add(word !== 0);
      else if (type === Block.ERROR) {
        const error = ERROR_NAMES.get(word);
        if (!error) throw fault(at, `Excel has no error number ${word}`);
        this.#add({ error });
      } else {
        const cell = type === Block.BLANK ? null : undefined;
        for (let count = Math.min(word, this.#left); count > 0; count--) this.#add(cell);
      }
    }
  }
}

/** Unpacks Excel's XlTable format into rows of typed cells. Malformed bytes throw `INVALID_DATA`. */
export function decodeXlTable(bytes: Uint8Array, options: XlTableOptions = {}): Cell[][] {
  const reader = new TableReader(checkBytes(bytes), encodingOf(options));
  reader.read();
  return reader.rows;
}
