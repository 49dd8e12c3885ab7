import type { Socket } from 'node:net';
import { Encoder } from './encoder.js';
import type { Layout } from './layouts.js';
import type { Message } from './messages.js';

/** The sending half of a socket. Messages of one turn of the event loop leave in one write. */
export class Outbound {
  /** May be changed between messages. */
  layout: Layout;
  /** Called when the system has taken a batch. */
  onWritten: (() => void) | undefined;

  readonly #socket: Socket;
  readonly #encoder = new Encoder();
  #scheduled = false;
  readonly #waiting: (() => void)[] = [];
  readonly #notify = this.#notifier([]);

  constructor(socket: Socket, layout: Layout) {
    this.#socket = socket;
    this.layout = layout;
  }

  /** Bytes that the system has not taken yet. */
  get backlog(): number {
    return this.#encoder.length + this.#socket.writableLength;
  }

  /** @param written is called once the system has the message, and never if the write fails. */
  send(message: Message, written?: () => void): void {
    this.#encoder.add(this.layout, message);
    if (written) this.#waiting.push(written);
    this.#schedule();
  }

  sendEncoded(chunks: readonly Buffer[]): void {
    for (const chunk of chunks) this.#encoder.addChunk(chunk);
    this.#schedule();
  }

  readonly flush = (): void => {
    this.#scheduled = false;
    const socket = this.#socket;
    const chunks = this.#encoder.take();
    const last = chunks.pop();
    if (!last || !socket.writable) return;
    const done = this.#waiting.length > 0 ? this.#notifier(this.#waiting.splice(0)) : this.#notify;
    if (chunks.length === 0) return void socket.write(last, done);
    socket.cork();
    for (const chunk of chunks) socket.write(chunk);
    socket.write(last, done);
    socket.uncork();
  };

  #notifier(waiting: readonly (() => void)[]): (error?: Error | null) => void {
    return (error) => {
      if (error || this.#socket.destroyed) return;
      for (const written of waiting) written();
      this.onWritten?.();
    };
  }

  #schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    process.nextTick(this.flush);
  }
}
