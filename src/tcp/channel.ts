import type { CallKind, Channel, PeerFacts, Sink, Traits } from '../common/backend.js';
import { describeFormat, isTextFormat, type Format } from '../common/data/format.js';
import { textLength, unitSize } from '../common/data/text.js';
import { IpcError } from '../common/rules/errors.js';
import { LINGER, STALL } from '../common/rules/limits.js';
import { errorFrom, errorMessage } from './extension.js';
import { EXTENDED, type Dialect } from './layouts.js';
import { Code, type Message } from './messages.js';
import type { Wire, WireReader } from './wire.js';

/** The message that carries each kind of call. */
export const CALL_CODES: Readonly<Record<CallKind, number>> = {
  execute: Code.EXECUTE,
  request: Code.REQUEST,
  poke: Code.POKE,
  start: Code.ADVISE_START,
  stop: Code.ADVISE_STOP,
};

/**
 * What the two ends of a socket conversation share. A "stock" peer is a program on wxWidgets (wx) itself, which knows
 * nothing of the extension that two dde-bridge programs speak.
 */
export abstract class SocketChannel<S extends Sink = Sink> implements Channel<S>, WireReader {
  /** These are read at the start, since a socket that has closed no longer has them. */
  readonly #remote: PeerFacts;
  protected sink!: S;

  constructor(
    protected readonly wire: Wire,
    public dialect: Dialect,
    public traits: Traits,
  ) {
    const { remoteAddress, remotePort } = wire.socket;
    this.#remote = { remoteAddress, remotePort };
  }

  get progress(): number {
    return this.wire.progress;
  }

  peerFacts(): PeerFacts {
    return { ...this.#remote, wire: this.dialect.name };
  }

  abstract receive(message: Message): void;

  setPaused(paused: boolean): void {
    this.wire.setPaused(paused);
  }

  check(kind: CallKind | 'reply' | 'advise', format: Format, data: Buffer): void {
    if (this.dialect === EXTENDED) return;
    if (typeof format === 'string' || format > 0xff) {
      throw new IpcError('UNSUPPORTED', `a stock wxWidgets peer has only IpcFormat, not ${describeFormat(format)}`);
    }
    if (data.length === 0 && kind !== 'request' && kind !== 'start' && kind !== 'stop') {
      throw new IpcError('UNSUPPORTED', 'a stock wxWidgets peer cannot take data of no bytes. Send an empty string');
    }
  }

  open(sink: S): void {
    this.sink = sink;
    this.wire.read(this);
  }

  close(failure?: IpcError): Promise<void> {
    if (failure) this.wire.stopReading();
    // A stock peer would take a DISCONNECT for a clean end.
    const saysNothing = failure && this.dialect !== EXTENDED;
    const last = saysNothing ? undefined : errorMessage(Code.DISCONNECT, failure);
    return this.shut(last, failure ? LINGER : STALL);
  }

  broken(failure: IpcError): void {
    void this.close(failure);
    this.sink.end(failure);
  }

  /** Closes the socket, whichever side has ended the conversation. */
  protected shut(last: Message | undefined, patience: number): Promise<void> {
    return this.wire.close(last, patience);
  }

  /** The message that says yes to a call. */
  protected answerCode(kind: CallKind): number {
    if (kind === 'request') return Code.REQUEST_REPLY;
    return this.dialect === EXTENDED ? Code.DONE : CALL_CODES[kind];
  }

  protected disconnected(received: Message): void {
    this.wire.stopReading();
    void this.shut(undefined, LINGER);
    this.sink.end(
      received.name === '' ? undefined : errorFrom(received, 'DISCONNECTED', { fault: 'the peer gave up' }),
    );
  }

  /** wx drops the last character of text without looking, so text for a stock peer must end in a terminator. */
  protected withTerminator(data: Buffer, format: Format): Buffer {
    if (this.dialect === EXTENDED || !isTextFormat(format) || textLength(data, format) < data.length) return data;
    return Buffer.concat([data, Buffer.alloc(unitSize(format))]);
  }
}
