// The line of a link's numbers, in bounded memory: every point while they fit, and otherwise a band for each stretch.

import { sizeOf, type PageLine } from '../page/data.js';

/** Sums are kept this much smaller, so that even the largest numbers do not overflow them. It costs no precision. */
export const SCALE = 2 ** -64;
/** However small its share of the page, a line may have this many points. */
const FEWEST_POINTS = 32;

/** What one link may hold while the logs are read. It shrinks as more links are found. */
export interface Room {
  readonly points: number;
}

export class Trend {
  /** Each value holds until the next time. NaN is no value. */
  #times: number[] = [];
  #values: number[] = [];
  #end = NaN;
  #bands: Bands | undefined;

  constructor(private readonly room: Room) {}

  /** Is given times that never go back. */
  hold(from: number, until: number, value: number): void {
    if (this.#bands) return this.#bands.add(from, until, value);
    if (from > this.#end) this.#addPoint(this.#end, NaN);
    if (value !== this.#values.at(-1)) this.#addPoint(from, value);
    this.#end = until;
    if (this.#times.length > this.room.points) this.#thin();
  }

  /**
   * The line in about so many bytes of JSON.
   * @param asShares whether a stretch is to give the share of its time that had a value, in place of the mean.
   */
  toPage(from: number, bytes: number, asShares: boolean): PageLine {
    for (;;) {
      const line = this.#bands?.toPage(from, asShares) ?? this.#pointsToPage(from);
      if (line.values.length <= FEWEST_POINTS || sizeOf(line) <= bytes) return line;
      if (this.#bands) this.#bands.widen();
      else this.#thin();
    }
  }

  #addPoint(time: number, value: number): void {
    this.#times.push(time);
    this.#values.push(value);
  }

  #thin(): void {
    const times = this.#times;
    const bands = new Bands(times[0]!, this.#end, this.room);
    this.#values.forEach((value, at) => {
      if (!Number.isNaN(value)) bands.add(times[at]!, times[at + 1] ?? this.#end, value);
    });
    this.#bands = bands;
    this.#times = [];
    this.#values = [];
  }

  #pointsToPage(from: number): PageLine {
    const times = [...this.#times, this.#end];
    const steps = times.map((time, at) => time - (times[at - 1] ?? from));
    const values = this.#values.map((value) => (Number.isNaN(value) ? null : value));
    return { stretch: 0, steps, values: [...values, null] };
  }
}

/** Where each figure of a stretch lies among its four. */
const LOW = 0;
const HIGH = 1;
const SUM = 2;
const HELD = 3;
const FIGURES = 4;

/** Equal stretches of time, which double in length whenever there would be too many. */
class Bands {
  /** In milliseconds, and a power of two, so that the stretches of all links meet at the same times. */
  #stretch = 1;
  /** The number of the first stretch, counted from 1970. */
  #first: number;
  /** For each stretch: its lowest and highest value, the sum of each value times how long it held, and that time. */
  #figures: number[] = [];

  constructor(
    start: number,
    end: number,
    private readonly room: Room,
  ) {
    this.#first = start;
    this.#makeRoomFor(end);
  }

  add(from: number, until: number, value: number): void {
    this.#makeRoomFor(until);
    const stretch = this.#stretch;
    let start = from;
    do {
      const number = Math.floor(start / stretch);
      const end = Math.min(until, (number + 1) * stretch);
      this.#merge(number, value, value, (end - start) * (value * SCALE), end - start);
      start = end;
    } while (start < until);
  }

  /** Joins each two stretches into one. */
  widen(): void {
    const figures = this.#figures;
    const first = this.#first;
    this.#stretch *= 2;
    this.#first = Math.floor(first / 2);
    this.#figures = [];
    for (let at = 0; at < figures.length; at += FIGURES) {
      const number = Math.floor((first + at / FIGURES) / 2);
      this.#merge(number, figures[at + LOW]!, figures[at + HIGH]!, figures[at + SUM]!, figures[at + HELD]!);
    }
  }

  toPage(from: number, asShares: boolean): PageLine {
    const stretch = this.#stretch;
    const figures = this.#figures;
    const values: (number | null)[] = [];
    const lows: number[] = [];
    const highs: number[] = [];
    for (let at = 0; at < figures.length; at += FIGURES) {
      const low = figures[at + LOW]!;
      const high = figures[at + HIGH]!;
      const held = figures[at + HELD]!;
      lows.push(low);
      highs.push(high);
      if (low > high) values.push(null);
      else if (asShares) values.push(Math.floor((1000 * held) / stretch) / 1000);
      else values.push(shortMean(figures[at + SUM]! / held / SCALE, low, high));
    }
    const line = { stretch, steps: [this.#first * stretch - from], values };
    return asShares ? line : { ...line, lows, highs };
  }

  /** A stretch takes the room of three points. */
  #makeRoomFor(time: number): void {
    while (3 * (time / this.#stretch - this.#first) > this.room.points) this.widen();
  }

  #merge(number: number, low: number, high: number, sum: number, held: number): void {
    const figures = this.#figures;
    const at = (number - this.#first) * FIGURES;
    while (figures.length <= at) figures.push(Infinity, -Infinity, 0, 0);
    if (low < figures[at + LOW]!) figures[at + LOW] = low;
    if (high > figures[at + HIGH]!) figures[at + HIGH] = high;
    figures[at + SUM]! += sum;
    figures[at + HELD]! += held;
  }
}

/** Rounds a mean to within a hundredth of its band. Values that held for no time have no mean, and give the lowest. */
function shortMean(mean: number, low: number, high: number): number {
  const scale = 10 ** Math.max(0, 2 - Math.floor(Math.log10(high - low)));
  const rounded = Math.round(mean * scale) / scale;
  return Number.isNaN(rounded) ? low : Math.min(high, Math.max(low, rounded));
}
