// The times that a page covers. People give them as the log's own clock showed them.

import { invalidArgument } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import { DAY, type Moment } from '../log/format/times.js';
import type { Zone } from './page/data.js';
import { isOfWatch } from './reading/files.js';
import type { Log, LogFile } from './reading/logs.js';
import type { Period } from './reading/timeline.js';

/** A log that is no more than this many milliseconds behind the clock has reached the present. */
const LAG = 2000;
/** Two loggers change to summer time within this many milliseconds of each other. */
const ZONE_LAG = 60_000;

export interface RangeOptions {
  readonly from?: Moment | undefined;
  readonly until?: Moment | undefined;
  /** In place of `from`: so many milliseconds before the end. */
  readonly last?: number | undefined;
}

/**
 * The page shows times as the logs have them. Of logs that have the same time in different zones, the first counts.
 * The UTC of `dde watch` is used only if no log of `dde log` is charted.
 */
export function zonesOf(logs: readonly Log[], onNote: (message: string) => void): Zone[] {
  let local: LogFile[] = [];
  for (const log of logs) {
    const own = log.files.filter(({ kind }) => !isOfWatch(kind));
    const rival = local.find((file) => own.some((each) => disagree(file, each)));
    if (rival)
      onNote(`${quote(log.origin)} is in another time zone. Times are given and shown as in ${quote(rival.path)}`);
    else local = local.concat(own);
  }
  const files = local.length > 0 ? local : logs.flatMap((log) => log.files);
  const zones = files.sort((a, b) => a.start - b.start).map(({ start, offset }) => ({ start, offset }));
  return zones.filter(({ offset }, at) => offset !== zones[at - 1]?.offset);
}

function disagree(a: LogFile, b: LogFile): boolean {
  return a.offset !== b.offset && Math.min(a.end, b.end) - Math.max(a.start, b.start) > ZONE_LAG;
}

/**
 * With no option it has no ends, so the page is as long as the logs. With any, it ends no later than the present.
 * @param files are in the order of their starts.
 */
export function rangeOf(
  { from, until, last }: RangeOptions,
  files: readonly LogFile[],
  zones: readonly Zone[],
): Period {
  const now = Date.now();
  // If all the logs are in the future, it is this machine's clock that is in doubt.
  const horizon = files[0]!.start > now + LAG && last === undefined ? Infinity : now + LAG;
  if (!from && !until && last === undefined) return { from: -Infinity, until: Infinity, isEndOpen: false, horizon };
  const start = from ? earliestAt(from, zones) : -Infinity;
  const askedEnd = until ? latestAt(until, zones) : Infinity;
  if (start > askedEnd) throw invalidArgument('the start of the time to show is later than its end');
  const latest = files.reduce((time, { end }) => (end > horizon ? time : Math.max(time, end)), -Infinity);
  const end = Math.min(askedEnd, latest > now - LAG ? latest : now);
  const isEndOpen = end === askedEnd && !until?.isDay && start < end;
  return { from: last === undefined ? start : end - last, until: end, isEndOpen, horizon };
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
