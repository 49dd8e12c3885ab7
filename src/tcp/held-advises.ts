import { Encoder } from './encoder.js';
import { CLASSIC } from './layouts.js';
import type { Message } from './messages.js';

/** How long after a reply a stock client is given to make its next call. */
const QUIET = 10;
/** How long updates wait for a client whose calls follow each other without a break. */
const MAX_HOLD = 2000;

/**
 * A classic wx client takes the next byte after a call for its reply, so an advise at that moment breaks it. Advises
 * therefore wait from the arrival of a call until its reply is written, and a moment more, as calls come in bursts.
 */
export class HeldAdvises {
  readonly #encoder = new Encoder();
  readonly #release: (chunks: Buffer[]) => void;
  #unanswered = 0;
  #answeredAt = -Infinity;
  #heldSince = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(release: (chunks: Buffer[]) => void) {
    this.#release = release;
  }

  get length(): number {
    return this.#encoder.length;
  }

  /** Whether a handler has to finish before anything can leave. */
  get blocked(): boolean {
    return this.#unanswered > 0;
  }

  called(): void {
    this.#unanswered++;
  }

  answered(): void {
    this.#unanswered--;
    this.#answeredAt = performance.now();
    if (this.length > 0) this.#check();
  }

  /** Returns whether it took the advise. If not, the advise can go now. */
  hold(advise: Message): boolean {
    if (this.length === 0) {
      if (!this.blocked && performance.now() - this.#answeredAt >= QUIET) return false;
      this.#heldSince = performance.now();
    }
    this.#encoder.add(CLASSIC.toClient, advise);
    if (!this.#timer) this.#check();
    return true;
  }

  releaseNow(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.length > 0) this.#release(this.#encoder.take());
  }

  #check(): void {
    if (this.blocked) return;
    const now = performance.now();
    if (now - this.#answeredAt >= QUIET || now - this.#heldSince >= MAX_HOLD) return this.releaseNow();
    this.#timer ??= setTimeout(() => {
      // A call that has already arrived is read first.
      setImmediate(() => {
        this.#timer = undefined;
        this.#check();
      });
    }, QUIET);
  }
}
