import { makeCall, type Call, type ClientChannel, type ClientSink } from '../backend.js';
import { EMPTY, WORTH_RECYCLING } from '../data/bytes.js';
import { IpcFormat, sameFormat, type Data, type Format } from '../data/format.js';
import { ClientLinks, type Holder } from '../links/client-links.js';
import { makeUpdate, noticeOf, UpdateQueue, type Subscription } from '../links/subscription.js';
import { PendingCalls } from '../queues/pending-calls.js';
import { aborted, attempt, ignore, onAbort } from '../queues/waiting.js';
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

/** The client's side of a conversation. Its methods throw at once for a bad argument. */
export class ClientSide extends Conversation<ClientChannel> implements ClientSink {
  readonly #calls = new PendingCalls(this.channel);
  readonly #links = new ClientLinks(this.channel.traits.ignoresCase, (call, wait) => this.#call(call, wait));
  /** The holders that stand for `onAdvise`. */
  readonly #advised = new WeakSet<Holder>();

  execute(data: Data, options: CallOptions): Promise<Buffer> {
    checkCallOptions(options);
    // A command need not fit the code page: DDE carries it as UTF-16.
    const format = options.format ?? (typeof data === 'string' ? IpcFormat.UTF8TEXT : IpcFormat.PRIVATE);
    return this.#call(makeCall('execute', '', format, this.bytesOf(data, format)), options);
  }

  request(item: string, options: CallOptions): Promise<Buffer> {
    checkCallOptions(options);
    return this.#call(makeCall('request', this.checkItem(item), options.format ?? IpcFormat.TEXT, EMPTY), options);
  }

  poke(item: string, data: Data, options: CallOptions): Promise<Buffer> {
    checkCallOptions(options);
    const format = options.format ?? (typeof data === 'string' ? this.channel.traits.stringFormat : IpcFormat.PRIVATE);
    return this.#call(makeCall('poke', this.checkItem(item), format, this.bytesOf(data, format)), options);
  }

  async startAdvise(item: string, options: LinkOptions): Promise<void> {
    const { format, warm, ack } = this.#checkLink(item, options);
    const [earlier] = this.#advisedOn(item, format);
    const holder: Holder = {
      item,
      warm,
      ack,
      deliver: (sent, data) => this.#handleAdvise(item, sent, warm ? EMPTY : data),
      end: ignore,
    };
    this.#advised.add(holder);
    await this.#links.join(holder, format, options.timeout ?? this.settings.timeout, options.signal, earlier?.holder);
  }

  async stopAdvise(item: string, options: CallOptions): Promise<void> {
    const { format } = this.#checkLink(item, options);
    if (this.#links.of(item).length === 0) {
      await this.#call(makeCall('stop', item, format, EMPTY), options);
      return;
    }
    const held = this.#advisedOn(item, options.format === undefined ? undefined : format);
    await Promise.all(held.map((each) => this.#links.leave(each.holder, each.format, options, true)));
  }

  async subscribe(item: string, options: SubscribeOptions): Promise<Subscription> {
    const { format, warm, ack } = this.#checkLink(item, options);
    const { signal, timeout = this.settings.timeout } = options;
    let stopListening = ignore;
    const queue = new UpdateQueue(options, {
      release: () => {
        stopListening();
        return this.#links.leave(holder, format, {}, false).catch(ignore);
      },
      explain: (error) => this.explain('follow', error, item),
    });
    const holder: Holder = {
      item,
      warm,
      ack,
      deliver: (sent, data) => queue.push(warm ? noticeOf(item, sent) : makeUpdate(item, sent, data, this.encoding)),
      end: () => queue.end(this.failure),
    };
    await this.#links.join(holder, format, timeout, signal);
    if (signal?.aborted) queue.cancel(aborted(signal));
    else if (signal && this.connected) stopListening = onAbort(signal, () => queue.cancel(aborted(signal)));
    return queue;
  }

  update(item: string, format: Format, data: Buffer): void {
    if (!this.connected) return;
    const link = this.#links.match(item, format);
    if (link) {
      const spelt = sameFormat(format, link.format) ? link.format : format;
      for (const holder of link.holders) holder.deliver(spelt, data);
    } else if (this.channel.traits.stock) {
      // A stock wx server may advise without a link.
      this.#handleAdvise(item, format, data);
    }
  }

  /** Slow handlers hold the server back, but not while one of them may be waiting for an answer. */
  protected adjustFlow(): void {
    this.channel.setPaused(this.handlers.crowded && !this.#calls.expecting);
  }

  protected finishSending(): Promise<void> {
    return this.#calls.finishWrites(this.ended());
  }

  protected release(): void {
    this.#calls.rejectAll(this.ended());
    this.#links.endAll();
  }

  #call(call: Call, { timeout = this.settings.timeout, signal }: WaitOptions): Promise<Buffer> {
    this.checkConnected();
    this.channel.check(call.kind, call.format, call.data);
    const answered = this.#calls.make(call, timeout, signal);
    if (this.handlers.crowded) this.adjustFlow();
    // Only a success shows that the bytes have left.
    if (call.data.length >= WORTH_RECYCLING) answered.then(() => this.copier.recycle(call.data), ignore);
    return answered;
  }

  #checkLink(item: string, options: LinkOptions): { format: Format; warm: boolean; ack: boolean } {
    checkCallOptions(options);
    this.checkItem(item);
    this.checkConnected();
    if (options.signal?.aborted) throw aborted(options.signal);
    const { stock, stringFormat } = this.channel.traits;
    const { format = stringFormat } = options;
    const warm = checkFlag('warm', options.warm);
    const ack = checkFlag('ack', options.ack);
    this.channel.check('start', format, EMPTY);
    if (!stock) return { format, warm, ack };
    if (warm || ack) throw new IpcError('UNSUPPORTED', 'a stock wxWidgets server has no warm or acknowledged links');
    return { format: stringFormat, warm, ack };
  }

  #advisedOn(item: string, format: Format | undefined): { holder: Holder; format: Format }[] {
    return this.#links
      .of(item)
      .filter((link) => format === undefined || sameFormat(link.format, format))
      .flatMap((link) =>
        link.holders.filter((holder) => this.#advised.has(holder)).map((holder) => ({ holder, format: link.format })),
      );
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
