// The table that sums up each link, for the top of the page and for a spreadsheet.

import type { PageLink, PageTrend } from './data.js';

const HOUR = 3_600_000;

export const FIGURE_NAMES = ['minimum', 'maximum', 'mean', 'last', 'logged', 'hours on', 'starts'] as const;

export type Figures = Record<(typeof FIGURE_NAMES)[number], number | string | null>;

/**
 * A figure that does not apply is `null`.
 * @param digits is how many significant digits the mean and the hours get, at the least.
 */
export function figuresOf({ trend, last, logged, onOff }: PageLink, digits: number): Figures {
  return {
    minimum: trend && trend.minimum,
    maximum: trend && trend.maximum,
    mean: trend && roundedMean(trend.mean, trend, digits),
    last,
    logged: logged === null ? null : percentage(logged),
    'hours on': onOff && rounded(onOff.timeOn / HOUR, digits),
    starts: onOff && onOff.starts,
  };
}

/** Rounded down, so that 100 means all of the time. */
export function percentage(share: number): number {
  return Math.floor(share * 10_000 + 1e-9) / 100;
}

/** With enough digits to show where it lies between the extremes. */
export function roundedMean(mean: number, { minimum, maximum }: PageTrend, digits: number): number {
  const needed = 3 + Math.ceil(Math.log10(Math.abs(mean) / (maximum - minimum)));
  return Math.min(maximum, Math.max(minimum, rounded(mean, Math.min(15, Math.max(digits, needed || 0)))));
}

export function rounded(value: number, digits: number): number {
  return Number(value.toPrecision(digits));
}
