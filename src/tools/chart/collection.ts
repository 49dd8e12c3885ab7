import { basename } from 'node:path';
import { quote } from '../../common/rules/printable.js';
import { IpcError, parseNumber } from '../../index.js';
import { Series, type Frame } from './series.js';
import type { Source } from './sources.js';

const MAX_SERIES = 10_000;
/** The most points, and changes of text, that all the series together hold while the logs are read. */
const MAX_POINTS = 1_200_000;
const MAX_CHANGES = 200_000;

const SIMPLE_NUMBER = /^-?\d{1,15}(\.\d+)?$/;
/** A number as the logger writes it with `--decimal ,`. It must not match with a space at the end: see `rows.ts`. */
const CONVERTED = /^[+-]?(\d{1,300},\d*|,\d+)(e[+-]?\d\d?)?$/i;
/** A number such as 1,234, which is over a thousand in English, and just over one in German. */
const TWO_WAYS = /^\s*[+-]?[1-9]\d{0,2},\d{3}\s*$/;

/** The series of a chart, by name. */
export class Collection implements Frame {
  maxPoints = 0;
  maxChanges = 0;
  readonly series: Series[] = [];
  /** The times of the first row and the last. */
  first = Infinity;
  last = -Infinity;
  /** A value that was left as text, since it could be either of two numbers. */
  ambiguous: string | undefined;
  /** What the user should know of logs that cover the same time. */
  readonly overlaps = new Set<string>();
  /** The names in the logs, up to a limit. */
  readonly names = new Set<string>();
  /** The series by their names on the page. */
  readonly #byName = new Map<string, Series>();
  /** The series by a log's origin, together with the link's name in that log. */
  readonly #byOrigin = new Map<string, Series>();

  constructor(
    readonly from: number,
    readonly until: number,
    private readonly only: readonly string[] | undefined,
    private readonly decimal: '.' | ',' | undefined,
  ) {}

  /**
   * The series for a name that a file first has at this time, or `null` if `--only` leaves that name out. Logs that
   * follow each other share a series. Logs that overlap, as those of two loggers or a copy do, are kept apart.
   */
  seriesFor(name: string, { origin, path, kind }: Source, time: number): Series | null {
    const isWanted = this.only?.some((wanted) => isCalled(name, wanted)) ?? true;
    if (isWanted || this.names.size < MAX_SERIES) this.names.add(name);
    if (!isWanted) return null;
    const key = `${origin}\0${name}`;
    let series = this.#byOrigin.get(key);
    if (series && series.reached > time && kind !== 'interval') {
      this.overlaps.add(`the times of ${quote(basename(path))} come twice, as after a clock was set back`);
    }
    series ??= this.#byName.get(name) ?? this.#add(name);
    if (!this.#byOrigin.has(key) && series.reached > time) {
      this.overlaps.add(`${quote(basename(origin))} covers the same time as another log, so its links are shown apart`);
      series = this.#add(`${name} (${basename(origin)})`);
    }
    this.#byOrigin.set(key, series);
    series.hasStates ||= kind === 'values' || kind === 'interval';
    return series;
  }

  noteTime(time: number): void {
    if (time < this.first) this.first = time;
    if (time > this.last) this.last = time;
  }

  /** @param mayBeConverted whether the logger may have put a comma in place of a number's point. */
  numberIn(text: string, series: Series, mayBeConverted: boolean): number | undefined {
    const { decimal } = this;
    if (mayBeConverted && CONVERTED.test(text)) return Number(text.replace(',', '.'));
    if (decimal) return parseNumber(text, { decimal }) ?? parseNumber(text);
    if (!text.includes(',')) return SIMPLE_NUMBER.test(text) ? Number(text) : parseNumber(text);
    if (!series.usesComma && TWO_WAYS.test(text)) {
      this.ambiguous ??= text.trim();
      return undefined;
    }
    const withComma = parseNumber(text, { decimal: ',' });
    series.usesComma ||= withComma !== undefined;
    return withComma ?? parseNumber(text, { decimal: '.' });
  }

  #add(name: string): Series {
    if (this.series.length === MAX_SERIES) {
      throw new IpcError('OVERFLOW', `the logs have more than ${MAX_SERIES} links. Pick some with --only`);
    }
    const series = new Series(name, this);
    this.#byName.set(name, series);
    this.series.push(series);
    const count = this.series.length;
    this.maxPoints = Math.min(200_000, MAX_POINTS / count);
    this.maxChanges = Math.min(4000, MAX_CHANGES / count);
    // Each series now has a smaller share. To visit them all for every new series would be slow.
    const hasDoubled = Number.isInteger(Math.log2(count));
    if (hasDoubled) for (const each of this.series) each.shrink();
    return series;
  }
}

/** Whether `--only` means this name. Case does not matter, and a link can also be named by its item alone. */
export function isCalled(name: string, wanted: string): boolean {
  const lower = name.toLowerCase();
  const sought = wanted.toLowerCase();
  return lower === sought || (lower.includes('|') && lower.endsWith(`!${sought}`));
}
