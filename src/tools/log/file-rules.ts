import { join } from 'node:path';
import { AppendFile } from './append-file.js';
import { delimiterOf } from './format/csv.js';
import { EVENTS, fileNameOf, layoutText, partsIn, type FileNote } from './format/log-format.js';
import { readOldRows, type OldRows } from './cut-rows.js';
import { DAY, parseWall, parseZone } from './format/times.js';
import { tellWithTime } from '../cli/terminal/output.js';
import type { Events } from './events.js';
import type { Layout } from './layout.js';
import type { OpenPart, PartRules } from './parts.js';
import type { Batch, Lost } from './row-queue.js';

/**
 * The rules for the files of values. Each file has one day, one time zone, and times that do not go back, so no time in
 * it can mean two moments.
 */
export class DayFiles implements PartRules {
  readonly header: string;

  constructor(
    private readonly layout: Layout,
    private readonly events: Events,
    private readonly notes: ReadonlyMap<string, FileNote>,
  ) {
    this.header = layout.header;
  }

  stemOf({ day }: Batch): string {
    return day;
  }

  follows(part: OpenPart, batch: Batch): boolean {
    return batch.offset === part.offset && batch.first >= part.last;
  }

  resume(name: string, old: OldRows, batch: Batch): ReturnType<PartRules['resume']> {
    const delimiter = delimiterOf(old.header)!;
    const note = this.notes.get(name);
    const firstCells = old.first.trimEnd().split(delimiter);
    const offset = parseZone(firstCells.at(-1)!) ?? note?.offset ?? batch.offset;
    const first = parseWall(firstCells[0]!) - offset;
    const last = parseWall(old.last.split(delimiter, 1)[0]!) - offset;
    // The times cannot be read if a spreadsheet has saved the file, and respelt them.
    const hasTimes = !Number.isNaN(first) && !Number.isNaN(last);
    const hasSameInterval = !note || note.every === this.layout.every;
    if (!hasTimes || !hasSameInterval || offset !== batch.offset) return undefined;
    return { first, last, rows: this.layout.resuming(old.last, last) };
  }

  opening(batch: Batch): string {
    return this.layout.opening(batch);
  }

  closing(part: OpenPart, next: Batch): string {
    const endOfDay = parseWall(`${part.stem} 00:00:00`) + DAY - 1 - part.offset;
    return this.layout.closing(Math.max(part.last, Math.min(next.first, endOfDay)), part.offset);
  }

  onNewFile(name: string, batch: Batch): void {
    this.events.add('file', layoutText(this.layout.every), { name, time: batch.first });
  }

  onWritten(batch: Batch): void {
    this.layout.onWritten(batch);
  }

  onAbandoned(name: string, reason: string, removedRows?: Lost): void {
    this.events.add(removedRows ? 'removed' : 'write failed', reason, { name, ...removedRows });
    tellWithTime(`${reason}. Going on in a new file`);
  }
}

/**
 * If the last run was killed in the middle of a row, this marks that row as cut short, and returns the file's name.
 *
 * `Parts` mends a file too, but only a file that this run goes on writing. The newest file may be yesterday's, or have
 * other columns, and then only this function sees it. A file that ends in a line end is not scanned here, so a normal
 * start does not read the file twice.
 */
export async function mendNewest(folder: string): Promise<string | undefined> {
  const newest = (await partsIn(folder)).findLast(({ stem }) => stem !== EVENTS);
  if (!newest) return undefined;
  const name = fileNameOf(newest);
  const file = await AppendFile.open(join(folder, name), false);
  try {
    if (file.size === 0) return undefined;
    const ending = await file.read(file.size - 2, 2);
    if (ending.toString() === '\r\n') return undefined;
    const { header, mending } = await readOldRows(file);
    if (!header.endsWith('\r\n') || !delimiterOf(header) || mending === '') return undefined;
    await file.append(Buffer.from(mending));
    return name;
  } finally {
    await file.close();
  }
}
