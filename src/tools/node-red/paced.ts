import { Fifo } from '../../common/queues/fifo.js';
import { isFull } from '../../common/rules/limits.js';
import type { WatchUpdate } from '../../index.js';

/** The updates that are passed on in one turn of the event loop, which the editor and all other flows share. */
const PER_TURN = 250;
const MAX_WAITING = 500_000;

/** Spreads a burst of updates over many turns of the event loop, in order. */
export class PacedUpdates {
  readonly #waiting = new Fifo<WatchUpdate>();
  #bytes = 0;
  #passedThisTurn = 0;
  #nextTurn: NodeJS.Immediate | undefined;

  constructor(private readonly pass: (update: WatchUpdate) => void) {}

  add(update: WatchUpdate): void {
    // At the limit, updates go on as fast as they come. That loses none, and slows the reading of more.
    while (isFull(this.#waiting.length, this.#bytes, update.data.length, MAX_WAITING)) this.#passOldest();
    this.#waiting.push(update);
    this.#bytes += update.data.length;
    this.#passSome();
  }

  /** Returns how many updates were still waiting. */
  close(): number {
    clearImmediate(this.#nextTurn);
    return this.#waiting.takeAll().length;
  }

  #passSome(): void {
    while (this.#waiting.length > 0 && this.#passedThisTurn < PER_TURN) this.#passOldest();
  }

  #passOldest(): void {
    const update = this.#waiting.shift()!;
    this.#bytes -= update.data.length;
    this.#passedThisTurn++;
    this.#nextTurn ??= setImmediate(() => {
      this.#nextTurn = undefined;
      this.#passedThisTurn = 0;
      this.#passSome();
    });
    this.pass(update);
  }
}
