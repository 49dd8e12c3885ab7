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
import type { Answer, FeedCall, FeedConversation } from './link.js';
import { advance } from './planner.js';
import { Topic, type FeedContext } from './topic.js';
import { readValue } from './value.js';

/**
 * The driver's calls never time out. The planner watches the deadlines, since an answer that comes late still counts.
 */
const NO_DEADLINE = MAX_TIMEOUT;

/**
 * Does the I/O for one topic: it makes the calls that the planner decides on, and tells the topic each event in order.
 */
export class Driver implements Actions {
  readonly topic: Topic;
  readonly #ended = deferred();
  /** Resolves when the topic has finished, and its conversations have closed. */
  readonly ended = this.#ended.promise;
  readonly #open = new Map<FeedConversation, { connection: Connection; abandon: AbortController }>();
  readonly #closing = new Set<Promise<void>>();
  #timer: NodeJS.Timeout | undefined;
  #timerAt = Infinity;
  #woken = false;

  constructor(
    name: Link,
    private readonly feed: FeedContext,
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
    const answered = (answer: Answer): void => {
      // A call that fails because its conversation ends is not its link's fault. A bridge fails the call first.
      const endsWithConversation =
        hasCode(answer, 'DISCONNECTED') || (answer instanceof Error && !connection.connected);
      // A TIMEOUT can come only from a bridge. It means that the program has not answered, so the call stays open.
      if (call.conversation.state === 'closed' || endsWithConversation || hasCode(answer, 'TIMEOUT')) return;
      this.topic.answered(call, answer, performance.now());
      this.wake();
    };
    if (call.kind === 'start') this.#start(call, connection, answered).catch(answered);
    else if (call.kind === 'stop') this.#stop(call, connection).then(answered, answered);
    else this.#request(call, connection).then(answered, answered);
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
    if (this.topic.finished) {
      clearTimeout(this.#timer);
      void Promise.all(this.#closing).then(() => this.#ended.resolve());
    } else if (wakeAt < this.#timerAt) {
      clearTimeout(this.#timer);
      this.#timerAt = wakeAt;
      this.#timer = setTimeout(this.#onTimer, Math.min(Math.ceil(wakeAt - now), MAX_TIMEOUT));
    }
  }

  readonly #onTimer = (): void => {
    // A timer can fire a little early.
    this.#timerAt = Math.min(this.#timerAt, performance.now());
    this.wake();
  };

  /** Opens a conversation, and resolves when it has ended or failed to open: to the failure, if there was one. */
  async #converse(conversation: FeedConversation): Promise<IpcError | undefined> {
    const { options } = this.feed;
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
  async #start(call: FeedCall, connection: Connection, answered: (answer: Answer) => void): Promise<void> {
    const { options } = this.feed;
    const { item } = call.link;
    const { client } = coreOf(connection);
    const explain = (error: unknown): IpcError => client.explain('link to', error, item) as IpcError;
    const holder = {
      key: call,
      started: () => answered(undefined),
      refused: (error: IpcError) => answered(explain(error)),
      deliver: (format: Format, data: Buffer) => {
        if (!this.#noteUpdate(call.conversation)) return;
        this.topic.updated(call, readValue(connection, format, options.warm ? EMPTY : data, options));
      },
    };
    try {
      const how = { format: call.format, warm: options.warm, ack: options.ack, timeout: NO_DEADLINE };
      client.startAdvise(item, how, holder).catch(ignore);
    } catch (error) {
      // The topic must not get its answer while it is still making the call.
      await Promise.resolve();
      throw explain(error);
    }
  }

  async #stop({ link, format, undoes }: FeedCall, connection: Connection): Promise<undefined> {
    await coreOf(connection).client.stopAdvise(link.item, { format, timeout: NO_DEADLINE }, undoes);
  }

  async #request({ kind, link, format: asked }: FeedCall, connection: Connection): Promise<Answer> {
    const { client } = coreOf(connection);
    const format = asked ?? (client.traits.isStockWx ? IpcFormat.TEXT : client.traits.stringFormat);
    const reply = await client.request(link.item, { format, timeout: NO_DEADLINE });
    return kind === 'heartbeat' ? undefined : readValue(connection, reply.format, reply.data, this.feed.options);
  }

  /** Takes an update as a sign of life. Returns false if its conversation is closed, so that it no longer counts. */
  #noteUpdate(conversation: FeedConversation): boolean {
    if (conversation.state === 'closed') return false;
    if (!this.feed.options.heartbeat) return true;
    // A jammed conversation has no timer that would notice its next silence.
    if (conversation.state === 'jammed') this.wake();
    this.topic.heard(conversation, performance.now());
    return true;
  }
}
