// Which conversation a client command is about, and opening it.

import { existsSync } from 'node:fs';
import { InvalidArgumentError, type Command } from 'commander';
import { encodeString } from '../../../common/data/code-pages.js';
import { hasCode, invalidArgument, messageOf } from '../../../common/rules/errors.js';
import { sameName } from '../../../common/rules/names.js';
import { quote } from '../../../common/rules/printable.js';
import { pickOptions } from '../../../common/rules/unknown-options.js';
import { readLink } from '../../../formats/links.js';
import {
  connect,
  Connection,
  IpcError,
  listServers,
  type ClientOptions,
  type ConnectOptions,
  type Data,
  type Format,
  type Link,
  type ServerInfo,
} from '../../../index.js';
import { CLIENT_OPTIONS } from '../../../select.js';
import { openInput, readBytes, readLines, readText } from '../../lists/input.js';
import type { LabelledLink } from '../../lists/links.js';
import type { ListSource } from '../../lists/listing.js';
import { COMMAND_WORDING } from '../advice.js';
import { forShell } from '../shell.js';
import { tell } from '../terminal/output.js';
import {
  addClientFlags,
  addInputFlag,
  checkHostFlag,
  clientOptions,
  formatFlag,
  repeatable,
  wholeNumber,
  type ClientFlags,
} from './flags.js';

const SUGGESTION_TIMEOUT = 2000;
const MAX_SUGGESTIONS = 8;

export interface TargetFlags extends ClientFlags {
  service?: string;
  topic?: string;
  item?: string[];
  host?: string;
  pid?: number;
  format?: Format;
}

export interface LinksFlags extends TargetFlags {
  links?: string[];
  column?: string;
  labelColumn?: string;
  inputEncoding?: string;
}

export type Names = Omit<Link, 'item'>;

export function addTargetFlags(command: Command, withItem = true): Command {
  command.option('--service <name>', 'the service, in place of a link').option('--topic <name>', 'the topic');
  if (withItem) command.option('--item <name>', 'the item', repeatable);
  command
    .option('--format <format>', 'the data format, such as UTF16TEXT or XlTable', formatFlag)
    .option('--host <host>', 'the machine, when the service is a TCP port')
    .option('--pid <id>', 'which process, if several offer the same service: see "dde list --processes"', wholeNumber);
  return addClientFlags(command);
}

export function addLinksFlags(command: Command): Command {
  command.option('--links <file>', 'read links from a file: one on each line, or a table with a header', repeatable);
  return addInputFlag(addTargetFlags(addColumnFlags(command)));
}

export function addColumnFlags(command: Command): Command {
  return command
    .option('--column <heading>', 'the column of --links that holds the links or items: a heading, or a number', column)
    .option('--label-column <heading>', 'the column of --links that holds the labels', column);
}

function column(text: string): string {
  if (/^[\s0]*$/.test(text)) throw new InvalidArgumentError('It must be a heading, or a number that counts from 1.');
  return text.trim();
}

export function checkColumnFlags(flags: LinksFlags): void {
  const hasColumn = (flags.column ?? flags.labelColumn) !== undefined;
  if (hasColumn && !flags.links) throw invalidArgument('--column and --label-column go with --links');
}

/** The names from a link or from the flags, and the items that go with them. */
export function namesOf(link: string | undefined, flags: TargetFlags): Names & { items: string[] } {
  const { service, topic, item: items = [] } = flags;
  if (link === undefined) {
    if (service !== undefined && topic !== undefined) return { service, topic, items };
    throw invalidArgument(forShell("give a link such as 'Service|Topic!Item', or --service and --topic"));
  }
  const read = readLink(link, false);
  if (service !== undefined || topic !== undefined || (read.item !== undefined && items.length > 0)) {
    throw invalidArgument('give a link, or --service, --topic and --item, but not both');
  }
  return { service: read.service, topic: read.topic, items: read.item === undefined ? items : [read.item] };
}

function linksOf(link: string | undefined, flags: TargetFlags): Link[] {
  const { service, topic, items } = namesOf(link, flags);
  if (items.length > 0) return items.map((item) => ({ service, topic, item }));
  throw invalidArgument(forShell("the item is missing. Write 'Service|Topic!Item', or add --item"));
}

/** The links of the arguments, the flags and the file. */
export async function allLinksOf(texts: readonly string[], flags: LinksFlags): Promise<LabelledLink[]> {
  checkColumnFlags(flags);
  const example = texts.length > 1 && asOneLink(texts);
  if (example) throw invalidArgument(`the names go in one link: ${example}`);
  const file = texts.find((text) => !/[|=]/.test(text) && existsSync(text));
  if (file) throw invalidArgument(`${quote(file)} is a file, not a link. To read links from it, use --links FILE`);
  // With --links and no --item, --service and --topic are for the items in the file.
  const areForFile = flags.links !== undefined && flags.item === undefined;
  let links: LabelledLink[] = texts.flatMap((text) => linksOf(text, areForFile ? {} : flags));
  if (texts.length === 0 && !areForFile) links = linksOf(undefined, flags);
  for (const file of new Set(flags.links)) links = links.concat(await linksInFile(file, flags));
  return links;
}

async function linksInFile(file: string, flags: LinksFlags): Promise<LabelledLink[]> {
  const { readListLines } = await import('../../lists/list.js');
  const lines = readLines(await openInput(file), flags.inputEncoding);
  return readListLines(lines, listSourceOf(file, flags));
}

export function listSourceOf(file: string, { service, topic, column, labelColumn }: LinksFlags): ListSource {
  const name = file === '-' ? 'standard input' : quote(file);
  const settingNames = { service: '--service', topic: '--topic', column: '--column' };
  return { name, service, topic, column, labelColumn, settingNames, warn: tell };
}

/** The right command line, if the user has typed the service, the topic and the item as separate arguments. */
export function asOneLink([service, topic, item = 'Item']: readonly string[]): string | undefined {
  const command = process.argv[2];
  if (/[|=]/.test(service!)) return undefined;
  const link = command === 'execute' ? `${service}|${topic}` : `${service}|${topic}!${item}`;
  return forShell(`dde ${command} '${link}'`);
}

export function oneLinkOf(link: string | undefined, flags: TargetFlags): Link {
  const [first, ...others] = linksOf(link, flags);
  if (others.length > 0) throw invalidArgument('this command takes one --item');
  return first!;
}

/**
 * Sorts out the arguments `LINK VALUE`. The link is missing if flags stand for it, and the value is `-` if it is to be
 * read from a file or from standard input.
 */
export function linkAndValue(
  what: string,
  first: string | undefined,
  second: string | undefined,
  flags: TargetFlags & ValueFlags,
): [link: string | undefined, value: string] {
  const hasNameFlags = flags.service !== undefined || flags.topic !== undefined;
  if (flags.table && second === undefined && flags.file === undefined) return [first === '-' ? undefined : first, '-'];
  if (flags.file !== undefined) {
    const extra = hasNameFlags ? first : second;
    if (extra !== undefined) throw invalidArgument(`give the ${what} or --file, but not both`);
    return [first, '-'];
  }
  if (second !== undefined) return [first, second];
  if (first !== undefined && hasNameFlags) return [undefined, first];
  throw invalidArgument(`give a link and the ${what}. For the ${what}, "-" reads standard input, and --file a file`);
}

/** How to reach the programs, which is the same for all the links of a command. */
export type Route = ClientOptions & Pick<ConnectOptions, 'host' | 'processId'>;

export async function routeOf(flags: TargetFlags): Promise<Route> {
  checkHostFlag(flags.host, flags);
  return { ...(await clientOptions(flags)), host: flags.host, processId: flags.pid };
}

export async function withConnection<T>(
  { service, topic }: Names,
  flags: TargetFlags,
  work: (connection: Connection) => Promise<T>,
): Promise<T> {
  const route = await routeOf(flags);
  const opening = connect({ ...route, service, topic });
  const connection = await opening.catch((error: unknown) => throwWithRunningServers(error, route, service));
  // The failure reaches the user through the call that it ends.
  connection.onError = () => {};
  try {
    return await work(connection);
  } finally {
    await connection.disconnect();
  }
}

/** `Service|Topic`, or only the service of a server that names no topic. */
export function serverName({ service, topic }: ServerInfo): string {
  return topic ? `${service}|${topic}` : service;
}

/** Throws the error again. If it is from a failed connect, the message gains a list of the servers that are running. */
export async function throwWithRunningServers(error: unknown, options: Route, wanted: string): Promise<never> {
  if (!hasCode(error, 'CONNECT_FAILED') || options.host !== undefined) throw error;
  const timeout = Math.min(options.timeout ?? SUGGESTION_TIMEOUT, SUGGESTION_TIMEOUT);
  const processes = options.processId !== undefined;
  const route = pickOptions<ClientOptions>(options, CLIENT_OPTIONS);
  const all = await listServers({ ...route, processes, timeout }).catch(() => []);
  const same = all.filter(({ service }) => sameName(service, wanted));
  const names = (same.length > 0 ? same : all).map((server) => {
    const name = serverName(server);
    return server.processId ? `${name} (--pid ${server.processId})` : name;
  });
  if (names.length === 0) throw error;
  const more = names.length > MAX_SUGGESTIONS ? ', and more: see "dde list"' : '';
  const running = `Running now: ${names.slice(0, MAX_SUGGESTIONS).join(', ')}${more}`;
  throw new IpcError(error.code, `${messageOf(error, COMMAND_WORDING)}. ${running}`);
}

export interface ValueFlags {
  format?: Format;
  inputEncoding?: string;
  file?: string;
  table?: true;
}

export function addValueFlags(command: Command, what: string): Command {
  return addInputFlag(command.option('--file <file>', `read the ${what} from a file`));
}

/**
 * Reads the value of a poke or an execute. Its bytes may depend on the connection's encoding, so this gives a function.
 */
export async function valueOf(argument: string, flags: ValueFlags): Promise<(connection: Connection) => Data> {
  const isText = flags.format === undefined || Connection.isTextFormat(flags.format);
  if (argument !== '-') return ({ encoding }) => (isText ? argument : encodeString(argument, encoding));
  const input = await openInput(flags.file ?? '-');
  const value = await (isText ? readText(input, flags.inputEncoding) : readBytes(input));
  return () => value;
}
