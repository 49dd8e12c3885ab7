import type { BackendName, LinkKind, PeerFacts, Reply } from './backend.js';
import { Core } from './conversation/core.js';
import { checkBytes, EMPTY } from './data/bytes.js';
import { checkEncoding, UTF8 } from './data/code-pages.js';
import { describeFormat, IpcFormat, isTextFormat, type Data, type Format } from './data/format.js';
import { decodeText } from './data/text.js';
import type { Subscription } from './links/subscription.js';
import type { Awaitable } from './queues/waiting.js';
import { invalidArgument, IpcError, warn } from './rules/errors.js';
import {
  CALL_OPTIONS,
  LINK_OPTIONS,
  SUBSCRIBE_OPTIONS,
  type CallOptions,
  type LinkOptions,
  type SubscribeOptions,
} from './rules/options.js';
import { describe } from './rules/printable.js';
import { warnOfUnknown } from './rules/unknown-options.js';

/** Stands for the core of a Proxy or a test double, and never has a conversation. */
const NO_CORE = new Core();

/**
 * @internal The one way into a connection. It is set in the static block of `ConnectionBase`, which alone can reach a
 * connection's private field.
 */
export let coreOf: (connection: ConnectionBase) => Core;

/** @internal The key of a static property that names the only backend on which a connection class works. */
export const ONLY_ON = Symbol('backend');

/** @internal Checks what `onMakeConnection` or `onAcceptConnection` returned, and reserves it for one conversation. */
export function claim(connection: unknown, backend: BackendName): Core {
  const core = connection instanceof ConnectionBase ? coreOf(connection) : NO_CORE;
  if (core === NO_CORE || core.isClaimed) {
    throw invalidArgument('each conversation needs a new Connection, or a new instance of a subclass');
  }
  const made: { name: string; [ONLY_ON]?: BackendName } = connection!.constructor;
  const only = made[ONLY_ON] ?? backend;
  if (only !== backend) throw invalidArgument(`${made.name} is only for ${only}. Extend Connection to use both`);
  core.isClaimed = true;
  return core;
}

/** @internal Gives a backend's connection class a property for each of these facts. */
export function showPeerFacts(on: typeof ConnectionBase, ...names: (keyof PeerFacts)[]): void {
  for (const name of names) {
    function get(this: ConnectionBase): unknown {
      return coreOf(this).conversation?.channel.peerFacts()[name];
    }
    Object.defineProperty(on.prototype, name, { get, configurable: true });
  }
}

/**
 * @internal The key under which the bytes from `request` have their format, if that is not the one that was asked for.
 * Only `requestTable` needs this. It must call `request`, which a user may have overridden, and so gets no `Reply`.
 */
export const SENT_AS = Symbol('format');

const NO_OPTIONS = Object.freeze({});
/** What `advise` returns when the caller need not wait. Sharing it saves a promise for each update. */
const NO_WAIT = Promise.resolve();

/**
 * One conversation about one topic, on either backend and either side. A client calls `request`, `poke`, `execute`
 * and `subscribe`; a server overrides the handlers and calls `advise`.
 *
 * Calls may overlap. They reach the peer in call order, and handlers run one at a time in that order.
 */
export class ConnectionBase implements AsyncDisposable {
  readonly #core = new Core();

  static {
    coreOf = (connection) => (#core in connection ? connection.#core : NO_CORE);
  }

  /** The name of the service that the client connected to, or that the server offers. */
  get service(): string {
    return this.#core.conversation?.service ?? '';
  }

  /** The topic of the conversation. */
  get topic(): string {
    return this.#core.conversation?.topic ?? '';
  }

  /** Whether the conversation is open, so that calls can be made. */
  get connected(): boolean {
    return this.#core.conversation?.connected ?? false;
  }

  /** Resolves when the conversation has ended, for any reason. It never rejects. */
  get closed(): Promise<void> {
    return this.#core.closed.promise;
  }

  /** Why the conversation was lost. It is `undefined` while it is open, and after either side has disconnected. */
  get failure(): IpcError | undefined {
    return this.#core.conversation?.failure;
  }

  /**
   * Whether the peer confirms each `execute` and `poke`. An ordinary wxWidgets program on sockets does not, so there
   * those calls resolve as soon as they are sent.
   */
  get acknowledged(): boolean {
    return this.#core.conversation?.traits.acknowledged ?? false;
  }

  /** The encoding of `IpcFormat.TEXT` in this conversation. */
  get encoding(): string {
    return this.#core.conversation?.encoding ?? UTF8;
  }

  /** Asks the server to run a command. Rejects with `REFUSED` if the server will not. */
  async execute(data: Data, options: CallOptions = NO_OPTIONS): Promise<void> {
    try {
      await this.#call('execute', '', data, options);
    } catch (error) {
      throw this.#explain('execute', error);
    }
  }

  /** Reads an item, as the bytes that the server sent. The default format is `TEXT`. */
  async request(item: string, options: CallOptions = NO_OPTIONS): Promise<Buffer> {
    try {
      const { data, format, isRelabelled } = await this.#call('request', item, EMPTY, options);
      return isRelabelled ? Object.defineProperty(data, SENT_AS, { value: format }) : data;
    } catch (error) {
      throw this.#explain('request', error, item);
    }
  }

  /** Reads an item as text. Nothing is trimmed: Excel ends even one cell with CRLF. */
  async requestText(item: string, options: CallOptions = NO_OPTIONS): Promise<string> {
    try {
      const format = options?.format ?? IpcFormat.TEXT;
      if (!isTextFormat(format)) throw invalidArgument(`${describeFormat(format)} is not a text format. Use request`);
      const reply = await this.#call('request', item, EMPTY, options);
      return this.#decode(reply.data, reply.format);
    } catch (error) {
      throw this.#explain('request', error, item);
    }
  }

  /** Writes an item. A string goes as `TEXT` on DDE and `UTF8TEXT` on sockets, and bytes go as `PRIVATE`. */
  async poke(item: string, data: Data, options: CallOptions = NO_OPTIONS): Promise<void> {
    try {
      await this.#call('poke', item, data, options);
    } catch (error) {
      throw this.#explain('poke', error, item);
    }
  }

  /** Starts a link whose updates go to {@link onAdvise}. */
  async startAdvise(item: string, options: LinkOptions = NO_OPTIONS): Promise<void> {
    try {
      warnOfUnknown('startAdvise', options, LINK_OPTIONS);
      await this.#core.client.startAdvise(item, options);
    } catch (error) {
      throw this.#explain('link to', error, item);
    }
  }

  /**
   * Stops the links that {@link startAdvise} started for an item: the one in `format`, or else all of them.
   * Subscriptions to the item go on.
   */
  async stopAdvise(item: string, options: CallOptions = NO_OPTIONS): Promise<void> {
    try {
      warnOfUnknown('stopAdvise', options, LINK_OPTIONS);
      await this.#core.client.stopAdvise(item, options);
    } catch (error) {
      throw this.#explain('stop the link to', error, item);
    }
  }

  /**
   * Starts a link whose updates you read with `for await`. After a disconnect, the loop ends once you have read what is
   * queued. The loop throws if the peer is lost, the queue overflows, or `signal` aborts.
   */
  async subscribe(item: string, options: SubscribeOptions = NO_OPTIONS): Promise<Subscription> {
    try {
      warnOfUnknown('subscribe', options, SUBSCRIBE_OPTIONS);
      return await this.#core.client.subscribe(item, options);
    } catch (error) {
      throw this.#explain('link to', error, item);
    }
  }

  /**
   * Sends an item's new value to this client, if the client has a link to the item. Resolves when there is room for the
   * next value, so await it to go at the client's pace.
   */
  advise(item: string, data: Data, options: CallOptions = NO_OPTIONS): Promise<void> {
    try {
      warnOfUnknown('advise', options, CALL_OPTIONS);
      const room = this.#core.server.advise(item, data, options);
      return room ? this.#explainAdvise(room, item) : NO_WAIT;
    } catch (error) {
      return this.#explainAdvise(Promise.reject(error as Error), item);
    }
  }

  /** Ends the conversation. The pokes, executes and advises made so far are sent first. Other pending calls reject. */
  async disconnect(): Promise<void> {
    await this.#core.conversation?.disconnect();
  }

  /**
   * Ends the conversation at once, as a failure. On sockets, a peer that also uses dde-bridge is told the error's code
   * and reason.
   */
  destroy(failure: IpcError): void {
    if (!(failure instanceof IpcError)) throw invalidArgument(`destroy takes an IpcError, not ${describe(failure)}`);
    void this.#core.conversation?.close(failure);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    try {
      await this.disconnect();
    } finally {
      // A subclass may have its own `disconnect` that does something else, so make sure that the conversation ends.
      await this.#core.conversation?.disconnect();
    }
  }

  /** A command has arrived. Return whether it was run. The default decodes text and calls {@link onExec}. */
  onExecute(topic: string, data: Buffer, format: Format): Awaitable<boolean> {
    return isTextFormat(format) && this.onExec(topic, this.#decode(checkBytes(data), format));
  }

  /** A text command has arrived. Return whether it was run. */
  onExec(topic: string, text: string): Awaitable<boolean>;
  onExec(): Awaitable<boolean> {
    return false;
  }

  // `onRequest` and `onAdvise` have two signatures each. The first is what `super.onRequest()` gives, and the second is
  // what an override may give. TypeScript ignores type parameters when it compares an override with overloads, so
  // `& Own` lets any override pass the first.

  /** Return an item's value, or `null` or nothing to refuse. A string answers only a request for a text format. */
  onRequest<Own>(topic: string, item: string, format: Format): Awaitable<Data | null> & Own;
  // eslint-disable-next-line @typescript-eslint/no-unused-vars
  onRequest<Own>(topic: string, item: string, format: Format): Awaitable<Data | null | undefined | void>;
  onRequest(): Awaitable<Data | null> {
    return null;
  }

  /** The client writes an item. Return whether the value was taken. */
  onPoke(topic: string, item: string, data: Buffer, format: Format): Awaitable<boolean>;
  onPoke(): Awaitable<boolean> {
    return false;
  }

  /** The client wants a link to an item. Return true to grant it. Call {@link advise} here to send a first value. */
  onStartAdvise(topic: string, item: string, format: Format, kind: LinkKind): Awaitable<boolean>;
  onStartAdvise(): Awaitable<boolean> {
    return false;
  }

  /** The client stops a link. Return false to refuse. On DDE the link stops whatever you return. */
  onStopAdvise(topic: string, item: string, format: Format): Awaitable<boolean>;
  onStopAdvise(): Awaitable<boolean> {
    return true;
  }

  /** An update has arrived on a link from {@link startAdvise}. The server is not told the result. */
  onAdvise<Own>(topic: string, item: string, data: Buffer, format: Format): Awaitable<boolean> & Own;
  // eslint-disable-next-line @typescript-eslint/no-unused-vars
  onAdvise<Own>(topic: string, item: string, data: Buffer, format: Format): unknown;
  onAdvise(): unknown {
    return false;
  }

  /** The peer ended the conversation, or was lost: see {@link failure}. It is not called after {@link disconnect}. */
  onDisconnect(): Awaitable<void> {}

  /** A handler threw, or the peer broke the protocol or a limit. The default emits a process warning. */
  onError(error: Error): Awaitable<void> {
    warn(error);
  }

  /** Reads data in a text format, with this connection's encoding. */
  decodeText(data: Uint8Array, format: Format): string {
    return this.#decode(checkBytes(data), format);
  }

  /** Whether a format is `TEXT`, `UTF8TEXT`, `UTF16TEXT` or `UTF32TEXT`. */
  static isTextFormat(format: Format): boolean {
    return isTextFormat(format);
  }

  /** Reads data in a text format, up to its first terminator. `encoding` is that of `TEXT`. */
  static getTextFromData(data: Uint8Array, format: Format, encoding: string = UTF8): string {
    return decodeText(checkBytes(data), format, checkEncoding(encoding));
  }

  #decode(data: Buffer, format: Format): string {
    return this.#core.conversation?.decode(data, format) ?? decodeText(data, format, UTF8);
  }

  #call(kind: 'execute' | 'request' | 'poke', item: string, data: Data, options: CallOptions): Promise<Reply> {
    warnOfUnknown(kind, options, CALL_OPTIONS);
    return this.#core.client.call(kind, item, data, options);
  }

  #explainAdvise(room: Promise<void>, item: string): Promise<void> {
    return room.catch((error: unknown) => {
      throw this.#explain('advise', error, item);
    });
  }

  #explain(action: string, error: unknown, item?: string): unknown {
    return this.#core.conversation?.explain(action, error, item) ?? error;
  }
}
