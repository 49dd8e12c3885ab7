// What `dde chart` puts into its page, for the page's script to draw. Times are in milliseconds since 1970.

export interface PageData {
  readonly from: number;
  readonly until: number;
  /** From each `start` on, the log's clock was `offset` ahead of UTC. Oldest first. */
  readonly zones: readonly Zone[];
  /** What was left out or guessed. */
  readonly notes: readonly string[];
  /** A sentence that says how to make a page of a shorter time. */
  readonly lookCloser: string;
  readonly links: readonly PageLink[];
}

export interface Zone {
  readonly start: number;
  readonly offset: number;
}

export interface PageLink {
  readonly name: string;
  /** What the name has stood for, if it is a label. */
  readonly addresses: readonly string[];
  /** The share of the time for which its value is known, from 0 to 1, if the log records gaps. */
  readonly logged: number | null;
  readonly last: number | string | null;
  /** For a link that was only ever on or off. */
  readonly onOff: { readonly timeOn: number; readonly starts: number } | null;
  readonly trend: PageTrend | null;
  /** Its texts, if it has few. A link that is on or off has its 1 and 0 here too. */
  readonly states: readonly PageState[];
  readonly changes: readonly PageChange[];
  /** How many changes were left out of the middle of that list. */
  readonly moreChanges: number;
  readonly gaps: readonly (readonly [from: number, until: number, reason: string])[];
  /** How many gaps were left out, of which none is longer than any that is there. */
  readonly moreGaps: number;
}

export type PageChange = [from: number, text: string, until: number];

/** Either every point, or a band for each of some equal stretches of time. `Line` reads both. */
export interface PageLine {
  /** The length of a stretch, or 0. */
  readonly stretch: number;
  /** The time from the page's `from` to the first point or stretch, and then from each point to the next. */
  readonly steps: readonly number[];
  /** A point's value, or a stretch's mean. For a state, it is the share of the time that the state held. */
  readonly values: readonly (number | null)[];
  readonly lows?: readonly number[];
  readonly highs?: readonly number[];
}

export interface PageTrend extends PageLine {
  readonly count: number;
  readonly minimum: number;
  readonly maximum: number;
  /** Each value counts for as long as it held. */
  readonly mean: number;
  readonly meanOfValues: number;
}

export interface PageState extends PageLine {
  readonly text: string;
  /** Whether it means on, for a link that was only ever on or off. */
  readonly isOn: boolean | null;
  /** How long it held in all. */
  readonly time: number;
}

/** JSON for the page. It has no `<`, so no logged text can end the script element that holds it. */
export function pageJson(value: unknown): string {
  return JSON.stringify(value).replaceAll('<', '\\u003c');
}

/** How many bytes of the page a value takes. */
export function sizeOf(value: unknown): number {
  return new TextEncoder().encode(pageJson(value)).length;
}
