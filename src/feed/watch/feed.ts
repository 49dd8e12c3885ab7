import { isTextFormat } from '../../common/data/format.js';
import { unreadable, UpdateQueue, type Step } from '../../common/links/subscription.js';
import { SharedDeadline } from '../../common/queues/deadlines.js';
import { Fifo } from '../../common/queues/fifo.js';
import { aborted, attempt, ignore, onAbort } from '../../common/queues/waiting.js';
import { IpcError, warn } from '../../common/rules/errors.js';
import { foldCase, sameName } from '../../common/rules/names.js';
import type { Link } from '../../formats/links.js';
import { clientBackend } from '../../select.js';
import { Driver } from './driver.js';
import { restate, type FeedContext } from './link.js';
import type { FeedOptions, LinkState, WatchStatus, WatchUpdate } from './options.js';
import { policyOf, type Policy } from './policy.js';
import type { Reading } from './value.js';

/** A value that waits for the user's loop. */
type Arrival = Readonly<{ name: Link; value: Reading; data: Buffer; sequence: number }>;
type Writable<T> = { -readonly [K in keyof T]: T[K] };

/** Joins the topics of a feed into one stream, and calls the user's handlers. */
export class RunningFeed implements FeedContext {
  readonly policy: Policy;
  someTopicHasConnected = false;
  linksWereChanged = false;

  readonly #topics = new Map<string, Driver>();
  /** Every driver that still has a conversation to close, including those whose topics have finished. */
  readonly #drivers = new Set<Driver>();
  readonly #connects: SharedDeadline;
  readonly #queue: UpdateQueue<Arrival>;
  readonly #stopListening: () => void;
  /** `ended`: the loop ends after the queued updates. `closed`: the user has stopped it, and gets only the states. */
  #phase: 'running' | 'ended' | 'closed' = 'running';
  /** How links last ended with their conversation. The loop ends in the same way, unless the user changes the links. */
  #ending: { readonly failure: IpcError | undefined } | undefined;
  /** What ends the feed, whatever links it still has. */
  #fatal: IpcError | undefined;
  /** The calls of the user's handlers. They may change or close the feed, so none runs in the middle of its work. */
  readonly #handlers = new Fifo<{ readonly sequence: number; readonly call: () => void }>();
  /** The number of the latest update or change of state. */
  #sequence = 0;

  /** @param onOutage makes a feed that never ends by itself. It is called when such a feed would have ended. */
  constructor(
    private readonly options: FeedOptions,
    private readonly firstLinks: readonly Link[],
    readonly wasGivenLinks: boolean,
    private readonly onOutage?: (error: IpcError) => void,
  ) {
    const { signal } = options;
    this.policy = policyOf(options, clientBackend(options).name === 'dde');
    this.#connects = new SharedDeadline(this.policy.timeout);
    this.#queue = new UpdateQueue<Arrival>(options, {
      release: (failure) => this.#release(failure as IpcError | undefined),
      explain: (error) => error,
      keyOf: ({ name }) => `${name.service}\0${name.topic}\0${name.item}`,
    });
    for (const link of firstLinks) this.#addToTopic(link, !this.policy.reportsFailures);
    this.#stopListening = onAbort(signal, () => this.#cancel(aborted(signal!)));
    if (signal?.aborted) this.#cancel(aborted(signal));
  }

  next(): Promise<Step<WatchUpdate>> {
    return this.#queue.next().then(this.#handOver, async (error: unknown) => {
      if (this.#phase === 'ended') await this.#queue.close();
      this.#callHandlers();
      throw error;
    });
  }

  async close(): Promise<void> {
    this.#cancel();
    await this.#queue.close();
    this.#callHandlers();
  }

  add(link: Link): void {
    if (this.#phase !== 'running') throw restate(link, new IpcError('DISCONNECTED', 'the feed has ended'));
    this.linksWereChanged = true;
    this.follow([link]);
  }

  remove(link: Link): boolean {
    const key = this.#keyOf(link);
    // Behind a bridge, only a conversation shows that the case of a topic's name does not matter.
    const isOtherCase = ({ topic }: Driver): boolean => topic.ignoresCase && sameName(this.#keyOf(topic.name), key);
    const driver = this.#topics.get(key) ?? [...this.#topics.values()].find(isOtherCase);
    const removed = driver?.topic.remove(link, performance.now()) ?? false;
    this.linksWereChanged ||= removed;
    if (removed) this.#ending = undefined;
    driver?.wake();
    return removed;
  }

  /** Follows further links, whose failure does not end the feed. Nor does the way in which earlier links ended. */
  follow(links: readonly Link[]): void {
    this.#ending = undefined;
    if (this.#phase === 'running') for (const link of links) this.#addToTopic(link, false);
  }

  onValue(name: Link, value: Reading): void {
    this.#sequence++;
    this.#queue.push({ name, value, data: value.data, sequence: this.#sequence });
  }

  onState(name: Link, state: LinkState, failure: IpcError | undefined, resumed = false): void {
    // What ends the whole feed already names the link that is to blame, if one is.
    const error = failure && (failure === this.#fatal ? failure : restate(name, failure));
    this.#sequence++;
    const change = { ...name, state, error, resumed, time: Date.now(), sequence: this.#sequence };
    this.#callLater(() => this.options.onLinkState?.(change));
  }

  onFailure(name: Link, error: IpcError): void {
    this.#tell(this.options.onItemError ?? warn, restate(name, error));
  }

  onStatus({ service, topic }: Link, status: WatchStatus): void {
    this.someTopicHasConnected ||= status.state === 'connected';
    const isNamed = this.wasGivenLinks || this.#keyOf({ service, topic }) !== this.#keyOf(this.firstLinks[0]!);
    this.#tell(this.options.onStatus ?? ignore, isNamed ? { ...status, service, topic } : status);
  }

  onEnding(failure: IpcError | undefined): void {
    this.#ending = { failure };
  }

  onFatal(failure: IpcError): void {
    this.#fatal ??= failure;
  }

  #keyOf({ service, topic }: Omit<Link, 'item'>): string {
    const names = `${service}\0${topic}`;
    return this.policy.ignoresCase ? foldCase(names) : names;
  }

  #addToTopic(link: Link, failureEndsFeed: boolean): void {
    const key = this.#keyOf(link);
    let driver = this.#topics.get(key);
    if (!driver || driver.topic.finished) {
      const created = new Driver(link, this, this.options, this.#connects);
      void created.ended.promise.then(() => {
        this.#drivers.delete(created);
        if (this.#topics.get(key) === created) this.#topics.delete(key);
        this.#callLater(ignore);
      });
      this.#topics.set(key, created);
      this.#drivers.add(created);
      driver = created;
    }
    driver.topic.add(link, failureEndsFeed);
    driver.wake();
  }

  /** Runs only when no handler waits, since a handler may add a link. */
  #endIfOver(): void {
    if (this.#fatal) return this.#queue.end(this.#fatal);
    // A user who has changed the links may add more, so the feed stays open with none.
    const awaitsLinks = this.linksWereChanged && !this.#ending;
    if (this.#drivers.size > 0 || awaitsLinks) return;
    const failure = this.#ending?.failure;
    this.#ending = undefined;
    if (!this.onOutage) this.#queue.end(failure);
    else if (failure) this.#tell(this.onOutage, failure);
  }

  #cancel(failure?: IpcError): void {
    this.#phase = 'closed';
    this.#queue.cancel(failure);
  }

  /** The queue takes no more updates. It has overflowed, or has been ended or cancelled. */
  #release(failure: IpcError | undefined): Promise<unknown> {
    this.#fatal = this.#phase === 'closed' ? undefined : failure;
    if (this.#phase === 'running') this.#phase = 'ended';
    this.#stopListening();
    for (const driver of this.#drivers) {
      driver.topic.finish(this.#fatal);
      driver.wake();
    }
    return Promise.all([...this.#drivers].map(({ ended }) => ended.promise));
  }

  #tell<T>(handler: (value: T) => void, value: T): void {
    this.#callLater(() => (this.#phase === 'closed' ? undefined : handler(value)));
  }

  /** Makes the call before the loop gets a later update, or at the next turn of the event loop if that comes first. */
  #callLater(call: () => void): void {
    if (this.#handlers.length === 0) setImmediate(() => this.#callHandlers());
    this.#handlers.push({ sequence: this.#sequence, call });
  }

  #callHandlers(before = Infinity): void {
    while ((this.#handlers.peek()?.sequence ?? Infinity) < before) {
      void attempt(this.#handlers.shift()!.call, ignore, warn);
      if (this.#handlers.length === 0) this.#endIfOver();
    }
  }

  readonly #handOver = (step: Step<Arrival>): Step<WatchUpdate> | Promise<Step<WatchUpdate>> => {
    const wasClosed = this.#phase === 'closed';
    this.#callHandlers(step.value?.sequence);
    if (step.done) return step;
    const handlerHasClosed = !wasClosed && this.#phase === 'closed';
    return handlerHasClosed ? this.next() : { done: false, value: this.#updateOf(step.value) };
  };

  #updateOf({ name, value, sequence }: Arrival): WatchUpdate {
    const { service, topic, item } = name;
    const { format, data, text, time, table, fault } = value;
    const update: Writable<WatchUpdate> = { service, topic, item, format, data, text, time };
    if (this.options.table) update.table = table;
    if (this.options.onLinkState) update.sequence = sequence;
    if (!fault || this.policy.unreadable !== 'throws') return update;
    const error = restate(name, fault);
    if (isTextFormat(format) && text === undefined) unreadable(update, error, 'text');
    return this.options.table ? unreadable(update, error, 'table') : update;
  }
}
