import { KIB } from '../../common/rules/limits.js';
import type { Stamps } from './stamps.js';

/** A file takes a batch whole, so these keep one small beside a file's limit. */
const BATCH_ROWS = 2000;
const BATCH_TEXT = 256 * KIB;

/** How a link, or the logger, stands after a row. */
export interface Standing {
  readonly status: string;
  readonly value: string | undefined;
}

/** Rows of one day and one time zone, whose times do not go back. */
export class Batch {
  rows = 0;
  last: number;
  /** By name, after the last of its rows. */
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

  /** It takes no more rows after this. */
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

/** The rows that wait for the disk. When it is full, it keeps the old ones and counts the new. */
export class RowQueue {
  /** Oldest first. */
  readonly batches: Batch[] = [];
  /** While rows are being dropped: what has been, by name. */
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

  /** @param row may be empty, to have the day's file made or looked at. */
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

  /** If rows have been dropped and there is room again, it stops dropping them, and returns what was lost. */
  takeLosses(): Map<string, Lost> | undefined {
    const losses = this.#sealedBytes <= this.limit / 2 ? this.#losses : undefined;
    if (losses) this.#losses = undefined;
    return losses;
  }

  /** All that has not been written, whether it waits or was dropped. */
  unwritten(): Lost | undefined {
    const waiting = this.batches.map(({ rows, first, last }) => ({ rows, from: first, until: last }));
    return sumOf([...waiting.filter(({ rows }) => rows > 0), ...(this.#losses?.values() ?? [])]);
  }

  #batchFor(time: number): Batch {
    const { day, offset } = this.stamps.secondOf(time);
    const last = this.batches.at(-1);
    if (last?.isOpen && last.day === day && last.offset === offset && time >= last.last) return last;
    this.sealLast();
    const batch = new Batch(time, day, offset);
    if (this.batches.push(batch) === 1) this.onRows();
    return batch;
  }

  #startLosing(time: number): void {
    // This makes room for the row that marks the loss.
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
