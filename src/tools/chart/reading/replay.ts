// What the rows of each kind of log mean.

import { printable } from '../../../common/rules/printable.js';
import { withoutLastLineEnd } from '../../../formats/text-table.js';
import { formatLink, formatTextTable, type Link, type Table } from '../../../index.js';
import { LinkMap } from '../../lists/links.js';
import { unguarded } from '../../log/format/csv.js';
import { HOLDS, VALUE_COLUMNS } from '../../log/format/log-format.js';
import { DAY, momentAfter, parseWall, parseZone } from '../../log/format/times.js';
import type { Change } from './events.js';
import { TimedRows } from './files.js';
import type { LogFile } from './logs.js';
import type { Row } from './row.js';
import type { Timeline } from './timeline.js';

/** A file's last row says `continues` at most this many milliseconds before the next file starts. */
const SEAM = 1;
const RUN_EDGES = ['started', 'continued', 'continues', 'stopped', 'interrupted', 'lost'];
/** The time that a row starts with, to the second, wherever it is in a text. */
const TIME = /\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d/;
const TIME_AFTER_LINE_END = new RegExp(`(?<=[\r\n])${TIME.source}`, 'g');

interface JsonRow extends Link {
  readonly text?: string;
  readonly table?: Table;
  readonly base64?: string;
}

interface Surroundings {
  /** The file does not count from this time on, since a later file has those times again. */
  readonly clamp: number;
  /** Rows after this time are in the future. */
  readonly horizon: number;
  /** The next file of the same log. */
  readonly next: LogFile | undefined;
  readonly changes: readonly Change[];
  /** Returns `null` for a link that is not wanted. */
  readonly timelineOf: (name: string) => Timeline | null;
}

/** Reads one file. It says nothing of the time after its end: the next file says for itself how things stand. */
export class Replay {
  readonly rows: TimedRows;
  /** The logger is known to have been at work up to this time. */
  reached = -Infinity;
  /** The time after which rows of any link may first have been lost. */
  firstDamage = Infinity;
  /** How many lines inside quotes may be rows. */
  quotedRows = 0;
  /** The timeline of each name, as the file spells it. */
  readonly #timelines = new Map<string, Timeline | null>();
  /** The links that ran when the logger was paused. */
  #paused: Timeline[] = [];
  #offset: number;
  #isClamped = false;
  /** Whether events.csv records the runs of the logger. */
  readonly #hasRuns: boolean;

  /** For a log of `dde watch`: the name of each link, which is kept so as not to make it again for every row. */
  readonly #watchedNames = new LinkMap<string>();
  /** For `interval`: the timeline of each column, the time of the last row, and the next change to be applied. */
  #columns: (Timeline | null)[] | undefined;
  #rowTime = NaN;
  #nextChange = 0;
  /** The timelines by their names in events.csv. */
  readonly #inEvents = new Map<string, Timeline | null>();

  constructor(
    private readonly file: LogFile,
    private readonly around: Surroundings,
  ) {
    this.rows = new TimedRows(file);
    this.#offset = file.offset;
    this.#hasRuns = around.changes.some(({ status }) => status === 'started');
  }

  take(row: Row): void {
    const { kind } = this.file;
    const { unreadable } = this.rows;
    const time = this.rows.timeOf(row) - this.#offset;
    if (this.#isClamped || time > this.around.horizon) return;
    if (row.hasLines) this.#countQuotedRows(time, row);
    if (Number.isNaN(time)) {
      if (kind === 'values' && this.rows.unreadable > unreadable) this.#damagedRow(row);
    } else if (time >= this.around.clamp) {
      this.#isClamped = true;
      if (kind === 'values' && row.text(3) !== 'started') this.reached = this.around.clamp;
    } else if (kind === 'values') {
      this.#valueRow(time, row);
    } else if (kind === 'interval') {
      this.#intervalRow(time, row);
    } else {
      this.#watchRow(time, row);
    }
  }

  finish(): void {
    const { file, around } = this;
    if (file.kind === 'interval') this.#endInterval(around.next);
    else if (file.isLive) this.reached = Math.min(file.end, around.horizon);
    this.reached = Math.min(this.reached, around.clamp);
    this.#endRun();
    // What held at the clamp is not what the next file goes on from.
    if (this.#isClamped) for (const timeline of this.#timelines.values()) timeline?.set(this.reached, undefined, false);
  }

  /** Two typed quotes make one cell of all the rows between them. A true value seldom has just those times. */
  #countQuotedRows(time: number, row: Row): void {
    const second = Math.floor(time / 1000) * 1000;
    const times = (row.texts().join().match(TIME_AFTER_LINE_END) ?? []).map((text) => parseWall(text) - this.#offset);
    this.quotedRows += times.filter((each) => each >= second && each <= this.file.end).length;
  }

  /** The row may have had a new value, so the old one must not be drawn on. If its link is in doubt, none is. */
  #damagedRow(row: Row): void {
    const [first = '', name = '', ...rest] = row.texts();
    const isOneRow = !(first + rest.join()).includes('\0') && !TIME.test(first.slice(1)) && !TIME.test(rest.join());
    const isOwnerKnown = isOneRow && rest.length > 0 && this.#timelines.has(name);
    if (!isOwnerKnown && this.#timelines.size > 0) this.firstDamage = Math.min(this.firstDamage, this.reached);
    const owners = isOwnerKnown ? [this.#timelines.get(name)] : this.#timelines.values();
    for (const timeline of owners) timeline?.set(this.reached, undefined, false);
  }

  #valueRow(time: number, row: Row): void {
    const status = row.text(3);
    // Where a line end is lost, the time of the next row is joined to the status.
    if (row.length > VALUE_COLUMNS.length + 2 && TIME.test(status)) {
      this.rows.unreadable++;
      return this.#damagedRow(row);
    }
    if (row.isEmpty(1)) return this.#loggerStatus(time, status);
    this.reached = time;
    const timeline = this.#timelineOf(row.text(1));
    if (!timeline) return;
    if (status === '') return timeline.set(time, timeline.values.inCell(row, 2), true);
    if (!status.startsWith(HOLDS)) return this.#linkStatus(time, timeline, status);
    const held = unguarded(status.slice(HOLDS.length));
    timeline.set(time, timeline.values.inText(held, !row.isQuoted(3)), false);
  }

  #linkStatus(time: number, timeline: Timeline, status: string): void {
    if (status === 'running') return timeline.run(time);
    if (status === 'resumed') return timeline.resume(time);
    if (['waiting', 'down', 'ended'].includes(status)) return timeline.stop(time);
    if (status !== 'unreadable') this.rows.unreadable++;
    timeline.set(time, undefined, false);
  }

  #loggerStatus(time: number, status: string): void {
    // If the run before has no stop row, it was killed, and ended with its last row.
    if (status === 'started') this.#endRun();
    // Files that someone has joined may each have their own zone.
    const offset = parseZone(status);
    this.#offset = offset ?? this.#offset;
    if (offset !== undefined) return;
    this.reached = status === 'continues' ? time + SEAM : time;
    if (status === 'paused') {
      this.#paused = [...this.#timelines.values()].flatMap((timeline) => (timeline?.isRunning ? timeline : []));
      for (const timeline of this.#paused) timeline.stop(time);
    } else if (status === 'resumed') {
      for (const timeline of this.#paused.splice(0)) timeline.resume(time);
    } else {
      if (!RUN_EDGES.includes(status)) this.rows.unreadable++;
      // The run has ended, or else the next rows say how each link stands.
      this.#endRun();
    }
  }

  #endRun(): void {
    for (const timeline of this.#timelines.values()) timeline?.expire(this.reached);
    this.#paused = [];
  }

  #intervalRow(time: number, row: Row): void {
    const { columns } = this.rows;
    this.#endInterval({ start: time, offset: this.#offset });
    this.#columns ??= columns.map((name, at) => (at === 0 || name === '' ? null : this.#timelineOf(name)));
    this.#columns.forEach((timeline, at) => {
      timeline?.set(time, row.isEmpty(at) ? this.#inEmptyCell(time, timeline) : timeline.values.inCell(row, at), true);
    });
    this.#rowTime = time;
    this.reached = time;
  }

  /** A link that runs does not lose its value, so after a text, an empty cell is an empty text. */
  #inEmptyCell(time: number, timeline: Timeline): '' | undefined {
    const isSteady = this.#hasRuns && this.around.changes[this.#nextChange]?.time !== time;
    return isSteady && timeline.hasTextAt(time) ? '' : undefined;
  }

  /**
   * A row of an interval stands for the time until the next row is due, but not for an outage that events.csv records.
   * After a kill, it stands only until the logger's last sign of life.
   */
  #endInterval(next: { start: number; offset: number } | undefined): void {
    if (Number.isNaN(this.#rowTime)) return;
    const { changes } = this.around;
    const due = Math.min(this.#dueAfterRow(next), this.around.clamp);
    const end = next?.start ?? due;
    for (; this.#nextChange < changes.length && changes[this.#nextChange]!.time < end; this.#nextChange++) {
      const change = changes[this.#nextChange]!;
      const isStart = isStartOfRun(change);
      if (change.time < this.#rowTime || (isStart && change.time === this.#rowTime)) continue;
      if (isStart) return this.#endRun();
      if (change.time >= due) break;
      if (change.status === 'stopped') return this.#loggerStatus(change.time, 'stopped');
      this.#apply(change, due);
    }
    if (!next && !this.#hasLivedOn()) return this.#endRun();
    this.reached = due;
    // To end every link at every row would be slow.
    if (next?.start !== due) this.#endRun();
  }

  /** Whether the logger lived on after its last row. Where no runs are recorded, it is taken to have. */
  #hasLivedOn(): boolean {
    const later = this.around.changes[this.#nextChange];
    return later ? !isStartOfRun(later) : this.file.isLive || !this.#hasRuns;
  }

  #dueAfterRow(next: { start: number; offset: number } | undefined): number {
    const { every } = this.file;
    const time = this.#rowTime;
    if (every === 0) return time;
    // Rows are counted from midnight, so where summer time starts or ends, the next may come later.
    const isShifted = next && (next.offset - this.#offset) % every !== 0 && next.start <= time + 2 * every;
    const due = isShifted ? next.start : Math.min(time + every, momentAfter(time, this.#offset, DAY));
    const now = Date.now();
    return time <= now ? Math.min(due, now) : due;
  }

  #apply({ time, name, status, until }: Change, due: number): void {
    if (status === 'paused') {
      this.#loggerStatus(time, 'paused');
      if (until! < due) this.#loggerStatus(until!, 'resumed');
    } else if (until === undefined && status !== 'no value') {
      this.reached = time;
      const timeline = this.#inEvents.get(name);
      // The row is all that is known of its interval, so it holds again as soon as the link runs.
      if (timeline) this.#linkStatus(time, timeline, status === 'running' ? 'resumed' : status);
    }
  }

  #watchRow(time: number, row: Row): void {
    const line = this.file.kind === 'json' ? parseLine(row.text(0)) : { link: linkIn(row), text: undefined };
    if (!line) return void this.rows.unreadable++;
    const { link, text } = line;
    const name = this.#watchedNames.get(link) ?? `${link.service}|${link.topic}!${link.item}`;
    this.#watchedNames.set(link, name);
    this.reached = Math.max(this.reached, time);
    const timeline = this.#timelineOf(name);
    timeline?.set(
      time,
      text === undefined ? timeline.values.inCell(row, 4) : timeline.values.inText(text, false),
      true,
    );
  }

  #timelineOf(name: string): Timeline | null {
    let timeline = this.#timelines.get(name);
    if (timeline === undefined) {
      timeline = this.around.timelineOf(unguarded(name));
      this.#timelines.set(name, timeline);
      this.#inEvents.set(printable(unguarded(name)), timeline);
    }
    return timeline;
  }
}

function isStartOfRun({ status }: Change): boolean {
  return status === 'interrupted' || status === 'started';
}

function linkIn(row: Row): Link {
  return { service: unguarded(row.text(1)), topic: unguarded(row.text(2)), item: unguarded(row.text(3)) };
}

/** Reads a line of `dde watch --json`, if it is one. */
function parseLine(line: string): { link: Link; text: string } | undefined {
  try {
    const { service, topic, item, text, table, base64 } = JSON.parse(line.trim()) as JsonRow;
    const value = (table ? formatTextTable(table) : text) ?? Buffer.from(base64!, 'base64').toString('hex');
    const link = { service, topic, item };
    // This throws if a name is missing.
    formatLink(link);
    return { link, text: withoutLastLineEnd(value) };
  } catch {
    return undefined;
  }
}
