import type { Call, CallKind } from './backend.js';
import type { Format } from './format.js';

/** Builds every call with the same shape, which keeps the code that reads them fast. */
export function makeCall(kind: CallKind, item: string, format: Format, data: Buffer, warm = false, ack = false): Call {
  return { kind, item, format, data, warm, ack };
}

/** Whether a call changes something at the server, and so must not be dropped by a disconnect that follows it. */
export function isWrite(kind: CallKind): boolean {
  return kind === 'poke' || kind === 'execute';
}
