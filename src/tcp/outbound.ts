import type { Socket } from 'node:net';
import { Fifo } from '../common/queues/fifo.js';
import { KIB } from '../common/rules/limits.js';
import { Encoder } from './encoder.js';
import type { Layout } from './layouts.js';
import type { Message } from './messages.js';

/** The most that is given to the socket at once. Node shows no progress within a write, and a close waits by progress. */
const SLICE = 512 * KIB;

/** The sending half of a socket. Messages of one turn of the event loop leave in one write. */
export class Outbound {
  /** May be changed between messages. */
  layout: Layout;
  /** Called when the system has taken a batch. */
  onWritten: (() => void) | undefined;

  readonly #socket: Socket;
  readonly #encoder = new Encoder();
  readonly #slices = new Fifo<Buffer>();
  /** Who waits until the system has taken this many bytes in all. */
  readonly #waiting = new Fifo<{ total: number; written: () => void }>();
  #sliced = 0;
  #given = 0;
  #taken = 0;
  #scheduled = false;
  #ending = false;

  constructor(socket: Socket, layout: Layout) {
    this.#socket = socket;
    this.layout = layout;
  }

  /** Bytes that the system has not taken yet. */
  get backlog(): number {
    return this.#encoder.length + this.#sliced - this.#taken;
  }

  /** @param written is called once the system has the message, and never if the write fails. */
  send(message: Message, written?: () => void): void {
    if (this.#ending) return;
    this.#encoder.add(this.layout, message);
    if (written) this.#waiting.push({ total: this.#sliced + this.#encoder.length, written });
    this.#schedule();
  }

  sendEncoded(chunks: readonly Buffer[]): void {
    if (this.#ending) return;
    for (const chunk of chunks) this.#encoder.addChunk(chunk);
    this.#schedule();
  }

  /** Ends the stream after what is queued. */
  end(): void {
    this.#ending = true;
    this.#flush();
  }

  readonly #flush = (): void => {
    this.#scheduled = false;
    const socket = this.#socket;
    if (this.#given > this.#taken || !socket.writable) return;
    for (const chunk of this.#encoder.take()) {
      this.#sliced += chunk.length;
      if (chunk.length <= SLICE) this.#slices.push(chunk);
      else for (let at = 0; at < chunk.length; at += SLICE) this.#slices.push(chunk.subarray(at, at + SLICE));
    }
    const several = this.#slices.length > 1;
    if (several) socket.cork();
    for (let slice, last = false; !last && (slice = this.#slices.shift());) {
      this.#given += slice.length;
      last = this.#slices.length === 0 || this.#given - this.#taken >= SLICE;
      socket.write(slice, last ? this.#done : undefined);
    }
    if (several) socket.uncork();
    if (this.#ending && this.#slices.length === 0) socket.end();
  };

  readonly #done = (error?: Error | null): void => {
    if (error || this.#socket.destroyed) return;
    this.#taken = this.#given;
    while ((this.#waiting.peek()?.total ?? Infinity) <= this.#taken) this.#waiting.shift()!.written();
    if (this.backlog > 0 || this.#ending) this.#flush();
    this.onWritten?.();
  };

  #schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    process.nextTick(this.#flush);
  }
}
