import { ignore } from '../../../common/queues/waiting.js';
import { hasCode, reasonOf } from '../../../common/rules/errors.js';
import { quote } from '../../../common/rules/printable.js';
import {
  formatLink,
  type IpcError,
  type Link,
  type LinkChange,
  type WatchStatus,
  type WatchUpdate,
} from '../../../index.js';
import { LinkMap, mixUpIn } from '../../lists/links.js';
import { describeError, tellWithTime } from './output.js';
import type { LiveTable } from './live-table.js';

/** The user is told of each link that has had no value this many seconds after the start. */
const SILENCE_SECONDS = 10;
const NAMES_ON_A_LINE = 10;

interface Progress {
  readonly link: Link;
  hasHadValue: boolean;
  /** Whether its last value could not be read. The user is told only of the first of several such values. */
  isUnreadable: boolean;
}

/** Tells the user what becomes of a feed's links. An outage gets one message, however many attempts it takes. */
export class Reporter {
  /** Is called for each link that has had no value in time. */
  onSilent: (link: Link, reason: string) => void = ignore;
  /** The topics, as `Service|Topic`, that have connected or failed at least once. */
  readonly #topics = new Set<string>();
  readonly #links = new LinkMap<Progress>();
  readonly #silenceTimer = setTimeout(() => this.#tellOfSilence(), SILENCE_SECONDS * 1000);
  #firstError: IpcError | undefined;
  #hasAnyLinkRun = false;

  constructor(
    links: readonly Link[],
    private readonly reconnects: boolean,
    private readonly live: LiveTable | undefined,
  ) {
    for (const link of links) this.#links.set(link, { link, hasHadValue: false, isUnreadable: false });
  }

  get hasAnyLinkRun(): boolean {
    return this.#hasAnyLinkRun;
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
      const reason = status.error ? reasonOf(status.error) : 'the server disconnected';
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
    const progress = this.#links.get(error);
    if (isBadValue && progress) {
      if (progress.isUnreadable) return;
      progress.isUnreadable = true;
      progress.hasHadValue = true;
    }
    if (!this.live) tellWithTime(describeError(error));
    else if (isBadValue) this.live.showFault(error);
  }

  onValue(update: WatchUpdate, value: string): void {
    const progress = this.#links.get(update);
    if (!progress) return;
    progress.hasHadValue = true;
    progress.isUnreadable = false;
    this.live?.show(update, value, update.time);
  }

  close(): void {
    clearTimeout(this.#silenceTimer);
    this.live?.close();
  }

  /** A topic that cannot be reached gets one message, however many links it has. */
  #tellOfAbsence({ service, topic }: Partial<Link>, error: IpcError, waits: boolean): void {
    const name = `${service}|${topic}`;
    if (this.#topics.has(name)) return;
    this.#topics.add(name);
    tellWithTime(`${name}: ${reasonOf(error)}. ${waits ? 'Waiting' : 'Its links are left out'}`);
  }

  /** Many servers take any name, so a misspelt item looks just like one that has not changed. */
  #tellOfSilence(): void {
    const noValue = `no value after ${SILENCE_SECONDS} s`;
    const usualAdvice = 'Check the spelling, unless the program sends only changes';
    const namesForUsualAdvice: string[] = [];
    for (const { link, hasHadValue } of this.#links.values()) {
      if (hasHadValue) continue;
      const mixUp = mixUpIn(link, true);
      const name = quote(formatLink(link));
      if (mixUp) tellWithTime(`${noValue} from ${name}. ${mixUp}`);
      else namesForUsualAdvice.push(name);
      this.onSilent(link, `${noValue}. ${mixUp ?? usualAdvice}`);
    }
    for (let at = 0; at < namesForUsualAdvice.length; at += NAMES_ON_A_LINE) {
      const names = namesForUsualAdvice.slice(at, at + NAMES_ON_A_LINE);
      tellWithTime(`${noValue} from ${names.join(', ')}. ${usualAdvice}`);
    }
  }
}
