import type { Call } from '../common/backend.js';
import { binder, type ConnectionBase } from '../common/connection.js';
import type { ClientSide } from '../common/conversation/client-side.js';
import { EMPTY } from '../common/data/bytes.js';
import { encodeString } from '../common/data/code-pages.js';
import { describeFormat, IpcFormat, isTextFormat, sameFormat, type Format } from '../common/data/format.js';
import { labelOf, textLength } from '../common/data/text.js';
import { hasCode, invalidArgument, IpcError } from '../common/rules/errors.js';
import { checkCallOptions, checkFlag, type CallOptions } from '../common/rules/options.js';
import { cellText, checkRows, copyTable, eachCell, type Cell, type Table } from './cells.js';
import { formatTextTable, parseTextTable, SEPARATOR, type TextTableOptions } from './text-table.js';
import { decodeXlTable } from './xltable-decoder.js';
import { encodeXlTable } from './xltable-encoder.js';
import { XLTABLE } from './xltable.js';

/** Text that a spreadsheet would run: it starts a formula, or is signed and calls or links to something. */
const FORMULA = /^(=.|[+\-@][^(|]*[(|])/s;

/**
 * Reads a range. It asks for XlTable, whose cells have types, and for text if the peer refuses: those cells stay
 * strings. `format` names one of the two, and leaves out the other.
 */
export async function requestTable(
  connection: ConnectionBase,
  item: string,
  options: CallOptions & TextTableOptions = {},
): Promise<Cell[][]> {
  try {
    const client = binder.client(connection);
    let format = checkTableFormat(options) ?? (client.channel.traits.stock ? IpcFormat.TEXT : XLTABLE);
    const quotes = checkFlag('quotes', options.quotes ?? true);
    const ask = (as: Format): Call => client.prepare('request', item, EMPTY, { format: (format = as) });
    const data = await client.send(
      ask(format),
      options,
      !options.format && format === XLTABLE ? () => ask(IpcFormat.TEXT) : undefined,
    );
    // Some servers answer every format with text.
    const sent =
      labelOf(data) ?? (!options.format && format === XLTABLE && isPlainText(data) ? IpcFormat.TEXT : format);
    return isTextFormat(sent)
      ? parseTextTable(client.decode(data, sent), { quotes })
      : decodeXlTable(data, { encoding: client.encoding });
  } catch (error) {
    throw binder.explain(connection, 'request the table', error, item);
  }
}

/**
 * Writes a range, as XlTable, or as text if the peer refuses that. A cell that would not arrive whole, or as text
 * would be run as a formula, is an error that names it.
 */
export async function pokeTable(
  connection: ConnectionBase,
  item: string,
  rows: Table,
  options: CallOptions = {},
): Promise<void> {
  try {
    const client = binder.client(connection);
    const format = checkTableFormat(options);
    // A peer that answers no poke could not refuse XlTable.
    if (format === undefined ? !client.channel.traits.acknowledged : isTextFormat(format)) {
      return void (await client.send(asText(client, item, rows, format), options));
    }
    const data = encodeXlTable(rows, { encoding: client.encoding });
    const copy = format === undefined ? copyTable(rows) : undefined;
    const call = client.prepare('poke', item, data, { format: format ?? XLTABLE });
    await client.send(call, options, copy && (() => asText(client, item, copy)));
  } catch (error) {
    throw binder.explain(connection, 'poke the table', error, item);
  }
}

/** An XlTable starts with a control character, and text has none but tabs and line ends. */
function isPlainText(data: Buffer): boolean {
  return data
    .subarray(0, textLength(data, IpcFormat.TEXT))
    .every((byte) => byte >= 0x20 || SEPARATOR.test(String.fromCharCode(byte)));
}

function asText(client: ClientSide, item: string, rows: Table, format?: Format): Call {
  checkRows(rows, true);
  eachCell(rows, checkPokesAsText);
  try {
    return client.prepare('poke', item, formatTextTable(rows), { format });
  } catch (error) {
    if (hasCode(error, 'ENCODING') && (format ?? client.channel.traits.stringFormat) === IpcFormat.TEXT)
      eachCell(rows, (cell) => encodeString(cellText(cell), client.encoding));
    throw error;
  }
}

function checkPokesAsText(cell: Cell): void {
  let fault: string | undefined;
  if (cell === undefined) fault = 'text cannot skip a cell, and would clear it. Use null to clear it';
  else if (typeof cell !== 'string') return;
  else if (SEPARATOR.test(cell)) fault = 'a tab or a line break would cut the text';
  else if (FORMULA.test(cell)) fault = 'a spreadsheet would run the text as a formula. To send a formula, use poke';
  if (fault) throw new IpcError('INVALID_DATA', `${fault} (the table has to go as text)`);
}

function checkTableFormat(options: CallOptions): Format | undefined {
  checkCallOptions(options);
  const { format } = options;
  if (format === undefined || isTextFormat(format) || sameFormat(format, XLTABLE)) return format;
  throw invalidArgument(`a table is XlTable or text, not ${describeFormat(format)}`);
}
