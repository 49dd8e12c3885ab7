import { performance } from 'node:perf_hooks';
import { isWrite, type Call, type CallKind, type ClientChannel, type Reply, type Transaction } from '../backend.js';
import { EMPTY } from '../data/bytes.js';
import type { Format } from '../data/format.js';
import { expanded, IpcError, isPlainNo, neverSent } from '../rules/errors.js';
import { isFull, LINGER, MAX_QUEUED, QUEUED_BYTES_LIMIT, STALL, WINDOW, WINDOW_BYTES } from '../rules/limits.js';
import { quote } from '../rules/printable.js';
import { Deadlines, type Waiter } from './deadlines.js';
import { Fifo } from './fifo.js';
import { Reservation, type ReservingQueue } from './reservation.js';
import { aborted, deferred, ignore, onAbort, timedOut, whileProgressing, type Deferred } from './waiting.js';

/**
 * How long later calls wait for a reservation's second try, in milliseconds. That try comes at once, unless the user
 * has overridden a method with one that awaits something.
 */
const SECOND_TRY_WAIT = 250;

function describeCall({ kind, item }: Call): string {
  return item ? `${kind} of ${quote(item)}` : kind;
}

class PendingCall implements Transaction, Waiter<PendingCall> {
  readonly kind: CallKind;
  readonly item: string;
  readonly format: Format;
  data: Buffer;
  readonly warm: boolean;
  readonly ack: boolean;
  readonly size: number;
  /** Set if the call will be made again in another format, should the server refuse it. */
  reservation: Reservation | undefined;
  sent = false;
  since = 0;
  earlier: PendingCall | undefined;
  later: PendingCall | undefined;
  stopListening: () => void = ignore;

  constructor(
    call: Call,
    readonly owner: PendingCalls,
    readonly resolve: (reply: Reply) => void,
    readonly reject: (error: IpcError) => void,
    readonly timeout = 0,
  ) {
    this.kind = call.kind;
    this.item = call.item;
    this.format = call.format;
    this.data = call.data;
    this.warm = call.warm;
    this.ack = call.ack;
    this.size = call.data.length;
  }

  finish(outcome: Reply | IpcError): void {
    this.owner.finish(this, outcome);
  }
}

/**
 * A client's calls, from being made to being answered. They go to the peer in order, at most `WINDOW` at a time. A call
 * that times out or is aborted keeps its place at the peer, so its late reply is never taken for another call's.
 */
export class PendingCalls implements ReservingQueue {
  readonly #channel: ClientChannel;
  readonly #unsent = new Fifo<PendingCall>();
  readonly #unsettled = new Deadlines<PendingCall>((call) => this.giveUp(call, timedOut(call.timeout)));
  #unsettledBytes = 0;
  #inFlight = 0;
  #inFlightBytes = 0;
  /**
   * The call in flight that has a reservation. Later calls wait for its answer, and after a refusal, for the second
   * try.
   */
  #firstTry: PendingCall | undefined;
  /** Runs from the refusal of `#firstTry` until its reservation ends. */
  #secondTryTimer: NodeJS.Timeout | undefined;
  /** The oldest call at the peer that has been given up. Replies have no id, so all later calls wait for its answer. */
  #oldestGivenUp: PendingCall | undefined;
  #drained: Deferred<void> | undefined;
  /** When the peer last answered a call that others were waiting behind. */
  #queueMovedAt = -Infinity;

  constructor(channel: ClientChannel) {
    this.#channel = channel;
  }

  /** Whether an answer is due, so that the peer has to be read. */
  get expecting(): boolean {
    return this.#inFlight > 0;
  }

  /**
   * Whether a call made now is a reservation's second try, which is let through even if the queue is full or closing.
   */
  get isSecondTry(): boolean {
    return this.#secondTryTimer !== undefined && this.#firstTry?.reservation === Reservation.current;
  }

  /** Throws unless one more call can be made. */
  checkRoom(size: number, signal?: AbortSignal): void {
    if (signal?.aborted) throw aborted(signal);
    const count = this.#unsent.length + this.#inFlight;
    if (!isFull(count, this.#unsettledBytes, size) || this.isSecondTry) return;
    const bound = count < MAX_QUEUED ? `, and hold ${QUEUED_BYTES_LIMIT}` : '';
    throw new IpcError('OVERFLOW', `too many calls are waiting for the peer${bound}. Await some before making more`);
  }

  /** Queues a call, and resolves to its reply. */
  make(call: Call, timeout: number, signal?: AbortSignal): Promise<Reply> {
    this.checkRoom(call.data.length, signal);
    return new Promise((resolve, reject) => {
      const pending = new PendingCall(call, this, resolve, reject, timeout);
      if (signal) pending.stopListening = onAbort(signal, () => this.giveUp(pending, aborted(signal)));
      this.#add(pending);
    });
  }

  /**
   * Queues a start or a stop, with no deadline. `answered` is called the moment that the answer arrives, in order with
   * the updates. Returns a function that keeps the call from being sent. That takes the error that ended the wait, and
   * returns the error for the caller.
   */
  ask(call: Call, answered: (error?: IpcError) => void): (error: IpcError) => IpcError {
    const pending = new PendingCall(call, this, () => answered(), answered);
    pending.since = performance.now();
    this.#add(pending);
    return (error) => {
      const outcome = this.#withdraw(pending, error);
      if (!pending.sent) this.#settle(pending, neverSent());
      return outcome;
    };
  }

  /** Rejects the calls that only read, and waits for the pokes and executes as long as they make progress. */
  async finishWrites(error: IpcError): Promise<void> {
    this.#unsettled.forEach((call) => {
      if (!isWrite(call.kind)) this.giveUp(call, error);
    });
    if (this.#isDrained) return;
    this.#drained = deferred();
    const progress = (): number => this.#channel.progress - this.#unsettled.size;
    await whileProgressing(this.#drained.promise, progress, this.#channel.traits.isStockWx ? STALL : LINGER);
  }

  rejectAll(error: IpcError): void {
    this.#unsent.takeAll();
    this.#unsettled.forEach((call) => {
      const mayHaveRun = isWrite(call.kind) && call.sent && !this.#channel.withdraw(call);
      const doubt = `The ${call.kind === 'poke' ? 'poke' : 'command'} was sent, and may have run`;
      this.#settle(call, mayHaveRun ? expanded(error, (fault) => `${fault}. ${doubt}`) : error);
    });
    this.#unsettled.stop();
    this.#endReservation();
  }

  finish(call: PendingCall, outcome: Reply | IpcError): void {
    this.#inFlight--;
    this.#inFlightBytes -= call.size;
    if (this.#inFlight > 0 || this.#unsent.length > 0) this.#queueMovedAt = performance.now();
    if (call === this.#oldestGivenUp) this.#oldestGivenUp = undefined;
    if (call === this.#firstTry) {
      if (isPlainNo(outcome)) this.#secondTryTimer = setTimeout(() => this.release(call.reservation!), SECOND_TRY_WAIT);
      else this.#endReservation();
    }
    this.#settle(call, outcome);
    this.#sendMore();
  }

  release(reservation: Reservation): void {
    if (reservation !== this.#firstTry?.reservation || !this.#secondTryTimer) return;
    this.#endReservation();
    this.#sendMore();
  }

  giveUp(call: PendingCall, error: IpcError): void {
    const outcome = this.#withdraw(call, error);
    this.#settle(call, outcome);
    if (call !== this.#firstTry) return;
    this.#endReservation();
    // Other calls may be given up in this same tick. Sending waits until then, so that those stay unsent.
    queueMicrotask(() => this.#sendMore());
  }

  /** Tries to keep a call from being sent. Returns the error for its caller, which says so if that is sure. */
  #withdraw(call: PendingCall, error: IpcError): IpcError {
    call.data = EMPTY;
    const isAtPeer = call.sent && !this.#channel.withdraw(call);
    if (isAtPeer) this.#oldestGivenUp ??= call;
    if (error.code === 'TIMEOUT') return this.#timeoutInQueue(call, isAtPeer) ?? error;
    if (isAtPeer || error.code !== 'ABORTED') return error;
    return new IpcError('ABORTED', 'it was aborted before it was sent', { cause: error.cause });
  }

  /** The error for a call whose time ran out because of earlier calls, if that is why. */
  #timeoutInQueue(call: PendingCall, isAtPeer: boolean): IpcError | undefined {
    const waited = performance.now() - call.since;
    const waitedInQueue = this.#queueMovedAt - call.since;
    if (waitedInQueue > waited / 2) {
      const fate = isAtPeer ? 'the outcome is unknown' : 'it was not sent';
      const cause =
        'its time ran out while it was waiting behind earlier calls, which the server answers one at a time';
      return new IpcError('TIMEOUT', `${fate}: ${cause}. Make fewer calls at once, or give a longer timeout`);
    }
    if (isAtPeer) return undefined;
    const earlier = this.#oldestGivenUp ? describeCall(this.#oldestGivenUp) : 'call';
    const fault = `it was not sent, as the server has not answered an earlier ${earlier}`;
    return new IpcError('TIMEOUT', `${fault}. If it never does, connect again`);
  }

  #add(call: PendingCall): void {
    this.#unsettled.add(call);
    this.#unsettledBytes += call.size;
    if (this.isSecondTry) return this.#send(call);
    if (Reservation.current?.queue === this) call.reservation = Reservation.current;
    this.#unsent.push(call);
    this.#sendMore();
  }

  #sendMore(): void {
    while (!this.#firstTry && this.#unsent.length > 0) {
      const call = this.#unsent.peek()!;
      const passesByteLimit = this.#inFlight > 0 && this.#inFlightBytes + call.size > WINDOW_BYTES;
      if (this.#inFlight >= WINDOW || passesByteLimit) return;
      this.#unsent.shift();
      if (this.#unsettled.has(call)) this.#send(call);
    }
  }

  #send(call: PendingCall): void {
    if (call.reservation) this.#firstTry = call;
    call.sent = true;
    this.#inFlight++;
    this.#inFlightBytes += call.size;
    this.#channel.send(call);
    call.data = EMPTY;
  }

  get #isDrained(): boolean {
    return this.#unsettled.size === 0 && !this.#firstTry;
  }

  /** No second try is to come, or it has been sent. */
  #endReservation(): void {
    clearTimeout(this.#secondTryTimer);
    this.#secondTryTimer = undefined;
    this.#firstTry = undefined;
    if (this.#isDrained) this.#drained?.resolve();
  }

  #settle(call: PendingCall, outcome: Reply | IpcError): void {
    if (!this.#unsettled.delete(call)) return;
    this.#unsettledBytes -= call.size;
    call.stopListening();
    if (outcome instanceof IpcError) call.reject(outcome);
    else call.resolve(outcome);
    if (this.#isDrained) this.#drained?.resolve();
  }
}
