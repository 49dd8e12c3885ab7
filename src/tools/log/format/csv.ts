// CSV as spreadsheets read it, for the logs of `dde watch` and `dde log`.

import { quoted } from '../../../formats/quoting.js';
import { formatTextTable, withoutLastLineEnd } from '../../../formats/text-table.js';
import type { WatchUpdate } from '../../../index.js';

/** The mark by which Excel knows UTF-8. */
export const BYTE_ORDER_MARK = '\ufeff';
/** The columns of `dde watch --csv`. */
export const WATCH_COLUMNS = ['time', 'service', 'topic', 'item', 'value'];

/** A spreadsheet runs a cell that starts like this as a formula, unless the cell is just a number. */
const FORMULA_START = /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/;
const SIGNED_NUMBER = /^ *[+-](\d[\d.,]*|[.,]\d+)(e[+-]?\d+)? *$/i;
/** A weighing scale sends a number with spaces after its sign, as in `-   12.5`. */
const DETACHED_SIGN = /^ *([+-]) +(?=[\d.,]+ *$)/;
const POINT_NUMBER = /^\s*[+-]?(\d+\.\d*|\.\d+)(e[+-]?\d+)?\s*$/i;
const SIMPLE_NUMBER = /^-?\d+(\.\d+)?$/;

export interface CsvOptions {
  delimiter?: string | undefined;
  decimal?: '.' | ',' | undefined;
}

export class Csv {
  readonly delimiter: string;
  readonly decimal: '.' | ',';

  constructor({ decimal = '.', delimiter = decimal === ',' ? ';' : ',' }: CsvOptions) {
    this.delimiter = delimiter;
    this.decimal = decimal;
  }

  /** A cell of text. An apostrophe keeps a formula from being run. */
  text(cell: string): string {
    const text = FORMULA_START.test(cell) && !SIGNED_NUMBER.test(cell) ? `'${cell}` : cell;
    // Excel splits at its own list separator, whichever this file has.
    return /[",;\t\r\n]/.test(text) || text.includes(this.delimiter) ? quoted(text, '"') : text;
  }

  /** A cell for a value. A number is spelt so that a spreadsheet reads it as one. */
  value(cell: string): string {
    if (this.decimal === '.' && SIMPLE_NUMBER.test(cell)) return cell;
    const joined = cell.replace(DETACHED_SIGN, '$1');
    const text = SIGNED_NUMBER.test(joined) ? joined : cell;
    return this.decimal === ',' && POINT_NUMBER.test(text) ? text.trim().replace('.', ',') : this.text(text);
  }

  /** A row of cells that `text` and `value` have made. */
  row(cells: readonly string[]): string {
    return `${cells.join(this.delimiter)}\r\n`;
  }

  textRow(texts: readonly string[]): string {
    return this.row(texts.map((text) => this.text(text)));
  }
}

/** A value as logs have it: text without its last line end, or bytes in hex. Throws if it cannot be read as text. */
export function valueText({ data, text, table }: WatchUpdate): string {
  const whole = table ? formatTextTable(table) : text;
  return whole === undefined ? data.toString('hex') : withoutLastLineEnd(whole);
}

/** Takes off the apostrophe that `Csv.text` put before a formula. */
export function unguarded(cell: string): string {
  return cell.startsWith("'") && FORMULA_START.test(cell.slice(1)) ? cell.slice(1) : cell;
}

/** The separator of a log, which is what follows the `time` that its header starts with. */
export function delimiterOf(header: string): string | undefined {
  return /^\ufeff?"?time"?([^\w"\r\n])/.exec(header)?.[1];
}
