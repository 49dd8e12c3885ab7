/** A queue that keeps its later calls back for a turn. */
export interface TurnKeeper {
  release(turn: Turn): void;
}

/**
 * A place among a connection's calls, for a call that may be refused and then made again in another form. Both tries
 * go through methods that a user may have overridden, so the turn is no argument: it is current while a try is made.
 */
export class Turn {
  static #current: Turn | undefined;
  /** The queue that took the first try. There is none if that has not come as far, as behind an `await`. */
  keeper: TurnKeeper | undefined;

  static get current(): Turn | undefined {
    return Turn.#current;
  }

  /** The calls that `work` makes before it returns belong to this turn. */
  take<T>(work: () => T): T {
    const outer = Turn.#current;
    Turn.#current = this;
    try {
      return work();
    } finally {
      Turn.#current = outer;
    }
  }

  /** Lets later calls go. */
  end(): void {
    this.keeper?.release(this);
  }
}
