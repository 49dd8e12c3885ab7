// The logger: it follows links, and records their values and states in a folder.

import type { Wording } from '../../common/rules/advice.js';
import { codeAndReason, messageOf, reasonOf } from '../../common/rules/errors.js';
import { isAboutOneValue, keepWatching } from '../../feed/keep-watching.js';
import { formatLink } from '../../index.js';
import type { IpcError, LinkChange, LinkState, WatchLinksOptions, WatchStatus, WatchUpdate } from '../../index.js';
import { distinctLinks, LinkMap, type LabelledLink } from '../lists/links.js';
import { Arrivals, NO_VALUE, USUAL_ADVICE, type SilentLink } from './arrivals.js';
import { LogFolder, type FolderOptions } from './folder.js';
import { valueText } from './format/csv.js';
import { RESERVED_NAMES } from './format/log-format.js';

interface NamedLink extends LabelledLink {
  /** Its label, or else the link. No two are the same. */
  readonly name: string;
}

interface LoggerOptions extends FolderOptions {
  readonly links: readonly NamedLink[];
  /** How the links are reached and read. */
  readonly feed: Omit<WatchLinksOptions, 'links'>;
  readonly signal: AbortSignal;
  /** The terms in which events.csv gives advice. */
  readonly wording: Wording;
  /** Every link has ended, and they will be tried again. */
  readonly onRetry: (error: unknown) => void;
}

/** Who hears what becomes of the links. */
interface LogListener {
  onValue(update: WatchUpdate, value: string): void;
  onStatus(status: WatchStatus): void;
  onLinkState(change: LinkChange): void;
  onItemError(error: IpcError): void;
}

/** Open it, let it `follow` the links until its signal fires, and then `close` it, which says whether all went well. */
export class Logger {
  /** The index of each link, by which the folder knows it. */
  readonly #places = new LinkMap<number>();
  /** By index, the state of each link that events.csv has last been told of. */
  readonly #toldStates = new Map<number, LinkState>();
  readonly #arrivals: Arrivals;
  /** Is aborted, with the error as its reason, by a failure that waiting would not cure. */
  readonly #failed = new AbortController();
  readonly #stopping: AbortSignal;
  #hasAnyLinkRun = false;

  static async open(options: LoggerOptions): Promise<Logger> {
    const names = options.links.map(({ name }) => name);
    return new Logger(options, await LogFolder.open(names, options));
  }

  private constructor(
    private readonly options: LoggerOptions,
    private readonly folder: LogFolder,
  ) {
    options.links.forEach((link, place) => this.#places.set(link, place));
    for (const link of options.links) {
      if (link.label) folder.events.add('address', formatLink(link), { name: link.name });
    }
    this.#arrivals = new Arrivals(options.links, (silent) => this.#onSilence(silent));
    this.#stopping = AbortSignal.any([options.signal, this.#failed.signal]);
    folder.onForbidden = (error) => this.#failed.abort(error);
  }

  /** Resolves once the signal has fired, or the logger has failed. */
  async follow(listener: LogListener): Promise<void> {
    await keepWatching(
      {
        ...this.options.feed,
        links: this.options.links,
        signal: this.#stopping,
        onStatus: (status) => listener.onStatus(status),
        onLinkState: (change) => this.#onLinkState(change, listener),
        onItemError: (error) => this.#onItemError(error, listener),
      },
      (update) => this.#onUpdate(update, listener),
      (error) => this.#onOutage(error),
    ).catch((error: unknown) => this.#failed.abort(error));
  }

  /** Writes what is left. Throws the logger's first failure, which events.csv then has in place of `reason`. */
  async close(reason: string): Promise<void> {
    const { signal } = this.#failed;
    this.#arrivals.close();
    const closing = this.folder.close(signal.aborted ? messageOf(signal.reason, this.options.wording) : reason);
    await closing.catch((error: unknown) => this.#failed.abort(error));
    signal.throwIfAborted();
  }

  #onUpdate(update: WatchUpdate, listener: LogListener): void {
    const place = this.#places.get(update);
    // A server built on wxWidgets itself may also send items that nobody asked for.
    if (place === undefined) return;
    const value = valueText(update);
    this.folder.value(place, value, update.time);
    this.#arrivals.noteValue(update);
    listener.onValue(update, value);
  }

  #onSilence(silent: readonly SilentLink[]): void {
    for (const { link, mixUp } of silent) {
      const { name } = this.options.links[this.#places.get(link)!]!;
      this.folder.events.add('no value', `${NO_VALUE}. ${mixUp ?? USUAL_ADVICE}`, { name });
    }
  }

  /** A failure before any link has run, as with a wrong token, ends the logger. Later failures are retried. */
  #onOutage(error: IpcError): void {
    if (!this.#hasAnyLinkRun) return this.#failed.abort(error);
    this.folder.events.add('failed', messageOf(error, this.options.wording));
    this.options.onRetry(error);
  }

  #onLinkState(change: LinkChange, listener: LogListener): void {
    if (this.#stopping.aborted) return;
    const { state, resumed, time } = change;
    const place = this.#places.get(change)!;
    const toldState = this.#toldStates.get(place);
    // A link that has been given up is tried again now and then. The files show it as ended until an attempt succeeds.
    if (state === 'waiting' && toldState === 'ended') return;
    const reason = state === toldState ? undefined : this.#reasonFor(change);
    if (reason !== undefined) this.#toldStates.set(place, state);
    if (state === 'running') this.#hasAnyLinkRun = true;
    this.folder.status(place, resumed ? 'resumed' : state, reason, time);
    listener.onLinkState(change);
  }

  #reasonFor({ state, error }: LinkChange): string | undefined {
    if (error) return codeAndReason(error, this.options.wording);
    if (state === 'waiting') return undefined;
    return state === 'running' ? 'the program answers' : 'the program disconnected';
  }

  #onItemError(error: IpcError, listener: LogListener): void {
    const place = this.#places.get(error);
    if (place !== undefined && this.#toldStates.get(place) === 'ended') return;
    listener.onItemError(error);
    if (place === undefined || !isAboutOneValue(error)) return;
    const isNews = this.#arrivals.noteUnreadable(error);
    this.folder.status(place, 'unreadable', isNews ? reasonOf(error, this.options.wording) : undefined, Date.now());
  }
}

/** Each link once, with its name. A label that several links share gets the link after it. */
export function nameLinks(given: readonly LabelledLink[], warn: (message: string) => void): NamedLink[] {
  const distinct = distinctLinks(given, warn);
  const wanted = distinct.map((link) => link.label || formatLink(link));
  const counts = new Map(RESERVED_NAMES.map((name) => [name, 1]));
  for (const name of wanted) counts.set(name, (counts.get(name) ?? 0) + 1);
  return distinct.map((link, place) => {
    let name = wanted[place]!;
    if (!link.label || counts.get(name) === 1) return { ...link, name };
    while (counts.has(name)) name = `${name} (${formatLink(link)})`;
    counts.set(name, 1);
    return { ...link, name };
  });
}
