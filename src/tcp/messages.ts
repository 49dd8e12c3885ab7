import { EMPTY } from '../common/data/bytes.js';
import { IpcFormat, type Format } from '../common/data/format.js';

/** The first byte of a message. Below 0x80 they are wxWidgets' own; the rest belong to the extension. */
export const Code = {
  EXECUTE: 1,
  REQUEST: 2,
  POKE: 3,
  ADVISE_START: 4,
  ADVISE: 6,
  ADVISE_STOP: 7,
  REQUEST_REPLY: 8,
  FAIL: 9,
  CONNECT: 10,
  DISCONNECT: 11,
  /**
   * From a client it has no fields, and asks for the extension. From a server it has fields, and grants the extension.
   */
  EXTEND: 0x80,
  VERSION: 0x81,
  OPEN: 0x82,
  LIST: 0x83,
  DONE: 0x84,
  ACK: 0x85,
  PING: 0x86,
  /** OPEN for one process only, and LIST with each server's process. The release 134674e closes the socket at these. */
  OPEN_PROCESS: 0x87,
  LIST_PROCESSES: 0x88,
} as const;

/** The newest version of the extension that this code speaks. */
export const VERSION = 1;

/** Bits of `flags` in ADVISE_START. In an ADVISE, `ACK` asks the client to acknowledge the update. */
export const LinkFlag = { WARM: 1, ACK: 2 } as const;

/** Bits of `flags` in the server's EXTEND. */
export const ServerFlag = { IGNORES_CASE: 1, HEARTBEAT: 2, UNACKNOWLEDGED: 4, WARN_OF_UTF8: 8, READ_UTF8: 16 } as const;

/** Any message of any layout. Fields that it does not have are empty. */
export interface Message {
  code: number;
  /** An item, a topic, an error code or an encoding. */
  name: string;
  format: Format;
  data: Buffer;
  flags: number;
  version: number;
  /** In LIST, how long the client waits. */
  timeout: number;
  /** A reason, a service, or a process id. */
  note: string;
}

export function message(
  code: number,
  name = '',
  format: Format = IpcFormat.INVALID,
  data: Buffer = EMPTY,
  flags = 0,
): Message {
  return { code, name, format, data, flags, version: VERSION, timeout: 0, note: '' };
}
