import { performance } from 'node:perf_hooks';
import { hasCode } from '../rules/errors.js';
import { timedOut } from './waiting.js';

/** Something with a timeout. It holds its own links in the list, which saves a lookup and an object for each waiter. */
export interface Waiter<W> {
  /** In milliseconds, or 0 for none. */
  readonly timeout: number;
  /** When the timeout began. Whole milliseconds, so that waiters that began together also expire together. */
  since: number;
  earlier: W | undefined;
  later: W | undefined;
}

/**
 * Waiters in the order in which they came, with one timer for all. A timer for each would cost more than a call does.
 */
export class Deadlines<W extends Waiter<W>> {
  size = 0;
  #first: W | undefined;
  #last: W | undefined;
  #timer: NodeJS.Timeout | undefined;
  #alarmAt = Infinity;

  /** @param expire must delete the waiter. */
  constructor(private readonly expire: (waiter: W) => void) {}

  has(waiter: W): boolean {
    return waiter.earlier !== undefined || waiter === this.#first;
  }

  add(waiter: W): void {
    waiter.earlier = this.#last;
    if (this.#last) this.#last.later = waiter;
    else this.#first = waiter;
    this.#last = waiter;
    this.size++;
    if (waiter.timeout === 0) return;
    waiter.since = Math.floor(performance.now());
    this.#wakeBy(waiter.since + waiter.timeout, waiter.since);
  }

  /** Returns whether the waiter was there. The timer is left running, as the next waiter can most likely use it. */
  delete(waiter: W): boolean {
    if (!this.has(waiter)) return false;
    const { earlier, later } = waiter;
    if (earlier) earlier.later = later;
    else this.#first = later;
    if (later) later.earlier = earlier;
    else this.#last = earlier;
    waiter.earlier = undefined;
    waiter.later = undefined;
    this.size--;
    return true;
  }

  /** Visits each waiter that is there now, unless it has been deleted by the time of its turn. */
  forEach(visit: (waiter: W) => void): void {
    const all: W[] = [];
    for (let waiter = this.#first; waiter; waiter = waiter.later) all.push(waiter);
    for (const waiter of all) if (this.has(waiter)) visit(waiter);
  }

  /** Clears the timer. */
  stop(): void {
    clearTimeout(this.#timer);
    this.#alarmAt = Infinity;
  }

  #wakeBy(deadline: number, now: number): void {
    if (deadline >= this.#alarmAt) return;
    clearTimeout(this.#timer);
    this.#alarmAt = deadline;
    this.#timer = setTimeout(this.#wake, deadline - now);
  }

  readonly #wake = (): void => {
    // If the timer and the clock disagree, trust the timer: a user's tests may fake timers, and not the clock.
    const now = Math.max(this.#alarmAt, Math.floor(performance.now()));
    this.#alarmAt = Infinity;
    let next = Infinity;
    this.forEach((waiter) => {
      if (waiter.timeout === 0) return;
      if (waiter.since + waiter.timeout <= now) this.expire(waiter);
      else next = Math.min(next, waiter.since + waiter.timeout);
    });
    this.#wakeBy(next, now);
  };
}

interface TimedJob extends Waiter<TimedJob> {
  readonly abandon: AbortController;
}

/**
 * The deadline of jobs that begin together but may be served one at a time, as DDE's connects are. Each job gets the
 * whole timeout from the end of the job before it, so none times out merely because it stood in the queue.
 */
export class SharedDeadline {
  readonly #jobs: Deadlines<TimedJob> = new Deadlines((job) => {
    this.#jobs.delete(job);
    job.abandon.abort(timedOut(this.timeout));
  });

  constructor(private readonly timeout: number) {}

  /** Waits for a job. At its deadline `abandon` is aborted, and `work` must then reject with `ABORTED`. */
  async keep<T>(work: Promise<T>, abandon: AbortController): Promise<T> {
    const job: TimedJob = { abandon, timeout: this.timeout, since: 0, earlier: undefined, later: undefined };
    this.#jobs.add(job);
    try {
      return await work;
    } catch (error) {
      throw abandon.signal.aborted && hasCode(error, 'ABORTED') ? error.cause : error;
    } finally {
      const now = Math.floor(performance.now());
      for (let later = job.later; later; later = later.later) later.since = now;
      this.#jobs.delete(job);
      if (this.#jobs.size === 0) this.#jobs.stop();
    }
  }
}
