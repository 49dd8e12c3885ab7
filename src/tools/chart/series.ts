import type { PageLink, PageTrend } from './page/data.js';
import { GAP, SEAM, Trend } from './trend.js';

/** Of a text, this many characters are shown. */
const MAX_TEXT = 200;
/** A trend is never thinned below this many points, which is what two of its stretches may need. */
const FEWEST_POINTS = 16;

/** Sums are kept this much smaller, so that even the largest numbers do not overflow them. It costs no precision. */
const SCALE = 2 ** -64;

/** What all the series of a chart share. */
export interface Frame {
  /** Only what lies between these times is shown. */
  readonly from: number;
  readonly until: number;
  /** How many points, and how many changes of text, one series may hold while it is read. */
  readonly maxPoints: number;
  readonly maxChanges: number;
}

type ShownValue = number | string | undefined;

/**
 * All that the page shows of one link: a trend of its numbers, a list of its texts, and their statistics. It is given
 * the rows in turn, and each value holds until the next row.
 */
export class Series {
  /** Whether a log records when the link ran. The logs of `dde watch` do not. */
  hasStates = false;
  /** Whether the link has had a number whose comma can only be a decimal mark. */
  usesComma = false;
  isRunning = false;
  /** The time of the link's latest row. */
  reached = -Infinity;

  /**
   * The last value, which is kept through a gap for `resume`. The logger usually repeats the value in a `holds` row,
   * but not after a pause of the logger itself, and not if the value is long.
   */
  #latest: ShownValue;
  /** What the chart shows from `#since` on. In a gap that is nothing. */
  #shown: ShownValue;
  #since = -Infinity;
  #runningTime = 0;

  readonly #trend = new Trend();
  #count = 0;
  #sum = 0;
  #minimum = Infinity;
  #maximum = -Infinity;
  /** For the mean over time: how long numbers were shown, and the sum of each number times how long it was shown. */
  #heldTime = 0;
  #heldSum = 0;

  #changes: [time: number, text: string | null][] = [];
  /** How many changes have been left out. */
  #moreChanges = 0;
  #hasText = false;
  /** The text of the last change. */
  #text: string | null = null;

  constructor(
    readonly name: string,
    private readonly frame: Frame,
  ) {}

  value(time: number, value: number | string): void {
    this.hold(time, value);
    if (typeof value !== 'number' || time < this.frame.from || time > this.frame.until) return;
    this.#count++;
    this.#sum += value * SCALE;
  }

  /** The link has started, and has no value yet. If it was running already, it keeps its value. */
  run(time: number): void {
    if (!this.isRunning) this.#latest = undefined;
    this.#change(time, this.#latest, true);
  }

  /** The link runs again after a gap, and its last value still holds. */
  resume(time: number): void {
    this.#change(time, this.#latest, true);
  }

  /** The link runs with a value that came earlier, and so is not counted again, or with no known value. */
  hold(time: number, value: ShownValue): void {
    this.#latest = value;
    this.#change(time, value, true);
  }

  stop(time: number): void {
    if (this.isRunning) this.#change(time, undefined, false);
  }

  /** Like `stop`, but `resume` will not bring the last value back. */
  end(time: number): void {
    this.stop(time);
    this.#latest = undefined;
  }

  /** @param bytes is this link's share of the page. */
  toPage(from: number, until: number, bytes: number): PageLink {
    const hasNumbers = this.#minimum <= this.#maximum;
    const share = hasNumbers && this.#hasText ? bytes / 2 : bytes;
    while (this.#changes.length > 2 && sizeOf(this.#changes) > share) this.#cutChanges(0.75 * this.#changes.length);
    const runningShare = until > from ? Math.min(1, this.#runningTime / (until - from)) : 1;
    return {
      name: this.name,
      running: this.hasStates ? runningShare : null,
      trend: hasNumbers ? this.#trendWithin(from, share) : null,
      changes: this.#hasText ? this.#changes : [],
      moreChanges: this.#moreChanges,
    };
  }

  /** Drops points and changes, if there are more than the frame allows. */
  shrink(): void {
    if (this.#trend.times.length > this.frame.maxPoints) this.#trend.thin(this.frame.maxPoints / 2);
    if (this.#changes.length > this.frame.maxChanges) this.#cutChanges(this.frame.maxChanges / 2);
  }

  /** Accounts for the time since the last change, and shows `value` from now on. */
  #change(time: number, value: ShownValue, isRunning: boolean): void {
    const { from, until } = this.frame;
    const shown = this.#shown;
    const held = Math.min(time, until) - Math.max(this.#since, from);
    const isSeam = isRunning && time - this.#since <= SEAM;
    if (held > 0 && (this.isRunning || isSeam)) this.#runningTime += held;
    if (held > 0 && typeof shown === 'number') {
      this.#heldTime += held;
      this.#heldSum += held * (shown * SCALE);
    }
    // What came before the frame is shown from its start.
    if (held > 0 && this.#since < from) this.#plot(from, shown);
    if (time >= from && time <= until) this.#plot(time, value);
    this.#shown = value;
    this.#since = time;
    this.reached = Math.max(this.reached, time);
    this.isRunning = isRunning;
  }

  #plot(time: number, value: ShownValue): void {
    if (typeof value === 'number') {
      this.#trend.add(time, value);
      if (value < this.#minimum) this.#minimum = value;
      if (value > this.#maximum) this.#maximum = value;
      // Among numbers, a text such as #N/A is listed each time that it comes.
      this.#text = null;
    } else {
      if (this.#trend.times.length > 0) this.#trend.add(time, GAP);
      this.#listText(time, value ?? null);
    }
    this.shrink();
  }

  /** Adds to the list of changes, in which `null` is a gap. */
  #listText(time: number, text: string | null): void {
    const [lastTime = NaN, lastText] = this.#changes.at(-1) ?? [];
    // The step from one day's file to the next is not listed as a gap.
    if (text !== null && lastText === null && Math.abs(time - lastTime) <= SEAM) {
      this.#changes.pop();
      this.#text = this.#changes.at(-1)?.[1] ?? null;
    }
    if (text === this.#text) return;
    this.#text = text;
    this.#hasText = true;
    this.#changes.push([time, text === null ? null : shortened(text)]);
  }

  /** Keeps the first changes and the latest. */
  #cutChanges(kept: number): void {
    const half = Math.max(1, Math.floor(kept / 2));
    this.#moreChanges += this.#changes.splice(half, this.#changes.length - 2 * half).length;
  }

  #meanOf(sum: number, weight: number): number {
    return Math.min(this.#maximum, Math.max(this.#minimum, sum / weight / SCALE));
  }

  /** Thins the trend until its JSON fits in so many bytes. */
  #trendWithin(from: number, bytes: number): PageTrend {
    const trend = this.#trend;
    for (let most = trend.times.length; ; most *= 0.8) {
      trend.thin(Math.max(most, FEWEST_POINTS));
      const steps = trend.times.map((time, at) => time - (trend.times[at - 1] ?? from));
      const values = trend.values.map((value) => (Number.isNaN(value) ? null : value));
      const size = sizeOf(steps) + sizeOf(values);
      most = Math.min(most, (1.2 * steps.length * bytes) / size);
      if (size > bytes && steps.length > FEWEST_POINTS) continue;
      const meanOfValues = this.#count > 0 ? this.#meanOf(this.#sum, this.#count) : this.#minimum;
      const mean = this.#heldTime > 0 ? this.#meanOf(this.#heldSum, this.#heldTime) : meanOfValues;
      const extremes = { minimum: this.#minimum, maximum: this.#maximum };
      return { count: this.#count, ...extremes, mean, meanOfValues, thinnedTo: trend.stretch, steps, values };
    }
  }
}

function shortened(text: string): string {
  if (text.length <= MAX_TEXT) return text;
  // The Buffer makes a copy. A slice alone would keep all of the long text in memory.
  return Buffer.from(`${text.slice(0, MAX_TEXT)}…`).toString();
}

/** JSON for the page. It has no `<`, so no logged text can end the script element that holds it. */
export function pageJson(value: unknown): string {
  return JSON.stringify(value).replaceAll('<', '\\u003c');
}

function sizeOf(value: unknown): number {
  return Buffer.byteLength(pageJson(value));
}
