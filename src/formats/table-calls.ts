import type { ConnectionBase } from '../common/connection.js';
import { encodeString } from '../common/data/code-pages.js';
import { describeFormat, isTextFormat, sameFormat } from '../common/data/format.js';
import { failedTo, hasCode, invalidArgument, IpcError } from '../common/rules/errors.js';
import { checkCallOptions, type CallOptions } from '../common/rules/options.js';
import { quote } from '../common/rules/printable.js';
import { cellText, checkRows, eachCell, type Cell, type Table } from './cells.js';
import { formatTextTable, parseTextTable, SEPARATOR } from './text-table.js';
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
  options: CallOptions = {},
): Promise<Cell[][]> {
  return await eitherWay(connection, 'request the table', item, options, {
    xlTable: async (as) => decodeXlTable(await connection.request(item, as), { encoding: connection.encoding }),
    text: async () => parseTextTable(await connection.requestText(item, options)),
  });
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
  await eitherWay(connection, 'poke the table', item, options, {
    xlTable: (as) => connection.poke(item, encodeXlTable(rows, { encoding: connection.encoding }), as),
    text: async () => {
      checkRows(rows, true);
      eachCell(rows, checkPokesAsText);
      try {
        await connection.poke(item, formatTextTable(rows), options);
      } catch (error) {
        if (hasCode(error, 'ENCODING')) eachCell(rows, (cell) => encodeString(cellText(cell), connection.encoding));
        throw error;
      }
    },
  });
}

function checkPokesAsText(cell: Cell): void {
  let fault: string | undefined;
  if (cell === undefined) fault = 'text cannot skip a cell, and would clear it. Use null to clear it';
  else if (typeof cell !== 'string') return;
  else if (SEPARATOR.test(cell)) fault = 'a tab or a line break would cut the text';
  else if (FORMULA.test(cell)) fault = 'a spreadsheet would run the text as a formula. To send a formula, use poke';
  if (fault) throw new IpcError('INVALID_DATA', `${fault} (the table has to go as text)`);
}

async function eitherWay<T>(
  connection: ConnectionBase,
  action: string,
  item: string,
  options: CallOptions,
  ways: { xlTable(as: CallOptions): Promise<T>; text(): Promise<T> },
): Promise<T> {
  try {
    checkCallOptions(options);
    const { format } = options;
    if (format !== undefined) {
      if (sameFormat(format, XLTABLE)) return await ways.xlTable(options);
      if (!isTextFormat(format)) throw invalidArgument(`a table is XlTable or text, not ${describeFormat(format)}`);
    } else if (connection.acknowledged) {
      try {
        return await ways.xlTable({ ...options, format: XLTABLE });
      } catch (error) {
        // Only a plain no is safe to follow with a second try.
        if (!hasCode(error, 'REFUSED', 'UNSUPPORTED')) throw error;
      }
    }
    return await ways.text();
  } catch (error) {
    const { service, topic } = connection;
    throw failedTo(`${action} ${quote(String(item))} on ${quote(`${service}|${topic}`)}`, error, {
      service,
      topic,
      item,
    });
  }
}
