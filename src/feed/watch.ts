import { setTimeout as sleep } from 'node:timers/promises';
import { binder } from '../common/connection.js';
import type { Format } from '../common/data/format.js';
import { makeUpdate, noticeOf, UpdateQueue, type Subscription } from '../common/links/subscription.js';
import { aborted, attempt, ignore, onAbort } from '../common/queues/waiting.js';
import { hasCode, invalidArgument, warn, type IpcError } from '../common/rules/errors.js';
import { checkName, foldCase, MAX_SOCKET_NAME } from '../common/rules/names.js';
import { checkCallOptions, checkFlag, checkHandler, type SubscribeOptions } from '../common/rules/options.js';
import { Client, Connection, type ConnectOptions } from '../select.js';

const FIRST_DELAY = 100;
const MAX_DELAY = 5000;
/** A conversation that brings no update must last this long to count as a recovery. */
const STEADY = 1000;
/** Links that are started at once. Each has the whole timeout, however many there are. */
const LINKS_AT_ONCE = 64;

/** What a feed is doing. Updates that a server makes between `disconnected` and `connected` are missed. */
export type WatchStatus =
  /** Every link is running. `gap` is the time in milliseconds since `disconnected`, if that came before. */
  | { readonly state: 'connected'; readonly gap: number | undefined }
  /** The conversation has ended. `error` says why, unless the server closed it. */
  | { readonly state: 'disconnected'; readonly error: IpcError | undefined }
  /** An attempt has failed, and the next comes in `delay` milliseconds. */
  | { readonly state: 'waiting'; readonly error: IpcError; readonly attempt: number; readonly delay: number };

/** Options of {@link watch}. */
export interface WatchOptions extends ConnectOptions, SubscribeOptions {
  items: readonly string[];
  /**
   * Waits for a program that is not running, and restores the links after each loss. It is off by default, since
   * starting a link can do something: in Interactive Brokers' TWS it can place an order.
   */
  reconnect?: boolean | undefined;
  onStatus?: ((status: WatchStatus) => void) | undefined;
}

class Feed extends Client {
  readonly queue: UpdateQueue;
  readonly #options: WatchOptions;
  readonly #stop = new AbortController();
  /** The items to link to, each with all the spellings of it that were asked for. */
  #spellings = new Map<string, string[]>();
  #updates = 0;
  #lostAt: number | undefined;
  #everLinked = false;

  constructor(options: WatchOptions) {
    super(options);
    this.#options = options;
    const { signal } = options;
    const release = (): Promise<void> => {
      stopListening();
      this.#stop.abort();
      return running;
    };
    this.queue = new UpdateQueue(options, { release, explain: (error) => error });
    const stopListening = onAbort(signal, () => this.queue.cancel(aborted(signal!)));
    const running = this.#run().then(
      () => this.queue.end(),
      (error) => this.queue.end(error),
    );
    if (signal?.aborted) this.queue.cancel(aborted(signal));
  }

  override onMakeConnection(): Connection {
    const connection = new Connection();
    connection.onAdvise = (_topic: string, linked: string, data: Buffer, format: Format) => {
      this.#updates++;
      for (const item of this.#spellings.get(linked) ?? [linked]) {
        this.queue.push(
          this.#options.warm ? noticeOf(item, format) : makeUpdate(item, format, data, binder.client(connection)),
        );
      }
      return true;
    };
    // The failure reaches the reader, or onStatus.
    connection.onError = ignore;
    return connection;
  }

  async #run(): Promise<void> {
    const { signal } = this.#stop;
    for (let failures = 0; !signal.aborted; failures++) {
      const updates = this.#updates;
      let error: IpcError | undefined;
      try {
        const lasted = await this.#converse();
        if (!this.#options.reconnect) return;
        if (lasted >= STEADY || this.#updates > updates) failures = 0;
      } catch (thrown) {
        if (!this.#mayPass(thrown)) throw thrown;
        error = thrown;
      }
      const delay = Math.min(FIRST_DELAY * 2 ** failures, MAX_DELAY);
      if (error) this.#tell({ state: 'waiting', error, attempt: failures + (this.#everLinked ? 0 : 1), delay });
      await sleep(delay, undefined, { signal });
    }
  }

  /** Holds one conversation to its end, and returns how long its links ran. */
  async #converse(): Promise<number> {
    const { host = '', service, topic, format, warm, ack, reconnect, processId } = this.#options;
    const { signal } = this.#stop;
    const connection = await this.makeConnection(host, service, topic, { signal, processId });
    const stopListening = onAbort(signal, () => void connection.disconnect());
    try {
      this.#spellings = spellingsOf(this.#options.items, binder.client(connection).channel.traits.ignoresCase);
      const items = [...this.#spellings.keys()];
      for (let at = 0; at < items.length; at += LINKS_AT_ONCE) {
        const some = items.slice(at, at + LINKS_AT_ONCE);
        await Promise.all(some.map((item) => connection.startAdvise(item, { format, warm, ack, signal })));
      }
      const linkedAt = performance.now();
      this.#everLinked = true;
      this.#tell({ state: 'connected', gap: this.#lostAt && Math.round(linkedAt - this.#lostAt) });
      await connection.closed;
      this.#lostAt = performance.now();
      const error = connection.failure;
      this.#tell({ state: 'disconnected', error });
      if (error && !(reconnect && this.#mayPass(error))) throw error;
      return this.#lostAt - linkedAt;
    } finally {
      stopListening();
      await connection.disconnect();
    }
  }

  /** A refusal before any success is most likely a wrong name. After one, it is a program that is still starting. */
  #mayPass(error: unknown): error is IpcError {
    if (!this.#options.reconnect) return false;
    if (hasCode(error, 'REFUSED', 'PROTOCOL')) return this.#everLinked;
    if (hasCode(error, 'OVERFLOW') && error.item !== undefined) return this.#everLinked;
    return hasCode(error, 'CONNECT_FAILED', 'DISCONNECTED', 'TIMEOUT', 'BUSY', 'OVERFLOW');
  }

  #tell(status: WatchStatus): void {
    if (!this.#stop.signal.aborted) void attempt(() => this.#options.onStatus?.(status), ignore, warn);
  }
}

function spellingsOf(items: readonly string[], ignoresCase: boolean): Map<string, string[]> {
  const groups = new Map<string, string[]>();
  for (const item of items) {
    const key = ignoresCase ? foldCase(item) : item;
    groups.set(key, [...(groups.get(key) ?? []), item]);
  }
  return new Map([...groups.values()].map((spellings) => [spellings[0]!, spellings]));
}

/**
 * Follows items, as one stream of updates in the order in which they arrive. It only ever starts links: it makes no
 * request, poke or execute. Leaving the loop, or `close`, disconnects; the `signal` makes the loop throw `ABORTED`.
 */
export function watch(options: WatchOptions): Subscription {
  checkCallOptions(options);
  checkFlag('reconnect', options.reconnect);
  checkHandler('onStatus', options.onStatus);
  const { items } = options;
  if (!Array.isArray(items) || items.length === 0) throw invalidArgument('items must be an array of at least one name');
  const names = items.map((item) => checkName('item', item, MAX_SOCKET_NAME));
  return new Feed({ ...options, items: [...new Set(names)] }).queue;
}
