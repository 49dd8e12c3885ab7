// What the extension's messages mean: errors, traits and lists of servers, to and from their fields.

import type { ServerInfo, Traits } from '../common/backend.js';
import { checkEncoding, UTF8 } from '../common/data/code-pages.js';
import { IpcFormat, isTextFormat } from '../common/data/format.js';
import { LIBRARY_WORDING, type Advice } from '../common/rules/advice.js';
import {
  advised,
  ERROR_CODES,
  errorFromAccount,
  IpcError,
  reasonOf,
  type Account,
  type IpcErrorCode,
} from '../common/rules/errors.js';
import type { Settings } from '../common/rules/options.js';
import { printable, quote } from '../common/rules/printable.js';
import { Code, message, ServerFlag, type Message } from './messages.js';

const MAX_REASON = 1000;

/** Those of a peer on wxWidgets itself, which does not know the extension. */
export const STOCK_TRAITS: Traits = {
  isStockWx: true,
  acknowledged: false,
  ignoresCase: false,
  encoding: UTF8,
  utf8: 'ignore',
  stringFormat: IpcFormat.UTF8TEXT,
};

export const EXTENDED_TRAITS: Traits = { ...STOCK_TRAITS, isStockWx: false, acknowledged: true };

/** A FAIL or a DISCONNECT, with the error's code and reason. A layout that has no fields for those leaves them out. */
export function errorMessage(code: number, error: IpcError | undefined): Message {
  return { ...message(code, error?.code), note: error ? reasonOf(error).slice(0, MAX_REASON) : '' };
}

/** The error that a FAIL or a DISCONNECT stands for. A code from a later version counts as the fallback. */
export function errorFrom({ name, note }: Message, fallback: IpcErrorCode, ifNoNote: Account): IpcError {
  const code = ERROR_CODES.find((known) => known === name) ?? fallback;
  return errorFromAccount(code, note === '' ? ifNoNote : accountIn(printable(note.slice(0, MAX_REASON))));
}

/** Version 1 of the extension has no field for advice. It is sent as the end of the note, in the library's wording. */
function accountIn(note: string): Account {
  for (const [name, sentence] of Object.entries(LIBRARY_WORDING)) {
    const ending = `. ${sentence}`;
    if (note.endsWith(ending)) return { fault: note.slice(0, -ending.length), advice: [name as Advice] };
  }
  return { fault: note };
}

/** The server's EXTEND, which grants the extension and tells the client the conversation's traits. */
export function grantMessage(traits: Traits, heartbeat: boolean): Message {
  const flags =
    (traits.ignoresCase ? ServerFlag.IGNORES_CASE : 0) |
    (heartbeat ? ServerFlag.HEARTBEAT : 0) |
    (traits.acknowledged ? 0 : ServerFlag.UNACKNOWLEDGED) |
    { ignore: 0, warn: ServerFlag.WARN_OF_UTF8, read: ServerFlag.READ_UTF8 }[traits.utf8];
  return message(Code.EXTEND, traits.encoding, traits.stringFormat, undefined, flags);
}

export function traitsFrom({ version, flags, format, name }: Message, settings: Settings): Traits {
  if (version < 1 || !isTextFormat(format)) throw new IpcError('PROTOCOL', "the server's handshake is malformed");
  let encoding: string;
  try {
    encoding = settings.encoding ?? checkEncoding(name);
  } catch {
    throw advised('PROTOCOL', `the server names the unknown encoding ${quote(name)}`, 'nameCodePage');
  }
  const ignoresCase = (flags & ServerFlag.IGNORES_CASE) !== 0;
  const acknowledged = (flags & ServerFlag.UNACKNOWLEDGED) === 0;
  return {
    isStockWx: false,
    acknowledged,
    ignoresCase,
    encoding,
    utf8: utf8RuleOf(flags),
    stringFormat: format as IpcFormat,
  };
}

function utf8RuleOf(flags: number): Traits['utf8'] {
  if (flags & ServerFlag.READ_UTF8) return 'read';
  return flags & ServerFlag.WARN_OF_UTF8 ? 'warn' : 'ignore';
}

/** Each server has two fields, or four with `processes`, and each field ends with a NUL. */
export function listMessage(servers: readonly ServerInfo[], processes: boolean): Message {
  const fields = ({ service, topic, processId = 0, program = '' }: ServerInfo): string =>
    `${service}\0${topic}\0${processes ? `${processId}\0${program}\0` : ''}`;
  return message(Code.LIST, undefined, undefined, Buffer.from(servers.map(fields).join('')));
}

export function serversFrom({ data }: Message, processes: boolean): ServerInfo[] {
  const fields = data.toString().split('\0');
  const afterLastNul = fields.pop();
  const fieldsPerServer = processes ? 4 : 2;
  if (afterLastNul !== '' || fields.length % fieldsPerServer !== 0) {
    throw new IpcError('PROTOCOL', "the server's list is malformed");
  }
  const servers: ServerInfo[] = [];
  for (let at = 0; at < fields.length; at += fieldsPerServer) {
    const [service = '', topic = '', id, program = ''] = fields.slice(at, at + fieldsPerServer);
    const processId = Number(id);
    servers.push(processId > 0 ? { service, topic, processId, program } : { service, topic });
  }
  return servers;
}

export function unexpected({ code }: Message): IpcError {
  return new IpcError('PROTOCOL', `the peer sent the message 0x${code.toString(16)} out of turn`);
}
