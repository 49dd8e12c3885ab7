// Tables from files: CSV and TSV as spreadsheets save them, and JSON.

import { messageOf } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import type { NumberOptions } from '../../formats/numbers.js';
import { IpcError, parseNumber, type Cell } from '../../index.js';
import { SEPARATORS, splitRows, type Row } from './delimited.js';
import { checkNumbers } from './json.js';

export interface PokedTableOptions extends NumberOptions {
  delimiter?: string | undefined;
  warn: (message: string) => void;
}

/** A code, a phone number or a part number, which as a number would lose its spelling. */
const IS_CODE = /^\s*(\+|-?0\d|-?\d+e\d+\s*$|-?\d{16})/i;

/** A unit after a number, as in `21,5 °C` or `3,5 kg`. */
const UNIT = /(\s?[%€$£°]\S?| \p{L}{1,4})$/u;

export function readPokedTable(input: string, options: PokedTableOptions): Cell[][] {
  // `copy` in cmd.exe ends a file with Ctrl-Z.
  const text = input.endsWith('\x1a') ? input.slice(0, -1) : input;
  const rows = jsonRows(text) ?? delimitedRows(text, options);
  if (rows.length === 0 || rows[0]!.cells.length === 0) throw bad(1, 'the input has no cells');
  const [{ line, cells }] = rows as [Row<Cell>];
  const ragged = rows.find((row) => row.cells.length !== cells.length);
  if (ragged) {
    const count = ragged.cells.length;
    throw bad(ragged.line, `it has ${count} ${count === 1 ? 'cell' : 'cells'}, and line ${line} has ${cells.length}`);
  }
  return rows.map((row) => row.cells);
}

function bad(line: number | undefined, fault: string): IpcError {
  const place = line === undefined ? 'the table' : `line ${line} of the table`;
  return new IpcError('INVALID_DATA', `${place}: ${fault}. Nothing was sent`);
}

/** An array of rows, or a row on each line. */
function jsonRows(text: string): Row<Cell>[] | undefined {
  // A CSV file may start with a bracket too, as in [Book1]Sheet1.
  if (!/^\s*(\[\s*([[\]{"\d-]|true|false|null)|\{\s*")/.test(text)) return undefined;
  const isOneArray = /^\s*\[\s*[[\]{]/.test(text);
  if (isOneArray) {
    const values = parseJson(text, (message) => lineOfFault(text, message)) as unknown[];
    const rowLines = rowLinesIn(text);
    return values.map((cells, at) => jsonRow(cells, at, rowLines[at] ?? 1));
  }
  const lines = text.trimEnd().split(/\r\n|\r|\n/);
  const values = lines.map((line, at) => parseJson(line, () => at + 1));
  return values.map((cells, at) => jsonRow(cells, at, at + 1));
}

/** @param lineOf gives the line to blame for an error with that message. */
function parseJson(json: string, lineOf: (message: string) => number | undefined): unknown {
  try {
    const value: unknown = JSON.parse(json);
    checkNumbers(json, value);
    return value;
  } catch (error) {
    const message = messageOf(error);
    throw bad(lineOf(message), message);
  }
}

/** The line of the position that a message of `JSON.parse` names, if it names one. */
function lineOfFault(json: string, message: string): number | undefined {
  const position = /position (\d+)/.exec(message)?.[1];
  if (position === undefined) return undefined;
  return json.slice(0, Number(position)).split(/\r\n|\r|\n/).length;
}

/** The line on which each row starts, in a JSON array of rows. */
function rowLinesIn(json: string): number[] {
  const withoutStrings = json.replace(/"(?:[^"\\]|\\.)*"/g, '""');
  const bracketLines: number[] = [];
  let line = 1;
  for (const [mark] of withoutStrings.matchAll(/\[|\r\n|\r|\n/g)) {
    if (mark === '[') bracketLines.push(line);
    else line++;
  }
  // The first bracket opens the whole array.
  return bracketLines.slice(1);
}

function jsonRow(cells: unknown, index: number, line: number): Row<Cell> {
  if (Array.isArray(cells)) return { line, cells: cells as Cell[] };
  throw bad(line, `row ${index + 1} must be an array of cells, as in [["a", 1], ["b", 2]]`);
}

function delimitedRows(text: string, { decimal, delimiter, warn }: PokedTableOptions): Row<Cell>[] {
  const declared = /^"?sep=(.)"?[,;\t]*(\r\n|\r|\n)/i.exec(text);
  const body = text.slice(declared?.[0].length ?? 0);
  const firstLine = declared ? 2 : 1;
  const named = delimiter ?? declared?.[1];
  const rows = bestSplit(body, named ? [named] : separatorsIn(body, decimal), firstLine, warn);
  if (decimal === undefined) checkDecimalMarks(rows, warn);
  const cellOf = (cell: string): Cell => (cell === '' ? null : (numberIn(cell, decimal) ?? cell));
  return rows.map(({ line, cells }) => ({ line, cells: cells.map(cellOf) }));
}

function numberIn(cell: string, decimal: PokedTableOptions['decimal']): number | undefined {
  return IS_CODE.test(cell) ? undefined : parseNumber(cell, { decimal });
}

/** The marks that may separate the cells. A mark that stands only inside cells in quotes is not among them. */
function separatorsIn(body: string, decimal: PokedTableOptions['decimal']): string[] {
  const unquoted = body.replace(/(^|[\t;,]) *"[^"]*(?:""[^"]*)*"(?=$|[\t;,])/gm, '$1');
  const found = SEPARATORS.filter((separator) => unquoted.includes(separator));
  const withComma = body.split(/[\r\n]/).filter((line) => line.includes(','));
  const mayBeDecimals =
    found.includes(',') &&
    withComma.every((line) => parseNumber(line.replace(UNIT, ''), { decimal: ',' }) !== undefined);
  if (mayBeDecimals && decimal === undefined) {
    const cure = 'For one number, add --decimal , and for two cells, --decimal .';
    throw new IpcError(
      'INVALID_DATA',
      `${quote(withComma[0]!)} may be one number or two cells. ${cure} Nothing was sent`,
    );
  }
  const separators = mayBeDecimals && decimal === ',' ? found.filter((separator) => separator !== ',') : found;
  return separators.length > 0 ? separators : ['\t'];
}

/**
 * Splits the text by the first separator that gives all rows the same width, or else by the one that splits most rows.
 */
function bestSplit(
  body: string,
  separators: readonly string[],
  firstLine: number,
  warn: PokedTableOptions['warn'],
): Row[] {
  const tables: Row[][] = [];
  const failures: unknown[] = [];
  for (const separator of separators) {
    try {
      tables.push(splitRows(body, separator, firstLine, bad));
    } catch (error) {
      failures.push(error);
    }
  }
  const isWide = ({ cells }: Row): boolean => cells.length > 1;
  const isEven = (rows: Row[]): boolean =>
    rows.every((row) => isWide(row) && row.cells.length === rows[0]!.cells.length);
  const [even, ...alsoEven] = tables.filter(isEven);
  if (alsoEven.length > 0 && !separators.includes('\t') && hasUnexplainedComma(body)) {
    warn(
      'the cells could be separated by semicolons or by commas, and semicolons are used. For commas, add --delimiter',
    );
  }
  if (!even && failures.length > 0) throw failures[0];
  return even ?? tables.toSorted((a, b) => b.filter(isWide).length - a.filter(isWide).length)[0]!;
}

/** Whether a comma outside quotes looks like neither a decimal mark, as in `1,5`, nor punctuation, as in `yes, no`. */
function hasUnexplainedComma(body: string): boolean {
  const unquoted = body.replace(/"[^"]*"/g, '');
  return /[^\d\s],\S|,[^\d\s]/.test(unquoted);
}

/** Beside `2,25`, the cell `1.500` is most likely fifteen hundred, and must not go as 1.5. */
function checkDecimalMarks(rows: readonly Row[], warn: PokedTableOptions['warn']): void {
  const find = (fits: (cell: string) => boolean): { line: number; cell: string } | undefined => {
    const row = rows.find(({ cells }) => cells.some(fits));
    return row && { line: row.line, cell: row.cells.find(fits)! };
  };
  const withComma = find((cell) => cell.includes(',') && numberIn(cell, ',') !== undefined);
  if (!withComma) return;
  const twoWays = find(
    (cell) => cell.includes('.') && numberIn(cell, undefined) !== undefined && numberIn(cell, ',') !== undefined,
  );
  if (!twoWays) {
    warn(`${quote(withComma.cell)} on line ${withComma.line} is sent as text. If it is a number, add --decimal`);
    return;
  }
  const cure = 'Say which mark is the decimal one, with --decimal';
  throw bad(
    twoWays.line,
    `${quote(twoWays.cell)} can be read in two ways, as line ${withComma.line} has ${quote(withComma.cell)}. ${cure}`,
  );
}
