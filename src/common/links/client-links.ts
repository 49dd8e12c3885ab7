import { makeCall, type Call } from '../backend.js';
import { EMPTY } from '../data/bytes.js';
import { IpcFormat, type Format } from '../data/format.js';
import { ignore, within } from '../queues/waiting.js';
import { hasCode } from '../rules/errors.js';
import { MAX_TIMEOUT } from '../rules/limits.js';
import type { WaitOptions } from '../rules/options.js';
import { LinkTable } from './link-table.js';

/** One user of a link: a subscription, or the connection's `onAdvise`. */
export interface Holder {
  readonly item: string;
  readonly warm: boolean;
  readonly ack: boolean;
  deliver(format: Format, data: Buffer): void;
  /** The conversation has ended. */
  end(): void;
}

export interface ClientLink {
  readonly item: string;
  readonly format: Format;
  holders: readonly Holder[];
  /** What the server agreed to, once it has. */
  agreed: { warm: boolean; ack: boolean } | undefined;
  /** Resolves when the start that is on its way has settled. */
  starting: Promise<void> | undefined;
}

type MakeCall = (call: Call, wait: WaitOptions) => Promise<unknown>;

/** A client's links. All who want an item in one format share one link, which stops after the last has left. */
export class ClientLinks {
  readonly #links: LinkTable<ClientLink>;
  readonly #call: MakeCall;

  constructor(ignoresCase: boolean, call: MakeCall) {
    this.#links = new LinkTable(ignoresCase);
    this.#call = call;
  }

  of(item: string): readonly ClientLink[] {
    return this.#links.of(item);
  }

  /** The link that an update belongs to. On sockets, the default link takes data in any format. */
  match(item: string, format: Format): ClientLink | undefined {
    return this.#links.find(item, format) ?? this.#links.find(item, IpcFormat.UTF8TEXT);
  }

  /**
   * Adds a holder, before the link is started: its first value may arrive ahead of the answer.
   * @param replaced a holder that makes way for this one, and comes back if the start fails.
   */
  async join(holder: Holder, format: Format, timeout: number, signal?: AbortSignal, replaced?: Holder): Promise<void> {
    const link =
      this.#links.find(holder.item, format) ??
      this.#links.add({ item: holder.item, format, holders: [], agreed: undefined, starting: undefined });
    link.holders = [...link.holders.filter((other) => other !== replaced), holder];
    try {
      const deadline = performance.now() + timeout;
      while (link.starting) {
        await within(link.starting, timeout, signal);
        timeout = Math.max(1, Math.ceil(deadline - performance.now()));
      }
      if (link.holders.includes(holder)) await this.#start(link, { timeout, signal });
    } catch (error) {
      if (replaced && link.agreed && link.holders.includes(holder)) link.holders = [...link.holders, replaced];
      // After a timeout or an abort the server may yet start the link.
      const mayRun = link.agreed !== undefined || hasCode(error, 'TIMEOUT', 'ABORTED');
      if (this.#remove(link, holder) && mayRun) this.#stop(link, { timeout: MAX_TIMEOUT }).catch(ignore);
      throw error;
    }
  }

  /** @param stays whether the holder keeps its link if the server will not stop it. */
  async leave(holder: Holder, format: Format, wait: WaitOptions, stays: boolean): Promise<void> {
    const link = this.#links.find(holder.item, format);
    if (!link || !this.#remove(link, holder)) return;
    try {
      await this.#stop(link, wait);
    } catch (error) {
      // A server that refuses to stop goes on advising, and can be asked again.
      if (stays && hasCode(error, 'REFUSED', 'BUSY') && !this.#links.find(link.item, format)) {
        link.holders = [holder];
        link.agreed = undefined;
        this.#links.add(link);
      }
      throw error;
    }
  }

  endAll(): void {
    for (const link of this.#links.takeAll()) for (const holder of link.holders) holder.end();
  }

  /** A link is warm, or paced, only while all its holders want that: either would cost the others values. */
  async #start(link: ClientLink, wait: WaitOptions): Promise<void> {
    const warm = link.holders.every((holder) => holder.warm);
    const ack = link.holders.every((holder) => holder.ack);
    if (link.agreed?.warm === warm && link.agreed.ack === ack) return;
    const started = this.#call(makeCall('start', link.item, link.format, EMPTY, warm, ack), wait)
      .then(() => void (link.agreed = { warm, ack }))
      .finally(() => (link.starting = undefined));
    link.starting = started.catch(ignore);
    await started;
  }

  async #stop(link: ClientLink, wait: WaitOptions): Promise<void> {
    await this.#call(makeCall('stop', link.item, link.format, EMPTY), wait);
  }

  /** Returns whether that was the last holder. */
  #remove(link: ClientLink, holder: Holder): boolean {
    if (!link.holders.includes(holder)) return false;
    link.holders = link.holders.filter((other) => other !== holder);
    if (link.holders.length === 0) this.#links.delete(link);
    return link.holders.length === 0;
  }
}
