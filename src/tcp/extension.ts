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
    (traits.acknowledged ? 0 : ServerFlag.UNACKNOWLEDGED);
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
  return { stock: false, acknowledged, ignoresCase, encoding, stringFormat: format as IpcFormat };
}

export function listMessage(servers: readonly ServerInfo[]): Message {
  const names = servers.map(({ service, topic }) => `${service}\0${topic}\0`).join('');
  return message(Code.LIST, undefined, undefined, Buffer.from(names));
}

export function serversFrom({ data }: Message): ServerInfo[] {
  const names = data.toString().split('\0');
  if (names.pop() !== '' || names.length % 2 !== 0) throw new IpcError('PROTOCOL', "the server's list is malformed");
  return names.flatMap((service, at) => (at % 2 === 0 ? [{ service, topic: names[at + 1]! }] : []));
}

export function unexpected({ code }: Message): IpcError {
  return new IpcError('PROTOCOL', `the peer sent the message 0x${code.toString(16)} out of turn`);
}
