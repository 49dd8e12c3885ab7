import { makeCall, type ClientChannel, type ClientSink, type LinkKind, type Reply } from '../backend.js';
import { EMPTY, WORTH_RECYCLING } from '../data/bytes.js';
import { IpcFormat, sameFormat, type Data, type Format } from '../data/format.js';
import { ClientLink, type Holder, type LinkOwner } from '../links/client-link.js';
import { LinkTable } from '../links/link-table.js';
import { makeUpdate, noticeOf, UpdateQueue, type Subscription } from '../links/subscription.js';
import { PendingCalls } from '../queues/pending-calls.js';
import { Reservation } from '../queues/reservation.js';
import { aborted, attempt, ignore, onAbort, within } from '../queues/waiting.js';
import { IpcError } from '../rules/errors.js';
import {
  checkCallOptions,
  checkFlag,
  type CallOptions,
  type LinkOptions,
  type SubscribeOptions,
  type WaitOptions,
} from '../rules/options.js';
import { Conversation } from './conversation.js';

const isRunning = (link: ClientLink): boolean => link.state !== 'stopped';

/** The client's side of a conversation. Its methods throw at once for a bad argument. */
export class ClientSide extends Conversation<ClientChannel> implements ClientSink, LinkOwner {
  readonly calls = new PendingCalls(this.channel);
  readonly #links = new LinkTable<ClientLink>(this.channel.traits.ignoresCase, this.backend.openFormat);

  /** Makes an execute, a request or a poke, with its own copy of the data. */
  call(kind: 'execute' | 'request' | 'poke', item: string, data: Data, options: CallOptions): Promise<Reply> {
    if (Reservation.current) Reservation.current.queue ??= this.calls;
    checkCallOptions(options);
    if (kind !== 'execute') this.checkItem(item);
    const format = options.format ?? this.#defaultFormat(kind, data);
    if (kind === 'request') this.channel.check(kind, format, EMPTY);
    const call = makeCall(kind, item, format, kind === 'request' ? EMPTY : this.bytesFor(kind, data, format));

    if (!this.calls.isSecondTry) this.checkConnected();
    const answered = this.calls.make(call, options.timeout ?? this.settings.timeout, options.signal);
    if (this.handlers.crowded) this.adjustFlow();
    // The copy of the data can be reused only after a success, since nothing else proves that it has been sent.
    if (call.data.length >= WORTH_RECYCLING) answered.then(() => this.copier.recycle(call.data), ignore);
    return answered;
  }

  /** As the connection's `request`, but the reply comes with its format. */
  async request(item: string, options: CallOptions): Promise<Reply> {
    try {
      return await this.call('request', item, EMPTY, options);
    } catch (error) {
      throw this.explain('request', error, item);
    }
  }

  /**
   * Starts a link. Without a `holder`, the updates go to `onAdvise`. `watch` and the bridge give their own, since they
   * must get the server's answer exactly between the updates around it, and the promise settles after later updates.
   */
  startAdvise(item: string, options: LinkOptions, holder?: Omit<Holder, keyof LinkKind>): Promise<void> {
    const { format, warm, ack } = this.#checkLink(item, options);
    const deliver = (sent: Format, data: Buffer): void => this.#handleAdvise(item, sent, warm ? EMPTY : data);
    return this.#join(this.#findOrAddLink(item, format), { key: this, deliver, ...holder, warm, ack }, options);
  }

  /** Stops an item's links for the holder with this `key`, and calls `stopped` as each stop takes effect. */
  async stopAdvise(item: string, options: CallOptions, key: object = this, stopped?: () => void): Promise<void> {
    const { format } = this.#checkLink(item, options);
    const held = this.#links.of(item).filter((link) => link.held);
    const named = held.filter((link) => options.format === undefined || sameFormat(link.format, format));
    // With no link of ours the stop is sent all the same, and the server decides what to answer.
    const links = held.length > 0 ? named : [this.#findOrAddLink(item, format)];
    const stops = links.map((link) => link.stop(key, stopped));
    this.adjustFlow();
    await within(Promise.all(stops), options.timeout ?? this.settings.timeout, options.signal);
  }

  async subscribe(item: string, options: SubscribeOptions): Promise<Subscription> {
    const { format, warm, ack } = this.#checkLink(item, options);
    const { signal } = options;
    let stopListening = ignore;
    const queue = new UpdateQueue(options, {
      release: () => {
        stopListening();
        const left = link.leave(holder);
        this.adjustFlow();
        return within(left, this.settings.timeout).catch(ignore);
      },
      explain: (error) => this.explain('follow', error, item),
    });
    const holder: Holder = {
      warm,
      ack,
      deliver: (sent, data) => queue.push(warm ? noticeOf(item, sent) : makeUpdate(item, sent, data, this)),
      end: () => queue.end(this.failure),
    };
    const link = this.#findOrAddLink(item, format);
    await this.#join(link, holder, options);
    if (signal?.aborted) queue.cancel(aborted(signal));
    else if (signal && this.connected) stopListening = onAbort(signal, () => queue.cancel(aborted(signal)));
    return queue;
  }

  update(item: string, format: Format, data: Buffer): void {
    if (!this.connected) return;
    const links = this.#links.of(item);
    // On DDE a notice (an update without data) has no format, so each warm link of the item gets it.
    if (data.length === 0 && this.backend.name === 'dde' && links.some((link) => link.warm)) {
      for (const link of links) {
        if (link.warm) link.deliver(link.format, data);
      }
      return;
    }
    // An update that matches no running link may be the first value of a link that is starting.
    const link = this.#links.match(links, format, isRunning) ?? this.#links.match(links, format);
    if (!link?.deliver(format, data)) this.unlinked(item, format, data);
  }

  /** A stock wxWidgets server may send updates without a link. Those go to `onAdvise`. */
  unlinked(item: string, format: Format, data: Buffer): void {
    if (this.channel.traits.isStockWx) this.#handleAdvise(item, format, data);
  }

  forget(link: ClientLink): void {
    this.#links.delete(link);
  }

  /** Reading pauses while handlers are slow, but not while an answer is due: a handler may be awaiting it. */
  protected adjustFlow(): void {
    this.channel.setPaused(this.handlers.crowded && !this.calls.expecting);
  }

  protected finishSending(): Promise<void> {
    this.#endLinks();
    return this.calls.finishWrites(this.ended());
  }

  /** A poke or an execute that is lost rejects its own promise. */
  protected readonly undelivered = false;

  protected release(): void {
    this.#endLinks();
    this.calls.rejectAll(this.ended());
  }

  #defaultFormat(kind: 'execute' | 'request' | 'poke', data: Data): Format {
    if (kind === 'request') return IpcFormat.TEXT;
    if (typeof data !== 'string') return IpcFormat.PRIVATE;
    // A command need not fit the code page: DDE carries it as UTF-16.
    return kind === 'execute' ? IpcFormat.UTF8TEXT : this.channel.traits.stringFormat;
  }

  #endLinks(): void {
    const error = this.ended();
    for (const link of this.#links.takeAll()) link.end(error);
  }

  #findOrAddLink(item: string, format: Format): ClientLink {
    return this.#links.find(item, format) ?? this.#links.add(new ClientLink(item, format, this));
  }

  #join(link: ClientLink, holder: Holder, { timeout = this.settings.timeout, signal }: WaitOptions): Promise<void> {
    const joined = link.join(holder, timeout, signal);
    this.adjustFlow();
    return joined;
  }

  #checkLink(item: string, options: LinkOptions): LinkKind & { format: Format } {
    checkCallOptions(options);
    this.checkItem(item);
    this.checkConnected();
    this.calls.checkRoom(0, options.signal);
    const { isStockWx, stringFormat } = this.channel.traits;
    const { format = stringFormat } = options;
    const warm = checkFlag('warm', options.warm);
    const ack = checkFlag('ack', options.ack);
    this.channel.check('start', format, EMPTY);
    if (!isStockWx) return { format, warm, ack };
    if (warm || ack) throw new IpcError('UNSUPPORTED', 'a stock wxWidgets server has no warm or acknowledged links');
    return { format: stringFormat, warm, ack };
  }

  #handleAdvise(item: string, format: Format, data: Buffer): void {
    const run = (): Promise<void> | void =>
      attempt(() => this.connection.onAdvise(this.topic, item, data, format), ignore, this.report);
    if (!this.handlers.add(run, data.length)) {
      this.fail(new IpcError('OVERFLOW', 'onAdvise fell too far behind. Use subscribe with "latest: true"'));
    } else if (this.handlers.crowded) {
      this.adjustFlow();
    }
  }
}
