import { mkdir, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { ignore, within } from '../../common/queues/waiting.js';
import { systemCode } from '../../common/rules/errors.js';
import { MIB } from '../../common/rules/limits.js';
import { quote } from '../../common/rules/printable.js';
import { cannotWrite } from './append-file.js';
import { mendNewest } from './cut-rows.js';
import { DayFiles, Events } from './file-rules.js';
import { Csv } from './format/csv.js';
import { readNotes, type FileNote, type LinkStatus } from './format/log-format.js';
import { localText, Stamps } from './format/times.js';
import { lockForLogging, type Written } from './lock.js';
import { Parts } from './parts.js';
import { IntervalRows, ValueRows, type RowLayout } from './row-layouts.js';
import { RowQueue, sumOf, type Lost } from './row-queue.js';
import { Writer } from './writer.js';

/** How many bytes of rows are kept in memory while they cannot be written. */
const MAX_WAITING = 64 * MIB;
/** How often the clock is read, in milliseconds. */
const TICK = 250;
/** If the clock jumps ahead by more than this between two readings, the logger was paused. */
const PAUSE = 2000;
/** A smaller step back than this is a correction of the clock. The log's times stand still until it has caught up. */
const SET_BACK = 1000;
/** How long a stop waits for the disk. */
const LAST_WRITE = 30_000;

export interface FolderOptions {
  /** The folder, which is made if it is missing. */
  readonly to: string;
  /** The milliseconds between rows that have a column for each link. Without it, each value gets a row. */
  readonly every?: number;
  readonly utc?: boolean;
  readonly decimal?: '.' | ',';
  /** Is told what was found in the files at the start. */
  readonly onNote: (message: string) => void;
  /** Is told of trouble with the files while the log runs, and of its end. */
  readonly onTrouble: (message: string) => void;
}

/**
 * The folder of `dde log`. The caller passes in values and changes of state, and knows a link by its index in `names`.
 * Trouble with a file is retried and logged here, and never delays the caller.
 */
export class LogFolder {
  readonly events: Events;
  /** Is called if the very first write is not permitted, since waiting would not help. */
  onForbidden: (error: Error) => void = ignore;
  readonly #layout: RowLayout;
  readonly #valueParts: Parts;
  readonly #valueWriter: Writer;
  readonly #eventWriter: Writer;
  readonly #ticker = setInterval(() => this.#advanceTo(Date.now()), TICK);
  /** The time that the log has reached. */
  #now = Date.now();

  static async open(names: readonly string[], options: FolderOptions): Promise<LogFolder> {
    const { to, onNote } = options;
    await makeFolder(to);
    let folder: LogFolder | undefined = undefined;
    const unlock = await lockForLogging(to, () => folder?.written());
    const mended = await mendNewest(to).catch(ignore);
    if (mended) onNote(`the last row of ${quote(mended)} was not finished, and has been marked as cut short`);
    folder = new LogFolder(names, options, await readNotes(to), unlock);
    return folder;
  }

  private constructor(
    private readonly names: readonly string[],
    private readonly options: FolderOptions,
    notes: ReadonlyMap<string, FileNote>,
    private readonly unlock: () => void,
  ) {
    const { to, every, utc = false, decimal, onTrouble } = options;
    const csv = new Csv({ decimal });
    const stamps = new Stamps(utc, csv.decimal);
    const queue = new RowQueue(MAX_WAITING, stamps);
    const setup = { names, csv, stamps, queue };
    const events = new Events(csv, stamps);
    this.events = events;
    this.#layout = every === undefined ? new ValueRows(setup) : new IntervalRows(setup, every);
    const dayFiles = new DayFiles(this.#layout, events, notes, onTrouble);
    this.#valueParts = new Parts(to, dayFiles);
    this.#valueWriter = new Writer(queue, this.#valueParts, {
      onFailure: (reason) => this.#onFailure(reason),
      onRecovery: () => this.#onRecovery(),
      onLosses: (losses) => this.#onLosses(losses),
    });
    const eventParts = new Parts(to, events);
    this.#eventWriter = new Writer(events.queue, eventParts, {
      onFailure: (reason, error) => {
        const isForbidden = ['EACCES', 'EPERM', 'EROFS'].includes(systemCode(error) ?? '');
        if (isForbidden && !eventParts.hasWritten) this.onForbidden(new Error(reason));
        else if (!this.#valueWriter.failure) onTrouble(reason);
        events.add('write failed', reason);
      },
      onRecovery: ignore,
      onLosses: (losses) => events.add('lost', 'these events did not fit in memory', losses.get('')),
    });
    events.add('started', `following ${names.length} ${names.length === 1 ? 'link' : 'links'}`, { time: this.#now });
    this.#layout.start(this.#now);
  }

  value(link: number, text: string, time: number): void {
    const now = this.#advanceTo(time);
    this.#layout.value(link, text, now);
  }

  /** @param reason goes to events.csv. With no reason, that file gets no row. */
  status(link: number, status: LinkStatus, reason: string | undefined, time: number): void {
    const now = this.#advanceTo(time);
    this.#layout.status(link, status, now);
    if (reason !== undefined) this.events.add(status, reason, { name: this.names[link]!, time: now });
  }

  /** How far the files have come. They are complete up to the first row that waits for the disk. */
  written(): Written | undefined {
    const file = this.#valueParts.current;
    const until = this.#valueWriter.queue.batches[0]?.first ?? this.#now;
    return file === undefined ? undefined : { file, until };
  }

  /** Writes what is left, and throws if it cannot. */
  async close(reason: string): Promise<void> {
    clearInterval(this.#ticker);
    const now = this.#advanceTo(Date.now());
    this.#layout.stop(now);
    const valuesEnded = this.#valueWriter.end();
    await within(valuesEnded, LAST_WRITE).catch(ignore);
    const unwritten = this.#valueWriter.queue.unwritten();
    const failure = this.#valueWriter.failure ?? (unwritten && 'the disk does not answer');
    if (unwritten) this.events.add('lost', failure!, unwritten);
    this.events.add('stopped', reason, { time: now });
    const eventsEnded = this.#eventWriter.end();
    // A disk that does not answer may still take those rows, so the lock waits for them.
    void Promise.all([valuesEnded, eventsEnded]).then(this.unlock);
    await within(eventsEnded, LAST_WRITE).catch(ignore);
    if (failure) throw new Error(`${failure}. ${unwritten ? describeLoss(unwritten) : 'The last rows may be lost'}`);
  }

  /** Brings the log up to a time, and records any jump of the clock. Returns the time that the next row gets. */
  #advanceTo(time: number): number {
    const before = this.#now;
    if (time <= before && time > before - SET_BACK) return before;
    this.#now = time;
    if (time > before + PAUSE) {
      const reason = 'the machine slept or was overloaded, or its clock was set forward';
      this.events.add('paused', reason, { time, from: before, until: time });
      this.#layout.pause(before, time);
    } else if (time < before) {
      this.events.add('clock set back', 'times are repeated, in a new file', { time, from: before, until: time });
    }
    this.#layout.advance(time);
    return time;
  }

  #onFailure(reason: string): void {
    this.events.add('write failed', reason);
    this.options.onTrouble(`${reason}. Trying again, with up to ${MAX_WAITING / MIB} MiB of rows kept in memory`);
  }

  #onRecovery(): void {
    this.events.add('writing again', 'the rows that were kept in memory are being written');
    this.options.onTrouble('writing again');
  }

  #onLosses(losses: ReadonlyMap<string, Lost>): void {
    const reason = `more than ${MAX_WAITING / MIB} MiB of rows were waiting for the disk`;
    for (const [name, lost] of losses) this.events.add('lost', reason, { name, ...lost });
    const total = sumOf([...losses.values()]);
    if (total) this.options.onTrouble(`${reason}. ${describeLoss(total)}`);
    this.#layout.afterLoss(this.#now);
  }
}

function describeLoss({ rows, from, until }: Lost): string {
  return `${rows} ${rows === 1 ? 'row was' : 'rows were'} lost, from ${localText(from)} until ${localText(until)}`;
}

async function makeFolder(path: string): Promise<void> {
  // Windows refuses to make a drive's root, though that is there already.
  const found = await stat(path).catch(ignore);
  if (found?.isDirectory()) return;
  // Node's own `recursive` never ends where a folder is there and takes no other, as with /proc.
  if (!found && dirname(path) !== path) await makeFolder(dirname(path)).catch(ignore);
  await mkdir(path).catch((error: unknown) => {
    if (found || systemCode(error) !== 'EEXIST') throw new Error(cannotWrite(path, error));
  });
}
