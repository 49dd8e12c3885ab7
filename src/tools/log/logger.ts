import { messageOf } from '../../common/rules/errors.js';
import type { IpcError, Link, LinkChange, LinkState, WatchLinksOptions, WatchUpdate } from '../../index.js';
import { isAboutOneValue, keepWatching } from '../../feed/watch/keep-watching.js';
import { LinkMap } from '../lists/links.js';
import type { NamedLink } from './names.js';
import { codeAndReason, complain, reasonWithFlags } from '../cli/terminal/output.js';
import { stopping } from '../cli/stopping.js';
import { shownOf } from '../cli/terminal/printer.js';
import type { Reporter } from '../cli/terminal/reporter.js';
import type { LogFolder } from './folder.js';

/** Passes the links' values and states to the log's folder, and to the reporter, until the command is stopped. */
export class Follower {
  /** The index of each link, by which the folder knows it. */
  readonly #places = new LinkMap<number>();
  /**
   * The links whose last value could not be read, so that events.csv has one row for a run of such values. The reporter
   * has its own record for the screen, which differs: it leaves out values that are too large, and tells of each.
   */
  readonly #unreadable = new Set<number>();
  /** The state of each link that events.csv has last been told of. */
  readonly #toldStates = new Map<number, LinkState>();

  constructor(
    private readonly links: readonly NamedLink[],
    private readonly folder: LogFolder,
    private readonly reporter: Reporter,
  ) {
    links.forEach((link, place) => this.#places.set(link, place));
    reporter.onSilent = (link, reason) => this.#onSilent(link, reason);
  }

  /** Throws only if the feed fails before any link has run, as with a wrong token. Later failures are retried. */
  async run(options: Omit<WatchLinksOptions, 'links'>): Promise<void> {
    await keepWatching(
      {
        ...options,
        links: this.links,
        signal: stopping,
        onStatus: (status) => this.reporter.onStatus(status),
        onLinkState: (change) => this.#onLinkState(change),
        onItemError: (error) => this.#onItemError(error),
      },
      { onUpdate: (update) => this.#onUpdate(update), onFailure: (error) => this.#onFeedFailure(error) },
    );
  }

  #onUpdate(update: WatchUpdate): void {
    const place = this.#places.get(update);
    // A server built on wxWidgets itself may also send items that nobody asked for.
    if (place === undefined) return;
    const { value } = shownOf(update);
    this.folder.value(place, value, update.time);
    this.reporter.onValue(update, value);
    if (this.#unreadable.size > 0) this.#unreadable.delete(place);
  }

  #onSilent(link: Link, reason: string): void {
    const place = this.#places.get(link)!;
    this.folder.events.add('no value', reason, { name: this.links[place]!.name });
  }

  #onFeedFailure(error: unknown): void {
    if (!this.reporter.hasAnyLinkRun) throw error;
    this.folder.events.add('failed', messageOf(error));
    complain(error, 'Trying again');
  }

  #onLinkState(change: LinkChange): void {
    if (stopping.aborted) return;
    const { state, resumed, time } = change;
    const place = this.#places.get(change)!;
    // A link that has been given up is tried again now and then. The files show it as ended until an attempt succeeds.
    if (state === 'waiting' && this.#toldStates.get(place) === 'ended') return;
    const reason = this.#toldStates.get(place) === state ? undefined : reasonFor(change);
    if (reason !== undefined) this.#toldStates.set(place, state);
    this.folder.status(place, resumed ? 'resumed' : state, reason, time);
    this.reporter.onLinkState(change);
  }

  #onItemError(error: IpcError): void {
    const place = this.#places.get(error);
    if (place !== undefined && this.#toldStates.get(place) === 'ended') return;
    this.reporter.onItemError(error);
    if (place === undefined || !isAboutOneValue(error)) return;
    const reason = this.#unreadable.has(place) ? undefined : reasonWithFlags(error);
    this.#unreadable.add(place);
    this.folder.status(place, 'unreadable', reason, Date.now());
  }
}

function reasonFor({ state, error }: LinkChange): string | undefined {
  if (error) return codeAndReason(error);
  if (state === 'waiting') return undefined;
  return state === 'running' ? 'the program answers' : 'the program disconnected';
}
