/** A point with this value starts a gap. */
export const GAP = NaN;
/**
 * The milliseconds from the end of one day's file to the start of the next. A break this short is not drawn as a gap.
 */
export const SEAM = 1;

/**
 * The points of a line, in bounded memory. Time is cut into stretches, which double in length whenever there are too
 * many points. Each stretch keeps its lowest point, its highest, its last and its first gap, so no spike is ever lost.
 */
export class Trend {
  times: number[] = [];
  values: number[] = [];
  /** The length of a stretch in milliseconds, or 0 while every point is kept. */
  stretch = 0;
  #isSorted = true;

  add(time: number, value: number): void {
    const sinceLast = time - this.times.at(-1)!;
    const followsSeam = sinceLast >= 0 && sinceLast <= SEAM && !Number.isNaN(value) && Number.isNaN(this.values.at(-1));
    if (followsSeam) {
      this.times.pop();
      this.values.pop();
    }
    const last = this.times.length - 1;
    if (last >= 0 && time < this.times[last]!) this.#isSorted = false;
    else if (last >= 0 && Object.is(value, this.values[last])) return;
    this.times.push(time);
    this.values.push(value);
  }

  /** Leaves at most so many points, in the order of their times. */
  thin(most: number): void {
    if (!this.#isSorted) this.#sort();
    if (this.times.length <= most) return;
    const span = this.times.at(-1)! - this.times[0]!;
    this.stretch = Math.max(this.stretch, 2 ** Math.max(0, Math.floor(Math.log2(span / most))));
    this.#keepExtremes();
    while (this.times.length > most) {
      this.stretch *= 2;
      this.#keepExtremes();
    }
  }

  /** Rows are out of order where a clock was set back, or where two logs overlap. */
  #sort(): void {
    const { times } = this;
    this.#keep([...times.keys()].sort((a, b) => times[a]! - times[b]!));
    this.#isSorted = true;
  }

  #keepExtremes(): void {
    const { times, stretch } = this;
    const kept: number[] = [];
    for (let start = 0, end = 0; start < times.length; start = end) {
      const limit = (Math.floor(times[start]! / stretch) + 1) * stretch;
      while (end < times.length && times[end]! < limit) end++;
      this.#pick(start, end, kept);
    }
    this.#keep(kept);
  }

  /** Adds to `kept` the indexes of the points that matter in one stretch, which runs from `start` to before `end`. */
  #pick(start: number, end: number, kept: number[]): void {
    const { values } = this;
    let lowest = -1;
    let highest = -1;
    let gap = -1;
    for (let at = start; at < end; at++) {
      const value = values[at]!;
      if (Number.isNaN(value)) {
        if (gap < 0) gap = at;
        continue;
      }
      if (lowest < 0 || value < values[lowest]!) lowest = at;
      if (highest < 0 || value > values[highest]!) highest = at;
    }
    // The point that ends a gap is kept too, or the gap would look longer than it was.
    const endsGap = start === 0 || Number.isNaN(values[start - 1]);
    for (let at = start; at < end; at++) {
      const isEdge = (at === start && endsGap) || at === gap || (gap >= 0 && at === gap + 1);
      if (isEdge || at === lowest || at === highest || at === end - 1) kept.push(at);
    }
  }

  #keep(places: readonly number[]): void {
    const { times, values } = this;
    this.times = places.map((at) => times[at]!);
    this.values = places.map((at) => values[at]!);
  }
}
