import { copyBytes, EMPTY, SHORT } from '../common/data/bytes.js';
import { KIB } from '../common/rules/limits.js';
import { FRAME_MARK, NAMED_FORMAT, type Layout } from './layouts.js';
import type { Message } from './messages.js';

const MIN_SLAB = 4 * KIB;
const MAX_SLAB = 64 * KIB;
/** Larger data goes out as a chunk of its own, with no copy. */
const MAX_INLINE = 16 * KIB;
/** Enough for the code, the mark, and every length and number of any message. */
const FIXED_BYTES = 32;

/** Packs messages into as few chunks as it can, so that a batch takes one write. It knows no socket. */
export class Encoder {
  #chunks: Buffer[] = [];
  #chunkBytes = 0;
  #slab = EMPTY;
  #start = 0;
  #end = 0;

  /** Bytes waiting to be taken. */
  get length(): number {
    return this.#chunkBytes + this.#end - this.#start;
  }

  add(layout: Layout, { code, name, note, format, data, flags, version, timeout }: Message): void {
    const characters = name.length + note.length + (typeof format === 'string' ? format.length : 0);
    this.#reserve(FIXED_BYTES + characters * 3 + (data.length > MAX_INLINE ? 0 : data.length));
    const slab = this.#slab;
    let at = this.#end;
    slab[at++] = code;
    if (layout.framed) at = slab.writeUIntLE(FRAME_MARK, at, 3);
    const fields = layout.fields[code]!;
    for (let index = 0; index < fields.length; index++) {
      const field = fields[index];
      if (field === 'name') at = putString(slab, at, name);
      else if (field === 'data') at = this.#putData(putUint32(slab, at, data.length), data);
      else if (field === 'format') {
        at = putUint16(slab, at, typeof format === 'string' ? NAMED_FORMAT : format);
        if (typeof format === 'string') at = putString(slab, at, format);
      } else if (field === 'note') at = putString(slab, at, note);
      else if (field === 'timeout') at = putUint32(slab, at, timeout);
      else slab[at++] = field === 'flags' ? flags : field === 'version' ? version : (format as number);
    }
    this.#end = at;
  }

  take(): Buffer[] {
    this.#cut();
    const chunks = this.#chunks;
    this.#chunks = [];
    this.#chunkBytes = 0;
    return chunks;
  }

  #putData(at: number, data: Buffer): number {
    if (data.length <= MAX_INLINE) return copyBytes(data, 0, data.length, this.#slab, at);
    this.#end = at;
    this.#cut();
    this.#chunks.push(data);
    this.#chunkBytes += data.length;
    return at;
  }

  #reserve(size: number): void {
    if (this.#end + size <= this.#slab.length) return;
    this.#cut();
    this.#slab = Buffer.allocUnsafeSlow(Math.max(size, MIN_SLAB, Math.min(this.#chunkBytes * 2, MAX_SLAB)));
    this.#start = this.#end = 0;
  }

  #cut(): void {
    if (this.#end === this.#start) return;
    this.#chunks.push(this.#slab.subarray(this.#start, this.#end));
    this.#chunkBytes += this.#end - this.#start;
    this.#start = this.#end;
  }
}

// These return where they stopped. Buffer's own methods check their arguments, which costs more than the work.

function putUint16(slab: Buffer, at: number, value: number): number {
  slab[at] = value;
  slab[at + 1] = value >>> 8;
  return at + 2;
}

function putUint32(slab: Buffer, at: number, value: number): number {
  return putUint16(slab, putUint16(slab, at, value), value >>> 16);
}

function putString(slab: Buffer, at: number, text: string): number {
  const from = at + 4;
  let size = 0;
  if (text.length <= SHORT) {
    for (let code; size < text.length && (code = text.charCodeAt(size)) < 0x80;) slab[from + size++] = code;
  }
  if (size < text.length) size = slab.write(text, from);
  return putUint32(slab, at, size) + size;
}
