import { setTimeout as sleep } from 'node:timers/promises';
import { ignore, within } from '../common/queues/waiting.js';
import { DdeThread } from './dde-thread.js';

const MAX_THREADS = 8;
/** How long one connect holds up the next, before that takes another thread. */
const TURN = 500;
/** How long a spare thread is kept. */
const SPARE_LIFE = 5000;

/**
 * The threads for client conversations. One serves them all, unless a hung window would stall it: a broadcast then
 * goes out from a thread that has no conversation to hold up.
 */
export class ClientThreads {
  readonly #threads = new Set<DdeThread>();
  /** In a broadcast, which may never return. */
  readonly #busy = new Set<DdeThread>();
  #turn: Promise<unknown> = Promise.resolve();

  /**
   * Runs a broadcast on a thread that is in no other.
   * @param alone whether the thread should have no conversations, if the limit on threads allows.
   */
  broadcast<T>(alone: boolean, abandoned: AbortSignal, work: (thread: DdeThread) => Promise<T>): Promise<T> {
    const done = this.#turn.then(async () => {
      let thread: DdeThread | undefined;
      while ((abandoned.throwIfAborted(), !(thread = this.#pick(alone)))) await sleep(TURN, 0, { signal: abandoned });
      this.#busy.add(thread);
      try {
        return await work(thread);
      } finally {
        this.#busy.delete(thread);
      }
    });
    this.#turn = this.#turn.then(() => within(done, TURN)).catch(ignore);
    return done;
  }

  #pick(alone: boolean): DdeThread | undefined {
    const free = [...this.#threads].filter((thread) => thread.running && !this.#busy.has(thread));
    const fit = free.find((thread) => !alone || thread.load === 0);
    if (fit) return fit;
    return this.#threads.size < MAX_THREADS ? this.#start() : free.sort((a, b) => a.load - b.load)[0];
  }

  #start(): DdeThread {
    const thread = new DdeThread('client');
    const retire = setTimeout(() => {
      const others = [...this.#threads].some((other) => other !== thread && other.running);
      if (thread.load === 0 && others) thread.stop();
    }, SPARE_LIFE).unref();
    thread.onVacant = () => void retire.refresh();
    void thread.exited.then(() => this.#threads.delete(thread));
    this.#threads.add(thread);
    return thread;
  }
}
