// What is in a CSV log that is to be continued.

import { MIB } from '../../common/rules/limits.js';
import type { AppendFile } from './append-file.js';
import { delimiterOf } from './format/csv.js';
import { RowScanner } from './format/row-scanner.js';

/** Ends a cell that a kill has cut off, so that it cannot be taken for a whole value. */
export const CUT_SHORT = ' (cut short)';
/** Only this many bytes of a row are read. */
const MAX_ROW = 4 * MIB;

export interface OldRows {
  /** The header row, with its line end, and without a byte-order mark. */
  readonly header: string;
  /** The number of rows, which includes the header and an unfinished last row. */
  readonly count: number;
  /** The first line after the header, and the last whole row. */
  readonly first: string;
  readonly last: string;
  /** What must be appended to finish a last row that was cut off. It is empty if the last row is whole. */
  readonly mending: string;
}

export async function readOldRows(file: AppendFile): Promise<OldRows> {
  const scanner = new RowScanner();
  for (let at = 0; at < file.size; at += MIB) scanner.scan(await file.read(at, MIB));
  const textOf = async (start: number, end: number): Promise<string> =>
    (await file.read(start, Math.min(end - start, MAX_ROW))).toString();

  const start = (await textOf(0, file.size)).replace(/^\ufeff/, '');
  const header = start.slice(0, start.indexOf('\n') + 1);
  const first = start.slice(header.length, start.indexOf('\n', header.length) + 1);
  const last = await textOf(scanner.lastRowStart, scanner.rowsEnd);
  if (scanner.rowsEnd === file.size) return { header, count: scanner.rows, first, last, mending: '' };
  const unfinished = await textOf(scanner.rowsEnd, file.size);
  const lastByte = (await file.read(file.size - 1, 1)).toString('latin1');
  const closing = closingOf(unfinished, lastByte, scanner.inQuotes);
  const delimiter = delimiterOf(header) ?? ',';
  const missing = Math.max(0, countCells(header, delimiter) - countCells(unfinished, delimiter));
  const mending = closing === undefined ? '\n' : `${closing}${delimiter.repeat(missing)}\r\n`;
  return { header, count: scanner.rows + 1, first, last, mending };
}

/** The text that ends the cell that was cut off, or nothing if the row lacks only its final line feed. */
function closingOf(row: string, lastByte: string, inQuotes: boolean): string | undefined {
  // The logger takes the last line end off each value, so text that ends in a line end needs no mark to show the cut.
  if (inQuotes) return /[a-z]\r?\n$/i.test(row) ? '"' : `${CUT_SHORT}"`;
  if (lastByte === '\r') return undefined;
  // A last quote may be the first half of a doubled quote, so the cell may have been longer.
  return lastByte === '"' ? `"${CUT_SHORT}"` : CUT_SHORT;
}

function countCells(row: string, delimiter: string): number {
  return row.replace(/"[^"]*("|$)/g, '').split(delimiter).length;
}
