// All that the page shows of one link: its figures, its gaps, the trend of its numbers, and its states or texts.

import { sizeOf, type PageChange, type PageLink, type PageState, type PageTrend } from '../page/data.js';
import { SCALE, Trend } from './trend.js';

/** Of a text, this many characters are shown. */
const MAX_TEXT = 200;
/** A link with more different texts than this gets no strip of states. */
const MAX_STATES = 8;
const ON = /^\s*(true|on|1)\s*$/i;
const OFF = /^\s*(false|off|0)\s*$/i;

type Gap = [from: number, until: number];

/** Shares out the page, and the memory while the logs are read, among the links. */
export class Shares {
  points = 0;
  changes = 0;
  gaps = 0;
  bytes = 0;
  #links = 0;

  constructor(private readonly pageBytes = 9_000_000) {}

  addLink(): void {
    this.#links++;
    const shareOf = (all: number, most: number): number => Math.floor(Math.min(most, all / this.#links));
    this.points = shareOf(800_000, 100_000);
    this.changes = shareOf(200_000, 4000);
    this.gaps = shareOf(200_000, 1000);
    this.bytes = shareOf(this.pageBytes, 1_000_000);
  }
}

/** One of a link's few texts, and when it held. */
interface State {
  time: number;
  readonly trend: Trend;
}

/** Whether these are two spellings of one word for on or off. */
function isSameWord(a: number | string, b: number | string): boolean {
  const [one, other] = [a, b].map((value) => String(value).trim().toLowerCase());
  return one === other && (ON.test(one!) || OFF.test(one!));
}

export class Series {
  /** The time of the first value, and the end of the last. */
  #start = NaN;
  #end = NaN;
  #loggedTime = 0;
  #last: number | string | null = null;
  /** The gaps between those two times. */
  #gaps: Gap[] = [];
  #moreGaps = 0;

  readonly #trend: Trend;
  #minimum = Infinity;
  #maximum = -Infinity;
  #count = 0;
  #sum = 0;
  /** For the mean over time: how long numbers held, and the sum of each number times how long it held. */
  #heldTime = 0;
  #heldSum = 0;

  /** It is dropped once there are too many states. */
  #states: Map<number | string, State> | undefined = new Map();
  /** It is dropped at the first value that is neither on nor off. */
  #onOff: { timeOn: number; starts: number; isOff: boolean } | undefined = { timeOn: 0, starts: 0, isOff: false };
  readonly #changes: PageChange[] = [];
  #moreChanges = 0;

  constructor(private readonly shares: Shares) {
    shares.addLink();
    this.#trend = new Trend(shares);
  }

  /**
   * Is given times that never go back.
   * @param isNew whether the value came at `from`, and was not just repeated there.
   */
  hold(from: number, until: number, value: number | string, isNew: boolean): void {
    if (this.#last === null) this.#start = from;
    if (from > this.#end) this.#addGap(this.#end, from);
    this.#end = until;
    this.#loggedTime += until - from;
    if (this.#onOff) this.#holdOnOrOff(from, until, value);
    if (typeof value === 'number') this.#holdNumber(from, until, value, isNew);
    else this.#holdText(from, until, value);
  }

  toPage(from: number, until: number): Omit<PageLink, 'name' | 'addresses' | 'gaps'> & { gaps: Gap[] } {
    const hasValue = this.#last !== null;
    const hasNumbers = this.#minimum <= this.#maximum;
    const changes = this.#changes;
    const states = [...(this.#states ?? [])];
    const bytes = this.shares.bytes / (Number(hasNumbers) + Number(changes.length > 0) + states.length);
    while (changes.length > 2 && sizeOf(changes) > bytes) this.#cutChanges(0.75 * changes.length);
    if (!hasValue) this.#addGap(from, until);
    if (from < this.#start) this.#addGap(from, this.#start);
    if (this.#end < until) this.#addGap(this.#end, until);
    this.#cutGaps();
    const stateOf = ([value, { time, trend }]: [number | string, State]): PageState => ({
      text: String(value),
      isOn: this.#onOff ? ON.test(String(value)) : null,
      time,
      ...trend.toPage(from, bytes, true),
    });
    return {
      logged: until > from ? this.#loggedTime / (until - from) : Number(hasValue),
      last: this.#last,
      onOff: hasValue && this.#onOff ? { timeOn: this.#onOff.timeOn, starts: this.#onOff.starts } : null,
      trend: hasNumbers ? this.#trendToPage(from, bytes) : null,
      states: states.map(stateOf),
      changes,
      moreChanges: this.#moreChanges,
      gaps: this.#gaps,
      moreGaps: this.#moreGaps,
    };
  }

  #holdNumber(from: number, until: number, value: number, isNew: boolean): void {
    this.#last = value;
    this.#trend.hold(from, until, value);
    if (value < this.#minimum) this.#minimum = value;
    if (value > this.#maximum) this.#maximum = value;
    this.#heldTime += until - from;
    this.#heldSum += (until - from) * (value * SCALE);
    if (!isNew) return;
    this.#count++;
    this.#sum += value * SCALE;
  }

  #holdText(from: number, until: number, whole: string): void {
    // The Buffer makes a copy. A slice alone would keep all of a long text in memory.
    const text = whole.length > MAX_TEXT ? Buffer.from(`${whole.slice(0, MAX_TEXT)}…`).toString() : whole;
    const before = this.#changes.at(-1);
    if (text === this.#last && before![2] === from) before![2] = until;
    else this.#changes.push([from, text, until]);
    if (this.#changes.length > this.shares.changes) this.#cutChanges(this.shares.changes / 2);
    this.#last = text;
    this.#holdState(from, until, text);
  }

  #holdOnOrOff(from: number, until: number, value: number | string): void {
    const onOff = this.#onOff!;
    const isText = typeof value === 'string';
    const isOn = isText ? ON.test(value) : value === 1;
    const isOff = isText ? OFF.test(value) : value === 0;
    if (!isOn && !isOff) {
      this.#onOff = undefined;
      // Beside other values, these are plain numbers.
      this.#states?.delete(0);
      this.#states?.delete(1);
      return;
    }
    if (isOn) onOff.timeOn += until - from;
    if (isOn && onOff.isOff) onOff.starts++;
    onOff.isOff = isOff;
    if (!isText) this.#holdState(from, until, value);
  }

  #holdState(from: number, until: number, value: number | string): void {
    const states = this.#states;
    if (!states) return;
    const key = states.has(value) ? value : ([...states.keys()].find((each) => isSameWord(each, value)) ?? value);
    if (!states.has(key)) states.set(key, { time: 0, trend: new Trend(this.shares) });
    const state = states.get(key)!;
    state.time += until - from;
    state.trend.hold(from, until, 1);
    if (states.size > MAX_STATES) this.#states = undefined;
  }

  #addGap(from: number, until: number): void {
    this.#gaps.push([from, until]);
    if (this.#gaps.length > 2 * this.shares.gaps) this.#cutGaps();
  }

  /** Keeps the longest gaps, in the order of their times. */
  #cutGaps(): void {
    const lengthOf = ([from, until]: Gap): number => until - from;
    this.#gaps.sort((a, b) => lengthOf(b) - lengthOf(a));
    this.#moreGaps += this.#gaps.splice(this.shares.gaps).length;
    this.#gaps.sort((a, b) => a[0] - b[0]);
  }

  /** Keeps the first changes and the latest. */
  #cutChanges(kept: number): void {
    const half = Math.max(1, Math.floor(kept / 2));
    this.#moreChanges += this.#changes.splice(half, this.#changes.length - 2 * half).length;
  }

  #trendToPage(from: number, bytes: number): PageTrend {
    const minimum = this.#minimum;
    const maximum = this.#maximum;
    const meanOf = (sum: number, weight: number): number => Math.min(maximum, Math.max(minimum, sum / weight / SCALE));
    const meanOfValues = this.#count > 0 ? meanOf(this.#sum, this.#count) : minimum;
    const mean = this.#heldTime > 0 ? meanOf(this.#heldSum, this.#heldTime) : meanOfValues;
    return { count: this.#count, minimum, maximum, mean, meanOfValues, ...this.#trend.toPage(from, bytes, false) };
  }
}
