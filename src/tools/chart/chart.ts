// Makes a web page of the trends in logs.

import { basename } from 'node:path';
import { invalidArgument, messageOf } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import { IpcError } from '../../index.js';
import { DAY, parseWall, parseZone, wallText } from '../log/format/times.js';
import { Collection, isCalled } from './collection.js';
import { pageOf } from './html.js';
import type { PageData, Zone } from './page/data.js';
import { Replay } from './replay.js';
import { findSources, type Source } from './sources.js';

/** The data of all the links on a page takes about this many bytes. Each link's share lies within `LINK_BYTES`. */
const PAGE_BYTES = 9_000_000;
const LINK_BYTES = { least: 2000, most: 1_000_000 };
const MAX_NAMES_SHOWN = 10;
const MOMENT = /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d?:\d\d)(:\d\d(?:[.,]\d{1,3})?)? ?(Z|[+-]\d\d:\d\d)?)?$/;

export interface ChartOptions {
  /** A day or a time, by the log's own clock. */
  readonly from?: string;
  readonly until?: string;
  /** The names of the links to show. */
  readonly only?: readonly string[];
  readonly decimal?: '.' | ',';
  /** Is told what was left out or guessed. */
  readonly onNote: (message: string) => void;
  /** Is told how many bytes have been read, and how many there are. */
  readonly onProgress: (done: number, total: number) => void;
}

/** @param paths are logs, and folders of logs. */
export async function chart(paths: readonly string[], options: ChartOptions): Promise<{ html: string; links: number }> {
  const { only, decimal, onNote, onProgress } = options;
  const sources = await findSources(paths, onNote);
  const zones = zonesOf(sources);
  const from = momentOf('from', options.from, zones);
  const until = momentOf('until', options.until, zones);
  if (from > until) throw invalidArgument('--from is later than --until');

  const collection = new Collection(from, until, only, decimal);
  const needed = sources.filter((source) => source.start <= until && !isOutdated(source, sources, from));
  const notes = await readAll(needed, collection, onProgress);
  if (sources.some(({ start }) => start > until)) collection.noteTime(until);
  checkFound(collection, only, sources[0]!.start, zones);
  notes.push(...caveatsOn(needed, collection));
  for (const note of notes) onNote(note);

  const data = pageDataOf(collection, zones, notes);
  return { html: await pageOf(data), links: data.links.length };
}

/**
 * The page shows times as the logs have them. The UTC of `dde watch` is used only if no log of `dde log` is charted.
 */
function zonesOf(sources: readonly Source[]): Zone[] {
  const local = sources.filter(({ kind }) => kind === 'values' || kind === 'interval');
  const zones = (local.length > 0 ? local : sources).map(({ start, offset }) => ({ start, offset }));
  return zones.filter(({ offset }, at) => offset !== zones[at - 1]?.offset);
}

/** Reads `--from` or `--until`. A day means all of it, and a time in the hour that repeats means the longer range. */
function momentOf(flag: 'from' | 'until', text: string | undefined, zones: readonly Zone[]): number {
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

/** Whether a file need not be read, because a later file of the same logger says how things stood at `time`. */
function isOutdated({ origin, start }: Source, sources: readonly Source[], time: number): boolean {
  // A day's margin allows for a clock that was set back.
  return sources.some((other) => other.origin === origin && other.start >= start + DAY && other.start <= time);
}

/** Returns what the user should know of rows that were left out. */
async function readAll(
  sources: readonly Source[],
  collection: Collection,
  onProgress: ChartOptions['onProgress'],
): Promise<string[]> {
  const total = sources.reduce((sum, { size }) => sum + size, 0);
  let done = 0;
  const onBytes = (count: number): void => {
    done += count;
    onProgress(done, total);
  };
  const notes: string[] = [];
  for (const source of sources) {
    const name = quote(basename(source.path));
    try {
      const unread = await new Replay(source, collection).read(onBytes);
      const rowsAre = unread === 1 ? 'row is' : 'rows are';
      if (unread > 0) notes.push(`${name}: ${unread} unfinished or unreadable ${rowsAre} left out`);
    } catch (error) {
      if (error instanceof IpcError) throw error;
      throw new IpcError('INVALID_DATA', `cannot read ${name}: ${messageOf(error)}`);
    }
  }
  return notes;
}

/** Throws if the logs have nothing between `--from` and `--until`, or lack a link that `--only` names. */
function checkFound(
  collection: Collection,
  only: readonly string[] | undefined,
  start: number,
  zones: readonly Zone[],
): void {
  const { from, until, first, last } = collection;
  const names = [...collection.names];
  if (Math.max(from, first) > Math.min(until, last) || until < start) {
    const [edge, time] = until < start ? ['start', start] : ['end', last];
    const { offset } = zones.findLast((zone) => zone.start <= time) ?? zones[0]!;
    throw invalidArgument(`the logs have nothing in that time. They ${edge} at ${wallText(time, offset)}`);
  }
  const missing = only?.find((wanted) => !names.some((name) => isCalled(name, wanted)));
  if (missing === undefined) return;
  const some = names.slice(0, MAX_NAMES_SHOWN).map(quote).join(', ');
  const more = names.length > MAX_NAMES_SHOWN ? ' and more' : '';
  throw invalidArgument(`no link is called ${quote(missing)}. The logs have ${some}${more}`);
}

/** What the user should know of the guesses that went into the chart. */
function caveatsOn(sources: readonly Source[], { ambiguous, overlaps }: Collection): string[] {
  const notes = [...overlaps];
  const guessed = sources.find(({ isZoneGuessed }) => isZoneGuessed);
  if (guessed) {
    const name = quote(basename(guessed.path));
    notes.push(`no events.csv names the time zone of ${name}, so it is taken to be this machine's`);
  }
  if (ambiguous) {
    notes.push(
      `values such as ${quote(ambiguous)} are shown as text. To chart them, name the decimal mark with --decimal`,
    );
  }
  if (sources.some(({ kind }) => kind === 'watch' || kind === 'json')) {
    notes.push('a log of dde watch does not record gaps, so each of its values is drawn until the next');
  }
  return notes;
}

function pageDataOf(collection: Collection, zones: readonly Zone[], notes: readonly string[]): PageData {
  const from = Math.max(collection.from, collection.first);
  const until = Math.min(collection.until, collection.last);
  const { series } = collection;
  const share = Math.max(LINK_BYTES.least, Math.min(LINK_BYTES.most, PAGE_BYTES / series.length));
  return { from, until, zones, notes, links: series.map((each) => each.toPage(from, until, share)) };
}
