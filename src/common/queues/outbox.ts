import type { ServedLink, ServerChannel } from '../backend.js';
import { EMPTY } from '../data/bytes.js';
import type { Format } from '../data/format.js';
import { IpcError } from '../rules/errors.js';
import { isFull, MIB, STALL } from '../rules/limits.js';
import { Fifo } from './fifo.js';
import { deferred, nextTurn, whileProgressing, within, type Deferred } from './waiting.js';

/** Where an update goes: a link, and the format that the data has on it. */
export interface Route {
  readonly link: ServedLink;
  readonly format: Format;
  /** Has it wait for the answer to the start that is being handled: any answer, a yes, or a no. */
  readonly after?: 'answered' | 'granted' | 'refused' | undefined;
}

interface Entry extends Route {
  readonly data: Buffer;
  /** On an acknowledged link, resolves when it is sent or replaced. */
  turn?: Deferred<void>;
}

/** A loop that awaits nothing but `advise` would keep the event loop from turning, so every so often one waits. */
const YIELD_EVERY = 2048;
/** How far a client may be behind before an offer has to wait. */
const OFFER_ROOM = { updates: 16_384, bytes: 4 * MIB };

/** About what an update takes on a socket. */
const sizeOf = ({ link, data }: Entry): number => 12 + link.item.length + data.length;

/**
 * A server's updates to one client, from `advise` until they have left. It alone knows how far the client is behind.
 * An update may first be set aside, for the answer to a start or for an acknowledgement. Then it joins the line, which
 * keeps its order: it waits there while the channel is not ready, and stays counted until the channel has sent it.
 */
export class Outbox {
  readonly #channel: ServerChannel;
  #held: Entry[] = [];
  /** Acknowledgements name nothing: they come in the order of their updates. */
  readonly #unacknowledged = new Fifo<ServedLink>();
  /** The links that wait for one, each with the latest value that has come since. */
  readonly #paced = new Map<ServedLink, Entry | undefined>();
  readonly #aside = { updates: 0, bytes: 0 };

  readonly #ungiven = new Fifo<Entry>();
  /** The sizes of the updates that the channel has. */
  readonly #given = new Fifo<number>();
  readonly #line = { updates: 0, bytes: 0 };
  #left = 0;
  #largest = 0;

  readonly #offered = new Fifo<ServedLink>();
  readonly #offers = new Map<ServedLink, (link: ServedLink) => void>();
  /** Callers of `advise`, each with the count that `#left` has when its update is out. */
  readonly #waiters = new Map<Deferred<void>, number>();
  #advises = 0;
  /** Once the conversation is closing. */
  #emptied: Deferred<void> | undefined;
  abandoned = false;

  constructor(channel: ServerChannel) {
    this.#channel = channel;
  }

  /** Bytes that have not left, apart from the largest value, which says nothing about the client's pace. */
  get behind(): number {
    return this.#line.bytes + this.#aside.bytes - this.#largest;
  }

  get empty(): boolean {
    return this.#line.updates + this.#aside.updates + this.#offers.size === 0;
  }

  /** Whether updates wait for the answer to a start. */
  get holding(): boolean {
    return this.#held.length > 0;
  }

  get unacknowledged(): number {
    return this.#unacknowledged.length;
  }

  send({ link, format, after }: Route, data: Buffer): void {
    if (this.abandoned) return;
    const bytes = this.#line.bytes + this.#aside.bytes;
    if (isFull(Math.max(this.#waiters.size + this.#held.length, Math.sign(bytes)), bytes, data.length)) {
      throw new IpcError('OVERFLOW', 'the client is not reading its updates. Await advise to go at its pace');
    }
    this.#largest = bytes === 0 ? data.length : Math.max(this.#largest, data.length);
    const entry = { link, format, after, data };
    if (after) this.#held.push(this.#setAside(entry, 1));
    else this.#pace(entry);
  }

  /** Has `send` called now, or once the client has caught up: then only once, however often the link was offered. */
  offer(link: ServedLink, send: (link: ServedLink) => void): void {
    if (this.#offers.size === 0 && this.#takesOffers) return send(link);
    if (!this.#offers.has(link)) this.#offered.push(link);
    this.#offers.set(link, send);
  }

  /**
   * What a caller of `advise` waits for before the next, if anything. Its update stays if it stops waiting.
   * @param handling whether the caller may be a handler, whose answer the channel may be waiting for.
   */
  room(
    link: ServedLink | undefined,
    handling: boolean,
    timeout: number,
    signal?: AbortSignal,
  ): Promise<void> | undefined {
    const latest = link?.ack ? this.#paced.get(link) : undefined;
    if (latest) return within((latest.turn ??= deferred()).promise, timeout, signal);
    if (!link || this.#fits(1)) return ++this.#advises % YIELD_EVERY === 0 ? nextTurn() : undefined;
    if (handling && this.#ungiven.length > 0) return nextTurn();
    const waiter = deferred();
    this.#waiters.set(waiter, this.#left + this.#line.updates);
    return within(waiter.promise, timeout, signal).finally(() => this.#waiters.delete(waiter));
  }

  /** Sends what a link has for an acknowledgement, without it. */
  hasten(link: ServedLink): void {
    const latest = this.#takeLatest(link);
    if (latest && link.state === 'running') this.#join(latest);
  }

  /** A start or a stop has been answered. */
  release(granted: boolean): void {
    for (const entry of this.#held.splice(0)) {
      this.#setAside(entry, -1);
      if (entry.after !== (granted ? 'refused' : 'granted')) this.#pace(entry);
    }
  }

  acknowledge(): void {
    const link = this.#unacknowledged.shift();
    if (!link) throw new IpcError('PROTOCOL', 'the peer acknowledged an update that was never sent');
    const latest = this.#takeLatest(link);
    this.#paced.delete(link);
    if (latest && link.state === 'running') this.#pace(latest);
    this.advance(0);
  }

  /** Some updates have left, or the channel may have become ready. */
  advance(count: number): void {
    if (this.abandoned) return;
    while (count-- > 0) this.#leave(this.#given.shift()!);
    if (this.#ungiven.length > 0 && this.#ready) for (const entry of this.#ungiven.takeAll()) this.#give(entry);
    for (let link; this.#takesOffers && (link = this.#offered.shift());) {
      const send = this.#offers.get(link)!;
      this.#offers.delete(link);
      if (link.state === 'running') send(link);
    }
    for (const [waiter, out] of this.#waiters) {
      if (out > this.#left && !this.#fits(0.5)) break;
      this.#waiters.delete(waiter);
      waiter.resolve();
    }
    if (this.empty) this.#emptied?.resolve();
  }

  /** Sends everything, for as long as the client goes on taking it. Resolves to false if it stopped. */
  drain(): Promise<boolean> {
    this.#emptied = deferred();
    for (const link of this.#paced.keys()) this.hasten(link);
    this.advance(0);
    if (this.abandoned) this.#emptied.resolve();
    return whileProgressing(this.#emptied.promise, () => this.#channel.progress, STALL);
  }

  /** Nothing more can leave. */
  abandon(): void {
    const ended = new IpcError('DISCONNECTED', 'the conversation ended before the update was sent');
    this.abandoned = true;
    for (const waiter of this.#waiters.keys()) waiter.reject(ended);
    for (const latest of this.#paced.values()) latest?.turn?.reject(ended);
    for (const each of [this.#waiters, this.#paced, this.#offers]) each.clear();
    for (const each of [this.#ungiven, this.#given, this.#offered]) each.takeAll();
    this.#held = [];
    this.#emptied?.resolve();
  }

  get #ready(): boolean {
    return this.#emptied !== undefined || this.#channel.ready();
  }

  get #takesOffers(): boolean {
    const [line, aside] = [this.#line, this.#aside];
    return line.updates + aside.updates < OFFER_ROOM.updates && line.bytes + aside.bytes < OFFER_ROOM.bytes;
  }

  #fits(share: number): boolean {
    const { updates, bytes } = this.#channel.capacity;
    return this.#line.updates <= updates * share && this.#line.bytes <= bytes * share;
  }

  /** An acknowledged link has one update on its way, and only the latest waits behind it. */
  #pace(entry: Entry): void {
    const { link } = entry;
    if (!link.ack || this.#emptied || !this.#paced.has(link)) return this.#join(entry);
    this.#takeLatest(link);
    this.#paced.set(link, this.#setAside(entry, 1));
  }

  #takeLatest(link: ServedLink): Entry | undefined {
    const latest = this.#paced.get(link);
    if (!latest) return undefined;
    this.#paced.set(link, undefined);
    latest.turn?.resolve();
    return this.#setAside(latest, -1);
  }

  #setAside(entry: Entry, by: 1 | -1): Entry {
    this.#aside.updates += by;
    this.#aside.bytes += by * sizeOf(entry);
    return entry;
  }

  #join(entry: Entry): void {
    if (entry.link.warm) entry = { ...entry, data: EMPTY };
    if (entry.link.ack) {
      this.#unacknowledged.push(entry.link);
      this.#paced.set(entry.link, undefined);
    }
    this.#line.updates++;
    this.#line.bytes += sizeOf(entry);
    if (this.#ungiven.length === 0 && this.#ready) this.#give(entry);
    else this.#ungiven.push(entry);
  }

  #give(entry: Entry): void {
    const { link, format, data } = entry;
    // While it waited, the client may have stopped the link, or taken the extension, which has no update without one.
    if (link.state === 'stopped' || (link.state === 'unasked' && !this.#channel.traits.stock)) {
      return this.#leave(sizeOf(entry));
    }
    this.#given.push(sizeOf(entry));
    this.#channel.advise(link, format, data);
  }

  #leave(size: number): void {
    this.#left++;
    this.#line.updates--;
    this.#line.bytes -= size;
  }
}
