import type { Conversation } from '../conversation/conversation.js';
import { EMPTY } from '../data/bytes.js';
import { isTextFormat, type Format } from '../data/format.js';
import { Fifo } from '../queues/fifo.js';
import { deferred, type Deferred } from '../queues/waiting.js';
import { advised, type IpcError } from '../rules/errors.js';
import { isFull, MAX_QUEUED, QUEUED_BYTES_LIMIT } from '../rules/limits.js';
import { checkCount, checkFlag, type SubscribeOptions } from '../rules/options.js';

/** The updates of a link, to read with `for await`. Leaving the loop closes the subscription. */
export interface Subscription<U = Update> extends AsyncIterator<U, undefined, undefined>, AsyncDisposable {
  [Symbol.asyncIterator](): Subscription<U>;
  /** Ends the loop, drops unread updates, and stops the link unless something else uses it. Never rejects. */
  close(): Promise<void>;
}

export type Step<U> = IteratorResult<U, undefined>;
const DONE: Step<never> = { done: true, value: undefined };

/** What fills a queue: a link, a feed, or a watch of servers. */
interface UpdateSource<U> {
  /** Called once, when the queue takes no more updates, with the failure that the reader will get. It never rejects. */
  release(failure: unknown): Promise<unknown>;
  /** Restates a failure for the reader. */
  explain(error: unknown): unknown;
  /** Names an update's link, if the queue has more than one. */
  keyOf?(update: U): string;
}

function sizeOf(update: Partial<Update>): number {
  return update.data?.length ?? 0;
}

/** The bounded queue between a link and the loop that reads it. */
export class UpdateQueue<U extends object = Update> implements Subscription<U> {
  readonly #updates = new Fifo<U>();
  /** With the option `latest`: the newest unread update of each link. `#updates` then only keeps their order. */
  readonly #latest: Map<string, U> | undefined;
  readonly #readers = new Fifo<Deferred<Step<U>>>();
  readonly #limit: number;
  readonly #source: UpdateSource<U>;
  #bytes = 0;
  #released: Promise<unknown> | undefined;
  #ended = false;
  #failure: unknown;

  constructor({ limit = MAX_QUEUED, latest }: SubscribeOptions, source: UpdateSource<U>) {
    this.#limit = checkCount('limit', limit);
    this.#latest = checkFlag('latest', latest) ? new Map() : undefined;
    this.#source = source;
  }

  push(update: U): void {
    if (this.#ended) return;
    const reader = this.#readers.shift();
    if (reader) {
      reader.resolve({ done: false, value: update });
    } else if (this.#latest) {
      const key = this.#source.keyOf?.(update) ?? '';
      if (!this.#latest.has(key)) this.#updates.push(update);
      this.#latest.set(key, update);
    } else if (isFull(this.#updates.length, this.#bytes, sizeOf(update), this.#limit)) {
      this.end(this.#overflow());
    } else {
      this.#updates.push(update);
      this.#bytes += sizeOf(update);
    }
  }

  /** Ends the loop after what is queued, by throwing if there is a failure. */
  end(failure?: unknown): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#failure = failure;
    for (const reader of this.#readers.takeAll()) reader.resolve(this.#finalStep());
    this.#released = this.#source.release(failure);
  }

  /** Ends the loop at once. */
  cancel(failure?: unknown): void {
    this.#updates.takeAll();
    this.#latest?.clear();
    if (this.#ended) this.#failure = failure;
    this.end(failure);
  }

  next(): Promise<Step<U>> {
    let update = this.#updates.shift();
    if (update && this.#latest) {
      const key = this.#source.keyOf?.(update) ?? '';
      update = this.#latest.get(key)!;
      this.#latest.delete(key);
    } else if (update) {
      this.#bytes -= sizeOf(update);
    }
    if (update) return Promise.resolve({ done: false, value: update });
    if (this.#ended) return this.#finalStep();
    const reader = deferred<Step<U>>();
    this.#readers.push(reader);
    return reader.promise;
  }

  async return(): Promise<Step<U>> {
    await this.close();
    return DONE;
  }

  async close(): Promise<void> {
    this.cancel();
    await this.#released;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #overflow(): IpcError {
    const fault = `${this.#updates.length} updates were waiting to be read`;
    if (this.#updates.length >= this.#limit) return advised('OVERFLOW', fault, 'raiseLimit');
    return advised('OVERFLOW', `${fault}, and held ${QUEUED_BYTES_LIMIT}`, 'readFaster');
  }

  /** What the reader gets after the last update: the failure, which is thrown only once, or the end of the loop. */
  async #finalStep(): Promise<Step<U>> {
    const failure = this.#failure;
    if (failure === undefined) return DONE;
    this.#failure = undefined;
    // After an await, the new error gets the reader's stack.
    await Promise.resolve();
    throw this.#source.explain(failure);
  }
}

/** One new value of a linked item. */
export interface Update {
  /** The item's name, spelt as you spelt it when you subscribed. */
  readonly item: string;
  /** The format of `data`. */
  readonly format: Format;
  /** The bytes as sent. Empty on a warm link. */
  readonly data: Buffer;
  /**
   * The text, or `undefined` on a warm link and for a format that is not text. If the bytes are not text in the
   * connection's encoding, reading this throws `ENCODING`.
   */
  readonly text: string | undefined;
}

/** The update of a warm link. */
export function noticeOf(item: string, format: Format): Update {
  return { item, format, data: EMPTY, text: undefined };
}

export function makeUpdate(item: string, format: Format, data: Buffer, from: Pick<Conversation, 'decode'>): Update {
  try {
    return { item, format, data, text: isTextFormat(format) ? from.decode(data, format) : undefined };
  } catch (error) {
    return unreadable({ item, format, data, text: undefined }, error, 'text');
  }
}

/** Makes one field of an update throw when it is read. A user who wants only the bytes still gets them. */
export function unreadable<U extends Update>(update: U, error: unknown, field: keyof U): U {
  return Object.defineProperty(update, field, {
    get(): never {
      throw error;
    },
  });
}
