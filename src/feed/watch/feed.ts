import { isTextFormat } from '../../common/data/format.js';
import { unreadable, UpdateQueue, type Step } from '../../common/links/subscription.js';
import { Fifo } from '../../common/queues/fifo.js';
import { SharedDeadline } from '../../common/queues/deadlines.js';
import { aborted, attempt, ignore, onAbort } from '../../common/queues/waiting.js';
import { IpcError, warn } from '../../common/rules/errors.js';
import { DEFAULT_TIMEOUT } from '../../common/rules/limits.js';
import { foldCase } from '../../common/rules/names.js';
import type { Link } from '../../formats/links.js';
import { clientBackend } from '../../select.js';
import { Driver } from './driver.js';
import { restate } from './link.js';
import type { FeedOptions, LinkState, WatchStatus, WatchUpdate } from './options.js';
import type { Ending, FeedContext } from './topic.js';
import type { Reading } from './value.js';

type Writable<T> = { -readonly [K in keyof T]: T[K] };

/** The wait before another attempt at links that have been given up, as when a bridge has denied them. */
const RETRY_DELAY = 10_000;

/** Joins the topics of a feed into one stream, and calls the user's handlers. */
export class RunningFeed implements FeedContext {
  readonly timeout: number;
  readonly onDde: boolean;
  someTopicHasConnected = false;
  linksWereChanged = false;

  readonly #topics = new Map<string, Driver>();
  /** Every driver that still has a conversation to close, including those whose topics have finished. */
  readonly #drivers = new Set<Driver>();
  readonly #connects: SharedDeadline;
  readonly #queue: UpdateQueue<WatchUpdate>;
  readonly #stopListening: () => void;
  /** `ended`: the loop ends after the queued updates. `closed`: the user has stopped it, and gets nothing more. */
  #phase: 'running' | 'ended' | 'closed' = 'running';
  /** How the latest topic ended, of those that had a conversation. The user's loop ends in the same way. */
  #ending: Ending | undefined;
  /** With `onLinkState`: calls of the user's handlers that wait until the updates before them have been read. */
  readonly #waitingHandlers = new Fifo<{ readonly sequence: number; readonly call: () => void }>();
  #sequence = 0;
  /** With `onOutage`: the links that wait for the timer to try them again. */
  readonly #givenUp: Link[] = [];
  #retryTimer: NodeJS.Timeout | undefined;

  /** @param onOutage makes a feed that never ends by itself. It is called when such a feed would have ended. */
  constructor(
    readonly options: FeedOptions,
    private readonly firstLinks: readonly Link[],
    readonly wasGivenLinks: boolean,
    private readonly onOutage?: (error: IpcError) => void,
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
    for (const link of firstLinks) this.#follow(link, !onItemError);
    this.#stopListening = onAbort(signal, () => this.#cancel(aborted(signal!)));
    if (signal?.aborted) this.#cancel(aborted(signal));
  }

  next(): Promise<Step<WatchUpdate>> {
    const next = this.#queue.next();
    if (!this.options.onLinkState) return next;
    return next.then(this.#callHandlersBefore, (error: unknown) => {
      this.#callWaitingHandlers();
      throw error;
    });
  }

  async close(): Promise<void> {
    this.#cancel();
    await this.#queue.close();
    this.#callWaitingHandlers();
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

  onValue(name: Link, { format, data, text, time, table, fault }: Reading): void {
    const { service, topic, item } = name;
    const update: Writable<WatchUpdate> = { service, topic, item, format, data, text, time };
    if (this.options.table) update.table = table;
    if (this.options.onLinkState) update.sequence = this.#nextSequence();
    // With `reconnect` the loop must survive any trouble, so there the user gets a warning and no field throws.
    if (fault && !this.options.reconnect) {
      const error = restate(name, fault);
      if (isTextFormat(format) && text === undefined) unreadable(update, error, 'text');
      if (this.options.table) unreadable(update, error, 'table');
    }
    this.#queue.push(update);
  }

  onState(name: Link, state: LinkState, failure: IpcError | undefined, resumed = false): void {
    const { onLinkState } = this.options;
    if (state === 'ended' && this.onOutage) this.#retryLater(name);
    if (!onLinkState) return;
    const error = failure && restate(name, failure);
    const change = { ...name, state, error, resumed, time: Date.now(), sequence: this.#nextSequence() };
    this.#callInOrder(onLinkState, change);
  }

  onFailure(name: Link, error: IpcError): void {
    const { onItemError = warn, onLinkState } = this.options;
    if (!onLinkState) this.#callSoon(onItemError, restate(name, error));
    else if (this.#phase === 'running') this.#callInOrder(onItemError, restate(name, error));
  }

  onStatus({ service, topic }: Link, status: WatchStatus): void {
    this.someTopicHasConnected ||= status.state === 'connected';
    const isNamed = this.wasGivenLinks || this.#keyOf({ service, topic }) !== this.#keyOf(this.firstLinks[0]!);
    this.#callSoon(this.options.onStatus ?? ignore, isNamed ? { ...status, service, topic } : status);
  }

  #nextSequence(): number {
    this.#sequence++;
    return this.#sequence;
  }

  /** The user has added or removed a link. Topics that ended before this no longer decide how the loop ends. */
  #noteChange(): void {
    this.linksWereChanged = true;
    this.#ending = undefined;
  }

  #keyOf({ service, topic }: Omit<Link, 'item'>): string {
    const names = `${service}\0${topic}`;
    return this.onDde ? foldCase(names) : names;
  }

  #follow(link: Link, failureEndsFeed: boolean): void {
    const key = this.#keyOf(link);
    let driver = this.#topics.get(key);
    if (!driver || driver.topic.finished) {
      const created = new Driver(link, this, this.#connects);
      void created.ended.then(() => this.#topicEnded(key, created));
      this.#topics.set(key, created);
      this.#drivers.add(created);
      driver = created;
    }
    driver.topic.add(link, failureEndsFeed);
    driver.wake();
  }

  #topicEnded(key: string, driver: Driver): void {
    const { ending } = driver.topic;
    this.#drivers.delete(driver);
    if (this.#topics.get(key) === driver) this.#topics.delete(key);
    if (ending.cause === 'fatal') return this.#queue.end(ending.error);
    if (ending.cause !== 'unstarted') this.#ending = ending.cause === 'removed' ? undefined : ending;
    // A user who has changed the links may add more, so the feed stays open with none.
    const awaitsLinks = this.linksWereChanged && !this.#ending;
    if (this.#drivers.size > 0 || awaitsLinks) return;
    const failure = this.#ending?.error;
    if (!this.onOutage) this.#queue.end(failure);
    else if (failure && this.#phase === 'running') this.#callInOrder(this.onOutage, failure);
  }

  #retryLater(link: Link): void {
    if (this.#phase !== 'running') return;
    this.#givenUp.push(link);
    // They are all tried together, so the wait counts from the last of them.
    this.#retryTimer?.refresh();
    this.#retryTimer ??= setTimeout(() => {
      this.#retryTimer = undefined;
      this.#ending = undefined;
      for (const each of this.#givenUp.splice(0)) this.#follow(each, false);
    }, RETRY_DELAY);
  }

  #cancel(failure?: IpcError): void {
    this.#phase = 'closed';
    this.#queue.cancel(failure);
  }

  #release(): Promise<unknown> {
    if (this.#phase === 'running') this.#phase = 'ended';
    this.#stopListening();
    clearTimeout(this.#retryTimer);
    for (const driver of this.#drivers) {
      driver.topic.finish();
      driver.wake();
    }
    return Promise.all([...this.#drivers].map(({ ended }) => ended));
  }

  /**
   * Calls a handler in a microtask. It may change or close the feed, so it must not run in the middle of a topic's
   * work.
   */
  #callSoon<T>(handler: (value: T) => void, value: T): void {
    if (this.#phase !== 'running') return;
    queueMicrotask(() => {
      if (this.#phase !== 'closed') void attempt(() => handler(value), ignore, warn);
    });
  }

  /**
   * Calls a handler once the updates so far have been read, or at the next turn of the event loop if that comes first.
   */
  #callInOrder<T>(handler: (value: T) => void, value: T): void {
    if (this.#waitingHandlers.length === 0) setImmediate(() => this.#callWaitingHandlers());
    this.#waitingHandlers.push({ sequence: this.#nextSequence(), call: () => handler(value) });
  }

  readonly #callHandlersBefore = (step: Step<WatchUpdate>): Step<WatchUpdate> => {
    this.#callWaitingHandlers(step.value?.sequence);
    return step;
  };

  #callWaitingHandlers(before = Infinity): void {
    while ((this.#waitingHandlers.peek()?.sequence ?? Infinity) < before) {
      void attempt(this.#waitingHandlers.shift()!.call, ignore, warn);
    }
  }
}
