// Makes the data of a chart's page in two steps, which know nothing of each other. `reading` turns logs into a timeline
// for each link, and `drawing` turns a timeline into what fits on a page.

import { invalidArgument } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import { DAY } from '../log/format/times.js';
import { Series, Shares } from './drawing/series.js';
import { Clock } from './page/clock.js';
import type { PageData, PageLink } from './page/data.js';
import { rangeOf, zonesOf, type RangeOptions } from './range.js';
import { Disorder, Reading, type LoggedLink, type ReadingOptions } from './reading/links.js';
import { findLogs, type Log } from './reading/logs.js';
import type { Range } from './reading/timeline.js';

export { pageOf } from './html.js';
export { isReplaceable, summaryOf } from './summary.js';

export interface ChartOptions extends RangeOptions, ReadingOptions {
  readonly advice: ReadingOptions['advice'] & Pick<PageData, 'lookCloser'>;
  /** The values of all the links take about this many bytes of the page. */
  readonly pageBytes?: number;
  /** Is told what was left out or guessed, which the page says too. */
  readonly onNote: (message: string) => void;
}

export interface Chart {
  readonly data: PageData;
  /** The decimal mark of the logs. */
  readonly decimal: '.' | ',';
}

/** @param paths are logs, and folders of logs. */
export async function chart(paths: readonly string[], options: ChartOptions): Promise<Chart> {
  const doubted = new Set<string>();
  for (;;) {
    try {
      return await chartDoubting(paths, doubted, options);
    } catch (error) {
      if (!(error instanceof Disorder) || doubted.has(error.path)) throw error;
      doubted.add(error.path);
    }
  }
}

async function chartDoubting(paths: readonly string[], doubted: Set<string>, options: ChartOptions): Promise<Chart> {
  const notes: string[] = [];
  const logs = await findLogs(paths, doubted, (note) => notes.push(note));
  const files = logs.flatMap((log) => log.files).sort((a, b) => a.start - b.start);
  const refuse = (reason: string, range: Range): never => {
    for (const note of notesOnLeftOut(logs, range)) options.onNote(note);
    throw invalidArgument(reason);
  };
  if (files.length === 0) {
    refuse(`there is no log with rows in ${paths.map(quote).join(', ')}`, { from: -Infinity, until: Infinity });
  }
  const zones = zonesOf(logs, (note) => notes.push(note));
  const clock = new Clock(zones);
  const range = rangeOf(options, files, zones);
  for (const { path, end } of files.filter((file) => file.end > range.horizon)) {
    notes.push(`${quote(path)} has rows in the future, up to ${clock.label(end)}, which are left out`);
  }
  const { start } = files[0]!;
  if (range.until < start) refuse(`the logs have nothing in that time. They start at ${clock.label(start)}`, range);

  const shares = new Shares(options.pageBytes);
  const reading = new Reading(range, options, () => new Series(shares));
  await reading.read(logs);
  const from = Number.isFinite(range.from) ? range.from : start;
  const until = Number.isFinite(range.until) ? range.until : Math.max(from, reading.reached);
  const end = files.reduce((time, file) => Math.max(time, file.end), reading.reached);
  if (from > end || from > until) {
    const reason = `the logs have nothing in that time. They end at ${clock.label(end)}`;
    // A report on a whole shift must be made even if the logger was dead, to show just that.
    const isShift = from <= until && (options.until ?? options.last) !== undefined;
    if (!isShift) refuse(reason, range);
    notes.push(reason);
  }

  notes.push(...notesOnLeftOut(logs, range), ...reading.notes);
  for (const note of notes) options.onNote(note);
  const links = reading.links.map((link) => toPage(link, from, until));
  const data = { from, until, zones, notes, lookCloser: options.advice.lookCloser, links };
  return { data, decimal: reading.decimal };
}

/** A day's file matters only if its day, in any time zone, may lie in the range. */
function notesOnLeftOut(logs: readonly Log[], { from, until }: Range): string[] {
  const files = logs.flatMap(({ leftOut }) => leftOut);
  const inRange = files.filter(({ day }) => !(day + 2 * DAY < from || day - DAY > until));
  return inRange.map(({ path, reason }) => `${quote(path)} is left out: ${reason}`);
}

function toPage(link: LoggedLink<Series>, from: number, until: number): PageLink {
  const drawn = link.listener.toPage(from, until);
  const reasons = link.explain(drawn.gaps, until);
  return {
    name: link.title,
    addresses: link.addresses,
    ...drawn,
    logged: link.hasStates ? drawn.logged : null,
    gaps: drawn.gaps.map((gap, at) => [...gap, reasons[at]!]),
  };
}
