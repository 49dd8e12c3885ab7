// Ranges of cells: `B2:D9` as a sheet shows them, and `R2C2:R9C4` as Excel takes them over DDE.

import { invalidArgument, type IpcError } from '../common/rules/errors.js';
import { checkCount, checkObject, checkText } from '../common/rules/options.js';
import { describe, quote } from '../common/rules/printable.js';
import { warnOfUnknown } from '../common/rules/unknown-options.js';
import { malformed } from './cells.js';

/** A block of cells: its first cell, counted from 1 as Excel does, and its size. */
export interface CellRange {
  row: number;
  column: number;
  rows: number;
  columns: number;
}

/** One cell, and how it was written. */
interface Corner {
  readonly row: number;
  readonly column: number;
  /** The letters for row and column, such as `RC`. There are none in a name such as `B2`. */
  readonly letters: string | undefined;
}

const LAST_ROW = 1_048_576;
const LAST_COLUMN = 16_384;
const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ';

const AS_IN_A_SHEET = /^\$?([A-Z]{1,3})\$?(\d+)$/i;
/** Latin, Greek or Cyrillic. Unicode's own class of letters would cost each import of the package a millisecond. */
const LETTER = '[A-Za-z\\u00c0-\\u04ff]';
const WITH_LETTERS = new RegExp(`^(${LETTER})(\\d+)(${LETTER})(\\d+)$`);
const TWO_LETTERS = new RegExp(`^${LETTER}{2}$`);
/**
 * The letters of English, German, French, Spanish, Dutch and Polish Excel, and what may be those of Finnish and
 * Hungarian Excel. With other letters, an item such as `Q1Y2024` may be the name that a user gave to a range.
 */
const EXCEL_LETTERS = ['RC', 'ZS', 'LC', 'FC', 'RK', 'WK', 'RS', 'SO'];

/** Reads a cell or a range, written as `B2:D9`, as `R2C2:R9C4`, or with another language's letters, as `Z2S2:Z9S4`. */
export function parseRange(text: string): CellRange {
  const range = rangeOf(readCorners(checkText('range', text)));
  if (isInSheet(range)) return range;
  throw malformed(`the range ${quote(text)}`, 0, `a sheet has rows 1 to ${LAST_ROW}, and columns 1 to ${LAST_COLUMN}`);
}

/**
 * Writes a range as Excel takes it: `formatRange('B2:D9')` is `R2C2:R9C4`. `letters` are those for row and column in
 * Excel's language, such as `ZS` in German.
 */
export function formatRange(range: string | CellRange, options: { letters?: string | undefined } = {}): string {
  const { letters = 'RC' } = checkObject('options', options);
  warnOfUnknown('formatRange', options, { letters: true });
  if (typeof letters !== 'string' || !TWO_LETTERS.test(letters)) {
    throw invalidArgument(`letters must be one for row and one for column, such as 'ZS', not ${describe(letters)}`);
  }
  return writeRange(typeof range === 'string' ? parseRange(range) : checkRange(range), letters.toUpperCase());
}

/**
 * The item under which Excel takes all of a table. Excel keeps only what fits the range, so a lone cell grows to the
 * table's size, and a range that is too small is an error. An item that is no range, such as a name, stays as it is.
 */
export function fitRange(item: string, table: Pick<CellRange, 'rows' | 'columns'>): string {
  const sheetEnd = checkText('item', item).lastIndexOf('!') + 1;
  const corners = excelCorners(item.slice(sheetEnd));
  if (!corners || table.rows * table.columns === 0) return item;
  const given = rangeOf(corners);
  if (given.rows >= table.rows && given.columns >= table.columns) return item;

  const needed = { ...given, ...table };
  const size = `the table has ${sizeText(table)}`;
  if (!isInSheet(needed)) throw invalidArgument(`${size}, and from there it would pass the edge of the sheet`);
  const fitted = item.slice(0, sheetEnd) + writeRange(needed, corners[0]!.letters!);
  if (corners.length === 1) return fitted;
  const cure = `Use ${quote(fitted)}, or only its first cell. Nothing was sent`;
  throw invalidArgument(`${size}, and the range has ${sizeText(given)}, so Excel would drop the rest. ${cure}`);
}

function sizeText({ rows, columns }: Pick<CellRange, 'rows' | 'columns'>): string {
  return `${rows} ${rows === 1 ? 'row' : 'rows'} and ${columns} ${columns === 1 ? 'column' : 'columns'}`;
}

/** The corners of an item that Excel would read as a block of cells. To Excel, `C1` and `R5` are a column and a row. */
function excelCorners(item: string): Corner[] | undefined {
  try {
    const corners = readCorners(item);
    return EXCEL_LETTERS.includes(corners[0]!.letters ?? '') && isInSheet(rangeOf(corners)) ? corners : undefined;
  } catch {
    return undefined;
  }
}

/** One corner for a cell, and two for a range. */
function readCorners(text: string): Corner[] {
  const corners: Corner[] = [];
  let position = 0;
  const fault = (reason: string): IpcError => malformed(`the range ${quote(text)}`, position, reason);
  for (const part of text.split(':', 3)) {
    const corner = readCorner(part.trim());
    if (corners.length === 2) throw fault('a range has only two corners');
    if (!corner) throw fault('expected a cell such as B2 or R2C2');
    if (corners[0] && corners[0].letters !== corner.letters) throw fault('both corners must be written in one way');
    corners.push(corner);
    position += part.length + 1;
  }
  return corners;
}

function readCorner(text: string): Corner | undefined {
  const asInSheet = AS_IN_A_SHEET.exec(text);
  if (asInSheet) return { row: Number(asInSheet[2]), column: columnNumber(asInSheet[1]!), letters: undefined };
  const withLetters = WITH_LETTERS.exec(text);
  if (!withLetters) return undefined;
  const [, rowLetter, row, columnLetter, column] = withLetters;
  return { row: Number(row), column: Number(column), letters: `${rowLetter}${columnLetter}`.toUpperCase() };
}

/** As in Excel, any two opposite corners will do. */
function rangeOf(corners: readonly Corner[]): CellRange {
  const first = corners[0]!;
  const last = corners.at(-1)!;
  return {
    row: Math.min(first.row, last.row),
    column: Math.min(first.column, last.column),
    rows: Math.abs(last.row - first.row) + 1,
    columns: Math.abs(last.column - first.column) + 1,
  };
}

function isInSheet({ row, column, rows, columns }: CellRange): boolean {
  return row >= 1 && column >= 1 && row + rows - 1 <= LAST_ROW && column + columns - 1 <= LAST_COLUMN;
}

function checkRange(range: CellRange): CellRange {
  const row = checkCount('row', checkObject('the range', range).row, LAST_ROW);
  const column = checkCount('column', range.column, LAST_COLUMN);
  const rows = checkCount('rows', range.rows, LAST_ROW - row + 1);
  const columns = checkCount('columns', range.columns, LAST_COLUMN - column + 1);
  return { row, column, rows, columns };
}

function writeRange({ row, column, rows, columns }: CellRange, [rowLetter, columnLetter]: string): string {
  const first = `${rowLetter}${row}${columnLetter}${column}`;
  const last = `${rowLetter}${row + rows - 1}${columnLetter}${column + columns - 1}`;
  return first === last ? first : `${first}:${last}`;
}

/** A is 1, Z is 26, and AA is 27. */
function columnNumber(name: string): number {
  return [...name.toUpperCase()].reduce((number, letter) => number * 26 + ALPHABET.indexOf(letter) + 1, 0);
}
