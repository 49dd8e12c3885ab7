import type { PageLine } from './data.js';

/** What a line shows between two times: a value that held, or a band with its mean. */
export interface Piece {
  readonly from: number;
  readonly until: number;
  readonly value: number;
  readonly low: number;
  readonly high: number;
  readonly isBand: boolean;
}

/** A line of the page's data, by time. */
export class Line {
  /** The start of each value, and the end of the last. */
  readonly #times: number[] = [];

  constructor(
    private readonly line: PageLine,
    pageFrom: number,
  ) {
    let time = pageFrom;
    for (let at = 0; at <= line.values.length; at++) {
      time += line.steps[at] ?? line.stretch;
      this.#times.push(time);
    }
  }

  /** The pieces that have a value between these times, in order. */
  *between(from: number, until: number): Generator<Piece> {
    const { values, lows, highs, stretch } = this.line;
    const times = this.#times;
    for (let at = Math.max(0, this.#countBefore(from) - 1); at < values.length && times[at]! <= until; at++) {
      const value = values[at] ?? null;
      const hasEnded = times[at]! < from && times[at + 1]! <= from;
      if (value === null || hasEnded) continue;
      const band = { low: lows?.[at] ?? value, high: highs?.[at] ?? value, isBand: stretch > 0 };
      yield { from: times[at]!, until: times[at + 1]!, value, ...band };
    }
  }

  at(time: number): Piece | undefined {
    return [...this.between(time, time)].find(({ until }) => until > time);
  }

  #countBefore(time: number): number {
    let low = 0;
    let high = this.#times.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.#times[middle]! < time) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
