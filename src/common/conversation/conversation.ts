import type { BackendFacts, CallKind, Channel, LinkKind, Sink, Traits } from '../backend.js';
import { asBuffer, Copier, isBytes } from '../data/bytes.js';
import { UTF8 } from '../data/code-pages.js';
import { IpcFormat, type Data, type Format } from '../data/format.js';
import { decodeText, encodeText, looksLikeUtf8, type Utf8Rule } from '../data/text.js';
import { HandlerQueue } from '../queues/handler-queue.js';
import { attempt, ignore, nextTurn, type Awaitable } from '../queues/waiting.js';
import type { Advice } from '../rules/advice.js';
import {
  accountOf,
  asError,
  failedTo,
  hasCode,
  invalidArgument,
  IpcError,
  tooLarge,
  warn,
  warnThat,
} from '../rules/errors.js';
import { checkName, sameName } from '../rules/names.js';
import type { Settings } from '../rules/options.js';
import { describe, quote } from '../rules/printable.js';

/**
 * The methods that a conversation calls on the user's connection. A conversation reads nothing else from the
 * connection, since a subclass may have overridden it.
 */
export interface Handlers {
  onExecute(topic: string, data: Buffer, format: Format): Awaitable<unknown>;
  onRequest(topic: string, item: string, format: Format): Awaitable<unknown>;
  onPoke(topic: string, item: string, data: Buffer, format: Format): Awaitable<unknown>;
  onStartAdvise(topic: string, item: string, format: Format, kind: LinkKind): Awaitable<unknown>;
  onStopAdvise(topic: string, item: string, format: Format): Awaitable<unknown>;
  onAdvise(topic: string, item: string, data: Buffer, format: Format): Awaitable<unknown>;
  onDisconnect(): Awaitable<void>;
  onError(error: Error): Awaitable<void>;
}

/** What a conversation is made from. */
export interface Setup<C> {
  readonly connection: Handlers;
  readonly backend: BackendFacts;
  readonly channel: C;
  readonly service: string;
  readonly topic: string;
  readonly settings: Settings;
  /** Called once, when the conversation is over and its handlers have run. */
  readonly onClosed: () => void;
}

/** What the two sides of a conversation share: checking data, running handlers, and ending. */
export abstract class Conversation<C extends Channel<never> = Channel<never>> implements Sink {
  readonly backend: BackendFacts;
  readonly channel: C;
  readonly service: string;
  readonly topic: string;
  connected = true;
  failure: IpcError | undefined;

  protected readonly connection: Handlers;
  protected readonly settings: Settings;
  protected readonly handlers = new HandlerQueue(() => this.adjustFlow());
  protected readonly copier = new Copier();
  readonly #onClosed: () => void;
  #closing: Promise<void> | undefined;
  /** True while a disconnect waits for earlier writes and updates to leave. */
  #draining = false;
  #warnedOfUtf8 = false;

  constructor(setup: Setup<C>) {
    this.backend = setup.backend;
    this.channel = setup.channel;
    this.service = setup.service;
    this.topic = setup.topic;
    this.connection = setup.connection;
    this.settings = setup.settings;
    this.#onClosed = setup.onClosed;
  }

  get traits(): Traits {
    return this.channel.traits;
  }

  /** The encoding of TEXT: the user's choice, or else the peer's default. */
  get encoding(): string {
    return this.settings.encoding ?? this.channel.traits.encoding;
  }

  get utf8(): Utf8Rule {
    return this.encoding === UTF8 ? 'ignore' : (this.settings.utf8 ?? this.channel.traits.utf8);
  }

  decode(data: Buffer, format: Format): string {
    if (format === IpcFormat.TEXT && this.utf8 !== 'ignore' && !this.#warnedOfUtf8 && looksLikeUtf8(data)) {
      if (this.utf8 === 'read') return decodeText(data, format, UTF8);
      this.#warnedOfUtf8 = true;
      const about = `TEXT on ${quote(`${this.service}|${this.topic}`)} looks like UTF-8, and is read as ${this.encoding}`;
      warnThat(about, 'readUtf8');
    }
    return decodeText(data, format, this.encoding);
  }

  /** Pauses reading from the channel while too many handlers wait, and resumes it afterwards. */
  protected abstract adjustFlow(): void;
  /** Lets what was sent before a disconnect get out. */
  protected abstract finishSending(): Promise<void>;
  /** Whether data is still unsent whose loss no rejected promise would report. */
  protected abstract readonly undelivered: boolean;
  /** Settles everything that still waits on the peer. It may be called twice. */
  protected abstract release(): void;

  protected afterClose(): void {}

  /** Ends the conversation from this side. Does not wait for handlers, since a handler may be the caller. */
  async close(failure?: IpcError): Promise<void> {
    if (this.connected) {
      this.connected = false;
      this.failure = failure;
      this.handlers.clear();
      this.#closing = this.#close();
    } else if (failure && this.#draining) {
      this.failure ??= failure;
      this.release();
    }
    await this.#closing;
  }

  /** As `close`, when the user calls `disconnect` on the connection. */
  disconnect(failure?: IpcError): Promise<void> {
    return this.close(failure);
  }

  /** The channel reports that the peer has ended the conversation, or has been lost. */
  end(failure?: IpcError): void {
    if (this.connected) {
      this.connected = false;
      if (failure) this.failure = this.explain('continue', failure) as IpcError;
      this.release();
      void this.#announceEnd();
      return;
    }
    // This side is already disconnecting, so the failure matters only if it has cost data.
    const hasCostData = hasCode(failure, 'TIMEOUT', 'OVERFLOW') || (this.#draining && this.undelivered);
    if (failure && hasCostData) this.reportUndelivered(failure);
    this.#draining = false;
    this.release();
  }

  /** Restates an error as "Cannot <action> <item> on <service|topic>: <reason>". */
  explain(action: string, error: unknown, item?: unknown): unknown {
    const { service, topic } = this;
    const named = typeof item === 'string' ? item : undefined;
    const subject = named === undefined ? action : `${action} ${quote(named)}`;
    const hints = named === undefined ? [] : this.#hintsOn(action, error);
    return failedTo(`${subject} on ${quote(`${service}|${topic}`)}`, error, { service, topic, item: named }, hints);
  }

  /** Ends the conversation because the peer passed a limit. */
  protected fail(failure: IpcError): void {
    void this.channel.close(failure);
    this.end(failure);
  }

  /** A disconnect could not deliver all that was sent before it. */
  protected reportUndelivered(failure: IpcError): void {
    if (this.failure) return;
    this.failure = this.explain('finish sending', failure) as IpcError;
    this.report(this.failure);
  }

  /** The error for a call that is cut short by the end of the conversation. */
  protected ended(): IpcError {
    return this.failure ?? new IpcError('DISCONNECTED', 'the conversation has ended');
  }

  protected checkConnected(reachable = true): void {
    if (this.connected && reachable) return;
    throw new IpcError('DISCONNECTED', 'the conversation has ended. Connect again', { cause: this.failure });
  }

  protected checkItem(item: unknown): string {
    return checkName('item', item, this.backend.maxName);
  }

  /**
   * Encodes a string, or copies bytes so that the caller may reuse them. Throws if the conversation cannot carry the
   * data.
   */
  bytesFor(kind: CallKind | 'reply' | 'advise', data: Data, format: Format): Buffer {
    if (typeof data !== 'string' && !isBytes(data)) {
      throw invalidArgument(
        `the data must be a string or a Uint8Array, not ${describe(data)}${whatToPass(kind, data)}`,
      );
    }
    const bytes = typeof data === 'string' ? encodeText(data, format, this.encoding) : asBuffer(data);
    if (bytes.length > this.settings.maxPayload) throw tooLarge(bytes.length, this.settings.maxPayload);
    this.channel.check(kind, format, bytes);
    return typeof data === 'string' ? bytes : this.copier.copy(data);
  }

  /** Passes an error to the connection's `onError`. */
  readonly report = (error: unknown): void => {
    void attempt(() => this.connection.onError(asError(error)), ignore, warn);
  };

  /** A server that refuses an item usually gives no reason, so this suggests the likely ones. */
  #hintsOn(action: string, error: unknown): Advice[] {
    if (!hasCode(error, 'REFUSED')) return [];
    const isSheet = sameName(this.service, 'Excel') && !sameName(this.topic, 'System');
    const isBare = accountOf(error).advice?.includes('checkNames');
    const hints: Advice[] = isSheet ? ['excelItems'] : [];
    if (action === 'link to' && isBare) hints.push('poll');
    return hints;
  }

  async #close(): Promise<void> {
    this.#draining = !this.failure;
    // A handler may disconnect and then return, as for a Quit command. One more turn lets its answer out.
    if (this.#draining) await Promise.all([this.finishSending(), this.handlers.running && nextTurn()]);
    this.#draining = false;
    this.release();
    await this.channel.close(this.failure);
    this.afterClose();
    this.#onClosed();
  }

  async #announceEnd(): Promise<void> {
    await this.handlers.drained();
    if (this.failure && this.failure.code !== 'DISCONNECTED') this.report(this.failure);
    void attempt(() => this.connection.onDisconnect(), ignore, this.report);
    this.#onClosed();
  }
}

/** Advice for data that is neither text nor bytes. */
function whatToPass(kind: CallKind | 'reply' | 'advise', data: unknown): string {
  if (data instanceof Date) return '. Pass text, such as date.toISOString()';
  const isCell = typeof data === 'number' || typeof data === 'boolean';
  if (kind !== 'poke') return isCell ? `. Pass text, such as '${data}'` : '';
  if (Array.isArray(data)) return '. For rows of cells, use pokeTable(connection, item, rows)';
  if (!isCell) return '';
  const asTable = `pokeTable(connection, item, [[${data}]])`;
  return `. Pass the text '${data}', or use ${asTable}, which keeps a number a number in any language`;
}
