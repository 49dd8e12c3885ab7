import { isWrite, makeReply, type ClientChannel, type ClientSink, type Transaction } from '../common/backend.js';
import { EMPTY } from '../common/data/bytes.js';
import { Fifo } from '../common/queues/fifo.js';
import { BARE_REFUSAL, type IpcError } from '../common/rules/errors.js';
import { CALL_CODES, SocketChannel } from './channel.js';
import { errorFrom, unexpected } from './extension.js';
import { EXTENDED } from './layouts.js';
import { Code, LinkFlag, message, type Message } from './messages.js';

/** The client's end of a socket conversation. Replies carry no id: they match the calls by order. */
export class SocketClientChannel extends SocketChannel<ClientSink> implements ClientChannel {
  /** Updates that a stock server sent during the handshake. */
  earlyUpdates: Message[] = [];
  readonly #unanswered = new Fifo<Transaction>();

  override open(sink: ClientSink): void {
    this.wire.mayPauseForLong = true;
    for (const { name, format, data } of this.earlyUpdates.splice(0)) sink.update(name, format, data);
    super.open(sink);
  }

  override setPaused(paused: boolean): void {
    super.setPaused(paused);
    if (paused && this.dialect === EXTENDED) this.wire.showProgress();
  }

  override close(failure?: IpcError): Promise<void> {
    this.wire.stopReading();
    return super.close(failure);
  }

  send(call: Transaction): void {
    const flags = (call.warm ? LinkFlag.WARM : 0) | (call.ack ? LinkFlag.ACK : 0);
    const writes = isWrite(call.kind);
    const data = writes ? this.withTerminator(call.data, call.format) : EMPTY;
    const sent = message(CALL_CODES[call.kind], call.item, call.format, data, flags);
    // A stock server does not answer a poke or an execute, so the call is finished once it has been written.
    if (writes && this.dialect !== EXTENDED) return this.wire.out.send(sent, () => call.finish(makeReply(call, EMPTY)));
    this.#unanswered.push(call);
    this.wire.out.send(sent);
  }

  /** A call that has been given to the socket cannot be taken back. */
  withdraw(): boolean {
    return false;
  }

  receive(received: Message): void {
    switch (received.code) {
      case Code.ADVISE:
        if (received.flags & LinkFlag.ACK) this.wire.out.send(message(Code.ACK));
        return this.sink.update(received.name, received.format, received.data);
      case Code.FAIL:
        // wx sends a stray FAIL now and then. It is never answered, or the two would loop for ever.
        return this.#unanswered.shift()?.finish(errorFrom(received, 'REFUSED', BARE_REFUSAL));
      case Code.DISCONNECT:
        return this.disconnected(received);
      case Code.PING:
        return;
    }
    const call = this.#unanswered.shift();
    if (!call || received.code !== this.answerCode(call.kind)) throw unexpected(received);
    // Only the framed layout says what a reply's format is.
    call.finish(makeReply(call, received.data, received.format));
  }
}
