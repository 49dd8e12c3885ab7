import { isBytes } from '../common/data/bytes.js';
import { IpcFormat, isTextFormat, sameFormat, type Data, type Format } from '../common/data/format.js';
import { invalidArgument } from '../common/rules/errors.js';
import { cellText, checkCell, copyTable, type Cell, type Table } from '../formats/cells.js';
import { formatTextTable } from '../formats/text-table.js';
import { encodeXlTable, XLTABLE } from '../formats/xltable.js';

/** What an item can hold: one cell, a table, or bytes. */
export type Value = Exclude<Cell, undefined> | Table | Uint8Array;

/** A value as it is published. */
export interface Published {
  readonly value: Value;
  /** For bytes: the only format that they are offered in. Without it, they answer any format. */
  readonly format: Format | undefined;
}

/** Checks a value, and copies it so that the caller can reuse its arrays. */
export function copyValue(value: Value): Value {
  if (value === undefined) throw invalidArgument('the value is undefined. Use null for a blank');
  if (isBytes(value)) return Buffer.from(value);
  if (Array.isArray(value)) return copyTable(value as Table);
  const cell = checkCell(value) as Exclude<Cell, undefined>;
  return typeof cell === 'object' && cell ? { error: cell.error } : cell;
}

/** Whether any cell or table can be given in this format. */
export function carriesCells(format: Format): boolean {
  return isTextFormat(format) || sameFormat(format, XLTABLE);
}

/** Whether an item could be given in a format, now or once it has a value. */
export function canRender(published: Published | undefined, format: Format): boolean {
  if (!published) return carriesCells(format) || format === IpcFormat.PRIVATE;
  return isBytes(published.value) ? sameFormat(published.format ?? format, format) : carriesCells(format);
}

/** Turns a value into data in a format that {@link canRender} allows. Throws if a cell does not fit the format. */
export function render({ value }: Published, format: Format, encoding: string): Data {
  if (isBytes(value)) return value;
  const isTable = Array.isArray(value);
  if (isTextFormat(format)) return isTable ? formatTextTable(value as Table) : cellText(value as Cell);
  return encodeXlTable(isTable ? (value as Table) : [[value as Cell]], { encoding });
}
