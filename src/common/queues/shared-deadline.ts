import { hasCode } from '../rules/errors.js';
import { Deadlines, type Waiter } from './deadlines.js';
import { timedOut } from './waiting.js';

interface Job extends Waiter<Job> {
  readonly abandon: AbortController;
}

/**
 * The deadline of jobs that begin together but may be served one at a time, as DDE's connects are. Each job gets the
 * whole timeout from the end of the job before it, so none times out merely because it stood in the queue.
 */
export class SharedDeadline {
  readonly #jobs: Deadlines<Job> = new Deadlines((job) => {
    this.#jobs.delete(job);
    job.abandon.abort(timedOut(this.timeout));
  });

  constructor(private readonly timeout: number) {}

  /** Waits for a job. At its deadline `abandon` is aborted, and `work` must then reject with `ABORTED`. */
  async keep<T>(work: Promise<T>, abandon: AbortController): Promise<T> {
    const job: Job = { abandon, timeout: this.timeout, since: 0, earlier: undefined, later: undefined };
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
