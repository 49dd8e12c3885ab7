// A kill or a power cut can leave a log with half a row at its end. This file finds where rows end, and mends that row.

import { join } from 'node:path';
import { MIB } from '../../common/rules/limits.js';
import { withoutByteOrderMark } from '../lists/lines.js';
import { AppendFile } from './append-file.js';
import { delimiterOf } from './format/csv.js';
import { EVENTS, fileNameOf, partsIn } from './format/log-format.js';

/** Ends a cell that a kill has cut off, so that it cannot be taken for a whole value. */
export const CUT_SHORT = ' (cut short)';
/** Only this many bytes of a row are read. */
const MAX_ROW = 4 * MIB;

const QUOTE = 0x22;
const CR = 0x0d;
const LF = 0x0a;

/** What is in a CSV log that is to be continued. */
export interface OldRows {
  /** The header row, with its line end, and without a byte-order mark. */
  readonly header: string;
  /** The number of rows, which includes the header and a cut last row. */
  readonly count: number;
  /** The first line after the header, and the last whole row. */
  readonly first: string;
  readonly last: string;
  /** Whether part of a row follows the last whole row. */
  readonly isCut: boolean;
}

export async function readOldRows(file: AppendFile): Promise<OldRows> {
  const { rows, lastRowStart, rowsEnd } = await scan(file);
  const [header, first] = await firstLinesOf(file);
  const last = await textOf(file, lastRowStart, rowsEnd);
  const isCut = rowsEnd < file.size;
  return { header, count: isCut ? rows + 1 : rows, first, last, isCut };
}

/**
 * Finishes the last row of a log, if that row was cut, and returns whether it was. The log is CSV with a whole header,
 * or JSON lines. If another program changes the file just now, the caller's next write finds that out.
 */
export async function mendLastRow(file: AppendFile, kind: 'csv' | 'json'): Promise<boolean> {
  const ending = kind === 'csv' ? await csvEnding(file) : await jsonEnding(file);
  if (ending === '') return false;
  await file.append(Buffer.from(ending));
  return true;
}

/**
 * Mends the newest file of values in a folder, and returns its name if it was cut. That file may be yesterday's, or
 * have other columns, so this run may never write to it. A file that ends in a line end is not scanned, so that a
 * normal start does not read the file twice.
 */
export async function mendNewest(folder: string): Promise<string | undefined> {
  const newest = (await partsIn(folder)).findLast(({ stem }) => stem !== EVENTS);
  if (!newest) return undefined;
  const name = fileNameOf(newest);
  const file = await AppendFile.open(join(folder, name), false);
  try {
    if (file.size < 2 || (await textOf(file, file.size - 2)) === '\r\n') return undefined;
    const [header] = await firstLinesOf(file);
    const isOurs = header.endsWith('\r\n') && delimiterOf(header) !== undefined;
    return isOurs && (await mendLastRow(file, 'csv')) ? name : undefined;
  } finally {
    await file.close();
  }
}

/** Half a line of JSON cannot be read, so it needs no mark. */
async function jsonEnding(file: AppendFile): Promise<string> {
  return (await textOf(file, file.size - 1)) === '\n' ? '' : '\n';
}

/** What the file lacks: the end of the cell that was cut, the row's other cells, and a line end. */
async function csvEnding(file: AppendFile): Promise<string> {
  const { rowsEnd, inQuotes } = await scan(file);
  if (rowsEnd === file.size) return '';
  const lastByte = await textOf(file, file.size - 1);
  if (lastByte === '\r' && !inQuotes) return '\n';
  const [header] = await firstLinesOf(file);
  const row = await textOf(file, rowsEnd);
  const delimiter = delimiterOf(header) ?? ',';
  const missingCells = Math.max(0, countCells(header, delimiter) - countCells(row, delimiter));
  return `${cellEnding(row, lastByte, inQuotes)}${delimiter.repeat(missingCells)}\r\n`;
}

function cellEnding(row: string, lastByte: string, inQuotes: boolean): string {
  // The logger takes the last line end off each value, so text that ends in a line end needs no mark to show the cut.
  if (inQuotes) return /[a-z]\r?\n$/i.test(row) ? '"' : `${CUT_SHORT}"`;
  // A last quote may be the first half of a doubled quote, so the cell may have been longer.
  return lastByte === '"' ? `"${CUT_SHORT}"` : CUT_SHORT;
}

function countCells(row: string, delimiter: string): number {
  return row.replace(/"[^"]*("|$)/g, '').split(delimiter).length;
}

/** The first two lines, each with its line end. A line that has no end is empty. */
async function firstLinesOf(file: AppendFile): Promise<[header: string, first: string]> {
  const start = withoutByteOrderMark(await textOf(file, 0));
  const header = start.slice(0, start.indexOf('\n') + 1);
  return [header, start.slice(header.length, start.indexOf('\n', header.length) + 1)];
}

async function textOf(file: AppendFile, start: number, end = file.size): Promise<string> {
  return (await file.read(start, Math.min(end - start, MAX_ROW))).toString();
}

async function scan(file: AppendFile): Promise<RowScanner> {
  const scanner = new RowScanner();
  for (let at = 0; at < file.size; at += MIB) scanner.scan(await file.read(at, MIB));
  return scanner;
}

/**
 * Finds where the rows of a CSV log end. Only a count of all its quotes can tell a row's end from a line break in a
 * cell.
 */
export class RowScanner {
  rows = 0;
  inQuotes = false;
  /** Where the last whole row starts, and where it ends. */
  lastRowStart = 0;
  rowsEnd = 0;
  #offset = 0;

  /**
   * Takes the next chunk of the file. A line that holds only a quote is a stray, and opens no cell.
   * `dde watch --output` of the release 4cb4174 added such a line when it took a whole last row for a cut one.
   */
  scan(chunk: Buffer): void {
    let quote = chunk.indexOf(QUOTE);
    for (let end = chunk.indexOf(LF); end >= 0; end = chunk.indexOf(LF, end + 1)) {
      const isStray =
        quote >= 0 && this.#offset + quote === this.rowsEnd && chunk[quote + 1] === CR && end === quote + 2;
      for (; quote >= 0 && quote < end; quote = chunk.indexOf(QUOTE, quote + 1)) {
        if (!isStray) this.inQuotes = !this.inQuotes;
      }
      if (!this.inQuotes) this.#endRow(this.#offset + end + 1);
    }
    for (; quote >= 0; quote = chunk.indexOf(QUOTE, quote + 1)) this.inQuotes = !this.inQuotes;
    this.#offset += chunk.length;
  }

  #endRow(end: number): void {
    this.rows++;
    this.lastRowStart = this.rowsEnd;
    this.rowsEnd = end;
  }
}
