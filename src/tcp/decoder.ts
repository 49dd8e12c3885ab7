import { EMPTY, partOf } from '../common/data/bytes.js';
import { decodeString, UTF8 } from '../common/data/code-pages.js';
import type { IpcFormat } from '../common/data/format.js';
import { IpcError, tooLarge } from '../common/rules/errors.js';
import { KIB } from '../common/rules/limits.js';
import { FRAME_MARK, NAMED_FORMAT, type Field, type Layout } from './layouts.js';
import { message, type Message } from './messages.js';

/** The longest name or reason, in bytes. */
const MAX_STRING = 64 * KIB;
/** The most that Node reads at once. Room for one more read saves copying a large message at its end. */
const READ_SIZE = 64 * KIB;

// Buffer's own methods check their arguments, which costs more than the work.
const uint16 = (bytes: Buffer, at: number): number => bytes[at]! | (bytes[at + 1]! << 8);
const uint32 = (bytes: Buffer, at: number): number => uint16(bytes, at) + uint16(bytes, at + 2) * 0x10000;

/** Turns bytes, split anywhere, into messages. It knows no socket. */
export class Decoder {
  /** May be changed between messages. */
  layout: Layout;
  /** Whether the last message carried the mark of the framed layout. */
  framed = false;

  readonly #maxPayload: number;
  /** The bytes from `#start` to `#end` have not been decoded yet. */
  #buffer = EMPTY;
  #start = 0;
  #end = 0;
  /** The next byte of the message that is being read. `#start` follows only when the message is whole. */
  #at = 0;
  /** How many bytes the message at `#start` is known to need. */
  #needed = 1;

  constructor(layout: Layout, maxPayload: number) {
    this.layout = layout;
    this.#maxPayload = maxPayload;
  }

  /** Bytes that have been pushed and not yet decoded. */
  get buffered(): number {
    return this.#end - this.#start;
  }

  get unread(): Buffer {
    return this.#buffer.subarray(this.#start, this.#end);
  }

  /** The chunk is not copied, so the caller must not change it. */
  push(chunk: Buffer): void {
    const held = this.buffered;
    if (held === 0) {
      this.#buffer = chunk;
      this.#start = 0;
      this.#end = chunk.length;
      return;
    }
    if (this.#end + chunk.length > this.#buffer.length) {
      const grown = Buffer.allocUnsafe(this.#capacityFor(held + chunk.length));
      this.#end = this.#buffer.copy(grown, 0, this.#start, this.#end);
      this.#buffer = grown;
      this.#start = 0;
    }
    this.#end += chunk.copy(this.#buffer, this.#end);
  }

  /** The next whole message, if there is one. Throws an IpcError as soon as the bytes cannot be a message. */
  next(): Message | undefined {
    if (this.buffered < this.#needed) return undefined;
    const code = this.#buffer[this.#start]!;
    const fields = this.layout.fields[code];
    if (!fields) {
      const http = /^(HTTP\/|GET |POST )/.test(this.unread.toString('latin1', 0, 5)) ? ', and seems to speak HTTP' : '';
      throw new IpcError('PROTOCOL', `the peer sent the unknown message code 0x${code.toString(16)}${http}`);
    }
    this.#at = this.#start + 1;
    if (this.layout.framed !== false && !this.#readMark()) return undefined;
    const decoded = message(code);
    for (let index = 0; index < fields.length; index++) {
      const complete = this.#read(fields[index]!, decoded);
      if (!complete) return undefined;
    }
    this.#start = this.#at;
    this.#needed = 1;
    if (this.#start === this.#end) this.#buffer = EMPTY;
    return decoded;
  }

  /**
   * The size of a new buffer that holds `size` bytes. It grows with what has arrived, as a header can claim anything.
   */
  #capacityFor(size: number): number {
    // Whole messages are piling up, as nobody calls `next`.
    if (this.buffered >= this.#needed) return size * 2;
    if (this.#needed <= size) return size;
    const claimIsBelievable = this.#needed <= size * 256;
    return claimIsBelievable ? this.#needed + Math.min(size, READ_SIZE) : size * 16;
  }

  /** Whether the next `count` bytes have arrived. If not, it notes how many bytes the message needs. */
  #has(count: number): boolean {
    if (this.#at + count <= this.#end) return true;
    this.#needed = this.#at + count - this.#start;
    return false;
  }

  #readMark(): boolean {
    if (!this.#has(3)) return false;
    this.framed = this.#buffer.readUIntLE(this.#at, 3) === FRAME_MARK;
    if (this.framed) this.#at += 3;
    else if (this.layout.framed === true) throw new IpcError('PROTOCOL', 'the peer sent a message with no frame mark');
    return true;
  }

  /** Reads one field into a message. Returns false if the field's bytes have not all arrived. */
  #read(field: Field, into: Message): boolean {
    if (field === 'data') return this.#readData(into);
    if (field === 'name' || field === 'note') {
      const text = this.#readString();
      if (field === 'name') into.name = text ?? '';
      else into.note = text ?? '';
      return text !== undefined;
    }
    if (field === 'format') return this.#readFormat(into);
    if (field === 'timeout') {
      if (!this.#has(4)) return false;
      into.timeout = uint32(this.#buffer, this.#at);
      this.#at += 4;
      return true;
    }
    if (!this.#has(1)) return false;
    const byte = this.#buffer[this.#at++]!;
    if (field === 'flags') into.flags = byte;
    else if (field === 'version') into.version = byte;
    else into.format = byte as IpcFormat;
    return true;
  }

  #readData(into: Message): boolean {
    if (!this.#has(4)) return false;
    const size = uint32(this.#buffer, this.#at);
    if (size > this.#maxPayload) throw tooLarge(size, this.#maxPayload);
    if (!this.#has(4 + size)) return false;
    const start = this.#at + 4;
    this.#at = start + size;
    into.data = partOf(this.#buffer, start, this.#at);
    return true;
  }

  #readFormat(into: Message): boolean {
    if (!this.#has(2)) return false;
    const number = uint16(this.#buffer, this.#at);
    this.#at += 2;
    const format = number === NAMED_FORMAT ? this.#readString() : (number as IpcFormat);
    if (format !== undefined) into.format = format;
    return format !== undefined;
  }

  #readString(): string | undefined {
    if (!this.#has(4)) return undefined;
    const size = uint32(this.#buffer, this.#at);
    if (size > MAX_STRING) {
      throw new IpcError('TOO_LARGE', `the peer sent a name of ${size} bytes, and the limit is ${MAX_STRING}`);
    }
    if (!this.#has(4 + size)) return undefined;
    const start = this.#at + 4;
    this.#at = start + size;
    try {
      return decodeString(this.#buffer, start, this.#at, UTF8);
    } catch {
      throw new IpcError('PROTOCOL', 'the peer sent a name that is not UTF-8');
    }
  }
}
