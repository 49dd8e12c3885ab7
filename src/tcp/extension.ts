// What the extension's messages mean: errors, traits and lists of servers, to and from their fields.

import type { ServerInfo, Traits } from '../common/backend.js';
import { checkEncoding, UTF8 } from '../common/data/code-pages.js';
import { IpcFormat, isTextFormat } from '../common/data/format.js';
import { ERROR_CODES, IpcError, reasonOf, type IpcErrorCode } from '../common/rules/errors.js';
import type { Settings } from '../common/rules/options.js';
import { printable, quote } from '../common/rules/printable.js';
import { Code, message, ServerFlag, type Message } from './messages.js';

const MAX_REASON = 1000;

export const STOCK_TRAITS: Traits = {
  stock: true,
  acknowledged: false,
  ignoresCase: false,
  encoding: UTF8,
  utf8: 'ignore',
  stringFormat: IpcFormat.UTF8TEXT,
};

export const EXTENDED_TRAITS: Traits = { ...STOCK_TRAITS, stock: false, acknowledged: true };

/** A FAIL or a DISCONNECT. Layouts without these fields leave them out. */
export function errorMessage(code: number, error: IpcError | undefined): Message {
  return { ...message(code, error?.code), note: error ? reasonOf(error).slice(0, MAX_REASON) : '' };
}

/** The error that a FAIL or a DISCONNECT stands for. A code from a later version counts as the fallback. */
export function errorFrom({ name, note }: Message, fallback: IpcErrorCode, reason: string): IpcError {
  const code = ERROR_CODES.find((known) => known === name) ?? fallback;
  return new IpcError(code, note === '' ? reason : printable(note.slice(0, MAX_REASON)));
}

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
    throw new IpcError('PROTOCOL', `the server names the unknown encoding ${quote(name)}. Set "encoding"`);
  }
  const ignoresCase = (flags & ServerFlag.IGNORES_CASE) !== 0;
  const acknowledged = (flags & ServerFlag.UNACKNOWLEDGED) === 0;
  const utf8 = flags & ServerFlag.READ_UTF8 ? 'read' : flags & ServerFlag.WARN_OF_UTF8 ? 'warn' : 'ignore';
  return { stock: false, acknowledged, ignoresCase, encoding, utf8, stringFormat: format as IpcFormat };
}

export function listMessage(servers: readonly ServerInfo[], processes: boolean): Message {
  const fields = ({ service, topic, processId = 0, program = '' }: ServerInfo): string =>
    `${service}\0${topic}\0${processes ? `${processId}\0${program}\0` : ''}`;
  return message(Code.LIST, undefined, undefined, Buffer.from(servers.map(fields).join('')));
}

export function serversFrom({ data }: Message, processes: boolean): ServerInfo[] {
  const [fields, width] = [data.toString().split('\0'), processes ? 4 : 2];
  if (fields.pop() !== '' || fields.length % width !== 0)
    throw new IpcError('PROTOCOL', "the server's list is malformed");
  return Array.from({ length: fields.length / width }, (_, at) => {
    const [service, topic, id, program] = fields.slice(at * width, (at + 1) * width) as [
      string,
      string,
      string,
      string,
    ];
    return Number(id) > 0 ? { service, topic, processId: Number(id), program } : { service, topic };
  });
}

export function unexpected({ code }: Message): IpcError {
  return new IpcError('PROTOCOL', `the peer sent the message 0x${code.toString(16)} out of turn`);
}
