import { Option, type Command } from 'commander';
import { sameFormat } from '../../common/data/format.js';
import { labelOf } from '../../common/data/text.js';
import { within } from '../../common/queues/waiting.js';
import { hasCode } from '../../common/rules/errors.js';
import { DEFAULT_TIMEOUT } from '../../common/rules/limits.js';
import { quote } from '../../common/rules/printable.js';
import { XLTABLE } from '../../formats/xltable.js';
import {
  Connection,
  decodeXlTable,
  formatTextTable,
  IpcError,
  IpcFormat,
  parseTextTable,
  requestTable,
  type Link,
  type Table,
  type Update,
} from '../../index.js';
import { alignColumns } from '../support/columns.js';
import { dataFields, print, printJson, printText } from '../support/output.js';
import { examples } from '../support/shell.js';
import { addTargetFlags, oneLinkOf, withConnection, type TargetFlags } from '../support/target.js';

interface Flags extends TargetFlags {
  wait?: true;
  table?: true;
  json?: true;
  raw?: true;
}

type Value = Pick<Update, 'format' | 'data'>;

export function addRequest(program: Command): void {
  const command = program
    .command('request')
    .description('print the value of an item')
    .argument('[link]', 'Service|Topic!Item')
    .option('--wait', 'take the first value from a link, for servers that answer requests with N/A')
    .option('--table', 'read a range: aligned columns on a terminal, and tabs in a pipe')
    .option('--json', 'print JSON: an object, or with --table an array of rows')
    .addOption(new Option('--raw', 'print the bytes as they were sent').conflicts(['table', 'json']));
  addTargetFlags(command)
    .addHelpText(
      'after',
      examples(
        "dde request 'Excel|[Book1]Sheet1!R1C1'",
        "dde request 'Excel|[Book1]Sheet1!R1C1:R4C3' --table --json",
        'dde request --service MT4 --topic BID --item EURUSD --wait',
      ),
    )
    .action(async (text: string | undefined, flags: Flags) => {
      const link = oneLinkOf(text, flags);
      await withConnection(link, flags, async (connection) => {
        if (flags.table) await printTable(await tableOf(connection, link.item, flags), flags);
        else await printValue(connection, link, await valueOf(connection, link.item, flags), flags);
      });
    });
}

async function valueOf(
  connection: Connection,
  item: string,
  { wait, format, timeout = DEFAULT_TIMEOUT }: Flags,
): Promise<Value> {
  if (!wait) {
    const data = await connection.request(item, { format });
    return { format: labelOf(data) ?? format ?? IpcFormat.TEXT, data };
  }
  const updates = await connection.subscribe(item, { format });
  const first = await within(updates.next(), timeout).catch((error: unknown) => {
    if (!hasCode(error, 'TIMEOUT') || !connection.connected) throw error;
    const advice = 'The server may send only changes. Try a longer --timeout, or leave out --wait';
    throw new IpcError(
      'TIMEOUT',
      `the link to ${quote(item)} is running, but brought no value in ${timeout} ms. ${advice}`,
    );
  });
  if (first.done) throw new IpcError('DISCONNECTED', 'the server disconnected before it sent a value');
  return first.value;
}

async function tableOf(connection: Connection, item: string, flags: Flags): Promise<Table> {
  if (!flags.wait) return requestTable(connection, item, { format: flags.format });
  const { format, data } = await valueOf(connection, item, flags);
  if (sameFormat(format, XLTABLE)) return decodeXlTable(data, { encoding: connection.encoding });
  return parseTextTable(connection.decodeText(data, format));
}

function printTable(rows: Table, { json }: Flags): Promise<boolean> {
  if (json) return printJson(rows);
  return print(process.stdout.isTTY ? alignColumns(rows) : formatTextTable(rows));
}

function printValue(connection: Connection, link: Link, { format, data }: Value, flags: Flags): Promise<boolean> {
  const text = Connection.isTextFormat(format) && !flags.raw ? connection.decodeText(data, format) : undefined;
  if (flags.json) return printJson({ ...link, ...dataFields(format, data, text) });
  if (text !== undefined) return printText(text);
  return print(process.stdout.isTTY ? `${data.toString('hex')}\n` : data);
}
