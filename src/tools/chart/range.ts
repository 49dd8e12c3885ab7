// The times that a page covers. People give them as the log's own clock showed them.

import { invalidArgument } from '../../common/rules/errors.js';
import { DAY, type Moment } from '../log/format/times.js';
import type { Zone } from './page/data.js';
import { isOfWatch } from './reading/files.js';
import type { LogFile } from './reading/logs.js';
import type { Range } from './reading/timeline.js';

/** A log that is no more than this many milliseconds behind the clock has reached the present. */
const LAG = 2000;

export interface RangeOptions {
  readonly from?: Moment | undefined;
  readonly until?: Moment | undefined;
  /** In place of `from`: so many milliseconds before the end. */
  readonly last?: number | undefined;
}

/**
 * The page shows times as the logs have them. The UTC of `dde watch` is used only if no log of `dde log` is charted.
 * @param files are in the order of their starts.
 */
export function zonesOf(files: readonly LogFile[]): Zone[] {
  const local = files.filter(({ kind }) => !isOfWatch(kind));
  const zones = (local.length > 0 ? local : files).map(({ start, offset }) => ({ start, offset }));
  return zones.filter(({ offset }, at) => offset !== zones[at - 1]?.offset);
}

/** With no option it has no ends, so the page is as long as the logs. With any, it ends no later than the present. */
export function rangeOf({ from, until, last }: RangeOptions, files: readonly LogFile[]): Range {
  if (!from && !until && last === undefined) return { from: -Infinity, until: Infinity };
  const zones = zonesOf(files);
  const start = from ? earliestAt(from, zones) : -Infinity;
  const askedEnd = until ? latestAt(until, zones) : Infinity;
  if (start > askedEnd) throw invalidArgument('the start of the time to show is later than its end');
  const latest = files.reduce((time, { end }) => Math.max(time, end), -Infinity);
  const now = Date.now();
  const end = Math.min(askedEnd, latest > now - LAG ? latest : now);
  return { from: last === undefined ? start : end - last, until: end };
}

/**
 * A time in the hour that repeats means the longer range. A time that the clock skipped means the moment of the change.
 */
function earliestAt({ wall, offset }: Moment, zones: readonly Zone[]): number {
  if (offset !== undefined) return wall - offset;
  const at = zones.findIndex((zone, place) => wall - zone.offset < (zones[place + 1]?.start ?? Infinity));
  return Math.max(wall - zones[at]!.offset, at === 0 ? -Infinity : zones[at]!.start);
}

/** A day means all of it. */
function latestAt({ wall: start, isDay, offset }: Moment, zones: readonly Zone[]): number {
  if (offset !== undefined) return start - offset;
  const wall = isDay ? start + DAY - 1 : start;
  const at = zones.findLastIndex((zone, place) => place === 0 || wall - zone.offset >= zone.start);
  return Math.min(wall - zones[at]!.offset, zones[at + 1]?.start ?? Infinity);
}
