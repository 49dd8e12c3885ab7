// Tables as text: a tab between cells, and CRLF after every row.

import { isAscii } from 'node:buffer';
import { IpcFormat } from '../common/data/format.js';
import { textLength } from '../common/data/text.js';
import { IpcError } from '../common/rules/errors.js';
import { checkFlag, checkText } from '../common/rules/options.js';
import { warnOfUnknown } from '../common/rules/unknown-options.js';
import { cellText, checkRows, eachCell, inCell, malformed, MAX_CELLS, type Table } from './cells.js';
import { quoted, readQuoted } from './quoting.js';

export const SEPARATOR = /[\t\r\n]/;

/** Options of reading a table from text. */
export interface TextTableOptions {
  /** With `false`, a quote is always text, as from a program that writes `"` for inches. Default: true. */
  quotes?: boolean | undefined;
}

/**
 * Splits text into rows of strings. Each cell stays as it was displayed: `12,5` does not become a number. Rows may end
 * in CRLF, LF or CR. As in Excel, quotes are removed only around a cell that holds a tab or a line break.
 *
 * @param options may be a number, which is ignored, so that `texts.map(parseTextTable)` works.
 */
export function parseTextTable(text: string, options?: TextTableOptions | number): string[][] {
  checkText('table', text);
  warnOfUnknown('parseTextTable', options, { quotes: true });
  const quotes = checkFlag('quotes', (options as TextTableOptions | undefined)?.quotes ?? true);
  const separators = new RegExp(SEPARATOR, 'g');
  const rows: string[][] = [];
  let row: string[] = [];
  let cells = 0;
  const afterByteOrderMark = text.startsWith('\ufeff') ? 1 : 0;
  // Each turn reads a cell and steps over its separator. After a last tab, one more turn reads an empty cell.
  for (let at = afterByteOrderMark; at < text.length || row.length > 0; at++) {
    cells++;
    if (cells > MAX_CELLS) throw malformed('the table', at, `it has more than ${MAX_CELLS} cells`);
    const wrapped = quotes && text[at] === '"' ? readWrappedCell(text, at) : undefined;
    if (wrapped) {
      row.push(wrapped.value);
      at = wrapped.end;
    } else {
      separators.lastIndex = at;
      const end = separators.test(text) ? separators.lastIndex - 1 : text.length;
      row.push(text.slice(at, end));
      at = end;
    }
    if (text[at] === '\t') continue;
    if (text.startsWith('\r\n', at)) at++;
    rows.push(row);
    row = [];
  }
  return rows;
}

/** Quotes count only if they enclose the whole cell, and the cell holds a tab or a line break. */
function readWrappedCell(text: string, start: number): ReturnType<typeof readQuoted> {
  const read = readQuoted(text, start);
  if (!read) return undefined;
  const endsCell = read.end === text.length || SEPARATOR.test(text[read.end]!);
  return endsCell && SEPARATOR.test(read.value) ? read : undefined;
}

/**
 * Whether a reply to a request for XlTable is TEXT. An XlTable starts with a control character, and text has
 * none but tabs and line ends. UTF-16, which pywin32 sends, may have none either, and is known by its wide terminator.
 */
export function isPlainText(data: Buffer): boolean {
  const narrow = data.subarray(0, textLength(data, IpcFormat.TEXT));
  if (!narrow.every((byte) => byte >= 0x20 || SEPARATOR.test(String.fromCharCode(byte)))) return false;
  const wideLength = textLength(data, IpcFormat.UTF16TEXT);
  const zeros = data.length - wideLength;
  const hasWideTerminator = zeros >= 2;
  // TEXT with spare zeros has one too. It is known by its CRLFs, or as ASCII that is one letter or fills a fixed
  // buffer.
  const text = narrow.toString('latin1');
  const readsAlike = text === data.toString('utf16le', 0, wideLength);
  const isPaddedBuffer = zeros > 2 && wideLength <= narrow.length + 1;
  const hasRows = text.endsWith('\r\n') && !/\r(?!\n)/.test(text);
  return !hasWideTerminator || hasRows || (isAscii(narrow) && (readsAlike || isPaddedBuffer));
}

/** Writes rows as text, as Excel puts them on the clipboard. Blank and skipped cells are empty. */
export function formatTextTable(rows: Table): string {
  checkRows(rows, false);
  const texts = rows.map((): string[] => []);
  let hasLeadingQuote = false;
  eachCell(rows, (cell, row) => {
    const text = cellText(cell);
    if (text.includes('\0')) throw new IpcError('INVALID_DATA', 'the text holds a NUL, which would end the table');
    hasLeadingQuote ||= text.startsWith('"');
    texts[row]!.push(text);
  });
  const wrap = (text: string): string => (SEPARATOR.test(text) ? quoted(text, '"') : text);
  const table = texts.map((row) => `${row.map(wrap).join('\t')}\r\n`).join('');
  // A reader drops a leading byte-order mark, so a first cell that starts with that character needs a second.
  const marked = table.startsWith('\ufeff') ? `\ufeff${table}` : table;
  if (hasLeadingQuote) checkReadsBack(marked, texts);
  return marked;
}

/** The format has no way to say that the cells `"a` and `b"` are not one quoted cell. */
function checkReadsBack(table: string, texts: readonly (readonly string[])[]): void {
  const parsed = parseTextTable(table);
  texts.forEach((cells, row) => {
    const column = cells.findIndex((text, at) => parsed[row]?.[at] !== text);
    if (column < 0) return;
    throw inCell(row, column, new IpcError('INVALID_DATA', 'the opening quote would join it to later cells in text'));
  });
}

/** Excel ends even one cell with a line break, which is no part of the value. */
export function withoutLastLineEnd(text: string): string {
  return text.replace(/\r?\n$/, '');
}
