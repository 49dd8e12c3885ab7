import { expanded, IpcError } from '../common/rules/errors.js';
import { describe } from '../common/rules/printable.js';

/** Excel's error values, with the numbers that XlTable has for them. */
export const ERROR_NUMBERS = {
  '#NULL!': 0,
  '#DIV/0!': 7,
  '#VALUE!': 15,
  '#REF!': 23,
  '#NAME?': 29,
  '#NUM!': 36,
  '#N/A': 42,
} as const;

/** A cell that shows one of Excel's errors. */
export interface CellError {
  readonly error: keyof typeof ERROR_NUMBERS;
}

/** One cell. `null` is blank, and `undefined` is skipped: the receiver leaves that cell as it was. */
export type Cell = string | number | boolean | null | undefined | CellError;

/** Rows of cells. */
export type Table = readonly (readonly Cell[])[];

/** The most cells in a table, and the most names and arguments in a command string. */
export const MAX_CELLS = 4_000_000;

/** Malformed input, with the offset of the fault. */
export function malformed(what: string, position: number, fault: string): IpcError {
  return new IpcError('INVALID_DATA', `${what} is malformed at offset ${position}: ${fault}`, { position });
}

/** Restates an error so that it names a cell, counted from 1 as Excel does. */
export function inCell(row: number, column: number, error: unknown): unknown {
  if (!(error instanceof IpcError)) return error;
  const place = `R${row + 1}C${column + 1} (row ${row + 1}, column ${column + 1})`;
  return expanded(error, (fault) => `in cell ${place}, ${fault}`);
}

export function checkCell(cell: unknown): Cell {
  if (cell === null || ['string', 'number', 'boolean', 'undefined'].includes(typeof cell)) return cell as Cell;
  const { error } = cell as { error?: unknown };
  if (typeof error === 'string' && Object.hasOwn(ERROR_NUMBERS, error)) return cell as CellError;
  const kinds = "a string, a number, a boolean, null or an error such as { error: '#N/A' }";
  throw new IpcError('INVALID_DATA', `${describe(cell)} is no cell value. It must be ${kinds}${whatToPass(cell)}`);
}

function whatToPass(cell: unknown): string {
  if (typeof cell === 'bigint') return '. Pass String(value) to keep every digit, or Number(value)';
  if (!(cell instanceof Date)) return '';
  const serial = '25569 + date.getTime() / 86400000';
  return `. Pass text, such as date.toISOString(), or the number that Excel shows as that time in UTC: ${serial}`;
}

/** Checks that rows are rows, and returns the width of the widest. */
export function checkRows(rows: Table, rectangular: boolean): number {
  if (!Array.isArray(rows)) throw new IpcError('INVALID_DATA', `a table is an array of rows, not ${describe(rows)}`);
  let width = 0;
  for (let at = 0; at < rows.length; at++) {
    const row: unknown = rows[at];
    if (!Array.isArray(row)) {
      throw new IpcError('INVALID_DATA', `row ${at + 1} must be an array of cells, not ${describe(row)}`);
    }
    if (rectangular && at > 0 && row.length !== width) {
      throw new IpcError(
        'INVALID_DATA',
        `row ${at + 1} has ${row.length} cells, and row 1 has ${width}. Pad with null`,
      );
    }
    width = Math.max(width, row.length);
  }
  if (rows.length * width > MAX_CELLS) {
    throw new IpcError('TOO_LARGE', `the table has ${rows.length * width} cells, and the limit is ${MAX_CELLS}`);
  }
  return width;
}

/** Visits each cell, holes too. An error from a cell or from `visit` names the cell. */
export function eachCell(rows: Table, visit: (cell: Cell, row: number, column: number) => void): void {
  rows.forEach((cells, row) => {
    for (let column = 0; column < cells.length; column++) {
      try {
        visit(checkCell(cells[column]), row, column);
      } catch (error) {
        throw inCell(row, column, error);
      }
    }
  });
}

/** Checks a table, and copies it so that the caller can reuse its arrays. */
export function copyTable(rows: Table): Cell[][] {
  checkRows(rows, true);
  const copy = rows.map((): Cell[] => []);
  eachCell(rows, (cell, row) => copy[row]!.push(typeof cell === 'object' && cell ? { error: cell.error } : cell));
  return copy;
}

/** A cell as Excel shows it in English. */
export function cellText(cell: Cell): string {
  if (typeof cell === 'string') return cell;
  if (typeof cell === 'number') return Number.isFinite(cell) ? String(cell) : '#NUM!';
  if (typeof cell === 'boolean') return cell ? 'TRUE' : 'FALSE';
  return cell?.error ?? '';
}
