// Splits CSV or TSV into rows that know their line.

import { parse } from 'csv-parse/sync';
import { messageOf, systemCode, type IpcError } from '../../common/rules/errors.js';
import { MAX_CELLS } from '../../formats/cells.js';

export interface Row<C = string> {
  readonly line: number;
  readonly cells: C[];
}

/** In order of preference: a tab is the least likely to be part of a cell, and a comma the most. */
export const SEPARATORS = ['\t', ';', ','];

/** The rows, without the blank ones at the end. */
export function splitRows(
  text: string,
  delimiter: string,
  firstLine: number,
  fault: (line: number, reason: string) => IpcError,
): Row[] {
  const rows: Row[] = [];
  let line = firstLine;
  let count = 0;
  const keep = (cells: string[]): null => {
    count += cells.length;
    if (count > MAX_CELLS) throw new Error(`the table has more than ${MAX_CELLS} cells`);
    rows.push({ line, cells });
    // A cell in quotes may span several lines.
    line += cells.join().split(/\r\n|\r|\n/).length;
    return null;
  };
  try {
    parse(text, {
      delimiter,
      record_delimiter: ['\r\n', '\n', '\r'],
      relax_column_count: true,
      relax_quotes: true,
      on_record: keep,
    });
  } catch (error) {
    throw fault(line, systemCode(error) === 'CSV_QUOTE_NOT_CLOSED' ? 'a quote is never closed' : messageOf(error));
  }
  while (rows.at(-1)?.cells.every((cell) => cell.trim() === '')) rows.pop();
  return rows;
}
