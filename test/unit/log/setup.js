// What the tests of the logger's parts share.

import { vi } from 'vitest';
import { Csv } from '../../../src/tools/log/format/csv.ts';
import { Stamps } from '../../../src/tools/log/format/times.ts';
import { RowQueue } from '../../../src/tools/log/row-queue.ts';

export const SEED = Number(process.env.FUZZ_SEED ?? 20261221);
export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;
/** The start of 2026-12-21 in UTC. */
export const MIDNIGHT = Date.UTC(2026, 11, 21);

/** Puts the machine in a time zone, which is `hoursAt(time)` ahead of UTC. A worker thread would ignore TZ. */
export function liveIn(hoursAt) {
  vi.spyOn(Date.prototype, 'getTimezoneOffset').mockImplementation(function () {
    return -60 * hoursAt(this.getTime());
  });
}

/** What a layout is made from, and `take`, which empties the queue and returns its rows. */
export function layoutSetup(names, { utc = true, decimal = '.', limit = Infinity } = {}) {
  const stamps = new Stamps(utc, decimal);
  const queue = new RowQueue(limit, stamps);
  function take() {
    queue.sealLast();
    const text = queue.batches.map((batch) => batch.seal()).join('');
    queue.remove(queue.batches.length);
    return linesOf(text);
  }
  return { names, csv: new Csv({ decimal }), stamps, queue, take };
}

export const linesOf = (text) => (text === '' ? [] : text.replace(/\r\n$/, '').split('\r\n'));
