import { hasCode, reasonOf } from '../../common/rules/errors.js';
import type { IpcError, Link, LinkChange, WatchStatus } from '../../index.js';
import { complain, tell } from '../support/output.js';
import type { LiveTable } from './live.js';

const keyOf = ({ service, topic, item }: Partial<Link>): string => `${service}\0${topic}\0${item}`;

/** Tells the user what goes wrong with a feed: of each gap once, and not of every attempt. */
export class Reporter {
  /** The topics that something has been heard of. */
  readonly #topics = new Set<string>();
  /** The links whose last value could not be read. */
  readonly #unreadable = new Set<string>();
  #firstError: IpcError | undefined;
  #someRan = false;

  constructor(
    private readonly reconnects: boolean,
    private readonly live: LiveTable | undefined,
  ) {}

  /** If no link has ever run, the first reason why. */
  get failure(): IpcError | undefined {
    return this.#someRan ? undefined : this.#firstError;
  }

  onLinkState(change: LinkChange): void {
    this.#someRan ||= change.state === 'running';
    this.#firstError ??= change.error;
    this.live?.showState(change);
  }

  onStatus(status: WatchStatus): void {
    if (status.state === 'waiting') return this.#tellOfAbsence(status, status.error, true);
    const name = `${status.service}|${status.topic}`;
    if (status.state === 'disconnected') {
      const reason = status.error ? reasonOf(status.error) : 'the server disconnected';
      const next = this.reconnects ? 'Reconnecting' : 'To wait for it, use --reconnect';
      // A program that does not answer is waited for in any case.
      tell(`${name}: ${reason}. ${hasCode(status.error, 'TIMEOUT') ? 'Waiting' : next}`);
    } else if (this.#topics.has(name)) {
      tell(`${name}: connected${status.gap === undefined ? '' : ` after a gap of ${status.gap} ms`}`);
    }
    this.#topics.add(name);
  }

  onItemError(error: IpcError): void {
    const { code } = error;
    if (code === 'CONNECT_FAILED' || code === 'DISCONNECTED') return this.#tellOfAbsence(error, error, this.reconnects);
    const isOfValue = code === 'ENCODING' || code === 'INVALID_DATA';
    if (isOfValue && this.#unreadable.has(keyOf(error))) return;
    if (isOfValue) this.#unreadable.add(keyOf(error));
    if (!this.live) complain(error);
    else if (isOfValue) this.live.showFault(error);
  }

  onValue(link: Link): void {
    if (this.#unreadable.size > 0) this.#unreadable.delete(keyOf(link));
  }

  /** A topic that is absent has one line, and not one for each of its links. */
  #tellOfAbsence({ service, topic }: Partial<Link>, error: IpcError, waits: boolean): void {
    const name = `${service}|${topic}`;
    if (this.#topics.has(name)) return;
    this.#topics.add(name);
    tell(`${name}: ${reasonOf(error)}. ${waits ? 'Waiting' : 'Its links are left out'}`);
  }
}
