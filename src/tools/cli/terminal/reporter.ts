import { hasCode } from '../../../common/rules/errors.js';
import { quote } from '../../../common/rules/printable.js';
import { formatLink } from '../../../index.js';
import type { IpcError, Link, LinkChange, WatchStatus, WatchUpdate } from '../../../index.js';
import { Arrivals, NO_VALUE, USUAL_ADVICE, type SilentLink } from '../../log/arrivals.js';
import type { LiveTable } from './live-table.js';
import { describeError, reasonWithFlags, tellWithTime } from './output.js';

const NAMES_ON_A_LINE = 10;

/** Tells the user what becomes of a feed's links. An outage gets one message, however many attempts it takes. */
export class Reporter {
  /** The topics, as `Service|Topic`, that have connected or failed at least once. */
  readonly #topics = new Set<string>();
  readonly #arrivals: Arrivals;
  #firstError: IpcError | undefined;
  #hasAnyLinkRun = false;

  constructor(
    links: readonly Link[],
    private readonly reconnects: boolean,
    private readonly live: LiveTable | undefined,
  ) {
    this.#arrivals = new Arrivals(links, tellOfSilence);
  }

  /** If no link has ever run, the first reason why. */
  get failure(): IpcError | undefined {
    return this.#hasAnyLinkRun ? undefined : this.#firstError;
  }

  onLinkState(change: LinkChange): void {
    if (change.state === 'running') this.#hasAnyLinkRun = true;
    this.#firstError ??= change.error;
    this.live?.showState(change);
  }

  onStatus(status: WatchStatus): void {
    if (status.state === 'waiting') return this.#tellOfAbsence(status, status.error, true);
    const name = `${status.service}|${status.topic}`;
    if (status.state === 'disconnected') {
      const reason = status.error ? reasonWithFlags(status.error) : 'the server disconnected';
      const next = this.reconnects ? 'Reconnecting' : 'To wait for it, use --reconnect';
      // After a timeout the feed waits for the program to answer, even without --reconnect.
      tellWithTime(`${name}: ${reason}. ${hasCode(status.error, 'TIMEOUT') ? 'Waiting' : next}`);
    } else if (this.#topics.has(name)) {
      const gap = status.gap === undefined ? '' : ` after a gap of ${status.gap} ms`;
      tellWithTime(`${name}: connected${gap}`);
    }
    this.#topics.add(name);
  }

  onItemError(error: IpcError): void {
    const { code } = error;
    if (code === 'CONNECT_FAILED' || code === 'DISCONNECTED') return this.#tellOfAbsence(error, error, this.reconnects);
    const isBadValue = code === 'ENCODING' || code === 'INVALID_DATA';
    const isNews = !isBadValue || this.#arrivals.noteUnreadable(error);
    if (!isNews) return;
    if (!this.live) tellWithTime(describeError(error));
    else if (isBadValue) this.live.showFault(error);
  }

  onValue(update: WatchUpdate, value: string): void {
    this.#arrivals.noteValue(update);
    this.live?.show(update, value, update.time);
  }

  close(): void {
    this.#arrivals.close();
    this.live?.close();
  }

  /** A topic that cannot be reached gets one message, however many links it has. */
  #tellOfAbsence({ service, topic }: Partial<Link>, error: IpcError, waits: boolean): void {
    const name = `${service}|${topic}`;
    if (this.#topics.has(name)) return;
    this.#topics.add(name);
    tellWithTime(`${name}: ${reasonWithFlags(error)}. ${waits ? 'Waiting' : 'Its links are left out'}`);
  }
}

function tellOfSilence(silent: readonly SilentLink[]): void {
  const namesForUsualAdvice: string[] = [];
  for (const { link, mixUp } of silent) {
    const name = quote(formatLink(link));
    if (mixUp) tellWithTime(`${NO_VALUE} from ${name}. ${mixUp}`);
    else namesForUsualAdvice.push(name);
  }
  for (let at = 0; at < namesForUsualAdvice.length; at += NAMES_ON_A_LINE) {
    const names = namesForUsualAdvice.slice(at, at + NAMES_ON_A_LINE);
    tellWithTime(`${NO_VALUE} from ${names.join(', ')}. ${USUAL_ADVICE}`);
  }
}
