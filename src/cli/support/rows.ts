// Tables from files: CSV and TSV as spreadsheets save them, and JSON.

import type { parse as Parse } from 'csv-parse/sync';
import { messageOf, systemCode } from '../../common/rules/errors.js';
import { MAX_CELLS } from '../../formats/cells.js';
import type { NumberOptions } from '../../formats/numbers.js';
import { IpcError, parseNumber, type Cell } from '../../index.js';
import { checkNumbers } from './json.js';

export interface RowFlags extends NumberOptions {
  delimiter?: string;
}

interface Row<C = string> {
  readonly line: number;
  readonly cells: C[];
}

/** If several would do, the one that is least likely to be part of a cell. */
const SEPARATORS = ['\t', ';', ','];
/** A code, a phone number or a part number, which as a number would lose its spelling. */
const IS_CODE = /^\s*(\+|-?0\d|-?\d+e\d+\s*$|-?\d{16})/i;

export async function readRows(input: string, flags: RowFlags): Promise<Cell[][]> {
  // `copy` in cmd.exe ends a file with Ctrl-Z.
  const text = input.endsWith('\x1a') ? input.slice(0, -1) : input;
  const rows = jsonRows(text) ?? (await delimitedRows(text, flags));
  if (rows.length === 0 || rows[0]!.cells.length === 0) throw bad(1, 'the input has no cells');
  const [{ line, cells }] = rows as [Row<Cell>];
  const ragged = rows.find((row) => row.cells.length !== cells.length);
  if (ragged) {
    const count = ragged.cells.length;
    throw bad(ragged.line, `it has ${count} ${count === 1 ? 'cell' : 'cells'}, and line ${line} has ${cells.length}`);
  }
  return rows.map((row) => row.cells);
}

function bad(line: number, fault: string): IpcError {
  return new IpcError('INVALID_DATA', `line ${line} of the table: ${fault}. Nothing was sent`);
}

/** An array of rows, or a row on each line. */
function jsonRows(text: string): Row<Cell>[] | undefined {
  // A CSV file may start with a bracket too, as in [Book1]Sheet1.
  if (!/^\s*(\[\s*([[\]{"\d-]|true|false|null)|\{\s*")/.test(text)) return undefined;
  const nested = /^\s*\[\s*[[\]{]/.test(text);
  const lines = text.trimEnd().split(/\r\n|\r|\n/);
  const lineAt = (offset: number): number => text.slice(0, offset).split(/\r\n|\r|\n/).length;
  const parse = (json: string, line: number): unknown => {
    try {
      const value: unknown = JSON.parse(json);
      checkNumbers(json, value);
      return value;
    } catch (error) {
      const offset = nested && /position (\d+)/.exec(messageOf(error))?.[1];
      throw bad(offset ? lineAt(Number(offset)) : line, messageOf(error));
    }
  };
  // With its strings blanked, each later bracket of an array of rows starts a row.
  const starts = nested ? [...text.replace(/"(?:[^"\\]|\\.)*"/g, '""').matchAll(/\[|\r\n|\r|\n/g)] : [];
  let line = 1;
  const rowLines = starts.flatMap(([mark]) => (mark === '[' ? line : (line++, []))).slice(1);
  const values = nested ? (parse(text, 1) as unknown[]) : lines.map((each, at) => parse(each, at + 1));
  return values.map((cells, at) => {
    const where = nested ? (rowLines[at] ?? 1) : at + 1;
    if (!Array.isArray(cells)) throw bad(where, `row ${at + 1} must be an array of cells, as in [["a", 1], ["b", 2]]`);
    return { line: where, cells: cells as Cell[] };
  });
}

async function delimitedRows(text: string, { decimal, delimiter }: RowFlags): Promise<Row<Cell>[]> {
  const { parse } = await import('csv-parse/sync');
  const declared = /^"?sep=(.)"?[,;\t]*(\r\n|\r|\n)/i.exec(text);
  const body = text.slice(declared?.[0].length ?? 0);
  const skipped = declared ? 1 : 0;
  const named = delimiter ?? declared?.[1];
  // In one column of 2,5 and 3,5 the commas are no separators.
  const onlyDecimals =
    decimal === ',' &&
    body.split(/[\r\n]/).every((line) => !line.includes(',') || parseNumber(line, { decimal }) !== undefined);
  const candidates = named
    ? [named]
    : SEPARATORS.filter((each) => body.includes(each) && !(each === ',' && onlyDecimals));
  const tries = (candidates.length > 0 ? candidates : ['\t']).map((separator) =>
    split(parse, body, separator, skipped),
  );
  const tables = tries.filter((each) => Array.isArray(each));
  const isWide = ({ cells }: Row): boolean => cells.length > 1;
  const even = tables.find((rows) => rows.every((row) => isWide(row) && row.cells.length === rows[0]!.cells.length));
  const widest = tables.toSorted((a, b) => b.filter(isWide).length - a.filter(isWide).length)[0];
  const failure = tries.find((each) => each instanceof IpcError);
  if (!even && failure) throw failure;
  const cellOf = (cell: string): Cell =>
    cell === '' ? null : ((IS_CODE.test(cell) ? undefined : parseNumber(cell, { decimal })) ?? cell);
  return (even ?? widest!).map(({ line, cells }) => ({ line, cells: cells.map(cellOf) }));
}

/** The rows, without the blank ones at the end. */
function split(parse: typeof Parse, text: string, delimiter: string, skipped: number): Row[] | IpcError {
  const rows: Row[] = [];
  let [line, count] = [1 + skipped, 0];
  const keep = (cells: string[]): null => {
    if ((count += cells.length) > MAX_CELLS) throw new Error(`the table has more than ${MAX_CELLS} cells`);
    rows.push({ line, cells });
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
    return bad(line, systemCode(error) === 'CSV_QUOTE_NOT_CLOSED' ? 'a quote is never closed' : messageOf(error));
  }
  while (rows.at(-1)?.cells.every((cell) => cell.trim() === '')) rows.pop();
  return rows;
}
