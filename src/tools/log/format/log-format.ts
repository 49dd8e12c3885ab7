// The files of `dde log`, as docs/reference/logging.md describes them. They are a stored format: add words, and change none.

import { createReadStream } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { ignore } from '../../../common/queues/waiting.js';
import { delimiterOf } from './csv.js';
import { durationText, parseDuration } from '../../lists/durations.js';
import { parseZone } from './times.js';

export const VALUE_COLUMNS = ['time', 'name', 'value', 'status'];
export const EVENT_COLUMNS = ['time', 'event', 'name', 'reason', 'rows', 'from', 'until', 'zone'];
export const EVENTS = 'events';
/** As a label, these would make a log's header look like that of another layout. */
export const RESERVED_NAMES = ['time', 'name', 'service', 'event'];

/** The status in a row about the logger itself, whose name cell is empty. See `isAtWork`. */
export type LoggerStatus =
  'started' | 'continued' | 'resumed' | 'continues' | 'stopped' | 'interrupted' | 'paused' | 'lost';
/** `resumed` is `running`, with the link's last value still in force. */
export type LinkStatus = 'waiting' | 'running' | 'resumed' | 'down' | 'ended' | 'unreadable';

/** The start of a status that repeats a link's last value, as in `holds 21.5`. */
export const HOLDS = 'holds ';

/** Whether the logger is recording values after a row with this status. */
export function isAtWork(status: string): boolean {
  return status === 'started' || status === 'continued' || status === 'resumed';
}

/** One of the files of a day, or of the events: `2026-12-21.csv` is part 1, and `2026-12-21-2.csv` is part 2. */
interface Part {
  /** The day, or `events`. */
  readonly stem: string;
  readonly number: number;
}

export function fileNameOf({ stem, number }: Part): string {
  return number === 1 ? `${stem}.csv` : `${stem}-${number}.csv`;
}

export function partOf(fileName: string): Part | undefined {
  const parts = /^(\d{4}-\d\d-\d\d|events)(?:-([1-9]\d{0,8}))?\.csv$/.exec(fileName);
  return parts ? { stem: parts[1]!, number: Number(parts[2] ?? 1) } : undefined;
}

/** The logger's files in a folder, oldest first. */
export async function partsIn(folder: string): Promise<Part[]> {
  const parts = (await readdir(folder)).flatMap((name) => partOf(name) ?? []);
  return parts.sort(oldestFirst);
}

export function oldestFirst(a: Part, b: Part): number {
  if (a.stem === b.stem) return a.number - b.number;
  return a.stem < b.stem ? -1 : 1;
}

/** What the event `file` says of a day's file. */
export interface FileNote {
  /** How far the file's times are ahead of UTC, in milliseconds. */
  readonly offset: number;
  /** The time between the file's rows, if it has a column for each link. */
  readonly every: number | undefined;
}

export function layoutText(every: number | undefined): string {
  return every === undefined ? 'a row for each value' : `a row every ${durationText(every)}`;
}

/** @param layout is what `layoutText` gave. */
export function fileNote(layout: string, offset: number): FileNote {
  return { offset, every: parseDuration(layout.replace('a row every ', '')) };
}

/** What the events of a folder say of its other files, by their names. Events that cannot be read are passed over. */
export async function readNotes(folder: string): Promise<Map<string, FileNote>> {
  const notes = new Map<string, FileNote>();
  for (const part of await partsIn(folder)) {
    if (part.stem === EVENTS) await addNotes(join(folder, fileNameOf(part)), notes).catch(ignore);
  }
  return notes;
}

async function addNotes(path: string, notes: Map<string, FileNote>): Promise<void> {
  let delimiter: string | undefined;
  for await (const line of createInterface({ input: createReadStream(path) })) {
    delimiter ??= delimiterOf(line) ?? ',';
    // None of the cells that are read here has quotes.
    const cells = line.split(delimiter);
    const [, event, name = '', layout = ''] = cells;
    const offset = parseZone(cells.at(-1)!);
    if (event === 'file' && offset !== undefined) notes.set(name, fileNote(layout, offset));
  }
}
