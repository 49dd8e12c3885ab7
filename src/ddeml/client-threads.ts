import { setTimeout as sleep } from 'node:timers/promises';
import { deferred, ignore, within } from '../common/queues/waiting.js';
import { DdeThread } from './dde-thread.js';

const MAX_THREADS = 32;
/** How long a slow broadcast holds up the next broadcast. After that, the next goes out from another thread. */
const TURN = 500;
/** How long a thread with no conversation is kept, unless it is the only thread. */
const SPARE_LIFE = 5000;

/** A message to every window of the desktop. A `connect` may never return, and a `search` has a timeout. */
type Broadcast = 'connect' | 'search';
/** Which thread will do for a broadcast. A `vacant` thread has no conversation that the broadcast could hold up. */
type Wanted = 'any' | 'vacant';

/** @param mayStall is true if a stall would hold up no conversation, and no other connect is under way. */
type Work<T> = (thread: DdeThread, mayStall: boolean) => Promise<T>;

/** Runs tasks one after another, but lets the next task begin once the current task has had its time. */
class Turns {
  #last: Promise<unknown> = Promise.resolve();
  /** Lets the next task begin now. */
  endTurn = ignore;

  take<T>(time: number, task: () => Promise<T>): Promise<T> {
    const done = this.#last.then(task);
    this.#last = this.#last.then(() => this.#turnOf(done, time));
    return done;
  }

  async #turnOf(done: Promise<unknown>, time: number): Promise<void> {
    const ended = deferred();
    this.endTurn = () => ended.resolve();
    await within(Promise.race([done, ended.promise]), time).catch(ignore);
  }
}

/**
 * The threads for client conversations. One thread serves them all, unless a hung window would stall it: a broadcast
 * then goes out from a thread that has no conversation to hold up.
 */
class ClientThreads {
  readonly #threads = new Set<DdeThread>();
  /** The threads that are in a broadcast. */
  readonly #busy = new Map<DdeThread, Broadcast>();
  readonly #connects = new Turns();
  readonly #searches = new Turns();

  /** Whether any of the threads has started. */
  get haveStarted(): boolean {
    return [...this.#threads].some((thread) => thread.hasStarted);
  }

  /**
   * Runs a connect that checks first that every window answers.
   * @param patience is how long it may wait for a busy program. The next connect would wait for that program too.
   */
  connect<T>(abandoned: AbortSignal, patience: number, work: Work<T>): Promise<T> {
    return this.#connects.take(patience + TURN, async () => {
      const thread = await this.#waitForThread('any', abandoned);
      return this.#run(thread, 'connect', work);
    });
  }

  /**
   * Runs a connect although a window does not answer, so it may never return. Resolves to `undefined`, without
   * connecting, if another connect is under way or there is no vacant thread.
   */
  connectUnchecked<T>(abandoned: AbortSignal, work: Work<T>): Promise<T | undefined> {
    return this.#connects.take(TURN, async () => {
      abandoned.throwIfAborted();
      if (this.#isConnecting) return undefined;
      const thread = this.#findOrStart('vacant');
      return thread && this.#run(thread, 'connect', work);
    });
  }

  /**
   * A server of this process may make a connect of its own before it accepts a client. If that client is in this
   * process too, its connect has the turn, and each would wait for the other. So a slow accept ends the turn.
   */
  allowConnectsDuring(accepting: Promise<unknown>): void {
    within(accepting, TURN).catch(() => this.#connects.endTurn());
  }

  /** Runs a search for servers: on a vacant thread, if the limit on threads allows. */
  search<T>(abandoned: AbortSignal, work: Work<T>): Promise<T> {
    return this.#searches.take(TURN, async () => {
      const thread = await this.#waitForThread('vacant', abandoned);
      return this.#run(thread, 'search', work);
    });
  }

  get #isConnecting(): boolean {
    return [...this.#busy.values()].includes('connect');
  }

  async #run<T>(thread: DdeThread, broadcast: Broadcast, work: Work<T>): Promise<T> {
    const mayStall = thread.vacant && !this.#isConnecting;
    this.#busy.set(thread, broadcast);
    try {
      return await work(thread, mayStall);
    } finally {
      this.#busy.delete(thread);
    }
  }

  async #waitForThread(preferred: Wanted, abandoned: AbortSignal): Promise<DdeThread> {
    for (;;) {
      abandoned.throwIfAborted();
      const thread = this.#findOrStart(preferred) ?? this.#findOrStart('any');
      if (thread) return thread;
      await sleep(TURN, 0, { signal: abandoned });
    }
  }

  /** A thread that is in no broadcast, or `undefined` if there is none and no more may be started. */
  #findOrStart(wanted: Wanted): DdeThread | undefined {
    for (const thread of this.#threads) {
      const available = thread.running && !this.#busy.has(thread);
      if (available && (wanted === 'any' || thread.vacant)) return thread;
    }
    return this.#threads.size < MAX_THREADS ? this.#start() : undefined;
  }

  #start(): DdeThread {
    const thread = new DdeThread('client');
    const retire = setTimeout(() => {
      const othersRun = [...this.#threads].some((other) => other !== thread && other.running);
      if (thread.vacant && othersRun) thread.stop();
    }, SPARE_LIFE).unref();
    thread.onVacant = () => void retire.refresh();
    void thread.exited.then(() => this.#threads.delete(thread));
    this.#threads.add(thread);
    return thread;
  }
}

export const clientThreads = new ClientThreads();
