import {
  isWrite,
  type Call,
  type CallKind,
  type Outcome,
  type ServedLink,
  type ServerChannel,
  type ServerSink,
} from '../backend.js';
import { EMPTY } from '../data/bytes.js';
import { describeFormat, isTextFormat, type Data, type Format } from '../data/format.js';
import { ServedLinks, unaskedLink } from '../links/served-links.js';
import { Outbox } from '../queues/outbox.js';
import { aborted, attempt, deferred, ignore, within, type Awaitable, type Deferred } from '../queues/waiting.js';
import {
  BARE_REFUSAL,
  errorFromAccount,
  hasCode,
  IpcError,
  isAnswer,
  messageOf,
  tooManyCalls,
  warn,
} from '../rules/errors.js';
import { HANDLER_GRACE, MAX_LINKS, STALL } from '../rules/limits.js';
import { checkCallOptions, type CallOptions, type Settings } from '../rules/options.js';
import { quote } from '../rules/printable.js';
import { Conversation } from './conversation.js';

const REFUSED = errorFromAccount('REFUSED', BARE_REFUSAL);

const HANDLER_NAMES: Readonly<Record<CallKind, string>> = {
  request: 'onRequest',
  poke: 'onPoke',
  execute: 'onExecute or onExec',
  start: 'onStartAdvise',
  stop: 'onStopAdvise',
};

/**
 * The handlers that have drawn a warning for returning nothing. The key stands for the server, since all its
 * conversations share one `Settings`.
 */
const warnedOf = new WeakMap<Settings, Set<CallKind>>();

/** A call whose handler is running. */
export interface Handling {
  /** The link that the call starts or stops. */
  link: ServedLink | undefined;
  /**
   * Answers the call. A handler may call this itself, to place the answer between two particular updates. What the
   * handler then returns is ignored.
   */
  readonly answer: (outcome: Outcome) => Promise<void> | undefined;
}

/**
 * The server's side of a conversation. `advise` sends one value to all the links of an item, and waits. `serve` and the
 * bridge send each link a value of its own, and must never wait for a slow client, so they use `adviseLink`.
 */
export class ServerSide extends Conversation<ServerChannel> implements ServerSink {
  readonly #links = new ServedLinks(this.channel.traits.ignoresCase, this.backend.openFormat);
  readonly #outbox = new Outbox(this.channel);
  /** The call whose handler is running, until that call has been answered. */
  handling: Handling | undefined;
  /** Set when a disconnect finds updates that wait for the answer to a start. Resolves with that answer. */
  #startAnswered: Deferred<void> | undefined;
  /** Pokes and commands that no handler has seen yet, though a stock wxWidgets client takes them as done. */
  #unhandledWrites = 0;

  /** How many links the conversation has, including a link that is starting. */
  get linkCount(): number {
    return this.#links.size;
  }

  /** How many bytes of updates wait for the client. The largest single value is not counted. */
  get bytesBehind(): number {
    return this.#outbox.behind;
  }

  /** Sends a value on the links of an item. Returns a promise only if the caller has to wait. */
  advise(item: string, data: Data, options: CallOptions): Promise<void> | undefined {
    checkCallOptions(options);
    this.checkItem(item);
    this.checkConnected(!this.#outbox.abandoned);
    const { format, signal, timeout = this.settings.timeout } = options;
    if (signal?.aborted) throw aborted(signal);

    let links = this.#links.of(item);
    // A wxWidgets server sends updates even without a link, and some wxWidgets clients count on that.
    if (links.length === 0 && this.channel.traits.isStockWx) links = [unaskedLink(item)];
    const routes = links.length === 0 ? [] : this.#links.routes(links, typeof data === 'string', format);
    try {
      for (const route of routes) this.#outbox.send(route, this.bytesFor('advise', data, route.format));
    } catch (error) {
      if (!this.channel.undecided || !hasCode(error, 'UNSUPPORTED')) throw error;
      // The client may yet take the extension. It then has no link, so there was nothing to send and nothing is wrong.
      return this.channel.undecided.then(() => {
        if (!this.channel.traits.isStockWx) return;
        this.checkConnected();
        throw error;
      });
    }
    return this.#outbox.waitForRoom(routes[routes.length - 1]?.link, this.handlers.running, timeout, signal);
  }

  /** Whether a link in this format also takes the updates in every format that has no link of its own. */
  takesAnyFormat(format: Format): boolean {
    return format === this.#links.openFormat;
  }

  /** Calls `send` now, or when a slow client has caught up. A link offered again meanwhile is sent only once. */
  offer(link: ServedLink, send: (link: ServedLink) => void): void {
    this.#outbox.offer(link, send);
  }

  /** Sends a value on one running link. Never waits. */
  adviseLink(link: ServedLink, data: Data, format: Format): void {
    const sent = typeof data === 'string' ? link.format : this.#links.formatToReach(link, format);
    this.#outbox.send({ link, format: sent }, this.bytesFor('advise', data, sent));
  }

  /**
   * The last updates may be waiting for `onStartAdvise` to return, while that very handler awaits this disconnect. So
   * if no answer comes soon, the caller stops waiting.
   */
  override disconnect(failure?: IpcError): Promise<void> {
    const closed = this.close(failure);
    if (!this.#startAnswered) return closed;
    return within(this.#startAnswered.promise, HANDLER_GRACE / 2).then(() => closed, ignore);
  }

  call(call: Call): void {
    if (this.channel.traits.isStockWx && isWrite(call.kind)) this.#unhandledWrites++;
    if (!this.connected) return;
    if (this.#outbox.unacknowledged > 2 * MAX_LINKS) {
      this.fail(new IpcError('OVERFLOW', 'the client acknowledges no updates'));
    } else if (!this.handlers.add(() => this.#handle(call), call.data.length)) {
      this.fail(tooManyCalls());
    }
  }

  updatesSent(count: number): void {
    this.#outbox.updatesSent(count);
  }

  acknowledge(): void {
    this.#outbox.acknowledge();
  }

  sendingFailed(): void {
    if (this.connected) this.#outbox.abandon();
  }

  protected adjustFlow(): void {
    this.channel.setPaused(this.handlers.crowded);
  }

  protected async finishSending(): Promise<void> {
    if (this.#outbox.awaitsStartAnswer) {
      this.#startAnswered = deferred();
      await within(this.#startAnswered.promise, 1.5 * HANDLER_GRACE).catch(() => this.handling?.answer(this.ended()));
    }
    const allHaveLeft = await this.#outbox.drain();
    if (allHaveLeft) return;
    this.reportUndelivered(
      new IpcError('TIMEOUT', `the client took none of its remaining updates for ${STALL / 1000} s`),
    );
  }

  protected get undelivered(): boolean {
    return !this.#outbox.empty;
  }

  protected release(): void {
    this.#outbox.abandon();
    this.#links.takeAll();
    this.#startAnswered?.resolve();
  }

  protected override afterClose(): void {
    if (this.#unhandledWrites === 0) return;
    const fault = `${this.#unhandledWrites} of the client's pokes and commands were never handled`;
    const lost = `${fault}, and the client cannot be told so`;
    this.report(this.explain('finish sending', new IpcError('DISCONNECTED', lost)));
  }

  #handle(call: Call): Promise<void> | void {
    // Once the client has gone, only its pokes and commands still matter.
    if (!isWrite(call.kind) && !this.connected) return;
    if (isWrite(call.kind) && this.channel.traits.isStockWx) this.#unhandledWrites--;
    let clientHasRead: Promise<void> | undefined;
    const answer = (outcome: Outcome): Promise<void> | undefined => {
      const isUnanswered = this.handling === handling;
      if (isUnanswered) clientHasRead = this.#answer(call, handling.link, outcome);
      return clientHasRead;
    };
    const handling: Handling = { link: undefined, answer };
    this.handling = handling;
    return attempt(
      () => this.#invoke(call, handling),
      (result) => answer(call.kind === 'request' ? this.#reply(call, result) : this.#yesOrNo(call, result)),
      (error) => {
        if (isAnswer(error)) return answer(error);
        this.report(error);
        return answer(new IpcError('REFUSED', "the server's handler failed"));
      },
    );
  }

  #invoke(call: Call, handling: Handling): Awaitable<unknown> {
    const { connection, topic } = this;
    const { item, format, data, warm, ack } = call;
    switch (call.kind) {
      case 'request':
        return connection.onRequest(topic, item, format);
      case 'poke':
        return connection.onPoke(topic, item, data, format);
      case 'execute':
        return connection.onExecute(topic, data, format);
      case 'stop':
        handling.link = this.#links.find(item, format);
        return connection.onStopAdvise(topic, item, format);
      case 'start':
        handling.link = this.#links.begin(call);
        return connection.onStartAdvise(topic, item, format, { warm, ack });
    }
  }

  /** Returns a promise only if the client has to read what it was sent before its next call is handled. */
  #answer(call: Call, link: ServedLink | undefined, outcome: Outcome): Promise<void> | undefined {
    this.handling = undefined;
    const agreed = !(outcome instanceof IpcError) || (call.kind === 'stop' && !this.channel.mayRefuseStop);
    if (link) {
      if (agreed) this.#flushBeforeChange(link, call);
      this.#links.settle(link, call, agreed);
    }
    const clientHasRead = this.channel.answer(call, outcome);
    if (link) this.#outbox.linkAnswered(agreed);
    this.#outbox.updatesSent(0);
    this.#startAnswered?.resolve();
    return clientHasRead;
  }

  /**
   * An update does not name its link: the client works that out from the links that it has when the update arrives. So
   * the item's waiting updates must leave before its links change. Those of a link that is being stopped need not.
   */
  #flushBeforeChange(changing: ServedLink, { kind }: Call): void {
    for (const link of this.#links.of(changing.item)) {
      if (link !== changing || kind === 'start') this.#outbox.skipAckWait(link);
    }
  }

  #yesOrNo({ kind }: Call, result: unknown): Outcome {
    if (result === undefined) this.#warnOfNoResult(kind);
    return result ? EMPTY : REFUSED;
  }

  #warnOfNoResult(kind: CallKind): void {
    const kinds = warnedOf.get(this.settings) ?? new Set();
    if (kinds.has(kind)) return;
    kinds.add(kind);
    warnedOf.set(this.settings, kinds);
    const handler = `${HANDLER_NAMES[kind]} of ${quote(this.service)}`;
    warn(`${handler} returned nothing, which counts as a refusal. Return true to accept, or false to refuse`);
  }

  #reply({ item, format }: Call, result: unknown): Outcome {
    if (result === null || result === undefined || result === false) return REFUSED;
    // Excel asks for XlTable first, and shows #N/A if it gets text for it.
    if (typeof result === 'string' && !isTextFormat(format)) {
      return new IpcError('REFUSED', `the server has this item as text, not as ${describeFormat(format)}`);
    }
    try {
      return this.bytesFor('reply', result as Data, format);
    } catch (error) {
      this.report(this.explain('answer the request for', error, item));
      return new IpcError('REFUSED', `the server could not send its answer: ${messageOf(error)}`);
    }
  }
}
