import type { IpcError } from '../../common/rules/errors.js';
import type { FollowedLink } from './link.js';
import type { WatchStatus } from './options.js';

const FIRST_DELAY = 100;
const MAX_DELAY = 5000;
/** The waits between attempts start again from `FIRST_DELAY` after an update, or after this long connected. */
const STEADY_TIME = 1000;
/** Without `onItemError`: after this many failed attempts at a link, its topic counts as connected without it. */
const LINK_ATTEMPTS = 3;

/** The wait before the next attempt. It doubles with each earlier failure. */
export function backoff(failures: number): number {
  return Math.min(FIRST_DELAY * 2 ** failures, MAX_DELAY);
}

/**
 * Whether a later attempt may succeed. A refusal most likely means a wrong name, unless the names are known to be
 * right: then it most likely means that the program is still starting.
 */
export function isWorthRetrying({ code, item }: IpcError, namesAreRight: boolean): boolean {
  const isRefusal = code === 'REFUSED' || code === 'PROTOCOL' || (code === 'OVERFLOW' && item !== undefined);
  if (isRefusal) return namesAreRight;
  return ['CONNECT_FAILED', 'DISCONNECTED', 'TIMEOUT', 'BUSY', 'OVERFLOW'].includes(code);
}

/** Sums up the links of a topic for `onStatus`, and counts the attempts to reach it. */
export class TopicStatus {
  /** How many updates the topic has had since it was last disconnected. */
  updates = 0;
  /** How many attempts to connect have failed in a row. */
  failures = 0;
  /** Whether some link has started, failed or ended since `afterRound` last looked. */
  hasNews = false;
  #connectedAt: number | undefined;
  #disconnectedAt: number | undefined;

  constructor(private readonly tell: (status: WatchStatus) => void) {}

  get isConnected(): boolean {
    return this.#connectedAt !== undefined;
  }

  /** Whether the topic has ever been connected. */
  get hasConnected(): boolean {
    return (this.#connectedAt ?? this.#disconnectedAt) !== undefined;
  }

  /** Tells `onStatus` how a round went. The topic is connected once every link has been tried, and some run. */
  afterRound(links: ReadonlyMap<string, FollowedLink>, now: number): void {
    if (this.#connectedAt !== undefined || !this.hasNews) return;
    this.hasNews = false;
    const failing = [...links.values()].filter(({ state }) => state !== 'running');
    const someAreUntried = failing.some(({ failures }) => failures === 0);
    if (someAreUntried) return;
    const someRun = failing.length < links.size;
    const { error, failures = 0 } = failing.find(({ failureEndsFeed }) => failureEndsFeed) ?? {};
    if (error && (failures < LINK_ATTEMPTS || !someRun)) {
      this.tell({ state: 'waiting', error, attempt: failures, delay: backoff(failures - 1) });
    } else if (someRun) {
      const gap = this.#disconnectedAt === undefined ? undefined : Math.round(now - this.#disconnectedAt);
      this.#connectedAt = now;
      this.tell({ state: 'connected', gap });
    }
  }

  /** Tells `onStatus`, if the topic was connected. Returns whether it was. */
  disconnected(error: IpcError | undefined, now: number): boolean {
    const { updates } = this;
    this.updates = 0;
    if (this.#connectedAt === undefined) return false;
    if (updates > 0 || now - this.#connectedAt >= STEADY_TIME) this.failures = 0;
    this.#connectedAt = undefined;
    this.#disconnectedAt = now;
    this.tell({ state: 'disconnected', error });
    return true;
  }

  /** Returns the wait before the next connect. If an error is given, `onStatus` is told of the wait. */
  attemptFailed(error?: IpcError): number {
    const delay = backoff(this.failures);
    const attempt = this.failures + (this.hasConnected ? 0 : 1);
    this.failures++;
    if (error) this.tell({ state: 'waiting', error, attempt, delay });
    return delay;
  }
}
