import { makeReply, type CallKind, type ClientChannel, type ClientSink, type Transaction } from '../common/backend.js';
import { EMPTY } from '../common/data/bytes.js';
import { decodeString, encodeString } from '../common/data/code-pages.js';
import { describeFormat, IpcFormat, isTextFormat, type Format } from '../common/data/format.js';
import { decodeText, encodeText } from '../common/data/text.js';
import { Fifo } from '../common/queues/fifo.js';
import { accountOf, IpcError } from '../common/rules/errors.js';
import type { Settings } from '../common/rules/options.js';
import { ANSI, DdeChannel } from './channel.js';
import type { DdeThread } from './dde-thread.js';
import { pollServers } from './listener.js';
import { errorOf, CallState, type Event, type EventOf, type Peer } from './protocol.js';

/** The client's end of a DDE conversation, on the event loop. */
export class DdeClientChannel extends DdeChannel<ClientSink> implements ClientChannel {
  readonly #unfinished = new Fifo<Transaction>();
  /** Where in `callStates` each unfinished call has its state. */
  readonly #slots = new Map<Transaction, number>();
  #sent = 0;

  constructor(
    thread: DdeThread,
    id: number,
    peer: Peer,
    settings: Settings,
    private readonly callStates: Uint8Array,
  ) {
    super(thread, id, peer, settings);
  }

  override check(kind: CallKind, format: Format, data: Buffer): void {
    super.check(kind, format, kind === 'execute' ? this.#commandAsUtf16(data, format) : data);
  }

  send(transaction: Transaction): void {
    const { kind, item, format, warm, ack } = transaction;
    const data = kind === 'execute' ? this.#commandAsUtf16(transaction.data, format) : transaction.data;
    this.#unfinished.push(transaction);
    // This slot is free again: calls finish in order, and there are as many slots as calls can be on their way.
    const slot = this.#sent % this.callStates.length;
    this.#sent++;
    this.#slots.set(transaction, slot);
    Atomics.store(this.callStates, slot, CallState.WAITING);
    this.thread.send({ type: 'call', id: this.id, slot, kind, item, format, data, warm, ack });
  }

  withdraw(transaction: Transaction): boolean {
    const slot = this.#slots.get(transaction);
    if (slot === undefined) return false;
    const before = Atomics.compareExchange(this.callStates, slot, CallState.WAITING, CallState.WITHDRAWN);
    return before !== CallState.BEGUN;
  }

  protected handle(event: Event, sink: ClientSink): void {
    if (event.type === 'update') sink.update(event.item, event.format, event.data ?? EMPTY);
    else if (event.type === 'finished') this.#finishOldest(event);
  }

  #finishOldest({ failure, data, label, status }: EventOf<'finished'>): void {
    const transaction = this.#unfinished.shift()!;
    this.#slots.delete(transaction);
    if (transaction.kind === 'stop') pollServers();
    transaction.finish(failure ? errorOf(failure) : makeReply(transaction, data ?? EMPTY, label, status));
  }

  /**
   * A command goes to DDEML as UTF-16. For an ANSI server DDEML converts it, and would put `?` for what does not fit.
   */
  #commandAsUtf16(data: Buffer, format: Format): Buffer {
    if (!isTextFormat(format)) {
      throw new IpcError('UNSUPPORTED', `on DDE a command is text, not ${describeFormat(format)}. Pass a string`);
    }
    let text = decodeText(data, format, this.encoding);
    if (!this.peer.unicode) {
      try {
        // With an encoding other than the system's, this is the text that DDEML turns into the right bytes.
        const bytes = encodeString(text, this.encoding);
        text = decodeString(bytes, 0, bytes.length, ANSI);
      } catch (error) {
        throw new IpcError('ENCODING', `the server takes only ANSI commands, and ${accountOf(error).fault}`);
      }
    }
    return encodeText(text, IpcFormat.UTF16TEXT, this.encoding);
  }
}
