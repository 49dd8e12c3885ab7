// CSV and TSV as spreadsheets save them. Lists of links and poked tables are both split into cells here. What they
// differ in, they pass in: where the table starts, and which separators are worth trying.

import { parse } from 'csv-parse/sync';
import { messageOf, systemCode, type IpcError } from '../../common/rules/errors.js';
import { MAX_CELLS } from '../../formats/cells.js';
import { LINE_ENDS, splitLines, type NumberedRow } from './lines.js';

/** In order of preference: a tab is the least likely to be part of a cell, and a comma the most. */
export const SEPARATORS = ['\t', ';', ','];

interface DelimitedOptions {
  /** The separators to try, best first. There must be at least one. */
  readonly separators: readonly string[];
  /** The number of the text's first line, which is not 1 if something stood above the table. */
  readonly firstLine: number;
  /** Whether the spaces after a separator are only layout, so that a cell in quotes may follow them. */
  readonly isPadded?: boolean;
  readonly fault: (line: number, reason: string) => IpcError;
}

interface DelimitedTable {
  /** The rows, without the blank ones at the end. */
  readonly rows: NumberedRow[];
  /** Whether a second separator, too, would give all rows the same width. */
  readonly isAmbiguous: boolean;
}

/**
 * Reads `sep=;`, by which Excel is told the separator, if the text starts with it. Once Excel has saved such a file,
 * that may be in quotes, and `rest` may start with a separator for each empty column.
 */
export function declarationIn(text: string): { separator: string | undefined; rest: string } | undefined {
  const declaration = /^"?sep=(.)?"?/i.exec(text);
  if (!declaration) return undefined;
  return { separator: declaration[1], rest: text.slice(declaration[0].length) };
}

/** The separators that a text has, best first. A mark that stands only inside cells in quotes is not among them. */
export function separatorsIn(text: string): string[] {
  const unquoted = text.replace(/(^|[\t;,]) *"[^"]*(?:""[^"]*)*"(?=$|[\t;,])/gm, '$1');
  return SEPARATORS.filter((separator) => unquoted.includes(separator));
}

/** The text without what stands between any two quotes, even if that is only part of a cell. */
export function outsideQuotes(text: string): string {
  return text.replace(/"[^"]*"/g, '');
}

/**
 * Splits the text by the first separator that gives all rows the same width, or else by the one that splits most rows.
 */
export function readDelimited(text: string, options: DelimitedOptions): DelimitedTable {
  const tables: NumberedRow[][] = [];
  const failures: unknown[] = [];
  for (const separator of options.separators) {
    try {
      tables.push(splitRows(text, separator, options));
    } catch (error) {
      failures.push(error);
    }
  }
  const [even, ...alsoEven] = tables.filter(isEven);
  if (even) return { rows: even, isAmbiguous: alsoEven.length > 0 };
  if (failures.length > 0) throw failures[0];
  const [mostSplit] = tables.toSorted((a, b) => b.filter(isSplit).length - a.filter(isSplit).length);
  return { rows: mostSplit!, isAmbiguous: false };
}

function isSplit({ cells }: NumberedRow): boolean {
  return cells.length > 1;
}

function isEven(rows: readonly NumberedRow[]): boolean {
  return rows.every((row) => isSplit(row) && row.cells.length === rows[0]!.cells.length);
}

function splitRows(text: string, separator: string, { firstLine, isPadded, fault }: DelimitedOptions): NumberedRow[] {
  const rows: NumberedRow[] = [];
  let line = firstLine;
  let count = 0;
  const keep = (cells: string[]): null => {
    count += cells.length;
    if (count > MAX_CELLS) throw new Error(`the table has more than ${MAX_CELLS} cells`);
    rows.push({ line, cells });
    // A cell in quotes may span several lines.
    line += splitLines(cells.join()).length;
    return null;
  };
  try {
    parse(text, {
      delimiter: separator,
      record_delimiter: LINE_ENDS,
      ltrim: isPadded,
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
