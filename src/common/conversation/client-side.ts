import { makeCall, type Call, type ClientChannel, type ClientSink, type LinkKind } from '../backend.js';
import { EMPTY, WORTH_RECYCLING } from '../data/bytes.js';
import { IpcFormat, sameFormat, type Data, type Format } from '../data/format.js';
import { ClientLink, type Holder, type LinkOwner } from '../links/client-link.js';
import { LinkTable } from '../links/link-table.js';
import { makeUpdate, noticeOf, UpdateQueue, type Subscription } from '../links/subscription.js';
import { PendingCalls } from '../queues/pending-calls.js';
import { Turn } from '../queues/turn.js';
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

  /** Checks the arguments of an execute, a request or a poke, and takes its data as that is now. */
  prepare(kind: 'execute' | 'request' | 'poke', item: string, data: Data, options: CallOptions): Call {
    if (Turn.current) Turn.current.keeper ??= this.calls;
    checkCallOptions(options);
    if (kind !== 'execute') this.checkItem(item);
    // A command need not fit the code page: DDE carries it as UTF-16.
    const forText = kind === 'execute' ? IpcFormat.UTF8TEXT : this.channel.traits.stringFormat;
    const usual = kind === 'request' ? IpcFormat.TEXT : typeof data === 'string' ? forText : IpcFormat.PRIVATE;
    const format = options.format ?? usual;
    if (kind === 'request') this.channel.check(kind, format, EMPTY);
    return makeCall(kind, item, format, kind === 'request' ? EMPTY : this.bytesFor(kind, data, format));
  }

  send(call: Call, { timeout = this.settings.timeout, signal }: WaitOptions): Promise<Buffer> {
    if (!this.calls.isSecondTry) this.checkConnected();
    const answered = this.calls.make(call, timeout, signal);
    if (this.handlers.crowded) this.adjustFlow();
    // Only a success shows that the bytes have left.
    if (call.data.length >= WORTH_RECYCLING) answered.then(() => this.copier.recycle(call.data), ignore);
    return answered;
  }

  /** @param how is who gets the updates, if not `onAdvise`. */
  startAdvise(item: string, options: LinkOptions, how?: Omit<Holder, keyof LinkKind>): Promise<void> {
    const { format, warm, ack } = this.#checkLink(item, options);
    const deliver = (sent: Format, data: Buffer): void => this.#handleAdvise(item, sent, warm ? EMPTY : data);
    return this.#join(this.#link(item, format), { key: this, deliver, ...how, warm, ack }, options);
  }

  async stopAdvise(item: string, options: CallOptions, key: object = this, stopped?: () => void): Promise<void> {
    const { format } = this.#checkLink(item, options);
    const held = this.#links.of(item).filter((link) => link.held);
    const named = held.filter((link) => options.format === undefined || sameFormat(link.format, format));
    const stops = (held.length > 0 ? named : [this.#link(item, format)]).map((link) => link.stop(key, stopped));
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
    const link = this.#link(item, format);
    await this.#join(link, holder, options);
    if (signal?.aborted) queue.cancel(aborted(signal));
    else if (signal && this.connected) stopListening = onAbort(signal, () => queue.cancel(aborted(signal)));
    return queue;
  }

  update(item: string, format: Format, data: Buffer): void {
    if (!this.connected) return;
    const links = this.#links.of(item);
    // On DDE a notice has no format, whichever link DDEML names, so it is for each warm link of the item.
    if (data.length === 0 && this.backend.name === 'dde' && links.some((link) => link.warm)) {
      return links.forEach((link) => link.warm && link.deliver(link.format, data));
    }
    // If no running link takes it, it may be the first value of one that is starting.
    const link = this.#links.match(links, format, isRunning) ?? this.#links.match(links, format);
    if (!link?.deliver(format, data)) this.unlinked(item, format, data);
  }

  /** A stock wx server may advise without a link. */
  unlinked(item: string, format: Format, data: Buffer): void {
    if (this.channel.traits.stock) this.#handleAdvise(item, format, data);
  }

  forget(link: ClientLink): void {
    this.#links.delete(link);
  }

  /** Slow handlers hold the server back, but not while one of them may be waiting for an answer. */
  protected adjustFlow(): void {
    this.channel.setPaused(this.handlers.crowded && !this.calls.expecting);
  }

  protected finishSending(): Promise<void> {
    this.#endLinks();
    return this.calls.finishWrites(this.ended());
  }

  /** A write that is lost rejects by itself. */
  protected readonly undelivered = false;

  protected release(): void {
    this.#endLinks();
    this.calls.rejectAll(this.ended());
  }

  #endLinks(): void {
    const error = this.ended();
    for (const link of this.#links.takeAll()) link.end(error);
  }

  #link(item: string, format: Format): ClientLink {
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
    const { stock, stringFormat } = this.channel.traits;
    const { format = stringFormat } = options;
    const warm = checkFlag('warm', options.warm);
    const ack = checkFlag('ack', options.ack);
    this.channel.check('start', format, EMPTY);
    if (!stock) return { format, warm, ack };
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
