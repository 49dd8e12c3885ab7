import { isDeepStrictEqual } from 'node:util';
import { describeFormat, IpcFormat, isTextFormat, sameFormat, type Format } from '../../common/data/format.js';
import { textBytes } from '../../common/data/text.js';
import { IpcError } from '../../common/rules/errors.js';
import type { Cell } from '../../formats/cells.js';
import { isPlainText, parseTextTable } from '../../formats/text-table.js';
import { decodeXlTable, XLTABLE } from '../../formats/xltable.js';
import type { Connection } from '../../select.js';
import type { FeedOptions } from './options.js';

/** What a server sent for an item, read as the options ask. */
export interface Reading {
  readonly format: Format;
  readonly data: Buffer;
  readonly time: number;
  text?: string;
  table?: Cell[][];
  /** Why `text` or `table` could not be read. */
  fault?: IpcError;
}

/** The reply to a request, nothing for a start that was granted, or the failure. */
export type Answer = Reading | undefined | IpcError;

export function readValue(from: Connection, label: Format, data: Buffer, options: FeedOptions): Reading {
  const { warm, table } = options;
  // Some servers answer every format with text.
  const isText = table && options.format === undefined && label === XLTABLE && data.length > 0 && isPlainText(data);
  const format = isText ? IpcFormat.TEXT : label;
  const value: Reading = { format, data, time: Date.now() };
  try {
    if (!warm && isTextFormat(format)) value.text = from.decodeText(data, format);
    if (table) value.table = tableOf(value, from.encoding);
  } catch (error) {
    value.fault = error as IpcError;
  }
  return value;
}

function tableOf({ format, data, text }: Reading, encoding: string): Cell[][] {
  if (text !== undefined) return parseTextTable(text);
  if (sameFormat(format, XLTABLE)) return decodeXlTable(data, { encoding });
  throw new IpcError('INVALID_DATA', `${describeFormat(format)} cannot be read as a table`);
}

/** Whether two replies say the same. A DDE server may leave any bytes after the end of a text or a table. */
export function sameValue(a: Reading, b: Reading): boolean {
  if (a.text !== undefined || b.text !== undefined) return a.text === b.text;
  return a.data.equals(b.data) || isDeepStrictEqual(contentOf(a), contentOf(b));
}

function contentOf({ format, data }: Reading): unknown {
  if (isTextFormat(format)) return textBytes(data, format);
  if (!sameFormat(format, XLTABLE)) return data;
  try {
    // This encoding gives each byte a character of its own.
    return decodeXlTable(data, { encoding: 'iso-8859-1' });
  } catch {
    return data;
  }
}
