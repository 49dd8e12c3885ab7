import { ignore } from '../../common/queues/waiting.js';
import { hasCode } from '../../common/rules/errors.js';
import { connect, IpcError, type ClientOptions, type Connection, type Link } from '../../index.js';
import type { PreparedCall } from './payloads.js';

type TopicNames = Omit<Link, 'item'>;

/** A call that has waited this many milliseconds for its turn is not made: a write that late could do harm. */
const MAX_WAIT = 60_000;

/** Makes calls on one topic, one after another. It connects whenever it has no conversation, and repeats no call. */
export class KeptConversation {
  /** The calls that are being made, or wait for their turn. */
  pending = 0;
  #lastCall: Promise<void> = Promise.resolve();
  #connection: Connection | undefined;
  readonly #closing = new AbortController();

  constructor(private readonly options: ClientOptions) {}

  /** Resolves when the calls so far have ended. */
  get idle(): Promise<void> {
    return this.#lastCall;
  }

  async call(names: TopicNames, call: PreparedCall): Promise<unknown> {
    const queuedAt = performance.now();
    const result = this.#lastCall.then(() => this.#make(names, call, queuedAt));
    this.#lastCall = result.then(ignore, ignore);
    this.pending++;
    try {
      return await result;
    } finally {
      this.pending--;
    }
  }

  /** The calls that still wait fail, and say that they were not sent. */
  async close(): Promise<void> {
    this.#closing.abort();
    await this.#connection?.disconnect();
    await this.#lastCall;
    // The last call may have been connecting.
    await this.#connection?.disconnect();
  }

  async #make(names: TopicNames, call: PreparedCall, queuedAt: number): Promise<unknown> {
    this.#checkOpen();
    const maxWait = Math.max(MAX_WAIT, this.options.timeout ?? 0);
    if (performance.now() - queuedAt > maxWait) {
      throw new IpcError('TIMEOUT', `The message waited over ${maxWait / 1000} s behind others, and was not sent`);
    }
    const connection = await this.#connect(names);
    try {
      return await call(connection);
    } catch (error) {
      // Replies have no id, so later calls would wait behind the one that was not answered. A bridge tells of a lost
      // program a moment before it ends the conversation.
      if (hasCode(error, 'TIMEOUT', 'DISCONNECTED')) await connection.disconnect();
      throw error;
    }
  }

  async #connect(names: TopicNames): Promise<Connection> {
    const kept = this.#connection;
    // On sockets, another spelling of a topic may be another topic.
    if (kept?.connected && kept.topic === names.topic) return kept;
    await kept?.disconnect();
    try {
      this.#connection = await connect({ ...this.options, ...names, signal: this.#closing.signal });
    } finally {
      this.#checkOpen();
    }
    // A failure reaches the flow through the call that it ends.
    this.#connection.onError = ignore;
    return this.#connection;
  }

  #checkOpen(): void {
    if (!this.#closing.signal.aborted) return;
    throw new IpcError('ABORTED', 'The flow was stopped before the turn of this message, so it was not sent');
  }
}
