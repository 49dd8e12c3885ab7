import { mkdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { ignore } from '../../common/queues/waiting.js';
import { systemCode } from '../../common/rules/errors.js';
import { AppendFile, cannotWrite, type Tampering } from './append-file.js';
import { mendLastRow, readOldRows, type OldRows } from './cut-rows.js';
import { BYTE_ORDER_MARK } from './format/csv.js';
import { fileNameOf, partsIn } from './format/log-format.js';
import type { RowBatch, Lost } from './row-queue.js';

/** A file has fewer rows than this, its header included. A sheet of Excel has room for 1 048 576. */
const MAX_ROWS = 1_000_000;
/** Failures that concern only one file, so that a file with another name may work. */
const OF_ONE_FILE = ['EBUSY', 'EPERM', 'EACCES', 'EISDIR', 'EFBIG'];

/** The file that is being written. */
export interface OpenPart {
  readonly name: string;
  readonly stem: string;
  readonly offset: number;
  readonly file: AppendFile;
  rows: number;
  /** The times of its first and last rows. */
  readonly first: number;
  last: number;
  /** Text that must be written before the next rows, such as the header. */
  opening: string;
}

/** The times of the first and last rows of an earlier run's file, and the rows to add first. */
export interface Resumption {
  readonly first: number;
  readonly last: number;
  readonly rows: string;
}

/** What differs between the files of values and the files of events. */
export interface PartRules {
  readonly header: string;
  /** The name of the batch's file, without the part's number and the extension. */
  stemOf(batch: RowBatch): string;
  /** Whether the batch may follow the rows of that file, the last of which has this time. */
  follows(part: OpenPart, last: number, batch: RowBatch): boolean;
  /** Returns nothing if the log cannot go on in this file of an earlier run. */
  resume(name: string, old: OldRows, batch: RowBatch): Resumption | undefined;
  /** The rows after the header of a new file. */
  opening(batch: RowBatch): string;
  /** The last rows of a file, when the log goes on in the next file. */
  closing(part: OpenPart, next: RowBatch): string;
  onNewFile(name: string, batch: RowBatch): void;
  onWritten(batch: RowBatch): void;
  /** Nothing more can be written to that file. `removedRows` are its rows, if someone has moved or changed the file. */
  onAbandoned(name: string, reason: string, removedRows?: Lost): void;
}

/**
 * Writes batches to a series of numbered files, the parts. It goes on in the next part when a file is full, is locked,
 * has been changed by someone else, or by the rules cannot take the next batch.
 */
export class Parts {
  /** The file or folder that is being worked on, for the message if that fails. */
  path: string;
  #part: OpenPart | undefined;
  hasWritten = false;

  constructor(
    private readonly folder: string,
    private readonly rules: PartRules,
  ) {
    this.path = folder;
  }

  /** The name of the file that has the latest rows, while it is open. */
  get current(): string | undefined {
    return this.#part?.opening === '' && this.hasWritten ? this.#part.name : undefined;
  }

  get unsyncedBytes(): number {
    return this.#part?.file.unsyncedBytes ?? 0;
  }

  /** Writes as many of the batches as go into one file, and returns how many. If it throws, it has written none. */
  async write(batches: readonly RowBatch[]): Promise<number> {
    const next = batches[0]!;
    if (this.#part && this.#fitting(this.#part, batches).length === 0) await this.#finish(this.#part, next);
    this.#part ??= await this.#open(next);
    const part = this.#part;
    const fitting = this.#fitting(part, batches);
    const isNew = part.file.size === 0;
    const bytes = Buffer.concat([Buffer.from(part.opening), ...fitting.map((batch) => batch.seal())]);
    const isWritten = await this.#append(part, bytes);
    if (!isWritten) return 0;

    part.opening = '';
    this.hasWritten = true;
    if (isNew) this.rules.onNewFile(part.name, fitting[0]!);
    for (const batch of fitting) {
      part.rows += batch.rows;
      part.last = batch.last;
      this.rules.onWritten(batch);
    }
    return fitting.length;
  }

  async sync(): Promise<void> {
    if (this.unsyncedBytes > 0) await this.#part!.file.sync();
  }

  async close(): Promise<void> {
    await this.#part?.file.close();
    this.#part = undefined;
  }

  /** The batches, from the first on, that can go into this file. */
  #fitting(part: OpenPart, batches: readonly RowBatch[]): RowBatch[] {
    const fitting: RowBatch[] = [];
    // Room is kept for the closing row.
    let rows = part.rows + 1;
    for (const batch of batches) {
      rows += batch.rows;
      if (rows >= MAX_ROWS || !this.rules.follows(part, fitting.at(-1)?.last ?? part.last, batch)) break;
      fitting.push(batch);
    }
    return fitting;
  }

  /** Returns false if the file had to be abandoned. */
  async #append(part: OpenPart, bytes: Buffer): Promise<boolean> {
    let tampering: Tampering | undefined;
    try {
      tampering = await part.file.append(bytes);
    } catch (error) {
      // If even an empty file cannot be written, the next part would fail too.
      if (!isOfOneFile(error) || part.file.size === 0) throw error;
      this.rules.onAbandoned(part.name, cannotWrite(part.name, error));
      await this.close();
      return false;
    }
    if (!tampering) return true;
    const removedRows = part.file.size > 0 ? { rows: part.rows - 1, from: part.first, until: part.last } : undefined;
    this.rules.onAbandoned(part.name, `${part.name} was ${tampering}`, removedRows);
    await this.close();
    return false;
  }

  async #finish(part: OpenPart, next: RowBatch): Promise<void> {
    const closing = Buffer.from(part.opening === '' ? this.rules.closing(part, next) : '');
    await this.sync();
    const isWritten = await this.#append(part, closing);
    if (isWritten) await this.sync().catch(ignore);
    await this.close();
  }

  /**
   * Opens the newest part or a new part, never an earlier one, so the parts of a day are in the order of their rows.
   */
  async #open(batch: RowBatch): Promise<OpenPart> {
    this.path = this.folder;
    await mkdir(this.folder).catch(ignore);
    const stem = this.rules.stemOf(batch);
    const newest = (await partsIn(this.folder)).findLast((part) => part.stem === stem);
    const reused = newest && (await this.#reuse(fileNameOf(newest), batch));
    if (reused) return reused;
    const name = fileNameOf({ stem, number: (newest?.number ?? 0) + 1 });
    this.path = join(this.folder, name);
    const file = await AppendFile.open(this.path, true);
    return this.#start(name, file, batch);
  }

  /**
   * An empty file can always be used. A file with rows is continued only at the start of a run. Later in the run, such
   * a file is one that this logger has finished or abandoned.
   */
  async #reuse(name: string, batch: RowBatch): Promise<OpenPart | undefined> {
    this.path = join(this.folder, name);
    if (this.hasWritten && (await stat(this.path)).size > 0) return undefined;
    let file: AppendFile | undefined;
    let part: OpenPart | undefined;
    try {
      file = await AppendFile.open(this.path, true);
      part = file.size === 0 ? this.#start(name, file, batch) : await this.#resume(name, file, batch);
    } catch (error) {
      if (!isOfOneFile(error)) throw error;
      this.rules.onAbandoned(name, cannotWrite(name, error));
    } finally {
      if (!part) await file?.close();
    }
    return part;
  }

  #start(name: string, file: AppendFile, batch: RowBatch): OpenPart {
    const { rules } = this;
    const opening = BYTE_ORDER_MARK + rules.header + rules.opening(batch);
    const { first, offset } = batch;
    return { name, stem: rules.stemOf(batch), offset, file, rows: linesIn(opening), first, last: first, opening };
  }

  async #resume(name: string, file: AppendFile, batch: RowBatch): Promise<OpenPart | undefined> {
    const old = await readOldRows(file);
    const resumed = old.header === this.rules.header ? this.rules.resume(name, old, batch) : undefined;
    if (!resumed) return undefined;
    const { first, last, rows } = resumed;
    const stem = this.rules.stemOf(batch);
    const count = old.count + linesIn(rows);
    const part = { name, stem, offset: batch.offset, file, rows: count, first, last, opening: rows };
    if (this.#fitting(part, [batch]).length === 0) return undefined;
    if (old.isCut) await mendLastRow(file, 'csv');
    return part;
  }
}

function isOfOneFile(error: unknown): boolean {
  return OF_ONE_FILE.includes(systemCode(error) ?? '');
}

function linesIn(text: string): number {
  return text.split('\n').length - 1;
}
