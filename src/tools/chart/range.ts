import { invalidArgument } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import type { Zone } from './page/data.js';
import { DAY, parseWall, parseZone, wallText } from '../log/format/times.js';
import type { Source } from './sources.js';

const MOMENT = /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d?:\d\d)(:\d\d(?:[.,]\d{1,3})?)? ?(Z|[+-]\d\d:\d\d)?)?$/;

/**
 * The page shows times as the logs have them. The UTC of `dde watch` is used only if no log of `dde log` is charted.
 */
export function zonesOf(sources: readonly Source[]): Zone[] {
  const local = sources.filter(({ kind }) => kind === 'values' || kind === 'interval');
  const zones = (local.length > 0 ? local : sources).map(({ start, offset }) => ({ start, offset }));
  return zones.filter(({ offset }, at) => offset !== zones[at - 1]?.offset);
}

/** Reads `--from` or `--until`. A day means all of it, and a time in the hour that repeats means the longer range. */
export function momentOf(flag: 'from' | 'until', text: string | undefined, zones: readonly Zone[]): number {
  if (text === undefined) return flag === 'from' ? -Infinity : Infinity;
  const [, day = '', minute, seconds = ':00', zone] = MOMENT.exec(text.trim()) ?? [];
  const start = parseWall(`${day} ${minute?.padStart(5, '0') ?? '00:00'}${seconds}`);
  if (Number.isNaN(start) || !wallText(start, 0).startsWith(day)) {
    throw invalidArgument(`--${flag} takes a time such as 2026-12-21 or "2026-12-21 08:30", and not ${quote(text)}`);
  }
  if (zone) return start - (parseZone(`UTC${zone}`) ?? 0);
  const wall = flag === 'until' && minute === undefined ? start + DAY - 1 : start;
  // For each zone: the moment at which its clock shows that time, and when the zone was in force.
  const moments = zones.map(({ start: since, offset }, at) => ({
    time: wall - offset,
    since: at === 0 ? -Infinity : since,
    end: zones[at + 1]?.start ?? Infinity,
  }));
  // A time that the clock skipped becomes the moment of the change.
  if (flag === 'from') {
    const earliest = moments.find(({ time, end }) => time < end)!;
    return Math.max(earliest.time, earliest.since);
  }
  const latest = moments.findLast(({ time, since }) => time >= since)!;
  return Math.min(latest.time, latest.end);
}
