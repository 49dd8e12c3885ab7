import { quoted } from '../../formats/quoting.js';

export const COLUMNS = ['time', 'service', 'topic', 'item', 'value'];

/** A spreadsheet runs a cell that starts so, unless it is just a number. */
const RUNS = /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/;
const NUMBER = /^ *[+-](\d[\d.,]*|[.,]\d+)(e[+-]?\d+)? *$/i;

/** One row. An apostrophe keeps a formula as text. */
export function csvRow(cells: readonly string[], delimiter: string): string {
  const write = (cell: string): string => {
    const text = RUNS.test(cell) && !NUMBER.test(cell) ? `'${cell}` : cell;
    // Excel splits at its own list separator, whichever this file has.
    return /[",;\t\r\n]/.test(text) || text.includes(delimiter) ? quoted(text, '"') : text;
  };
  return `${cells.map(write).join(delimiter)}\r\n`;
}
