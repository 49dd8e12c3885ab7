import type { Value, ValueReader } from './values.js';

export interface Range {
  readonly from: number;
  readonly until: number;
}

export interface Period extends Range {
  /** Whether a row at `until` belongs to the next period, as at the change of a shift. */
  readonly isEndOpen: boolean;
  /** Rows after this time are in the future, so they show nothing. */
  readonly horizon: number;
}

/** Is told what a link held, in the order of time. Between two values that do not meet there is a gap. */
export interface Listener {
  /** @param isNew whether the value came at `from`, and was not just repeated there. Only then may it last no time. */
  hold(from: number, until: number, value: Value, isNew: boolean): void;
}

/** Turns the rows of one link into what it held within a range. Its times never go back, whatever it is given. */
export class Timeline {
  isRunning = false;
  /** The last value, which is kept through a gap for `resume`. */
  #latest: Value | undefined;
  #isNew = false;
  #hasStopped = false;
  #since = -Infinity;
  /** Nothing is known after this time. A row that comes no later, as at the top of the next file, takes over. */
  #expiry = Infinity;

  constructor(
    readonly values: ValueReader,
    private readonly range: Period,
    private readonly listener: Listener,
  ) {}

  /** The link runs with this value, or with no known value. */
  set(time: number, value: Value | undefined, isNew: boolean): void {
    this.advance(time);
    this.isRunning = true;
    this.#latest = value;
    this.#isNew = isNew;
    this.#hasStopped = false;
  }

  /** Whether the last value was a text, and the link has run from then to this time. */
  hasTextAt(time: number): boolean {
    return typeof this.#latest === 'string' && !this.#hasStopped && time <= this.#expiry;
  }

  /** The link has started, and has no value yet. If it was running already, it keeps its value. */
  run(time: number): void {
    this.advance(time);
    if (!this.isRunning) this.#latest = undefined;
    this.isRunning = true;
  }

  /** The link runs again after a gap, and its last value still holds. */
  resume(time: number): void {
    this.advance(time);
    this.isRunning = true;
  }

  stop(time: number): void {
    this.advance(time);
    this.isRunning = false;
    this.#hasStopped = true;
  }

  expire(time: number): void {
    this.#expiry = Math.min(this.#expiry, time);
  }

  /** Tells the listener what held up to this time. */
  advance(time: number): void {
    const since = this.#since;
    const from = Math.max(since, this.range.from);
    const until = Math.min(Math.max(since, Math.min(time, this.#expiry)), this.range.until);
    const isNew = this.#isNew && since === from;
    const isInRange = from < until || (isNew && from === until && !(this.range.isEndOpen && from === this.range.until));
    if (isInRange && this.isRunning && this.#latest !== undefined) this.listener.hold(from, until, this.#latest, isNew);
    if (time > this.#expiry) this.#latest = undefined;
    this.#isNew = false;
    this.#since = Math.max(since, time);
    this.#expiry = Infinity;
  }
}
