import { Option, type Command } from 'commander';
import { coreOf } from '../../../common/connection.js';
import { EMPTY } from '../../../common/data/bytes.js';
import { sameFormat } from '../../../common/data/format.js';
import { ignore, within } from '../../../common/queues/waiting.js';
import { failedTo, hasCode, invalidArgument } from '../../../common/rules/errors.js';
import { DEFAULT_TIMEOUT } from '../../../common/rules/limits.js';
import { quote } from '../../../common/rules/printable.js';
import { XLTABLE } from '../../../formats/xltable.js';
import {
  connect,
  Connection,
  decodeXlTable,
  formatLink,
  formatTextTable,
  IpcError,
  parseTextTable,
  requestTable,
  type Link,
  type Table,
  type Update,
} from '../../../index.js';
import { exitCodeOf } from '../exit-codes.js';
import { addLinksFlags, allLinksOf, routeOf, withConnection, type LinksFlags } from '../flags/target.js';
import { examples } from '../shell.js';
import { alignColumns } from '../terminal/columns.js';
import { complain, dataFields, print, printJson, printText } from '../terminal/output.js';
import { shownOf, styleOf, type Shown } from '../terminal/printer.js';

interface RequestFlags extends LinksFlags {
  wait?: true;
  table?: true;
  json?: true;
  raw?: true;
}

type Received = Pick<Update, 'format' | 'data'>;

export function addRequest(program: Command): void {
  const command = program
    .command('request')
    .description('print the value of one or more items')
    .argument('[link...]', 'Service|Topic!Item')
    .option('--wait', 'wait for the program to send a value, for programs that answer a request with N/A')
    .option('--table', 'read a range of cells: aligned columns on a terminal, and tabs in a pipe or a file')
    .option('--json', 'print JSON: an object, or with --table an array of rows')
    .addOption(new Option('--raw', 'print the bytes as they were sent').conflicts(['table', 'json']));
  addLinksFlags(command)
    .addHelpText(
      'after',
      examples(
        "dde request 'Excel|[Book1]Sheet1!R1C1'",
        "dde request 'Excel|[Book1]Sheet1!R1C1:R4C3' --table --json",
        'dde request --service MT4 --topic BID --item EURUSD --wait',
        'dde request --links plant.txt --json',
      ),
    )
    .action(request);
}

async function request(texts: string[], flags: RequestFlags): Promise<void> {
  const links = await allLinksOf(texts, flags);
  if (links.length > 1 || flags.links !== undefined) return await requestAll(links, flags);
  const link = links[0]!;
  await withConnection(link, flags, async (connection) => {
    if (flags.table) {
      const rows = await tableOf(connection, link.item, flags);
      await printTable(rows, flags);
    } else {
      const value = await valueOf(connection, link.item, flags);
      await printValue(connection, link, value, flags);
    }
  });
}

async function valueOf(
  connection: Connection,
  item: string,
  { wait, format, timeout = DEFAULT_TIMEOUT }: RequestFlags,
): Promise<Received> {
  if (!wait) return await coreOf(connection).client.request(item, { format });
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

function printValue(
  connection: Connection,
  link: Link,
  { format, data }: Received,
  flags: RequestFlags,
): Promise<boolean> {
  const text = Connection.isTextFormat(format) && !flags.raw ? connection.decodeText(data, format) : undefined;
  if (flags.json) return printJson({ ...link, ...dataFields(format, data, text) });
  if (text !== undefined) return printText(text);
  return print(process.stdout.isTTY ? `${data.toString('hex')}\n` : data);
}

async function tableOf(connection: Connection, item: string, flags: RequestFlags): Promise<Table> {
  if (!flags.wait) return requestTable(connection, item, { format: flags.format });
  const { format, data } = await valueOf(connection, item, flags);
  if (sameFormat(format, XLTABLE)) return decodeXlTable(data, { encoding: connection.encoding });
  return parseTextTable(connection.decodeText(data, format));
}

function printTable(rows: Table, { json }: RequestFlags): Promise<boolean> {
  if (json) return printJson(rows);
  return print(process.stdout.isTTY ? alignColumns(rows) : formatTextTable(rows));
}

/** Prints the values in the order of their links. A link that fails is reported, and sets the exit code. */
async function requestAll(links: readonly Link[], flags: RequestFlags): Promise<void> {
  if (flags.raw) throw invalidArgument('--raw takes one link, since nothing would show where each value ends');
  const route = await routeOf(flags);
  const style = styleOf({ json: flags.json }, true);
  /** One connect for each service and topic. If it fails, all the links of that topic share the failure. */
  const connections = new Map<string, Promise<Connection>>();
  for (const link of links) {
    const { service, topic } = link;
    const key = `${service}\0${topic}`;
    const opening = connections.get(key) ?? connect({ ...route, service, topic });
    connections.set(key, opening);
    try {
      const connection = await opening;
      // A failure reaches the user through the call that it ends.
      connection.onError = ignore;
      const shown = await requestShown(connection, link, flags);
      const isPrinted = await print(style.row(shown));
      if (!isPrinted) break;
    } catch (error) {
      reportFailure(link, error);
      // Later calls would wait behind a call that was not answered, so they get a new connection.
      if (hasCode(error, 'TIMEOUT') && error.item !== undefined) {
        connections.delete(key);
        await disconnect(opening);
      }
    }
  }
  await Promise.all([...connections.values()].map(disconnect));
}

/** Requests one item, in the shape in which `dde watch` prints an update. */
async function requestShown(connection: Connection, link: Link, flags: RequestFlags): Promise<Shown> {
  const table = flags.table && (await tableOf(connection, link.item, flags));
  const { format, data } = table ? { format: XLTABLE, data: EMPTY } : await valueOf(connection, link.item, flags);
  const text = Connection.isTextFormat(format) ? connection.decodeText(data, format) : undefined;
  const update = { ...link, format, data, text, time: Date.now() };
  return { ...shownOf(update), table };
}

/** An error that names no item, such as that of a connect, gets the link's name. The first sets the exit code. */
function reportFailure(link: Link, error: unknown): void {
  const lacksItem = error instanceof IpcError && error.item === undefined;
  complain(lacksItem ? failedTo(`request ${quote(formatLink(link))}`, error, link) : error);
  process.exitCode ??= exitCodeOf(error);
}

function disconnect(opening: Promise<Connection>): Promise<void> {
  return opening.then((connection) => connection.disconnect(), ignore);
}
