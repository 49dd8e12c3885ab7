import { isTextFormat } from '../../common/data/format.js';
import { unreadable, UpdateQueue } from '../../common/links/subscription.js';
import { Fifo } from '../../common/queues/fifo.js';
import { SharedDeadline } from '../../common/queues/shared-deadline.js';
import { aborted, attempt, ignore, onAbort } from '../../common/queues/waiting.js';
import { IpcError, warn } from '../../common/rules/errors.js';
import { DEFAULT_TIMEOUT } from '../../common/rules/limits.js';
import { foldCase } from '../../common/rules/names.js';
import type { Link } from '../../formats/links.js';
import { clientBackend } from '../../select.js';
import { Driver } from './driver.js';
import { restate } from './link.js';
import type { FeedOptions, LinkState, WatchStatus, WatchUpdate } from './options.js';
import type { Ending, Shared } from './topic.js';
import type { Value } from './value.js';

type Step = IteratorResult<WatchUpdate, undefined>;

/** Joins the topics of a feed into one stream, and calls the user's handlers. */
export class RunningFeed implements Shared {
  readonly timeout: number;
  readonly onDde: boolean;
  hasRun = false;
  changed = false;

  readonly #topics = new Map<string, Driver>();
  /** Those whose conversations have not all closed. */
  readonly #drivers = new Set<Driver>();
  readonly #connects: SharedDeadline;
  readonly #queue: UpdateQueue<WatchUpdate>;
  readonly #stopListening: () => void;
  #phase: 'running' | 'ended' | 'closed' = 'running';
  /** How the last topic ended that had a conversation. The loop ends in the same way. */
  #ending: Ending | undefined;
  /** Calls of handlers that wait for the updates before them to be read. */
  readonly #changes = new Fifo<{ readonly sequence: number; readonly tell: () => void }>();
  #sequence = 0;

  constructor(
    readonly options: FeedOptions,
    private readonly first: readonly Link[],
    readonly byLinks: boolean,
  ) {
    const { signal, timeout = DEFAULT_TIMEOUT, onItemError } = options;
    this.timeout = timeout;
    this.onDde = clientBackend(options).name === 'dde';
    this.#connects = new SharedDeadline(timeout);
    this.#queue = new UpdateQueue<WatchUpdate>(options, {
      release: () => this.#release(),
      explain: (error) => error,
      keyOf: ({ service, topic, item }) => `${service}\0${topic}\0${item}`,
    });
    for (const link of first) this.#follow(link, !onItemError);
    this.#stopListening = onAbort(signal, () => this.#cancel(aborted(signal!)));
    if (signal?.aborted) this.#cancel(aborted(signal));
  }

  next(): Promise<Step> {
    const next = this.#queue.next();
    if (!this.options.onLinkState) return next;
    return next.then(this.#afterChanges, (error: unknown) => {
      this.#tellChanges();
      throw error;
    });
  }

  async close(): Promise<void> {
    this.#cancel();
    await this.#queue.close();
    this.#tellChanges();
  }

  add(link: Link): void {
    if (this.#phase !== 'running') throw restate(link, new IpcError('DISCONNECTED', 'the feed has ended'));
    this.#noteChange();
    this.#follow(link, false);
  }

  remove(link: Link): boolean {
    const driver = this.#topics.get(this.#keyOf(link));
    const removed = driver?.topic.remove(link, performance.now()) ?? false;
    if (removed) this.#noteChange();
    driver?.wake();
    return removed;
  }

  onValue(name: Link, { format, data, text, time, table, fault }: Value): void {
    const { service, topic, item } = name;
    const update: WatchUpdate = { service, topic, item, format, data, text, time };
    if (this.options.table) Object.assign(update, { table });
    if (this.options.onLinkState) Object.assign(update, { sequence: ++this.#sequence });
    // A loop that is meant to outlast all trouble is warned instead.
    if (fault && !this.options.reconnect) {
      const error = restate(name, fault);
      if (isTextFormat(format) && text === undefined) unreadable(update, error, 'text');
      if (this.options.table) unreadable(update, error, 'table');
    }
    this.#queue.push(update);
  }

  onState(name: Link, state: LinkState, failure: IpcError | undefined, resumed = false): void {
    const { onLinkState } = this.options;
    if (!onLinkState) return;
    const error = failure && restate(name, failure);
    const change = { ...name, state, error, resumed, time: Date.now(), sequence: ++this.#sequence };
    this.#callInOrder(onLinkState, change);
  }

  onFailure(name: Link, error: IpcError): void {
    const { onItemError = warn, onLinkState } = this.options;
    if (!onLinkState) this.#callSoon(onItemError, restate(name, error));
    else if (this.#phase === 'running') this.#callInOrder(onItemError, restate(name, error));
  }

  onStatus({ service, topic }: Link, status: WatchStatus): void {
    this.hasRun ||= status.state === 'connected';
    const isNamed = this.byLinks || this.#keyOf({ service, topic }) !== this.#keyOf(this.first[0]!);
    this.#callSoon(this.options.onStatus ?? ignore, isNamed ? { ...status, service, topic } : status);
  }

  /** From here on, only the topics that are left decide how the loop ends. */
  #noteChange(): void {
    this.changed = true;
    this.#ending = undefined;
  }

  #keyOf({ service, topic }: Omit<Link, 'item'>): string {
    const names = `${service}\0${topic}`;
    return this.onDde ? foldCase(names) : names;
  }

  #follow(link: Link, essential: boolean): void {
    const key = this.#keyOf(link);
    let driver = this.#topics.get(key);
    if (!driver || driver.topic.finished) {
      const created = new Driver(link, this, this.#connects);
      void created.ended.then(() => this.#topicEnded(key, created));
      this.#topics.set(key, created);
      this.#drivers.add(created);
      driver = created;
    }
    driver.topic.add(link, essential);
    driver.wake();
  }

  #topicEnded(key: string, driver: Driver): void {
    const { ending } = driver.topic;
    this.#drivers.delete(driver);
    if (this.#topics.get(key) === driver) this.#topics.delete(key);
    if (ending.cause === 'fatal') return this.#queue.end(ending.error);
    if (ending.cause !== 'unstarted') this.#ending = ending.cause === 'removed' ? undefined : ending;
    // A user who changes the links may add more.
    const awaitsLinks = this.changed && !this.#ending;
    if (this.#drivers.size === 0 && !awaitsLinks) this.#queue.end(this.#ending?.error);
  }

  #cancel(failure?: IpcError): void {
    this.#phase = 'closed';
    this.#queue.cancel(failure);
  }

  #release(): Promise<unknown> {
    if (this.#phase === 'running') this.#phase = 'ended';
    this.#stopListening();
    for (const driver of this.#drivers) {
      driver.topic.finish();
      driver.wake();
    }
    return Promise.all([...this.#drivers].map(({ ended }) => ended));
  }

  /** A handler may change or close the feed, so none is called in the middle of a topic's work. */
  #callSoon<T>(handler: (value: T) => void, value: T): void {
    if (this.#phase !== 'running') return;
    queueMicrotask(() => {
      if (this.#phase !== 'closed') void attempt(() => handler(value), ignore, warn);
    });
  }

  /** The handler is called after the updates so far have been read, but a slow loop is not waited for. */
  #callInOrder<T>(handler: (value: T) => void, value: T): void {
    if (this.#changes.length === 0) setImmediate(() => this.#tellChanges());
    this.#changes.push({ sequence: ++this.#sequence, tell: () => handler(value) });
  }

  readonly #afterChanges = (step: Step): Step => {
    this.#tellChanges(step.value?.sequence);
    return step;
  };

  #tellChanges(before = Infinity): void {
    while ((this.#changes.peek()?.sequence ?? Infinity) < before) {
      void attempt(this.#changes.shift()!.tell, ignore, warn);
    }
  }
}
