import type { Socket } from 'node:net';
import { Fifo } from '../common/queues/fifo.js';
import { deferred, type Deferred } from '../common/queues/waiting.js';
import { KIB } from '../common/rules/limits.js';
import { Encoder } from './encoder.js';
import type { Layout } from './layouts.js';
import type { Message } from './messages.js';

/** Node shows no progress within a write, and a close waits by progress. So messages go in batches, large ones in slices. */
const BATCH = 64 * KIB;
const SLICE = 512 * KIB;

/** The sending half of a socket. Messages of one turn of the event loop leave in one write. */
export class Outbound {
  /** May be changed between messages. */
  layout: Layout;
  /** Called when the system has taken a batch, and when it has refused one. */
  onWritten: (() => void) | undefined;
  /** Bytes that the system has taken. */
  taken = 0;
  /** Whether a write has failed. Nothing is sent after that. */
  failed = false;

  readonly #socket: Socket;
  readonly #encoder = new Encoder();
  readonly #slices = new Fifo<Buffer>();
  /** Who waits until the system has taken this many bytes in all. */
  readonly #waiting = new Fifo<{ total: number; written: () => void }>();
  #sliced = 0;
  #given = 0;
  #scheduled = false;
  #ended: Deferred<void> | undefined;

  constructor(socket: Socket, layout: Layout, onFailure: (error: Error) => void) {
    this.#socket = socket;
    this.layout = layout;
    keepOpenOnWriteErrors(socket, (error) => {
      if (this.failed || socket.destroyed) return;
      this.failed = true;
      this.#ended?.resolve();
      this.onWritten?.();
      onFailure(error);
    });
  }

  /** Bytes that have been sent in all. */
  get total(): number {
    return this.#encoder.length + this.#sliced;
  }

  /** Bytes that the system has still to take. */
  get backlog(): number {
    return this.failed ? 0 : this.total - this.taken;
  }

  /** @param written is called once the system has the message, and never if the write fails. */
  send(message: Message, written?: () => void): void {
    if (this.#ended || this.failed) return;
    this.#encoder.add(this.layout, message);
    if (written) this.#waiting.push({ total: this.total, written });
    if (!this.#scheduled) process.nextTick(this.#flush);
    this.#scheduled = true;
  }

  /** Ends the stream after what is queued, and resolves when that has been written. */
  end(): Promise<void> {
    this.#ended = deferred();
    this.#flush();
    if (this.backlog === 0) this.#ended.resolve();
    return this.#ended.promise;
  }

  readonly #flush = (): void => {
    this.#scheduled = false;
    const socket = this.#socket;
    if (this.#given > this.taken || this.failed || !socket.writable) return;
    for (const chunk of this.#encoder.take()) {
      this.#sliced += chunk.length;
      if (chunk.length <= SLICE) this.#slices.push(chunk);
      else for (let at = 0; at < chunk.length; at += SLICE) this.#slices.push(chunk.subarray(at, at + SLICE));
    }
    const several = this.#slices.length > 1;
    if (several) socket.cork();
    for (let slice, last = false; !last && (slice = this.#slices.shift());) {
      this.#given += slice.length;
      last = this.#slices.length === 0 || this.#given - this.taken >= BATCH;
      socket.write(slice, last ? this.#done : undefined);
    }
    if (several) socket.uncork();
    if (this.#ended && this.#slices.length === 0) socket.end();
  };

  readonly #done = (error?: Error | null): void => {
    if (error || this.failed || this.#socket.destroyed) return;
    this.taken = this.#given;
    while ((this.#waiting.peek()?.total ?? Infinity) <= this.taken) this.#waiting.shift()!.written();
    if (this.backlog > 0) this.#flush();
    else this.#ended?.resolve();
    this.onWritten?.();
  };
}

/** Node destroys a socket when a write fails, and with it all that has arrived and not been read. */
function keepOpenOnWriteErrors(socket: Socket, onError: (error: Error) => void): void {
  const [write, writev] = [socket._write.bind(socket), socket._writev!.bind(socket)];
  const quietly = (done: () => void) => (error?: Error | null) => (error && onError(error), done());
  socket._write = (chunk, encoding, done) => write(chunk, encoding, quietly(done));
  socket._writev = (chunks, done) => writev(chunks, quietly(done));
}
