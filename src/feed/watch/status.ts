import type { IpcError } from '../../common/rules/errors.js';
import type { FollowedLink } from './link.js';
import type { WatchStatus } from './options.js';

const FIRST_DELAY = 100;
const MAX_DELAY = 5000;
/** Links that bring no update must run this long to count as a recovery. */
const STEADY = 1000;
/** Without `onItemError`, the attempts at a link after which its topic counts as connected without it. */
const LINK_ATTEMPTS = 3;

/** The wait before the next attempt, after so many that failed before this one. */
export function backoff(failures: number): number {
  return Math.min(FIRST_DELAY * 2 ** failures, MAX_DELAY);
}

/** Whether waiting may mend it. A refusal before any success is most likely a wrong name, and after one, a slow start. */
export function mayPass({ code, item }: IpcError, trusted: boolean): boolean {
  const isRefusal = code === 'REFUSED' || code === 'PROTOCOL' || (code === 'OVERFLOW' && item !== undefined);
  return isRefusal ? trusted : ['CONNECT_FAILED', 'DISCONNECTED', 'TIMEOUT', 'BUSY', 'OVERFLOW'].includes(code);
}

/** Sums up the links of a topic for `onStatus`, and counts the attempts to reach it. */
export class TopicStatus {
  /** The updates since it was last disconnected. */
  updates = 0;
  #connectedAt: number | undefined;
  #disconnectedAt: number | undefined;
  #failures = 0;
  #hasNews = false;

  constructor(private readonly tell: (status: WatchStatus) => void) {}

  get isConnected(): boolean {
    return this.#connectedAt !== undefined;
  }

  get hasRun(): boolean {
    return (this.#connectedAt ?? this.#disconnectedAt) !== undefined;
  }

  /** Whether its names count as right. Other topics speak for it only after a first try, which would be a race with them. */
  trusts(feedHasRun: boolean): boolean {
    return this.hasRun || (feedHasRun && this.#failures > 0);
  }

  linkTried(): void {
    this.#hasNews = true;
  }

  /** It is connected once each link has been tried, and some run. */
  afterRound(links: ReadonlyMap<string, FollowedLink>, now: number): void {
    if (this.#connectedAt !== undefined || !this.#hasNews) return;
    this.#hasNews = false;
    const failing = [...links.values()].filter(({ state }) => state !== 'running');
    if (failing.some(({ failures }) => failures === 0)) return;
    const someRun = failing.length < links.size;
    const { error, failures = 0 } = failing.find(({ essential }) => essential) ?? {};
    if (error && (failures < LINK_ATTEMPTS || !someRun)) {
      this.tell({ state: 'waiting', error, attempt: failures, delay: backoff(failures - 1) });
    } else if (someRun) {
      const gap = this.#disconnectedAt === undefined ? undefined : Math.round(now - this.#disconnectedAt);
      this.#connectedAt = now;
      this.tell({ state: 'connected', gap });
    }
  }

  /** Returns whether it was connected. */
  disconnected(error: IpcError | undefined, now: number): boolean {
    const { updates } = this;
    this.updates = 0;
    if (this.#connectedAt === undefined) return false;
    if (updates > 0 || now - this.#connectedAt >= STEADY) this.#failures = 0;
    this.#connectedAt = undefined;
    this.#disconnectedAt = now;
    this.tell({ state: 'disconnected', error });
    return true;
  }

  /** Returns the wait before the next connect. With an error, `onStatus` is told. */
  attemptFailed(error?: IpcError): number {
    const delay = backoff(this.#failures);
    const attempt = this.#failures + (this.hasRun ? 0 : 1);
    this.#failures++;
    if (error) this.tell({ state: 'waiting', error, attempt, delay });
    return delay;
  }
}
