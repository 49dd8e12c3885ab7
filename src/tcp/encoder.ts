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
  /** The buffer that messages are written into. Its bytes from `#start` to `#end` are not yet in a chunk. */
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
      switch (fields[index]) {
        case 'name':
          at = putString(slab, at, name);
          break;
        case 'data':
          at = putUint32(slab, at, data.length);
          at = this.#putData(at, data);
          break;
        case 'format':
          at = putFormat(slab, at, format);
          break;
        case 'flags':
          slab[at++] = flags;
          break;
        case 'byteFormat':
          slab[at++] = format as number;
          break;
        case 'note':
          at = putString(slab, at, note);
          break;
        case 'timeout':
          at = putUint32(slab, at, timeout);
          break;
        case 'version':
          slab[at++] = version;
          break;
      }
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
    this.#start = 0;
    this.#end = 0;
  }

  /** Makes a chunk of what has been written into the slab since the last chunk. */
  #cut(): void {
    if (this.#end === this.#start) return;
    this.#chunks.push(this.#slab.subarray(this.#start, this.#end));
    this.#chunkBytes += this.#end - this.#start;
    this.#start = this.#end;
  }
}

// Each returns the position after what it wrote. Buffer's own methods check their arguments, which costs more than the
// work.

function putUint16(slab: Buffer, at: number, value: number): number {
  slab[at] = value;
  slab[at + 1] = value >>> 8;
  return at + 2;
}

function putUint32(slab: Buffer, at: number, value: number): number {
  putUint16(slab, at, value);
  return putUint16(slab, at + 2, value >>> 16);
}

function putFormat(slab: Buffer, at: number, format: Message['format']): number {
  if (typeof format !== 'string') return putUint16(slab, at, format);
  const nameAt = putUint16(slab, at, NAMED_FORMAT);
  return putString(slab, nameAt, format);
}

function putString(slab: Buffer, at: number, text: string): number {
  const from = at + 4;
  let size = 0;
  if (text.length <= SHORT) {
    // Short ASCII is copied here, which is quicker than a call into Node.
    while (size < text.length) {
      const code = text.charCodeAt(size);
      if (code >= 0x80) break;
      slab[from + size] = code;
      size++;
    }
  }
  if (size < text.length) size = slab.write(text, from);
  return putUint32(slab, at, size) + size;
}
