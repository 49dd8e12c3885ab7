/** How long updates wait for a client whose calls follow each other without a break. */
const MAX_HOLD = 2000;

/**
 * Some clients take whatever comes after a call for its answer, so an update at that moment breaks them. Updates
 * therefore wait from the arrival of a call until its answer, and a moment more, as calls come in bursts.
 */
export class QuietGate {
  #unanswered = 0;
  #answeredAt = -Infinity;
  #heldSince: number | undefined;
  #waiting = false;

  /** @param quiet is that moment, in milliseconds. `onQuiet` is called when it may have passed. */
  constructor(
    private readonly quiet: number,
    private readonly onQuiet: () => void,
  ) {}

  called(): void {
    this.#unanswered++;
  }

  answered(): void {
    this.#unanswered--;
    this.#answeredAt = performance.now();
  }

  /** Whether the updates that are waiting may go. */
  opens(): boolean {
    const now = performance.now();
    const overdue = now - (this.#heldSince ??= now) >= MAX_HOLD;
    if (this.#unanswered > 0) return false;
    if (overdue || now - this.#answeredAt >= this.quiet) {
      this.#heldSince = undefined;
      return true;
    }
    // A call that has already arrived is read first.
    if (!this.#waiting) setTimeout(() => setImmediate(this.#wake), this.quiet);
    this.#waiting = true;
    return false;
  }

  readonly #wake = (): void => {
    this.#waiting = false;
    this.onQuiet();
  };
}
