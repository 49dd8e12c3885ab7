import { setTimeout as sleep } from 'node:timers/promises';
import { ignore } from '../../common/queues/waiting.js';
import { hasCode, messageOf, reasonOf } from '../../common/rules/errors.js';
import {
  watch,
  type Feed,
  type IpcError,
  type LinkChange,
  type LinkState,
  type WatchLinksOptions,
} from '../../index.js';
import { LinkMap, type NamedLink } from '../links/names.js';
import { codeAndReason, complain } from '../support/output.js';
import { withFlags } from '../support/shell.js';
import { stopping } from '../support/stopping.js';
import { shownOf } from '../watch/printer.js';
import type { Reporter } from '../watch/reporter.js';
import type { LogFolder } from './folder.js';

/** The wait before another attempt at what `watch` has given up, such as a link that a bridge has denied. */
const SECOND_CHANCE = 10_000;

/** Follows the links into a folder, until the command is stopped. */
export class Follower {
  readonly #places = new LinkMap<number>();
  /** The links that the feed has given up. */
  readonly #ended = new Set<number>();
  /** The links whose last value could not be read. */
  readonly #unreadable = new Set<number>();
  /** The state of each link that events.csv has last been told of. */
  readonly #toldStates = new Map<number, LinkState>();
  #feed: Feed | undefined;
  #hasRun = false;

  constructor(
    private readonly links: readonly NamedLink[],
    private readonly folder: LogFolder,
    private readonly reporter: Reporter,
  ) {
    links.forEach((link, place) => this.#places.set(link, place));
  }

  /** It throws only if it is turned away before any link has run, as for a wrong token. */
  async run(options: Omit<WatchLinksOptions, 'links'>): Promise<void> {
    const timer = setInterval(() => this.#retryEnded(), SECOND_CHANCE);
    try {
      while (!stopping.aborted) {
        await this.#follow(options).catch((error: unknown) => this.#onFeedFailure(error));
        await sleep(SECOND_CHANCE, 0, { signal: stopping }).catch(ignore);
      }
    } finally {
      clearInterval(timer);
    }
  }

  async #follow(options: Omit<WatchLinksOptions, 'links'>): Promise<void> {
    const { links, folder, reporter } = this;
    this.#ended.clear();
    this.#feed = watch({
      ...options,
      links,
      reconnect: true,
      signal: stopping,
      onStatus: (status) => reporter.onStatus(status),
      onLinkState: (change) => this.#onLinkState(change),
      onItemError: (error) => this.#onItemError(error),
    });
    for await (const update of this.#feed) {
      // A stock wxWidgets server also sends items that nobody asked for.
      const place = this.#places.get(update);
      if (place === undefined) continue;
      const { value } = shownOf(update);
      folder.value(place, value, update.time);
      reporter.onValue(update, value);
      if (this.#unreadable.size > 0) this.#unreadable.delete(place);
    }
  }

  #onFeedFailure(error: unknown): void {
    if (stopping.aborted) return;
    if (!this.#hasRun) throw error;
    this.folder.events.add('failed', messageOf(error));
    complain(error, 'Trying again');
  }

  #onLinkState(change: LinkChange): void {
    if (stopping.aborted) return;
    const { state, resumed, time } = change;
    const place = this.#places.get(change)!;
    // A link that has been given up stays so in the files, until an attempt succeeds.
    if (state === 'waiting' && this.#toldStates.get(place) === 'ended') return;
    this.#hasRun ||= state === 'running';
    if (state === 'ended') this.#ended.add(place);
    const reason = this.#toldStates.get(place) === state ? undefined : reasonFor(change);
    if (reason !== undefined) this.#toldStates.set(place, state);
    this.folder.status(place, resumed ? 'resumed' : state, reason, time);
    this.reporter.onLinkState(change);
  }

  #onItemError(error: IpcError): void {
    const place = this.#places.get(error);
    if (place !== undefined && this.#toldStates.get(place) === 'ended') return;
    this.reporter.onItemError(error);
    if (place === undefined || !hasCode(error, 'ENCODING', 'INVALID_DATA', 'TOO_LARGE')) return;
    const reason = this.#unreadable.has(place) ? undefined : withFlags(reasonOf(error));
    this.#unreadable.add(place);
    this.folder.status(place, 'unreadable', reason, Date.now());
  }

  #retryEnded(): void {
    try {
      for (const place of this.#ended) this.#feed!.add(this.links[place]!);
    } catch {
      // The feed has ended, and the next has all the links.
    }
    this.#ended.clear();
  }
}

function reasonFor({ state, error }: LinkChange): string | undefined {
  if (error) return codeAndReason(error);
  if (state === 'waiting') return undefined;
  return state === 'running' ? 'the program answers' : 'the program disconnected';
}
