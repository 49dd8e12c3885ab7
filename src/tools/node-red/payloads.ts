// Turns a program's value into a payload, and a payload into a poke, a command or a published value.

import { isAscii, isUtf8 } from 'node:buffer';
import { invalidArgument, isPlainNo } from '../../common/rules/errors.js';
import { sameName } from '../../common/rules/names.js';
import { describe, quote } from '../../common/rules/printable.js';
import type { Published } from '../../feed/values.js';
import { cellText, checkCell, copyTable } from '../../formats/cells.js';
import { SEPARATOR, withoutLastLineEnd } from '../../formats/text-table.js';
import { XLTABLE } from '../../formats/xltable.js';
import {
  formatCommand,
  IpcError,
  IpcFormat,
  parseNumber,
  pokeTable,
  type Cell,
  type Connection,
  type Table,
  type Value,
} from '../../index.js';
import { choiceIn, type CallSettings, type OutputSettings } from './settings.js';

const SPACE = 0x20;

/** {@link OutputSettings}, checked. */
export interface Output {
  readonly kind: 'text' | 'number' | 'table';
  readonly decimal: '.' | ',' | undefined;
}

/** One call, ready to be made. It resolves to the new payload, if there is one. */
export type PreparedCall = (connection: Connection) => Promise<unknown>;

export function outputOf({ output, decimal }: OutputSettings): Output {
  return {
    kind: choiceIn('output', output, ['text', 'number', 'table']),
    decimal: decimal ? choiceIn<'.' | ','>('decimal mark', decimal, ['.', ',']) : undefined,
  };
}

/** The text without the line end that Excel puts after even one cell, or the number in it. */
export function payloadOfText(text: string, { kind, decimal }: Output): string | number {
  const line = withoutLastLineEnd(text);
  if (kind !== 'number') return line;
  const number = parseNumber(line, { decimal });
  if (number !== undefined) return number;
  const advice = /\d[.,]\d/.test(line) ? ". Check the node's decimal mark" : '';
  throw new IpcError('INVALID_DATA', `${quote(line)} is not a number${advice}`);
}

/** The payload is checked and copied now, as its turn may come much later. */
export function pokeOf(item: string, payload: unknown, settings: CallSettings): PreparedCall {
  const sendAs = choiceIn('way to send', settings.sendAs, ['auto', 'text', 'table']);
  if (payload === undefined) throw invalidArgument('the message has no payload');
  if (payload instanceof Uint8Array) {
    const bytes = Buffer.from(payload);
    return (connection) => connection.poke(item, bytes, { format: IpcFormat.TEXT });
  }
  checkIsNotOneRow(payload);
  const isTable = Array.isArray(payload);
  const rows = isTable ? copyTable(payload as Table) : [[checkCell(payload)]];
  const texts = rows.map((row) => row.map((cell) => withDecimalMark(cell, settings.decimal)));
  const asPlainText: PreparedCall = (connection) => connection.poke(item, plainText(texts[0]![0]));
  const asTextCells: PreparedCall = (connection) => pokeTable(connection, item, texts, { format: IpcFormat.TEXT });
  // The second try that `pokeTable` would make by itself knows nothing of the decimal mark.
  const asCells: PreparedCall = (connection) =>
    pokeTable(connection, item, rows, { format: XLTABLE }).catch((error: unknown) => {
      if (!isPlainNo(error)) throw error;
      return asTextCells(connection);
    });
  if (sendAs === 'text') return isTable ? asTextCells : asPlainText;
  if (sendAs === 'table' || isTable) return asCells;
  // Excel reads text as if it were typed, so a string is checked for a formula, and a number goes as a number.
  const forExcel = typeof payload === 'string' ? asTextCells : asCells;
  return (connection) => (sameName(connection.service, 'Excel') ? forExcel : asPlainText)(connection);
}

/** Text in bytes, as from a serial or an MQTT node, is marked so. Excel asks for XlTable first, and would misread it. */
export function publishedOf(payload: unknown, encoding: string | undefined): Published {
  checkIsNotOneRow(payload);
  if (!(payload instanceof Uint8Array) || isBinary(payload)) return { value: payload as Value, format: undefined };
  const bytes = Buffer.from(payload);
  // A string is one cell, in every format. Other text is left for the client to split, and to read in its code page.
  const isOneCell = bytes.every((byte) => byte >= SPACE);
  const isString = isOneCell && (encoding === undefined ? isUtf8(bytes) : isAscii(bytes));
  return isString ? { value: bytes.toString(), format: undefined } : { value: bytes, format: IpcFormat.TEXT };
}

/** Text has no control character but tabs and line ends, and zeros at its end. An XlTable starts with one. */
function isBinary(bytes: Uint8Array): boolean {
  const content = bytes.subarray(0, bytes.findLastIndex(Boolean) + 1);
  return content.some((byte) => byte < SPACE && !SEPARATOR.test(String.fromCharCode(byte)));
}

function checkIsNotOneRow(payload: unknown): void {
  if (!Array.isArray(payload) || payload.length === 0 || payload.some(Array.isArray)) return;
  const cure = 'Write [[1, 2, 3]] for a row, or [[1], [2], [3]] for a column';
  throw invalidArgument(`a table is an array of rows, and the payload is an array of cells. ${cure}`);
}

function withDecimalMark(cell: Cell, decimal: OutputSettings['decimal']): Cell {
  return Number.isFinite(cell) && decimal === ',' ? cellText(cell).replace('.', ',') : cell;
}

/** Only a spreadsheet would understand the `#NUM!` that stands for NaN. */
function plainText(cell: Cell): string {
  if (typeof cell !== 'number' || Number.isFinite(cell)) return cellText(cell);
  throw invalidArgument(`the payload is ${cell}, which cannot be written`);
}

/** A string is the whole command. An array is a name and its arguments, each of which stays one argument. */
export function commandOf(payload: unknown): string {
  if (typeof payload === 'string') return payload;
  if (Array.isArray(payload)) return formatCommand(...(payload as Parameters<typeof formatCommand>));
  const forms = `a command, or an array of its name and arguments such as ["Open", "a.pdf"]`;
  throw invalidArgument(`the payload must be ${forms}, not ${describe(payload)}`);
}
