import { isWrite, type Call, type CallKind, type ClientChannel, type Outcome, type Transaction } from '../backend.js';
import { EMPTY } from '../data/bytes.js';
import type { Format } from '../data/format.js';
import { IpcError } from '../rules/errors.js';
import { isFull, LINGER, WINDOW, WINDOW_BYTES } from '../rules/limits.js';
import { Fifo } from './fifo.js';
import { aborted, deferred, ignore, onAbort, timedOut, whileProgressing, type Deferred } from './waiting.js';

class PendingCall implements Transaction {
  readonly kind: CallKind;
  readonly item: string;
  readonly format: Format;
  readonly warm: boolean;
  readonly ack: boolean;
  readonly size: number;
  data: Buffer;
  sent = false;
  timer: NodeJS.Timeout | undefined;
  stopListening: () => void = ignore;

  constructor(
    call: Call,
    readonly owner: PendingCalls,
    readonly resolve: (data: Buffer) => void,
    readonly reject: (error: IpcError) => void,
  ) {
    this.kind = call.kind;
    this.item = call.item;
    this.format = call.format;
    this.warm = call.warm;
    this.ack = call.ack;
    this.data = call.data;
    this.size = call.data.length;
  }

  finish(outcome: Outcome): void {
    this.owner.finish(this, outcome);
  }
}

function expire(call: PendingCall, timeout: number): void {
  call.owner.giveUp(call, timedOut(timeout));
}

/**
 * A client's calls, from being made to being answered. They go to the peer in order, a window at a time. A call that
 * is given up keeps its place at the peer, so its late reply can never answer another.
 */
export class PendingCalls {
  readonly #channel: ClientChannel;
  readonly #unsent = new Fifo<PendingCall>();
  readonly #unsettled = new Set<PendingCall>();
  #unsettledBytes = 0;
  #inFlight = 0;
  #inFlightBytes = 0;
  #drained: Deferred<void> | undefined;

  constructor(channel: ClientChannel) {
    this.#channel = channel;
  }

  /** Whether an answer is due, so that the peer has to be read. */
  get expecting(): boolean {
    return this.#inFlight > 0;
  }

  make(call: Call, timeout: number | undefined, signal?: AbortSignal): Promise<Buffer> {
    if (signal?.aborted) throw aborted(signal);
    if (isFull(this.#unsent.length + this.#inFlight, this.#unsettledBytes, call.data.length)) {
      throw new IpcError('OVERFLOW', 'too many calls are waiting for the peer. Await some before making more');
    }
    return new Promise((resolve, reject) => {
      const pending = new PendingCall(call, this, resolve, reject);
      if (timeout !== undefined) pending.timer = setTimeout(expire, timeout, pending, timeout);
      if (signal) pending.stopListening = onAbort(signal, () => this.giveUp(pending, aborted(signal)));
      this.#unsettled.add(pending);
      this.#unsettledBytes += pending.size;
      this.#unsent.push(pending);
      this.#sendMore();
    });
  }

  /** Rejects the calls that only read, and waits for the pokes and executes while they make progress. */
  async finishWrites(error: IpcError): Promise<void> {
    for (const call of this.#unsettled) if (!isWrite(call.kind)) this.giveUp(call, error);
    if (this.#unsettled.size === 0) return;
    this.#drained = deferred();
    await whileProgressing(this.#drained.promise, () => this.#unsettled.size + this.#channel.backlog, LINGER);
  }

  rejectAll(error: IpcError): void {
    this.#unsent.takeAll();
    for (const call of this.#unsettled) this.#settle(call, error);
  }

  finish(call: PendingCall, outcome: Outcome): void {
    this.#inFlight--;
    this.#inFlightBytes -= call.size;
    this.#settle(call, outcome);
    this.#sendMore();
  }

  giveUp(call: PendingCall, error: IpcError): void {
    this.#settle(call, error);
    if (call.sent) this.#channel.withdraw(call);
    else call.data = EMPTY;
  }

  #sendMore(): void {
    for (let call; (call = this.#unsent.peek());) {
      if (this.#inFlight >= WINDOW || (this.#inFlight > 0 && this.#inFlightBytes + call.size > WINDOW_BYTES)) return;
      this.#unsent.shift();
      if (!this.#unsettled.has(call)) continue;
      call.sent = true;
      this.#inFlight++;
      this.#inFlightBytes += call.size;
      this.#channel.send(call);
      call.data = EMPTY;
    }
  }

  #settle(call: PendingCall, outcome: Outcome): void {
    if (!this.#unsettled.delete(call)) return;
    this.#unsettledBytes -= call.size;
    clearTimeout(call.timer);
    call.stopListening();
    if (outcome instanceof IpcError) call.reject(outcome);
    else call.resolve(outcome);
    if (this.#unsettled.size === 0) this.#drained?.resolve();
  }
}
