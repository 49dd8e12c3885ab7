import { Deadlines, type Waiter } from './deadlines.js';
import { timedOut } from './waiting.js';

interface Turn extends Waiter<Turn> {
  readonly abandon: AbortController;
}

/**
 * The deadline of jobs that are begun together, but may be served in turn, as DDE's connects are. Each has the whole
 * timeout from the end of the one before it, so none times out merely for standing in the queue.
 */
export class SharedDeadline {
  readonly #turns: Deadlines<Turn> = new Deadlines((turn) => {
    this.#turns.delete(turn);
    turn.abandon.abort(timedOut(this.timeout));
  });

  constructor(private readonly timeout: number) {}

  /** Waits for a job, which must reject when `abandon` fires. */
  async keep<T>(job: Promise<T>, abandon: AbortController): Promise<T> {
    const turn: Turn = { abandon, timeout: this.timeout, since: 0, earlier: undefined, later: undefined };
    this.#turns.add(turn);
    try {
      return await job;
    } catch (error) {
      throw abandon.signal.aborted ? abandon.signal.reason : error;
    } finally {
      const now = Math.floor(performance.now());
      for (let later = turn.later; later; later = later.later) later.since = now;
      this.#turns.delete(turn);
      if (this.#turns.size === 0) this.#turns.stop();
    }
  }
}
