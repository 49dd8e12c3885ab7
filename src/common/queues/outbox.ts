import type { ServedLink, ServerChannel } from '../backend.js';
import { EMPTY } from '../data/bytes.js';
import type { Format } from '../data/format.js';
import { IpcError } from '../rules/errors.js';
import { isFull, MIB, STALL } from '../rules/limits.js';
import { Fifo } from './fifo.js';
import { deferred, nextTurn, whileProgressing, within, type Deferred } from './waiting.js';

/** Where an update goes: a link, and the format that the data has on it. */
export interface UpdateRoute {
  readonly link: ServedLink;
  readonly format: Format;
  /**
   * Makes the update wait for the answer to the start that is being handled. With `granted` or `refused`, it is sent
   * only after that answer, and dropped after the other.
   */
  readonly after?: 'answered' | 'granted' | 'refused' | undefined;
}

interface Entry extends UpdateRoute {
  readonly data: Buffer;
  /** For an update that waits for an acknowledgement: resolves when it is sent, or replaced by a newer value. */
  sentOrReplaced?: Deferred<void>;
}

/** A loop that awaits nothing but `advise` would block the event loop, so one call in this many waits for a turn. */
const YIELD_EVERY = 2048;
/** How far a client may be behind before an offer has to wait. */
const OFFER_ROOM = { updates: 16_384, bytes: 4 * MIB };

/** Roughly the bytes that an update takes on a socket. */
const sizeOf = ({ link, data }: Entry): number => 12 + link.item.length + data.length;

/**
 * A server's updates to one client, from `advise` until they have been sent. It alone knows how far the client is
 * behind. An update goes through two stages:
 *
 * 1. It may be set aside, to wait for the answer to a start, or for the acknowledgement of the link's last update.
 * 2. It joins the line, which keeps its order. It waits there until the channel is ready, is handed to the channel,
 *    and still counts as in the line until the channel has sent it.
 */
export class Outbox {
  readonly #channel: ServerChannel;
  /** True once nothing more can be sent. */
  abandoned = false;

  /** The updates that wait for the answer to a start. */
  #awaitingAnswer: Entry[] = [];
  /** The link of each update that is not acknowledged yet. An acknowledgement names no link, so the order tells. */
  readonly #unacknowledged = new Fifo<ServedLink>();
  /** The links that wait for an acknowledgement, each with the newest update that has come meanwhile, if any. */
  readonly #awaitingAck = new Map<ServedLink, Entry | undefined>();
  /** The totals of the updates that are set aside. */
  readonly #aside = { updates: 0, bytes: 0 };

  /** The updates in the line that wait for the channel to be ready. */
  readonly #awaitingChannel = new Fifo<Entry>();
  /** The sizes of the updates that the channel has, and has not sent yet. */
  readonly #sizesInChannel = new Fifo<number>();
  /** The totals of the line. */
  readonly #line = { updates: 0, bytes: 0 };
  /** How many updates have ever left the line. */
  #leftCount = 0;
  /** The size of the largest value since the outbox was last empty. */
  #largest = 0;

  /** The links whose offers wait, in order, and the function that sends each. */
  readonly #offered = new Fifo<ServedLink>();
  readonly #offers = new Map<ServedLink, (link: ServedLink) => void>();
  /** The callers of `advise` that wait, each with the `#leftCount` at which its own update has left. */
  readonly #waiters = new Map<Deferred<void>, number>();
  #adviseCount = 0;
  /** Set by `drain`, when the conversation is closing. Resolves when the outbox is empty. */
  #emptied: Deferred<void> | undefined;

  constructor(channel: ServerChannel) {
    this.#channel = channel;
  }

  /**
   * The bytes that have not been sent. The largest value is left out, since one large value does not make a client
   * slow.
   */
  get behind(): number {
    return this.#line.bytes + this.#aside.bytes - this.#largest;
  }

  get empty(): boolean {
    return this.#line.updates + this.#aside.updates + this.#offers.size === 0;
  }

  /** Whether updates wait for the answer to a start. */
  get awaitsStartAnswer(): boolean {
    return this.#awaitingAnswer.length > 0;
  }

  get unacknowledged(): number {
    return this.#unacknowledged.length;
  }

  send({ link, format, after }: UpdateRoute, data: Buffer): void {
    if (this.abandoned) return;
    const bytes = this.#line.bytes + this.#aside.bytes;
    // Only the bytes limit the line. Entries are counted for callers that wait, and updates that wait for an answer.
    const waiting = this.#waiters.size + this.#awaitingAnswer.length;
    const entries = bytes > 0 ? Math.max(waiting, 1) : waiting;
    if (isFull(entries, bytes, data.length)) {
      throw new IpcError('OVERFLOW', 'the client is not reading its updates. Await advise to go at its pace');
    }
    this.#largest = bytes === 0 ? data.length : Math.max(this.#largest, data.length);
    const entry = { link, format, after, data };
    if (after) {
      this.#countAside(entry, 1);
      this.#awaitingAnswer.push(entry);
    } else {
      this.#joinLineOrAwaitAck(entry);
    }
  }

  /** Calls `send` now, or when the client has caught up. A link that is offered again meanwhile is sent only once. */
  offer(link: ServedLink, send: (link: ServedLink) => void): void {
    if (this.#offers.size === 0 && this.#takesOffers) return send(link);
    if (!this.#offers.has(link)) this.#offered.push(link);
    this.#offers.set(link, send);
  }

  /**
   * Returns a promise if the caller of `advise` should wait before its next update. If that wait times out or is
   * aborted, the update is still sent.
   * @param handling is whether a handler is running. It may be the caller, and the channel may be waiting for its
   * answer.
   */
  waitForRoom(
    link: ServedLink | undefined,
    handling: boolean,
    timeout: number,
    signal?: AbortSignal,
  ): Promise<void> | undefined {
    const latest = link?.ack ? this.#awaitingAck.get(link) : undefined;
    if (latest) {
      latest.sentOrReplaced ??= deferred();
      return within(latest.sentOrReplaced.promise, timeout, signal);
    }
    if (!link || this.#fits(1)) {
      this.#adviseCount++;
      return this.#adviseCount % YIELD_EVERY === 0 ? nextTurn() : undefined;
    }
    if (handling && this.#awaitingChannel.length > 0) return nextTurn();
    const waiter = deferred();
    this.#waiters.set(waiter, this.#leftCount + this.#line.updates);
    return within(waiter.promise, timeout, signal).finally(() => this.#waiters.delete(waiter));
  }

  /** Sends the update that a link has set aside, without waiting for the acknowledgement any longer. */
  skipAckWait(link: ServedLink): void {
    const latest = this.#takeLatest(link);
    if (latest && link.state === 'running') this.#joinLine(latest);
  }

  /** A start or a stop has been answered. The updates that waited for the answer go on, or are dropped. */
  linkAnswered(granted: boolean): void {
    for (const entry of this.#awaitingAnswer.splice(0)) {
      this.#countAside(entry, -1);
      const neededOtherAnswer = entry.after === (granted ? 'refused' : 'granted');
      if (!neededOtherAnswer) this.#joinLineOrAwaitAck(entry);
    }
  }

  acknowledge(): void {
    const link = this.#unacknowledged.shift();
    if (!link) throw new IpcError('PROTOCOL', 'the peer acknowledged an update that was never sent');
    const latest = this.#takeLatest(link);
    this.#awaitingAck.delete(link);
    if (latest && link.state === 'running') this.#joinLineOrAwaitAck(latest);
    this.updatesSent(0);
  }

  /** Some updates have left, or the channel may have become ready. */
  updatesSent(count: number): void {
    if (this.abandoned) return;
    for (let sent = 0; sent < count; sent++) this.#leaveLine(this.#sizesInChannel.shift()!);
    if (this.#awaitingChannel.length > 0 && this.#ready) {
      for (const entry of this.#awaitingChannel.takeAll()) this.#handToChannel(entry);
    }
    this.#sendOffers();
    this.#wakeWaiters();
    if (this.empty) this.#emptied?.resolve();
  }

  /** Sends everything, for as long as the client keeps reading. Resolves to false if the client stops. */
  drain(): Promise<boolean> {
    this.#emptied = deferred();
    for (const link of this.#awaitingAck.keys()) this.skipAckWait(link);
    this.updatesSent(0);
    if (this.abandoned) this.#emptied.resolve();
    return whileProgressing(this.#emptied.promise, () => this.#channel.progress, STALL);
  }

  /** Drops everything, since nothing more can be sent. */
  abandon(): void {
    const ended = new IpcError('DISCONNECTED', 'the conversation ended before the update was sent');
    this.abandoned = true;
    for (const waiter of this.#waiters.keys()) waiter.reject(ended);
    for (const latest of this.#awaitingAck.values()) latest?.sentOrReplaced?.reject(ended);
    for (const each of [this.#waiters, this.#awaitingAck, this.#offers]) each.clear();
    for (const each of [this.#awaitingChannel, this.#sizesInChannel, this.#offered]) each.takeAll();
    this.#awaitingAnswer = [];
    this.#emptied?.resolve();
  }

  #sendOffers(): void {
    while (this.#offered.length > 0 && this.#takesOffers) {
      const link = this.#offered.shift()!;
      const send = this.#offers.get(link)!;
      this.#offers.delete(link);
      if (link.state === 'running') send(link);
    }
  }

  /** A caller of `advise` goes on when its own update has left, or when the line is down to half its capacity. */
  #wakeWaiters(): void {
    for (const [waiter, leavesAt] of this.#waiters) {
      if (leavesAt > this.#leftCount && !this.#fits(0.5)) break;
      this.#waiters.delete(waiter);
      waiter.resolve();
    }
  }

  get #ready(): boolean {
    return this.#emptied !== undefined || this.#channel.ready();
  }

  get #takesOffers(): boolean {
    const updates = this.#line.updates + this.#aside.updates;
    const bytes = this.#line.bytes + this.#aside.bytes;
    return updates < OFFER_ROOM.updates && bytes < OFFER_ROOM.bytes;
  }

  /** Whether the line is within this share of the channel's capacity. */
  #fits(share: number): boolean {
    const { updates, bytes } = this.#channel.capacity;
    return this.#line.updates <= updates * share && this.#line.bytes <= bytes * share;
  }

  /** An acknowledged link has one update on its way at a time, and only its newest value waits behind that. */
  #joinLineOrAwaitAck(entry: Entry): void {
    const { link } = entry;
    if (!link.ack || this.#emptied || !this.#awaitingAck.has(link)) return this.#joinLine(entry);
    this.#takeLatest(link);
    this.#countAside(entry, 1);
    this.#awaitingAck.set(link, entry);
  }

  #takeLatest(link: ServedLink): Entry | undefined {
    const latest = this.#awaitingAck.get(link);
    if (!latest) return undefined;
    this.#awaitingAck.set(link, undefined);
    latest.sentOrReplaced?.resolve();
    this.#countAside(latest, -1);
    return latest;
  }

  #countAside(entry: Entry, by: 1 | -1): void {
    this.#aside.updates += by;
    this.#aside.bytes += by * sizeOf(entry);
  }

  #joinLine(entry: Entry): void {
    if (entry.link.warm) entry = { ...entry, data: EMPTY };
    if (entry.link.ack) {
      this.#unacknowledged.push(entry.link);
      this.#awaitingAck.set(entry.link, undefined);
    }
    this.#line.updates++;
    this.#line.bytes += sizeOf(entry);
    if (this.#awaitingChannel.length === 0 && this.#ready) this.#handToChannel(entry);
    else this.#awaitingChannel.push(entry);
  }

  #handToChannel(entry: Entry): void {
    const { link, format, data } = entry;
    // While the update waited, the client may have stopped the link. Or it may have taken the extension, in which
    // every update needs a link.
    if (link.state === 'stopped' || (link.state === 'unasked' && !this.#channel.traits.isStockWx)) {
      return this.#leaveLine(sizeOf(entry));
    }
    this.#sizesInChannel.push(sizeOf(entry));
    this.#channel.advise(link, format, data);
  }

  #leaveLine(size: number): void {
    this.#leftCount++;
    this.#line.updates--;
    this.#line.bytes -= size;
  }
}
