// What `dde chart` puts into its page, for the page's script to draw. Times are in milliseconds since 1970.

export interface PageData {
  readonly from: number;
  readonly until: number;
  /** From each `start` on, the log's clock was `offset` ahead of UTC. Oldest first. */
  readonly zones: readonly Zone[];
  readonly notes: readonly string[];
  readonly links: readonly PageLink[];
}

export interface Zone {
  readonly start: number;
  readonly offset: number;
}

export interface PageLink {
  readonly name: string;
  /** The share of the time in which the link ran, from 0 to 1, if the log records that. */
  readonly running: number | null;
  readonly trend: PageTrend | null;
  /** Each change of the link's text, with its time. A gap has `null` for its text. */
  readonly changes: readonly (readonly [time: number, text: string | null])[];
  /** How many changes were left out of the middle of that list. */
  readonly moreChanges: number;
}

export interface PageTrend {
  readonly count: number;
  readonly minimum: number;
  readonly maximum: number;
  /** Each value counts for as long as it held. */
  readonly mean: number;
  readonly meanOfValues: number;
  /** Only the extremes and the gaps of each stretch this long are kept. It is 0 if every point is. */
  readonly thinnedTo: number;
  /** For each point, the time since the point before. The first is counted from the page's `from`. */
  readonly steps: readonly number[];
  /** A value holds until the next point, and `null` starts a gap. */
  readonly values: readonly (number | null)[];
}
