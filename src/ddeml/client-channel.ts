import type { CallKind, ClientChannel, ClientSink, Transaction } from '../common/backend.js';
import { decodeString, encodeString } from '../common/data/code-pages.js';
import { describeFormat, IpcFormat, isTextFormat, type Format } from '../common/data/format.js';
import { decodeText, encodeText } from '../common/data/text.js';
import { Fifo } from '../common/queues/fifo.js';
import { IpcError, messageOf } from '../common/rules/errors.js';
import { ANSI, DdeChannel, received } from './channel.js';
import { crossing, errorOf, type Event } from './protocol.js';

/** The client's end of a DDE conversation, on the event loop. */
export class DdeClientChannel extends DdeChannel<ClientSink> implements ClientChannel {
  readonly #unfinished = new Fifo<Transaction>();
  readonly #serials = new WeakMap<Transaction, number>();
  #sent = 0;

  override check(kind: CallKind, format: Format, data: Buffer): void {
    super.check(kind, format, kind === 'execute' ? this.#command(data, format) : data);
  }

  send(transaction: Transaction): void {
    const { kind, item, format, warm, ack } = transaction;
    const data = crossing(kind === 'execute' ? this.#command(transaction.data, format) : transaction.data);
    this.#unfinished.push(transaction);
    this.#serials.set(transaction, ++this.#sent);
    this.thread.send({ type: 'call', id: this.id, serial: this.#sent, call: { kind, item, format, data, warm, ack } });
  }

  withdraw(transaction: Transaction): void {
    this.thread.send({ type: 'withdraw', id: this.id, serial: this.#serials.get(transaction)! });
  }

  protected handle(event: Event, sink: ClientSink): void {
    if (event.type === 'update') sink.update(event.item, event.format, received(event.data));
    else if (event.type === 'finished') {
      this.#unfinished.shift()?.finish(event.failure ? errorOf(event.failure) : received(event.data));
    }
  }

  /** A command goes to DDEML as UTF-16. For an ANSI server DDEML converts it, and would put `?` for what does not fit. */
  #command(data: Buffer, format: Format): Buffer {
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
        throw new IpcError('ENCODING', `the server takes only ANSI commands, and ${messageOf(error)}`);
      }
    }
    return encodeText(text, IpcFormat.UTF16TEXT, this.encoding);
  }
}
