import { coreOf } from '../../common/connection.js';
import { EMPTY } from '../../common/data/bytes.js';
import { IpcFormat, type Format } from '../../common/data/format.js';
import type { SharedDeadline } from '../../common/queues/deadlines.js';
import { deferred, ignore, nextTurn } from '../../common/queues/waiting.js';
import { failedTo, hasCode, type IpcError } from '../../common/rules/errors.js';
import { MAX_TIMEOUT } from '../../common/rules/limits.js';
import { quote } from '../../common/rules/printable.js';
import { pickOptions } from '../../common/rules/unknown-options.js';
import type { Link } from '../../formats/links.js';
import { Client, CLIENT_OPTIONS, Connection, type ClientOptions } from '../../select.js';
import type { Actions } from './conversations.js';
import type { FeedCall, FeedContext, FeedConversation } from './link.js';
import type { FeedOptions } from './options.js';
import { advance } from './planner.js';
import { Topic } from './topic.js';
import { readValue, type Answer } from './value.js';

/** The driver's calls never time out. The planner watches the deadlines, since a late answer still counts. */
const NO_DEADLINE = MAX_TIMEOUT;

type Callback<T> = (value: T) => void;

/** Does the I/O for one topic: it makes the calls that are decided on, and tells the topic each event in order. */
export class Driver implements Actions {
  readonly topic: Topic;
  /** Resolves when the topic has finished, and its conversations have closed. */
  readonly ended = deferred();
  readonly #open = new Map<FeedConversation, { connection: Connection; abandon: AbortController }>();
  readonly #closing = new Set<Promise<void>>();
  #timer: NodeJS.Timeout | undefined;
  #timerAt = Infinity;
  #woken = false;

  constructor(
    name: Link,
    feed: FeedContext,
    private readonly options: FeedOptions,
    private readonly connects: SharedDeadline,
  ) {
    this.topic = new Topic(name, feed, this);
  }

  /** Runs the planner in a microtask, so that the topic first hears of everything that arrived together. */
  wake(): void {
    if (!this.#woken) queueMicrotask(() => this.#advance());
    this.#woken = true;
  }

  connect(conversation: FeedConversation): void {
    void this.#converse(conversation).then((failure) => {
      if (conversation.state === 'closed') return;
      this.topic.closed(conversation, failure, performance.now());
      this.wake();
    });
  }

  send(call: FeedCall): void {
    const { connection } = this.#open.get(call.conversation)!;
    const answered = (answer: Answer, isOwnRefusal = false): void => {
      if (call.conversation.state === 'closed') return;
      this.topic.answered(call, answer, isOwnRefusal, performance.now());
      this.wake();
    };
    // No server answers UNSUPPORTED. That is this library's refusal too, at the far end of a bridge.
    const failed = (error: unknown, isOwnRefusal = hasCode(error, 'UNSUPPORTED')): void => {
      // A call that fails because its conversation ends is not its link's fault. A bridge fails the call first.
      // A TIMEOUT can come only from a bridge. It means that the program has not answered, so the call stays open.
      if (!connection.connected || hasCode(error, 'DISCONNECTED', 'TIMEOUT')) return;
      const action = call.kind === 'start' ? 'link to' : 'request';
      answered(coreOf(connection).client.explain(action, error, call.link.item) as IpcError, isOwnRefusal);
    };
    try {
      if (call.kind === 'start') this.#start(call, connection, answered, failed);
      else this.#stopOrRequest(call, connection).then(answered, failed);
    } catch (error) {
      // The library's own checks throw at once, but the topic must not get its answer while it is making the call.
      queueMicrotask(() => failed(error, true));
    }
  }

  disconnect(conversation: FeedConversation): void {
    const { connection, abandon } = this.#open.get(conversation)!;
    this.#open.delete(conversation);
    abandon.abort();
    const closing = connection.disconnect().finally(() => this.#closing.delete(closing));
    this.#closing.add(closing);
  }

  #advance(): void {
    this.#woken = false;
    const now = performance.now();
    if (now >= this.#timerAt) {
      this.topic.conversations.discountBlockedTime(now - this.#timerAt, now);
      this.#timerAt = Infinity;
    }
    const wakeAt = advance(this.topic, now);
    // The user's handlers come first, in the next turn. They may add a link, here or to the feed.
    if (this.topic.links.size === 0 && !this.topic.finished) setImmediate(() => this.#finishIfEmpty());
    if (this.topic.finished) {
      clearTimeout(this.#timer);
      void Promise.all([...this.#closing, nextTurn()]).then(() => this.ended.resolve());
    } else if (wakeAt < this.#timerAt) {
      clearTimeout(this.#timer);
      this.#timerAt = wakeAt;
      this.#timer = setTimeout(this.#onTimer, Math.min(Math.ceil(wakeAt - now), MAX_TIMEOUT));
    }
  }

  #finishIfEmpty(): void {
    if (this.topic.links.size === 0) this.topic.finish();
    this.wake();
  }

  readonly #onTimer = (): void => {
    // A timer can fire a little early.
    this.#timerAt = Math.min(this.#timerAt, performance.now());
    this.wake();
  };

  /** Opens a conversation, and resolves when it has ended or failed to open: to the failure, if there was one. */
  async #converse(conversation: FeedConversation): Promise<IpcError | undefined> {
    const { options } = this;
    const { service, topic } = this.topic.name;
    const connection = new Connection();
    const abandon = new AbortController();
    this.#open.set(conversation, { connection, abandon });
    connection.onError = ignore;
    connection.onAdvise = (_topic: string, item: string, data: Buffer, format: Format): void => {
      if (!this.#noteUpdate(conversation)) return;
      this.topic.updatedWithoutLink(conversation, item, readValue(connection, format, data, options));
    };
    try {
      const client = new Client(pickOptions<ClientOptions>(options, CLIENT_OPTIONS));
      client.onMakeConnection = () => connection;
      const how = { signal: abandon.signal, timeout: NO_DEADLINE, processId: options.processId };
      await this.connects.keep(client.makeConnection(options.host ?? '', service, topic, how), abandon);
    } catch (error) {
      return failedTo(`connect to ${quote(`${service}|${topic}`)}`, error, { service, topic }) as IpcError;
    }
    if (conversation.state === 'closed') {
      void connection.disconnect();
      return undefined;
    }
    const { ignoresCase } = coreOf(connection).client.traits;
    this.topic.opened(conversation, ignoresCase, performance.now());
    this.wake();
    await connection.closed;
    // Replies that came just before the end are still on their way through their promises.
    await nextTurn();
    return connection.failure;
  }

  /** The server's answer is taken in a callback: a promise would bring it after the updates that follow it. */
  #start(call: FeedCall, connection: Connection, granted: Callback<Answer>, refused: Callback<IpcError>): void {
    const { warm, ack } = this.options;
    const deliver = (format: Format, data: Buffer): void => {
      if (!this.#noteUpdate(call.conversation)) return;
      this.topic.updated(call, readValue(connection, format, warm ? EMPTY : data, this.options));
    };
    const holder = { key: call, started: () => granted(undefined), refused, deliver };
    const how = { format: call.format, warm, ack, timeout: NO_DEADLINE };
    coreOf(connection).client.startAdvise(call.link.item, how, holder).catch(ignore);
  }

  #stopOrRequest({ kind, link, format: asked, undoes }: FeedCall, connection: Connection): Promise<Answer> {
    const { client } = coreOf(connection);
    const timeout = NO_DEADLINE;
    if (kind === 'stop') return client.stopAdvise(link.item, { format: asked, timeout }, undoes).then(() => undefined);
    const format = asked ?? (client.traits.isStockWx ? IpcFormat.TEXT : client.traits.stringFormat);
    const reply = client.call('request', link.item, EMPTY, { format, timeout });
    return reply.then(({ format: label, data }) => readValue(connection, label, data, this.options));
  }

  /** Takes an update as a sign of life. Returns false if its conversation is closed, so that it no longer counts. */
  #noteUpdate(conversation: FeedConversation): boolean {
    if (conversation.state === 'closed') return false;
    if (!this.options.heartbeat) return true;
    // A jammed conversation has no timer that would notice its next silence.
    if (conversation.state === 'jammed') this.wake();
    this.topic.heard(conversation, performance.now());
    return true;
  }
}
