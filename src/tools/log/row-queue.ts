import { KIB } from '../../common/rules/limits.js';
import type { Stamps } from './format/times.js';

/** A batch is never split between two files, so these limits keep it small beside the limit of a file. */
const BATCH_ROWS = 2000;
const BATCH_TEXT = 256 * KIB;

/** The status and the last value of a link after a row, or the status of the logger. A new file starts with these. */
export interface Standing {
  readonly status: string;
  readonly value: string | undefined;
}

/** Rows of one day and one time zone, whose times do not go back. `first` and `last` are the times of its rows. */
export class RowBatch {
  rows = 0;
  last: number;
  /** By name, how each link in the batch stands after its last row. */
  readonly standings = new Map<string, Standing>();
  text = '';
  #bytes: Buffer | undefined;

  constructor(
    readonly first: number,
    readonly day: string,
    readonly offset: number,
  ) {
    this.last = first;
  }

  get isOpen(): boolean {
    return !this.#bytes;
  }

  /** Returns the rows as bytes. The batch takes no more rows after this. */
  seal(): Buffer {
    this.#bytes ??= Buffer.from(this.text);
    this.text = '';
    return this.#bytes;
  }
}

/** Rows that were not written. */
export interface Lost {
  rows: number;
  readonly from: number;
  until: number;
}

/** The rows that wait for the disk. When the queue is full, it keeps the old rows, and drops and counts new rows. */
export class RowQueue {
  /** Oldest first. */
  readonly batches: RowBatch[] = [];
  /** The rows that have been dropped, by name. It is set only while rows are being dropped. */
  #losses: Map<string, Lost> | undefined;
  #sealedBytes = 0;

  /** Called when a row is the first to wait. */
  onRows = (): void => {};
  /** Called before the first row is dropped. A row that it adds is kept. */
  onFull = (_time: number): void => {};

  constructor(
    readonly limit: number,
    private readonly stamps: Stamps,
  ) {}

  /** @param row may be empty. That only makes the writer create the day's file, or check that it is still there. */
  add(time: number, row: string, name = '', standing?: Standing): void {
    if (this.#sealedBytes >= this.limit && !this.#losses) this.#startLosing(time);
    if (this.#losses) return this.#drop(this.#losses, time, row, name);
    const batch = this.#batchFor(time);
    batch.text += row;
    batch.last = time;
    if (row !== '') batch.rows++;
    if (standing) batch.standings.set(name, standing);
    if (batch.rows >= BATCH_ROWS || batch.text.length >= BATCH_TEXT) this.sealLast();
  }

  sealLast(): void {
    const last = this.batches.at(-1);
    if (last?.isOpen) this.#sealedBytes += last.seal().length;
  }

  /** Forgets the oldest batches, which have been written. */
  remove(count: number): void {
    for (const batch of this.batches.splice(0, count)) this.#sealedBytes -= batch.seal().length;
  }

  /** If rows are being dropped and there is room again, this ends the dropping, and returns what was lost. */
  takeLosses(): Map<string, Lost> | undefined {
    const losses = this.#sealedBytes <= this.limit / 2 ? this.#losses : undefined;
    if (losses) this.#losses = undefined;
    return losses;
  }

  /** All the rows that have not been written, whether they wait or were dropped. */
  unwritten(): Lost | undefined {
    const waiting = this.batches.map(({ rows, first, last }) => ({ rows, from: first, until: last }));
    return sumOf([...waiting.filter(({ rows }) => rows > 0), ...(this.#losses?.values() ?? [])]);
  }

  #batchFor(time: number): RowBatch {
    const { day, offset } = this.stamps.secondOf(time);
    const last = this.batches.at(-1);
    if (last?.isOpen && last.day === day && last.offset === offset && time >= last.last) return last;
    this.sealLast();
    const batch = new RowBatch(time, day, offset);
    this.batches.push(batch);
    if (this.batches.length === 1) this.onRows();
    return batch;
  }

  #startLosing(time: number): void {
    // `onFull` may add a row that marks the loss, so the queue must seem to have room during that call.
    this.#sealedBytes -= this.limit;
    this.onFull(time);
    this.#sealedBytes += this.limit;
    this.#losses = new Map();
  }

  #drop(losses: Map<string, Lost>, time: number, row: string, name: string): void {
    if (row === '') return;
    const lost = losses.get(name) ?? { rows: 0, from: time, until: time };
    lost.rows++;
    lost.until = time;
    losses.set(name, lost);
  }
}

export function sumOf(losses: readonly Lost[]): Lost | undefined {
  if (losses.length === 0) return undefined;
  return losses.reduce((a, b) => ({
    rows: a.rows + b.rows,
    from: Math.min(a.from, b.from),
    until: Math.max(a.until, b.until),
  }));
}
