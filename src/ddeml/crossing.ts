// How commands and events cross between threads. To clone an object, with its keys and a byte array, costs ten times
// as much as to clone its values. So the frequent messages go as a row of plain values, and short data as a string.

import { Buffer } from 'node:buffer';
import { asBuffer, shortAscii } from '../common/data/bytes.js';
import type { ThreadCommand, Event } from './protocol.js';

type ThreadMessage = ThreadCommand | Event;
type Fields = Record<string, unknown>;
type Rest<M> = Exclude<keyof M, 'type' | 'id' | 'data'>;

/** An entry of `ROWS`. The fields are the keys of an object, so that the type checker finds any that is left out. */
const row = <T extends ThreadMessage['type']>(
  type: T,
  fields: Record<Rest<Extract<ThreadMessage, { type: T }>>, true>,
) => [type, Object.keys(fields)] as const;

/** For each type of message that goes as a row, the fields that follow its type, its id and its data. */
const ROWS = new Map<string, readonly string[]>([
  row('call', { slot: true, kind: true, item: true, format: true, warm: true, ack: true }),
  row('answer', { status: true }),
  row('advise', { item: true, format: true }),
  row('called', { kind: true, item: true, format: true, fragile: true }),
  row('finished', { failure: true, status: true, label: true }),
  row('update', { item: true, format: true }),
]);

/** Adds a message to a batch. Data of no bytes arrives as `undefined`. */
export function pack(batch: unknown[], message: ThreadMessage): void {
  const fields = ROWS.get(message.type);
  if (!fields) {
    batch.push(message);
    return;
  }
  batch.push(message.type, message.id, packBytes((message as { data?: Uint8Array }).data));
  for (const field of fields) batch.push((message as Fields)[field]);
}

export function unpack<M extends ThreadMessage>(batch: readonly unknown[]): M[] {
  const messages: M[] = [];
  let at = 0;
  while (at < batch.length) {
    // Either a whole message, or the type with which a row starts.
    const first = batch[at++];
    if (typeof first !== 'string') {
      messages.push(first as M);
      continue;
    }
    const message: Fields = { type: first, id: batch[at++], data: unpackBytes(batch[at++] as PackedBytes) };
    for (const field of ROWS.get(first)!) message[field] = batch[at++];
    messages.push(message as M);
  }
  return messages;
}

type PackedBytes = string | Uint8Array | undefined;

function packBytes(bytes: Uint8Array | undefined): PackedBytes {
  if (!bytes || bytes.length === 0) return undefined;
  const text = shortAscii(bytes, 0, bytes.length);
  if (text !== undefined) return text;
  // Posting a view copies all the memory behind it, which for a small Buffer is Node's whole pool.
  const isPartOfMore = bytes.length !== bytes.buffer.byteLength;
  return isPartOfMore ? new Uint8Array(bytes) : bytes;
}

function unpackBytes(packed: PackedBytes): Buffer | undefined {
  if (typeof packed !== 'string') return packed && asBuffer(packed);
  const bytes = Buffer.alloc(packed.length);
  for (let at = 0; at < packed.length; at++) bytes[at] = packed.charCodeAt(at);
  return bytes;
}
