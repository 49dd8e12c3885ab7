import { expect, test, vi } from 'vitest';
import { QuietGate } from '../../../src/common/queues/quiet-gate.ts';
import { useFakeTime } from './support.js';

useFakeTime();

const QUIET = 10;

function exchange(gate) {
  gate.called();
  gate.answered();
}

/** Makes a call in every millisecond, and returns how long the gate stays shut. */
function timeHeldByCalls(gate) {
  for (let held = 0; held < 10_000; held++) {
    exchange(gate);
    if (gate.opens()) return held;
    vi.advanceTimersByTime(1);
  }
  return Infinity;
}

test('is open to a client that has made no call', () => {
  expect(new QuietGate(QUIET, () => {}).opens()).toBe(true);
  expect(vi.getTimerCount()).toBe(0);
});

test('is shut while any call has no answer, however long that takes', () => {
  const gate = new QuietGate(QUIET, () => {});
  gate.called();
  exchange(gate);
  expect(gate.opens()).toBe(false);
  vi.advanceTimersByTime(60_000);
  expect(gate.opens()).toBe(false);
});

test('opens when the quiet time after the last answer has passed', () => {
  const gate = new QuietGate(QUIET, () => {});
  vi.advanceTimersByTime(5000);
  exchange(gate);
  vi.advanceTimersByTime(QUIET - 1);
  expect(gate.opens()).toBe(false);
  vi.advanceTimersByTime(1);
  expect(gate.opens()).toBe(true);
});

test('says once for each wait that it may have opened, however often it was asked', () => {
  const onQuiet = vi.fn();
  const gate = new QuietGate(QUIET, onQuiet);
  for (const waits of [1, 2]) {
    exchange(gate);
    for (let asked = 0; asked < waits; asked++) expect(gate.opens()).toBe(false);
    vi.advanceTimersByTime(QUIET - 1);
    expect(onQuiet).toHaveBeenCalledTimes(waits - 1);
    vi.runAllTimers();
    expect(onQuiet).toHaveBeenCalledTimes(waits);
    expect(gate.opens()).toBe(true);
  }
});

test('calls that follow each other without a break hold updates for 2 s at a time', () => {
  const gate = new QuietGate(QUIET, () => {});
  expect([timeHeldByCalls(gate), timeHeldByCalls(gate)]).toEqual([2000, 2000]);
});
