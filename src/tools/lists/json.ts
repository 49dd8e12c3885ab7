// JSON as people and programs write it: the rows of a poked table, and the lines of `dde serve` and `dde poke`.

import { invalidArgument, messageOf, type IpcError } from '../../common/rules/errors.js';
import { isExact } from '../../formats/numbers.js';
import { checkName, MAX_SOCKET_NAME } from '../../common/rules/names.js';
import { copyTable } from '../../formats/cells.js';
import type { Cell, Table, Value } from '../../index.js';
import type { LabelledLink } from './links.js';
import { splitLines, type NumberedRow } from './lines.js';

export const RECORD_SHAPE = '{"topic":"…","item":"…","value":…}';
const SAVED_SHAPE = '{"service":"…","topic":"…","item":"…","text":"…"}';

export interface SavedValue {
  readonly value: string | Buffer | Table;
  /** The name or the number of the format in which the value was read. */
  readonly format: string | undefined;
}

/** What a line asks to have published. The server checks the names and the value. */
interface ServedRecord {
  readonly topic: string;
  readonly item: string;
  readonly value: Value;
  /** The name or the number of a format. Only bytes have one. */
  readonly format: string | undefined;
}

/** Makes the error for a line, or for the whole text if the line is not known. */
type JsonFault = (line: number | undefined, reason: string) => IpcError;

export function readRecord(line: string): ServedRecord {
  const record = parseRecord(line, RECORD_SHAPE);
  const bytes = typeof record.base64 === 'string' ? Buffer.from(record.base64, 'base64') : undefined;
  // The lines of `dde watch --json` are taken too. They have `table`, `text` or `base64` in place of `value`.
  if (record.value === undefined) record.value = record.table ?? record.text ?? bytes;
  const missing = ['topic', 'item', 'value'].find((key) => record[key] === undefined);
  if (missing) throw invalidArgument(`it has no "${missing}". Each line must be ${RECORD_SHAPE}`);
  checkNumbers(line, record.value);
  const { topic, item, value, format } = record as unknown as ServedRecord;
  const hasOwnFormat = value === bytes && format !== undefined;
  return { topic, item, value, format: hasOwnFormat ? String(format) : undefined };
}

/** Reads a line that `dde request --json` has printed. */
export function readSavedValue(line: string): LabelledLink & SavedValue {
  const record = parseRecord(line, SAVED_SHAPE);
  const name = (part: string): string => checkName(part, record[part], MAX_SOCKET_NAME);
  const link = { service: name('service'), topic: name('topic'), item: name('item') };
  const label = typeof record.label === 'string' ? record.label : undefined;
  const format = (record.format as string | number | undefined)?.toString();
  return { ...link, label, format, value: savedValueIn(record, line) };
}

function savedValueIn({ text, base64, table }: Record<string, unknown>, line: string): SavedValue['value'] {
  if (table !== undefined) {
    checkNumbers(line, table);
    return copyTable(table as Table);
  }
  if (typeof text === 'string') return text;
  const bytes = Buffer.from(String(base64), 'base64');
  if (bytes.toString('base64') === base64) return bytes;
  throw invalidArgument(`it has no "text", "table" or "base64" that can be read. Each line must be ${SAVED_SHAPE}`);
}

/** JSON that is no object, such as `5`, gives a record with no fields. */
function parseRecord(line: string, shape: string): Record<string, unknown> {
  let parsed: unknown;
  try {
    parsed = JSON.parse(line);
  } catch (error) {
    throw invalidArgument(`it is not JSON (${messageOf(error)}). Each line must be ${shape}`);
  }
  return typeof parsed === 'object' && parsed !== null ? (parsed as Record<string, unknown>) : {};
}

/** Reads an array of rows, or a row on each line. Returns `undefined` if the text is not meant as JSON. */
export function readJsonRows(text: string, fault: JsonFault): NumberedRow<Cell>[] | undefined {
  // A CSV file may start with a bracket too, as in [Book1]Sheet1.
  if (!/^\s*(\[\s*([[\]{"\d-]|true|false|null)|\{\s*")/.test(text)) return undefined;

  function parse(json: string, line?: number): unknown {
    try {
      const value: unknown = JSON.parse(json);
      checkNumbers(json, value);
      return value;
    } catch (error) {
      throw fault(line ?? lineOfSyntaxError(json, error), messageOf(error));
    }
  }

  function rowOf(cells: unknown, index: number, line: number): NumberedRow<Cell> {
    if (Array.isArray(cells)) return { line, cells: cells as Cell[] };
    throw fault(line, `row ${index + 1} must be an array of cells, as in [["a", 1], ["b", 2]]`);
  }

  const isOneArray = /^\s*\[\s*[[\]{]/.test(text);
  if (isOneArray) {
    const rows = parse(text) as unknown[];
    const rowLines = rowLinesIn(text);
    return rows.map((cells, at) => rowOf(cells, at, rowLines[at] ?? 1));
  }
  const rows = splitLines(text.trimEnd()).map((json, at) => parse(json, at + 1));
  return rows.map((cells, at) => rowOf(cells, at, at + 1));
}

/** This has to read a message: V8 tells where `JSON.parse` failed in no other way, and not for every error. */
function lineOfSyntaxError(json: string, error: unknown): number | undefined {
  const position = /position (\d+)/.exec(messageOf(error))?.[1];
  if (position === undefined) return undefined;
  return splitLines(json.slice(0, Number(position))).length;
}

/** The line on which each row starts, in a JSON array of rows. */
function rowLinesIn(json: string): number[] {
  const withoutStrings = json.replace(/"(?:[^"\\]|\\.)*"/g, '""');
  const bracketLines = splitLines(withoutStrings).flatMap((line, at) => (line.match(/\[/g) ?? []).map(() => at + 1));
  // The first bracket opens the whole array.
  return bracketLines.slice(1);
}

/** Throws if JSON.parse has rounded one of these values, as it does an integer that is too long for a double. */
function checkNumbers(json: string, values: unknown): void {
  const cells = new Set([values].flat(2));
  for (const [token] of json.replace(/\\./g, '').matchAll(/"[^"]*"|-?[\d.][\d.eE+-]*/g)) {
    if (!token.startsWith('"') && cells.has(Number(token)) && !isExact(token)) {
      throw invalidArgument(`the number ${token.slice(0, 40)} would lose digits. Put it in quotes`);
    }
  }
}
