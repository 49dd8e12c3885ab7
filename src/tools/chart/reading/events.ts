// What the events of a folder say: the zone of each file, the address behind each label, and the reason for each gap.

import { basename, join } from 'node:path';
import { messageOf } from '../../../common/rules/errors.js';
import { printable, quote } from '../../../common/rules/printable.js';
import { unguarded } from '../../log/format/csv.js';
import { EVENTS, fileNameOf, fileNote, partsIn, type FileNote } from '../../log/format/log-format.js';
import { parseWall, parseZone } from '../../log/format/times.js';
import { openText, TimedRows } from './files.js';
import { readRows } from './rows.js';

/** Past this many changes of state, the older half is forgotten. */
const MAX_CHANGES = 500_000;
const MAX_REASONS = 3;

/** These start a gap, which lasts until the next change of state. */
const OUTAGES = ['waiting', 'down', 'ended', 'stopped', 'interrupted'];
const CHANGES = [...OUTAGES, 'started', 'running', 'resumed', 'unreadable', 'no value', 'paused', 'lost', 'removed'];
/** The logger writes these in the order of their times, give or take some milliseconds, until its clock is set back. */
const IN_ORDER = ['waiting', 'running', 'resumed', 'down', 'ended', 'stopped'];
const LEEWAY = 2000;

/** A change in the state of a link, or with no name, of the logger. */
export interface Change {
  readonly time: number;
  readonly name: string;
  readonly status: string;
  readonly reason: string;
  /** The end of a pause or of a loss. */
  readonly until?: number;
}

/** A time for which values may be missing, and why. */
export interface Outage {
  readonly from: number;
  readonly until: number;
  readonly reason: string;
}

export class Events {
  /** By the file's name. */
  readonly files = new Map<string, FileNote>();
  /** Oldest first. */
  changes: Change[] = [];
  readonly #addresses = new Map<string, Set<string>>();
  #byName: Map<string, Change[]> | undefined;
  /** Of the file that is being read: the latest time of a change, and whether an earlier one has followed it. */
  #latest = -Infinity;
  #isShuffled = false;

  static async of(folder: string, onNote: (message: string) => void): Promise<Events> {
    const events = new Events();
    for (const part of await partsIn(folder)) {
      if (part.stem !== EVENTS) continue;
      const path = join(folder, fileNameOf(part));
      const fault = await events.#read(path).catch(messageOf);
      if (fault)
        onNote(
          `${quote(basename(path))} is in doubt, so reasons, and gaps between the rows of an interval, may be missing: ${fault}`,
        );
    }
    events.changes.sort((a, b) => a.time - b.time);
    return events;
  }

  addressesOf(name: string): string[] {
    return [...(this.#addresses.get(printable(name)) ?? [])];
  }

  /** What may have kept values of this link from the log, up to the time `end`. */
  outagesOf(name: string, end: number): Outage[] {
    this.#byName ??= byName(this.changes);
    const changes = [printable(name), ''].flatMap((each) => this.#byName!.get(each) ?? []);
    const outages: Outage[] = [];
    let before: Change | undefined;
    for (const change of changes.sort((a, b) => a.time - b.time)) {
      const { time, status, reason, until } = change;
      if (until !== undefined || status === 'unreadable' || status === 'no value') {
        outages.push({ from: time, until: until ?? time + 1, reason });
        continue;
      }
      if (before && OUTAGES.includes(before.status))
        outages.push({ from: before.time, until: time, reason: before.reason });
      // A kill is recorded only at the next start, which may be after the end.
      const isKill = status === 'interrupted' && (before?.time ?? 0) < end;
      if (isKill) outages.push({ from: Math.min(time, end) - 1, until: time, reason });
      before = change;
    }
    if (before && OUTAGES.includes(before.status))
      outages.push({ from: before.time, until: end, reason: before.reason });
    return outages;
  }

  /** Returns what is wrong with the file, if anything is. */
  async #read(path: string): Promise<string | undefined> {
    const file = await openText(path);
    if (!file) return undefined;
    const rows = new TimedRows(file);
    this.#latest = -Infinity;
    this.#isShuffled = false;
    await readRows(file, (row) => {
      const wall = rows.timeOf(row);
      if (row.isWhole) this.#take(wall, row.texts());
    });
    if (rows.unreadable > 0) return `${rows.unreadable} of its rows cannot be read`;
    return this.#isShuffled ? 'its rows are not in the order of their times. Has it been sorted?' : undefined;
  }

  #take(wall: number, cells: readonly string[]): void {
    const [, status = '', name = '', reason = '', , from = '', until = '', zone = ''] = cells.map(unguarded);
    const offset = parseZone(zone);
    if (offset === undefined) return;
    if (status === 'file') this.files.set(name, fileNote(reason, offset));
    if (status === 'address') this.#addresses.set(name, (this.#addresses.get(name) ?? new Set<string>()).add(reason));
    const time = wall - offset;
    // Where times come twice, the later ones count, as in the files of values.
    if (status === 'clock set back' || status === 'started') {
      while (this.changes.length > 0 && this.changes.at(-1)!.time > time) this.changes.pop();
      this.#latest = time;
    } else if (IN_ORDER.includes(status)) {
      this.#isShuffled ||= time < this.#latest - LEEWAY;
      this.#latest = time;
    }
    if (Number.isNaN(time) || !CHANGES.includes(status)) return;
    const span = { time: parseWall(from) - offset, until: parseWall(until) - offset };
    const change = { time, name: status === 'removed' ? '' : name, status, reason: reason || status };
    this.changes.push(span.time <= span.until ? { ...change, ...span } : change);
    if (this.changes.length > MAX_CHANGES) this.changes = this.changes.slice(MAX_CHANGES / 2);
  }
}

function byName(changes: readonly Change[]): Map<string, Change[]> {
  const groups = new Map<string, Change[]>();
  for (const change of changes) {
    if (!groups.has(change.name)) groups.set(change.name, []);
    groups.get(change.name)!.push(change);
  }
  return groups;
}

/** For each gap, the reasons of the first outages in it. The gaps are in order. */
export function reasonsFor(gaps: readonly (readonly [number, number])[], outages: readonly Outage[]): string[] {
  const reasons = gaps.map(() => new Set<string>());
  let first = 0;
  for (const { from, until, reason } of outages.toSorted((a, b) => a.from - b.from)) {
    while (first < gaps.length && gaps[first]![1] <= from) first++;
    for (let at = first; at < gaps.length && gaps[at]![0] < until; at++) {
      if (reasons[at]!.size < MAX_REASONS) reasons[at]!.add(reason);
    }
  }
  return reasons.map((each) => [...each].join('; '));
}
