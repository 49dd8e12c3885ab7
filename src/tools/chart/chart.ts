// What `dde chart` does. It is loaded only when that command runs.

import { constants, existsSync } from 'node:fs';
import { access, writeFile } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import { invalidArgument, messageOf } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import { IpcError } from '../../index.js';
import type { PageData, Zone } from './page/data.js';
import { cannotWrite } from '../log/append-file.js';
import { DAY, wallText } from '../log/format/times.js';
import { tell } from '../cli/terminal/output.js';
import { Collection, isCalled } from './collection.js';
import { pageOf } from './html.js';
import { Progress } from '../cli/terminal/progress.js';
import { momentOf, zonesOf } from './range.js';
import { Replay } from './replay.js';
import { findSources, type Source } from './sources.js';

/** The data of all the links on a page takes about this many bytes. Each link's share lies within `LINK_BYTES`. */
const PAGE_BYTES = 9_000_000;
const LINK_BYTES = { least: 2000, most: 1_000_000 };
const MAX_NAMES_SHOWN = 10;

export interface ChartFlags {
  output: string;
  from?: string;
  until?: string;
  only?: string[];
  decimal?: '.' | ',';
}

export async function chart(paths: readonly string[], flags: ChartFlags): Promise<void> {
  const { output, only, decimal } = flags;
  await checkOutput(output);
  const sources = await findSources(paths);
  const zones = zonesOf(sources);
  const from = momentOf('from', flags.from, zones);
  const until = momentOf('until', flags.until, zones);
  if (from > until) throw invalidArgument('--from is later than --until');

  const collection = new Collection({ from, until, only, decimal });
  const needed = sources.filter((source) => source.start <= until && !isOutdated(source, sources, from));
  const notes = await readAll(needed, collection);
  if (sources.some(({ start }) => start > until)) collection.noteTime(until);
  checkFound(collection, only, sources[0]!.start, zones);
  notes.push(...caveatsOn(needed, collection));
  notes.forEach(tell);

  const data = pageDataOf(collection, zones, notes);
  await writeFile(output, await pageOf(data)).catch((error: unknown) => {
    throw new Error(cannotWrite(output, error));
  });
  tell(`wrote ${quote(output)}, with ${data.links.length} ${data.links.length === 1 ? 'link' : 'links'}`);
}

/** Whether a file need not be read, because a later file of the same logger says how things stood at `time`. */
function isOutdated({ origin, start }: Source, sources: readonly Source[], time: number): boolean {
  // A day's margin allows for a clock that was set back.
  return sources.some((other) => other.origin === origin && other.start >= start + DAY && other.start <= time);
}

/** Runs before the logs are read, which may take minutes. A slip such as `--output *.csv` must not overwrite a log. */
async function checkOutput(output: string): Promise<void> {
  if (!/\.html?$/i.test(output)) {
    throw invalidArgument(`the page's name must end in .html, and ${quote(output)} does not`);
  }
  await access(existsSync(output) ? output : dirname(output), constants.W_OK).catch((error: unknown) => {
    throw new Error(cannotWrite(output, error));
  });
}

/** Returns what the user should know of rows that were left out. */
async function readAll(sources: readonly Source[], collection: Collection): Promise<string[]> {
  const progress = new Progress(sources.reduce((sum, { size }) => sum + size, 0));
  const notes: string[] = [];
  for (const source of sources) {
    const name = quote(basename(source.path));
    try {
      const replay = new Replay(source, collection);
      const unread = await replay.read((bytes) => progress.add(bytes));
      const rowsAre = unread === 1 ? 'row is' : 'rows are';
      if (unread > 0) notes.push(`${name}: ${unread} unfinished or unreadable ${rowsAre} left out`);
    } catch (error) {
      if (error instanceof IpcError) throw error;
      throw new IpcError('INVALID_DATA', `cannot read ${name}: ${messageOf(error)}`);
    } finally {
      progress.clear();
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
