import { setTimeout as sleep } from 'node:timers/promises';
import { deferred, type Deferred } from '../../common/queues/waiting.js';
import { MIB } from '../../common/rules/limits.js';
import { cannotWrite } from './append-file.js';
import type { Parts } from './parts.js';
import type { Lost, RowQueue } from './row-queue.js';

/** How long rows are gathered for one write, in milliseconds. */
const GATHER = 20;
/** How long written rows may stay in the system's cache before they are forced to the disk. */
const SYNC = 2000;
/** The wait after a failure. */
const RETRY = 1000;
const MAX_UNSYNCED = 8 * MIB;
/** The most batches in one write. This bounds the memory that a write takes. */
const MAX_BATCHES = 32;

/** Who hears how the writing goes. */
interface WriterListener {
  /** Is not called for the same failure twice in a row. */
  onFailure(reason: string, error: unknown): void;
  onRecovery(): void;
  onLosses(losses: ReadonlyMap<string, Lost>): void;
}

/** Takes rows from their queue to their files, and keeps trying while that fails. */
export class Writer {
  /** Why the last attempt failed. */
  failure: string | undefined;
  #wakeUp: Deferred<void> = deferred();
  #syncAt = Infinity;
  #isEnding = false;
  readonly #ended: Promise<void>;

  constructor(
    readonly queue: RowQueue,
    private readonly parts: Parts,
    private readonly listener: WriterListener,
  ) {
    queue.onRows = () => this.#wakeUp.resolve();
    this.#ended = this.#run();
  }

  /** Makes one last attempt, and closes the file. */
  end(): Promise<void> {
    this.#isEnding = true;
    this.#wakeUp.resolve();
    return this.#ended;
  }

  async #run(): Promise<void> {
    while (!this.#isEnding) {
      await this.#waitForWork();
      await this.#attempt(false);
    }
    await this.#attempt(true);
    await this.parts.close();
  }

  async #waitForWork(): Promise<void> {
    if (this.failure) return await sleep(RETRY);
    if (this.queue.batches.length === 0) {
      this.#wakeUp = deferred();
      const untilSync = Math.max(0, this.#syncAt - performance.now());
      const timer = untilSync < Infinity ? setTimeout(() => this.#wakeUp.resolve(), untilSync) : undefined;
      await this.#wakeUp.promise;
      clearTimeout(timer);
    }
    if (this.queue.batches.length < 2) await sleep(GATHER);
  }

  async #attempt(isLast: boolean): Promise<void> {
    const { queue, parts, listener } = this;
    try {
      await this.#writeSome();
      while (isLast && queue.batches.length > 0) await this.#writeSome();
      if (isLast || performance.now() >= this.#syncAt || parts.unsyncedBytes > MAX_UNSYNCED) {
        await parts.sync();
        this.#syncAt = Infinity;
      }
    } catch (error) {
      const failure = cannotWrite(parts.path, error);
      if (failure !== this.failure) listener.onFailure(failure, error);
      this.failure = failure;
      return;
    }
    if (this.failure) listener.onRecovery();
    this.failure = undefined;
  }

  /** Writes some batches, or throws. If a file has to be abandoned, it tries the next file at once. */
  async #writeSome(): Promise<void> {
    const { queue, parts } = this;
    let written = 0;
    while (written === 0 && queue.batches.length > 0) {
      queue.sealLast();
      written = await parts.write(queue.batches.slice(0, MAX_BATCHES));
    }
    queue.remove(written);
    if (written > 0) this.#syncAt = Math.min(this.#syncAt, performance.now() + SYNC);
    const losses = queue.takeLosses();
    if (losses) this.listener.onLosses(losses);
  }
}
