// The global Buffer is a getter, which shows in the cost of a small message.
import { Buffer } from 'node:buffer';
import { invalidArgument } from '../rules/errors.js';
import { MIB } from '../rules/limits.js';
import { describe } from '../rules/printable.js';

export const EMPTY: Buffer = Buffer.alloc(0);

/** Views bytes as a Buffer, without a copy. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** Also true of bytes made in another realm, as under a test runner. */
export function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array';
}

export function checkBytes(data: unknown): Buffer {
  if (isBytes(data)) return asBuffer(data);
  throw invalidArgument(`the data must be a Uint8Array, not ${describe(data)}`);
}

/** Up to this length a loop in JavaScript beats a call into Node. */
export const SHORT = 24;

/** Part of a buffer, to keep. A view would keep all the rest alive too, so a small part gets memory of its own. */
export function partOf(bytes: Buffer, start: number, end: number): Buffer {
  const size = end - start;
  if (size * 2 > bytes.length) return bytes.subarray(start, end);
  const part = Buffer.allocUnsafeSlow(size);
  copyBytes(bytes, start, end, part, 0);
  return part;
}

/** Returns where the copy ends. */
export function copyBytes(from: Buffer, start: number, end: number, to: Buffer, at: number): number {
  if (end - start > SHORT) return at + from.copy(to, at, start, end);
  while (start < end) to[at++] = from[start++]!;
  return at;
}

/** An array of each length, to spread. Joining characters makes a string for each. */
const CODES = Array.from({ length: SHORT + 1 }, (_, length) => new Array<number>(length).fill(0));

/** The text of a short run of bytes, if all of them are ASCII. */
export function shortAscii(bytes: Uint8Array, start: number, end: number): string | undefined {
  if (end - start > SHORT) return undefined;
  const codes = CODES[end - start]!;
  for (let at = start; at < end; at++) if ((codes[at - start] = bytes[at]!) > 0x7f) return undefined;
  return String.fromCharCode(...codes);
}

export const WORTH_RECYCLING = MIB;

/**
 * Copies a caller's bytes, which it may reuse while they wait to be sent. Fresh memory costs several times what the
 * copy does, so a large copy is used again once its call is over, unless the garbage collector has taken it.
 */
export class Copier {
  #spare: WeakRef<ArrayBufferLike> | undefined;

  copy(bytes: Uint8Array): Buffer {
    const spare = bytes.length >= WORTH_RECYCLING ? this.#spare?.deref() : undefined;
    if (!spare || spare.byteLength < bytes.length) return Buffer.from(bytes);
    this.#spare = undefined;
    const copy = Buffer.from(spare, 0, bytes.length);
    copy.set(bytes);
    return copy;
  }

  /** Takes back memory that nothing reads any more. */
  recycle(copy: Buffer): void {
    this.#spare = new WeakRef(copy.buffer);
  }
}
