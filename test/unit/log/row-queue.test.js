import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { sumOf } from '../../../src/tools/log/row-queue.ts';
import { range } from '../../support/helpers.js';
import { DAY, HOUR, layoutSetup, liveIn, MIDNIGHT, SEED } from './setup.js';

test('a batch has one day, one zone, and times that do not go back', () => {
  liveIn((time) => (time < MIDNIGHT + 6 * HOUR ? 1 : 0));
  const { queue } = layoutSetup([], { utc: false });
  for (const hour of [1, 1, 3, 2, 5, 6, 23, 24]) queue.add(MIDNIGHT + hour * HOUR, `${hour} `);
  expect(queue.batches.map((batch) => [batch.day, batch.offset, batch.rows, batch.seal().toString()])).toEqual([
    ['2026-12-21', HOUR, 3, '1 1 3 '],
    ['2026-12-21', HOUR, 2, '2 5 '],
    ['2026-12-21', 0, 2, '6 23 '],
    ['2026-12-22', 0, 1, '24 '],
  ]);
});

test.each([
  ['2000 rows', 'x', 2000],
  ['256 KiB', 'x'.repeat(1024), 256],
])('a batch is full with %s', (_, row, most) => {
  const { queue } = layoutSetup([]);
  for (const at of range(most + 1)) queue.add(MIDNIGHT + at, row);
  expect(queue.batches.map(({ rows }) => rows)).toEqual([most, 1]);
});

test('a batch knows how each link stands after it', () => {
  const { queue } = layoutSetup([]);
  queue.add(MIDNIGHT, 'row', 'a', { status: 'running' });
  queue.add(MIDNIGHT, 'row', 'a', { status: 'down' });
  queue.add(MIDNIGHT, 'row', 'a');
  expect([...queue.batches[0].standings]).toEqual([['a', { status: 'down' }]]);
});

test('wakes the writer only for the first row that waits, and an empty row is none to lose', () => {
  const { queue, take } = layoutSetup([]);
  queue.onRows = vi.fn();
  queue.add(MIDNIGHT, '');
  expect(queue.onRows).toHaveBeenCalledTimes(1);
  queue.add(MIDNIGHT + DAY, '');
  expect(queue.unwritten()).toBeUndefined();
  take();
  queue.add(MIDNIGHT, '');
  expect(queue.onRows).toHaveBeenCalledTimes(2);
});

test('losses add up, in any order', () => {
  const early = { rows: 1, from: 1, until: 5 };
  const late = { rows: 2, from: 3, until: 9 };
  expect(sumOf([late, early])).toEqual({ rows: 3, from: 1, until: 9 });
});

/** A queue of so many rows as two plain lists. It drops rows from when it is full until it is half empty. */
class PlainQueue {
  waiting = [];
  dropped = [];

  constructor(limit) {
    this.limit = limit;
  }

  add(row) {
    if (this.dropped.length === 0 && this.waiting.length < this.limit) {
      this.waiting.push(row);
      return;
    }
    if (this.dropped.length === 0) this.waiting.push({ time: row.time, text: '!' });
    this.dropped.push(row);
  }

  takeLosses() {
    if (this.dropped.length === 0 || this.waiting.length > this.limit / 2) return undefined;
    const dropped = this.dropped.splice(0);
    return new Map(dropped.map(({ name }) => [name, spanOf(dropped.filter((row) => row.name === name))]));
  }
}

function spanOf(rows) {
  const times = rows.map(({ time }) => time);
  return rows.length > 0 ? { rows: rows.length, from: Math.min(...times), until: Math.max(...times) } : undefined;
}

test('a full queue marks the place, keeps its old rows, and counts each row that it drops', () => {
  const steps = fc.array(fc.constantFrom('a', 'a', 'b', 'b', 'write', 'write'), { minLength: 40, maxLength: 80 });
  const agrees = fc.property(steps, fc.integer({ min: 2, max: 6 }), (drawn, limit) => {
    const { queue } = layoutSetup([], { limit });
    const plain = new PlainQueue(limit);
    queue.onFull = (time) => queue.add(time, '!');
    for (const [at, step] of drawn.entries()) {
      const time = MIDNIGHT + at;
      if (step === 'write') {
        queue.remove(1);
        plain.waiting.shift();
        expect(queue.takeLosses()).toEqual(plain.takeLosses());
      } else {
        // Each row is one byte, in a batch of its own.
        queue.add(time, step, step);
        queue.sealLast();
        plain.add({ time, name: step, text: step });
      }
      expect(queue.batches.map((batch) => batch.seal()).join()).toBe(plain.waiting.map(({ text }) => text).join());
      expect(queue.unwritten()).toEqual(spanOf([...plain.waiting, ...plain.dropped]));
    }
  });
  fc.assert(agrees, { seed: SEED, numRuns: 30 });
});

test('an empty row that is dropped is no loss', () => {
  const { queue, take } = layoutSetup([], { limit: 1 });
  queue.add(MIDNIGHT, 'x');
  queue.sealLast();
  queue.add(MIDNIGHT, '');
  take();
  expect(queue.takeLosses()).toEqual(new Map());
});
