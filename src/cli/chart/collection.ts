import { IpcError } from '../../common/rules/errors.js';
import { parseNumber } from '../../index.js';
import { Series, type Frame } from './series.js';

const MAX_SERIES = 10_000;
/** For all the series together, while they are read. */
const MAX_POINTS = 2_000_000;
const MAX_CHANGES = 200_000;

const SIMPLE_NUMBER = /^-?\d{1,15}([.,]\d+)?$/;
/** In English that is a thousand and more, and in German one and a bit. */
const TWO_WAYS = /^\s*[+-]?[1-9]\d{0,2},\d{3}\s*$/;

export interface Selection {
  readonly from: number;
  readonly until: number;
  readonly only: readonly string[] | undefined;
  readonly decimal: '.' | ',' | undefined;
}

/** The series of a chart, by name. */
export class Collection implements Frame {
  readonly from: number;
  readonly until: number;
  maxPoints = 0;
  maxChanges = 0;
  readonly series: Series[] = [];
  /** The times of the first row and the last. */
  first = Infinity;
  last = -Infinity;
  /** A value that was left as text, since it could be either of two numbers. */
  ambiguous: string | undefined;
  /** Those that were not asked for have `null`. */
  readonly #byName = new Map<string, Series | null>();

  constructor(private readonly selection: Selection) {
    this.from = selection.from;
    this.until = selection.until;
  }

  get names(): string[] {
    return [...this.#byName.keys()];
  }

  named(name: string): Series | null {
    const known = this.#byName.get(name);
    return known === undefined ? this.#add(name) : known;
  }

  noteTime(time: number): void {
    if (time < this.first) this.first = time;
    if (time > this.last) this.last = time;
  }

  /** @param commaIsDecimal whether the file shows that, by separating its cells with a semicolon. */
  addValue(series: Series, time: number, text: string, commaIsDecimal: boolean): void {
    series.value(time, this.#numberIn(text, series, commaIsDecimal) ?? text);
  }

  #numberIn(text: string, series: Series, commaIsDecimal: boolean): number | undefined {
    const { decimal } = this.selection;
    if (!text.includes(',')) return SIMPLE_NUMBER.test(text) ? Number(text) : parseNumber(text);
    if (decimal) return parseNumber(text, { decimal });
    if (commaIsDecimal && SIMPLE_NUMBER.test(text)) return Number(text.replace(',', '.'));
    if (!series.usesComma && TWO_WAYS.test(text)) {
      this.ambiguous ??= text;
      return undefined;
    }
    const withComma = parseNumber(text, { decimal: ',' });
    series.usesComma ||= withComma !== undefined;
    return withComma ?? parseNumber(text, { decimal: '.' });
  }

  #add(name: string): Series | null {
    const isWanted = this.selection.only?.some((wanted) => isCalled(name, wanted)) ?? true;
    if (isWanted && this.series.length === MAX_SERIES) {
      throw new IpcError('OVERFLOW', `the logs have more than ${MAX_SERIES} links. Pick some with --only`);
    }
    const series = isWanted ? new Series(name, this) : null;
    if (this.#byName.size < 100 * MAX_SERIES || series) this.#byName.set(name, series);
    if (!series) return null;
    const count = this.series.push(series);
    this.maxPoints = Math.min(200_000, MAX_POINTS / count);
    this.maxChanges = Math.min(4000, MAX_CHANGES / count);
    if (Number.isInteger(Math.log2(count))) for (const each of this.series) each.shrink();
    return series;
  }
}

/** In any case, and a link also by its item alone. */
export function isCalled(name: string, wanted: string): boolean {
  const [lower, sought] = [name.toLowerCase(), wanted.toLowerCase()];
  return lower === sought || (lower.includes('|') && lower.endsWith(`!${sought}`));
}
