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
    slab[this.#end++] = code;
    if (layout.framed) this.#addNumber(FRAME_MARK, 3);
    for (const field of layout.fields[code]!) {
      if (field === 'name') this.#addString(name);
      else if (field === 'data') this.#addData(data);
      else if (field === 'format') {
        this.#addNumber(typeof format === 'string' ? NAMED_FORMAT : format, 2);
        if (typeof format === 'string') this.#addString(format);
      } else if (field === 'note') this.#addString(note);
      else if (field === 'timeout') this.#addNumber(timeout, 4);
      else slab[this.#end++] = field === 'flags' ? flags : field === 'version' ? version : (format as number);
    }
  }

  take(): Buffer[] {
    this.#cut();
    const chunks = this.#chunks;
    this.#chunks = [];
    this.#chunkBytes = 0;
    return chunks;
  }

  #addNumber(value: number, size: number): void {
    const slab = this.#slab;
    const end = this.#end;
    for (let at = 0; at < size; at++) slab[end + at] = value >>> (8 * at);
    this.#end = end + size;
  }

  #addString(text: string): void {
    const slab = this.#slab;
    const from = this.#end + 4;
    let size = 0;
    if (text.length <= SHORT) {
      for (let code; size < text.length && (code = text.charCodeAt(size)) < 0x80;) slab[from + size++] = code;
    }
    if (size < text.length) size = slab.write(text, from);
    this.#addNumber(size, 4);
    this.#end += size;
  }

  #addData(data: Buffer): void {
    this.#addNumber(data.length, 4);
    if (data.length <= MAX_INLINE) return void (this.#end = copyBytes(data, 0, data.length, this.#slab, this.#end));
    this.#cut();
    this.#chunks.push(data);
    this.#chunkBytes += data.length;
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
