import type { Zone } from './data.js';

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

/** The distances between the marks of a time axis. */
const STEPS = [
  [1, 2, 5, 10, 20, 50, 100, 200, 500],
  [1, 2, 5, 10, 15, 30].map((count) => count * SECOND),
  [1, 2, 5, 10, 15, 30].map((count) => count * MINUTE),
  [1, 2, 3, 6, 12].map((count) => count * HOUR),
  [1, 2, 7, 14, 28, 91, 364].map((count) => count * DAY),
].flat();

/** Times as the log has them, whatever the time zone of the browser. */
export class Clock {
  constructor(private readonly zones: readonly Zone[]) {}

  /** As in `2026-12-21 09:20:46.664`. */
  text(time: number): string {
    return new Date(time + this.#offsetAt(time)).toISOString().slice(0, 23).replace('T', ' ');
  }

  /** The first `length` characters of a time: by default, to the second. With several time zones, it names the zone. */
  label(time: number, length = 19): string {
    const text = this.text(time).slice(0, length);
    return this.zones.length > 1 ? `${text} ${this.zone(time)}` : text;
  }

  zone(time: number): string {
    const offset = this.#offsetAt(time);
    if (offset === 0) return 'UTC';
    return `UTC${offset < 0 ? '-' : '+'}${new Date(Math.abs(offset)).toISOString().slice(11, 16)}`;
  }

  /** About `count` round times, for the marks of an axis. */
  marks(from: number, until: number, count: number): number[] {
    const step = STEPS.find((each) => each * count >= until - from) ?? (until - from) / count;
    const offsets = new Set(this.zones.map(({ offset }) => offset));
    const marks: number[] = [];
    for (const offset of offsets) {
      for (let time = Math.ceil((from + offset) / step) * step - offset; time <= until; time += step) {
        if (this.#offsetAt(time) === offset) marks.push(time);
      }
    }
    return marks.sort((a, b) => a - b);
  }

  /** As short as the marks allow: the date only at midnight, and seconds only where they differ. */
  markTexts(marks: readonly number[]): string[] {
    const texts = marks.map((mark) => this.text(mark));
    // Where a text ends after its milliseconds, its seconds, and its minutes.
    let end = 23;
    if (texts.every((text) => text.endsWith('.000'))) end = 19;
    if (texts.every((text) => text.endsWith(':00.000'))) end = 16;
    return texts.map((text) => (text.endsWith('00:00:00.000') ? text.slice(0, 10) : text.slice(11, end)));
  }

  #offsetAt(time: number): number {
    return (this.zones.findLast(({ start }) => start <= time) ?? this.zones[0]!).offset;
  }
}

/** In its two largest units, as in `3 h 20 min`. */
export function durationText(duration: number): string {
  const units = [
    [DAY, 'd'],
    [HOUR, 'h'],
    [MINUTE, 'min'],
    [SECOND, 's'],
  ] as const;
  if (duration < MINUTE) return `${duration / SECOND} s`;
  const at = units.findIndex(([size]) => duration >= size);
  const [large, largeUnit] = units[at]!;
  const [small, smallUnit] = units[at + 1]!;
  const total = Math.round(duration / small) * small;
  const rest = total % large === 0 ? '' : ` ${(total % large) / small} ${smallUnit}`;
  return `${Math.floor(total / large)} ${largeUnit}${rest}`;
}
