import type { ServedLink, ServerChannel } from '../backend.js';
import { EMPTY } from '../data/bytes.js';
import type { Format } from '../data/format.js';
import { IpcError } from '../rules/errors.js';
import { isFull } from '../rules/limits.js';
import { nextTurn } from './waiting.js';

/** A loop that awaits nothing but `advise` would keep the event loop from turning, so every so often one waits. */
const YIELD_EVERY = 2048;

/** A server's updates on their way to one client. */
export class Advises {
  readonly #channel: ServerChannel;
  /** The link whose `onStartAdvise` is running. Its updates wait until the client has been told that it exists. */
  #starting: ServedLink | undefined;
  #early: [format: Format, data: Buffer][] = [];
  #earlyBytes = 0;
  #waiting = 0;
  #sinceYield = 0;

  constructor(channel: ServerChannel) {
    this.#channel = channel;
  }

  /** Queues an update. Returns a promise if the caller should wait before the next. */
  send(link: ServedLink, format: Format, data: Buffer): Promise<void> | undefined {
    const { backlog } = this.#channel;
    const entries = Math.max(this.#waiting + this.#early.length, Math.sign(backlog));
    if (isFull(entries, backlog + this.#earlyBytes, data.length)) {
      throw new IpcError('OVERFLOW', 'the client is not reading its updates. Await advise to go at its pace');
    }
    if (link !== this.#starting) return this.#channel.advise(link, format, link.warm ? EMPTY : data);
    this.#early.push([format, data]);
    this.#earlyBytes += data.length;
    return undefined;
  }

  /** Counts a caller as waiting for room until the promise settles. */
  async waitFor(room: Promise<unknown>): Promise<void> {
    this.#waiting++;
    try {
      await room;
    } finally {
      this.#waiting--;
    }
  }

  /** A promise, now and then, that lets the event loop turn. */
  breather(): Promise<void> | undefined {
    if (++this.#sinceYield < YIELD_EVERY) return undefined;
    this.#sinceYield = 0;
    return nextTurn();
  }

  /** Whether updates wait for the start of their link. */
  get holding(): boolean {
    return this.#early.length > 0;
  }

  holdFor(link: ServedLink): void {
    this.#starting = link;
  }

  /** Sends what was advised during a start, unless the link was refused. */
  releaseHeld(): void {
    const link = this.#starting;
    const early = this.#early;
    this.#starting = undefined;
    this.#early = [];
    this.#earlyBytes = 0;
    if (!link || link.stopped) return;
    for (const [format, data] of early) void this.#channel.advise(link, format, link.warm ? EMPTY : data);
  }
}
