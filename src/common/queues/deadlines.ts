import { performance } from 'node:perf_hooks';

/** Something that waits. It carries its own place in the list, which saves a lookup and an object for each. */
export interface Waiter<W> {
  /** In milliseconds, or 0 for none. */
  readonly timeout: number;
  /** When its timeout began, in whole milliseconds, so that those of one moment expire together. */
  since: number;
  earlier: W | undefined;
  later: W | undefined;
}

/** A set of waiters, in the order in which they came, with one timer for all. A timer each would cost more than a call. */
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

  /** Returns whether it was there. The timer is left, as the next waiter will most likely need none sooner. */
  delete(waiter: W): boolean {
    if (!this.has(waiter)) return false;
    const { earlier, later } = waiter;
    if (earlier) earlier.later = later;
    else this.#first = later;
    if (later) later.earlier = earlier;
    else this.#last = earlier;
    waiter.earlier = waiter.later = undefined;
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
    // The timer has the last word, since a user's tests may have a fake one.
    const now = Math.max(this.#alarmAt, Math.floor(performance.now()));
    let next = (this.#alarmAt = Infinity);
    this.forEach((waiter) => {
      if (waiter.timeout === 0) return;
      if (waiter.since + waiter.timeout <= now) this.expire(waiter);
      else next = Math.min(next, waiter.since + waiter.timeout);
    });
    this.#wakeBy(next, now);
  };
}
