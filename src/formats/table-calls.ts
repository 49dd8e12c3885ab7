import { ConnectionBase, coreOf, SENT_AS } from '../common/connection.js';
import { checkBytes } from '../common/data/bytes.js';
import { encodeString } from '../common/data/code-pages.js';
import { describeFormat, IpcFormat, isTextFormat, sameFormat, type Format } from '../common/data/format.js';
import { advised, failedTo, hasCode, invalidArgument, IpcError } from '../common/rules/errors.js';
import { sameName } from '../common/rules/names.js';
import { CALL_OPTIONS, checkCallOptions, checkFlag, type CallOptions } from '../common/rules/options.js';
import { describe, quote } from '../common/rules/printable.js';
import { warnOfUnknown } from '../common/rules/unknown-options.js';
import { cellText, checkRows, copyTable, eachCell, type Cell, type Table } from './cells.js';
import { fitRange } from './ranges.js';
import { inOrder } from './table-order.js';
import { formatTextTable, isPlainText, parseTextTable, SEPARATOR, type TextTableOptions } from './text-table.js';
import { decodeXlTable, encodeXlTable, XLTABLE } from './xltable.js';

/** Text that a spreadsheet would run: it starts a formula, or is signed and calls or links to something. */
const FORMULA = /^(=.|[+\-@][^(|]*[(|])/s;

/**
 * Reads a range as rows of cells. It asks for XlTable, whose cells have types. If the server refuses that, it asks for
 * text, and every cell is then a string. Set `format` to ask for only one of the two.
 */
export async function requestTable(
  connection: ConnectionBase,
  item: string,
  options: CallOptions & TextTableOptions = {},
): Promise<Cell[][]> {
  checkConnection(connection, 'request', 'requestText');
  try {
    const format = checkTableFormat(options);
    warnOfUnknown('requestTable', options, { ...CALL_OPTIONS, quotes: true });
    const { quotes: givenQuotes, ...given } = options;
    const quotes = checkFlag('quotes', givenQuotes ?? true);
    const { encoding, acknowledged } = traitsOf(connection);
    const asText = async (): Promise<Cell[][]> => parseTextTable(await connection.requestText(item, given), { quotes });
    const asXlTable = async (): Promise<Cell[][]> => {
      const data = checkBytes(await connection.request(item, { ...given, format: format ?? XLTABLE }));
      // Some servers answer every format with text.
      const label = (data as { [SENT_AS]?: Format })[SENT_AS];
      const sent = label ?? (format === undefined && isPlainText(data) ? IpcFormat.TEXT : XLTABLE);
      if (isTextFormat(sent)) return parseTextTable(textOf(connection, data, sent), { quotes });
      return decodeXlTable(data, { encoding });
    };
    if (goesAsText(format, acknowledged)) return await inOrder(connection, { kind: 'read', first: asText }, options);
    const second = format === undefined ? asText : undefined;
    return await inOrder(connection, { kind: 'read', first: asXlTable, second }, options);
  } catch (error) {
    throw explain(connection, 'request the table', error, item);
  }
}

/**
 * Writes rows of cells to a range: as XlTable, or as text if the server refuses that. If a cell would not arrive whole,
 * or a spreadsheet would run its text as a formula, this rejects with an error that names the cell. For Excel, `item`
 * may be just the first cell of the range.
 */
export async function pokeTable(
  connection: ConnectionBase,
  item: string,
  rows: Table,
  options: CallOptions = {},
): Promise<void> {
  checkConnection(connection, 'poke');
  try {
    const format = checkTableFormat(options);
    warnOfUnknown('pokeTable', options, CALL_OPTIONS);
    const { encoding, acknowledged } = traitsOf(connection);
    const range = isExcel(connection) ? fitRange(item, { columns: checkRows(rows, true), rows: rows.length }) : item;
    const given = { ...options };
    const isText = goesAsText(format, acknowledged);
    const data = isText ? undefined : encodeXlTable(rows, { encoding });
    // The text may be sent later, and by then the caller may have changed its rows.
    const copy = isText || format === undefined ? copyTable(rows) : undefined;
    const asText = copy && (() => pokeAsText(connection, range, copy, given));
    const asXlTable = data && (() => connection.poke(range, data, { ...given, format: format ?? XLTABLE }));
    const tries = asXlTable ? { first: asXlTable, second: asText } : { first: asText! };
    await inOrder(connection, { kind: 'write', ...tries }, options);
  } catch (error) {
    throw explain(connection, 'poke the table', error, item);
  }
}

/** Accepts any object with one of these methods, so that a Proxy or a test double will do. */
function checkConnection(connection: ConnectionBase, ...methods: (keyof ConnectionBase)[]): void {
  const isObject = typeof connection === 'object' && connection !== null;
  if (isObject && methods.some((method) => typeof connection[method] === 'function')) return;
  const given = connection instanceof Promise ? 'a promise. Await it first' : describe(connection);
  throw invalidArgument(`the first argument must be a connection, not ${given}`);
}

// The next four functions prefer the conversation's own facts, since a subclass may use names such as `encoding` for
// something else. A Proxy or a test double has no such facts, so its public members are read instead.

function traitsOf(connection: ConnectionBase): { encoding: string; acknowledged: boolean } {
  const conversation = coreOf(connection).conversation;
  if (!conversation) return connection;
  return { encoding: conversation.encoding, acknowledged: conversation.traits.acknowledged };
}

function isExcel(connection: ConnectionBase): boolean {
  const { service } = coreOf(connection).conversation ?? connection;
  return sameName(String(service), 'Excel');
}

function textOf(connection: ConnectionBase, data: Buffer, format: Format): string {
  const conversation = coreOf(connection).conversation;
  if (conversation) return conversation.decode(data, format);
  return connection.decodeText?.(data, format) ?? ConnectionBase.getTextFromData(data, format, connection.encoding);
}

function explain(connection: ConnectionBase, action: string, error: unknown, item: string): unknown {
  const conversation = coreOf(connection).conversation;
  if (conversation) return conversation.explain(action, error, item);
  const { service, topic } = connection;
  const subject = `${action} ${quote(String(item))} on ${quote(`${service}|${topic}`)}`;
  return failedTo(subject, error, { service, topic, item });
}

/** A peer that confirms no pokes (stock wxWidgets) has no way to refuse XlTable, so by default it gets text. */
function goesAsText(format: Format | undefined, acknowledged: boolean): boolean {
  return format === undefined ? !acknowledged : isTextFormat(format);
}

async function pokeAsText(connection: ConnectionBase, item: string, rows: Table, options: CallOptions): Promise<void> {
  eachCell(rows, checkPokesAsText);
  try {
    await connection.poke(item, formatTextTable(rows), options);
  } catch (error) {
    const format = options.format ?? coreOf(connection).conversation?.traits.stringFormat ?? IpcFormat.TEXT;
    // Encoding the cells one by one throws an error that names the cell at fault.
    if (hasCode(error, 'ENCODING') && format === IpcFormat.TEXT) {
      eachCell(rows, (cell) => encodeString(cellText(cell), traitsOf(connection).encoding));
    }
    throw error;
  }
}

function checkPokesAsText(cell: Cell): void {
  const why = '(the table has to go as text)';
  if (cell === undefined) {
    throw new IpcError('INVALID_DATA', `text cannot skip a cell, and would clear it. Use null to clear it ${why}`);
  }
  if (typeof cell !== 'string') return;
  if (SEPARATOR.test(cell)) throw new IpcError('INVALID_DATA', `a tab or a line break would cut the text ${why}`);
  if (FORMULA.test(cell))
    throw advised('INVALID_DATA', `a spreadsheet would run the text as a formula ${why}`, 'pokeFormula');
}

function checkTableFormat(options: CallOptions): Format | undefined {
  checkCallOptions(options);
  const { format } = options;
  if (format === undefined || isTextFormat(format) || sameFormat(format, XLTABLE)) return format;
  throw invalidArgument(`a table is XlTable or text, not ${describeFormat(format)}`);
}
