// The table of `dde poke --table`: CSV and TSV as spreadsheets save them, or JSON.

import { IpcError } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import type { Cell } from '../../formats/cells.js';
import { parseNumber, type NumberOptions } from '../../formats/numbers.js';
import { declarationIn, outsideQuotes, readDelimited, separatorsIn } from './delimited.js';
import { readJsonRows } from './json.js';
import { LINE_END, splitLines, withoutCtrlZ, type NumberedRow } from './lines.js';

export interface PokedTableOptions extends NumberOptions {
  delimiter?: string | undefined;
  /** Hears of cells that may not be read as they were meant. */
  warn: (message: string) => void;
}

/** A code, a phone number or a part number, which as a number would lose its spelling. */
const IS_CODE = /^\s*(\+|-?0\d|-?\d+e\d+\s*$|-?\d{16})/i;

/** A unit after a number, as in `21,5 °C` or `3,5 kg`. */
const UNIT = /(\s?[%€$£°]\S?| \p{L}{1,4})$/u;

export function readPokedTable(input: string, options: PokedTableOptions): Cell[][] {
  // Anywhere but at the end, Ctrl-Z is part of a cell.
  const text = withoutCtrlZ(input, input.length - 1);
  const rows = readJsonRows(text, fault) ?? delimitedRows(text, options);
  const [first] = rows;
  if (!first || first.cells.length === 0) throw fault(1, 'the input has no cells');
  const ragged = rows.find(({ cells }) => cells.length !== first.cells.length);
  if (ragged) {
    const count = ragged.cells.length === 1 ? '1 cell' : `${ragged.cells.length} cells`;
    throw fault(ragged.line, `it has ${count}, and line ${first.line} has ${first.cells.length}`);
  }
  return rows.map((row) => row.cells);
}

function fault(line: number | undefined, reason: string): IpcError {
  const place = line === undefined ? 'the table' : `line ${line} of the table`;
  return new IpcError('INVALID_DATA', `${place}: ${reason}. Nothing was sent`);
}

function delimitedRows(text: string, options: PokedTableOptions): NumberedRow<Cell>[] {
  const { decimal, delimiter, warn } = options;
  const declared = declaredTable(text);
  const body = declared?.body ?? text;
  const named = delimiter ?? declared?.separator;
  const separators = named ? [named] : likelySeparators(body, options);
  const { rows, isAmbiguous } = readDelimited(body, { separators, firstLine: declared ? 2 : 1, fault });
  if (isAmbiguous && !separators.includes('\t') && hasUnexplainedComma(body)) {
    warn(
      'the cells could be separated by semicolons or by commas, and semicolons are used. For commas, add --delimiter',
    );
  }
  if (decimal === undefined) checkDecimalMarks(rows, options);
  const cellOf = (cell: string): Cell => (cell === '' ? null : (numberIn(cell, decimal) ?? cell));
  return rows.map(({ line, cells }) => ({ line, cells: cells.map(cellOf) }));
}

/** The separator and the text below it, if the first line does nothing but declare a separator. */
function declaredTable(text: string): { separator: string; body: string } | undefined {
  const end = LINE_END.exec(text);
  if (!end) return undefined;
  const declaration = declarationIn(text.slice(0, end.index));
  if (!declaration?.separator || /[^,;\t]/.test(declaration.rest)) return undefined;
  return { separator: declaration.separator, body: text.slice(end.index + end[0].length) };
}

function numberIn(cell: string, decimal: NumberOptions['decimal']): number | undefined {
  return IS_CODE.test(cell) ? undefined : parseNumber(cell, { decimal });
}

/** In a single column of numbers, a comma is no separator. Only the user can say whether the text is such a column. */
function likelySeparators(body: string, { decimal }: PokedTableOptions): string[] {
  const found = separatorsIn(body);
  const withComma = splitLines(body).filter((line) => line.includes(','));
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

/** Whether a comma outside quotes looks like neither a decimal mark, as in `1,5`, nor punctuation, as in `yes, no`. */
function hasUnexplainedComma(body: string): boolean {
  return /[^\d\s],\S|,[^\d\s]/.test(outsideQuotes(body));
}

/** Beside `2,25`, the cell `1.500` is most likely fifteen hundred, and must not go as 1.5. */
function checkDecimalMarks(rows: readonly NumberedRow[], { warn }: PokedTableOptions): void {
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
  throw fault(
    twoWays.line,
    `${quote(twoWays.cell)} can be read in two ways, as line ${withComma.line} has ${quote(withComma.cell)}. ${cure}`,
  );
}
