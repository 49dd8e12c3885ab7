import { performance } from 'node:perf_hooks';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { Deadlines } from '../../../src/common/queues/deadlines.ts';
import { RANDOM, useFakeTime } from './support.js';

useFakeTime();

/** A list of deadlines. `expired` says who expired, and when. */
function listing() {
  const expired = [];
  const deadlines = new Deadlines((waiter) => {
    deadlines.delete(waiter);
    expired.push(`${waiter.name} at ${Date.now()}`);
  });
  const add = (name, timeout) => {
    const waiter = { name, timeout, since: 0, earlier: undefined, later: undefined };
    deadlines.add(waiter);
    return waiter;
  };
  const names = () => {
    const all = [];
    deadlines.forEach(({ name }) => all.push(name));
    return all;
  };
  return { deadlines, expired, add, names };
}

test('each waiter expires at its own deadline, with one timer for all', () => {
  const { expired, add } = listing();
  add('long', 500);
  add('short', 100);
  vi.advanceTimersByTime(50);
  add('late', 100);
  expect(vi.getTimerCount()).toBe(1);
  vi.advanceTimersByTime(1000);
  expect(expired).toEqual(['short at 100', 'late at 150', 'long at 500']);
  expect(vi.getTimerCount()).toBe(0);
});

test('a timeout of 0 never expires, and needs no timer', () => {
  const { expired, add, names } = listing();
  add('patient', 0);
  expect(vi.getTimerCount()).toBe(0);
  add('other', 10);
  vi.advanceTimersByTime(1000);
  expect([expired, names()]).toEqual([['other at 10'], ['patient']]);
});

test('waiters that follow each other share the timer that is running', () => {
  const { deadlines, add } = listing();
  const setTimer = vi.spyOn(globalThis, 'setTimeout');
  for (const milliseconds of [0, 1, 1]) {
    deadlines.delete(add('call', 100));
    vi.advanceTimersByTime(milliseconds);
  }
  expect(setTimer).toHaveBeenCalledOnce();
  setTimer.mockRestore();
});

test('waiters that began in the same millisecond expire together', () => {
  const { expired, add } = listing();
  performance.now.mockReturnValueOnce(0.1).mockReturnValueOnce(0.9);
  add('a', 100);
  add('b', 100);
  vi.advanceTimersByTime(100);
  expect(expired).toEqual(['a at 100', 'b at 100']);
});

test('trusts the timer if the clock stands still', () => {
  const { expired, add } = listing();
  performance.now.mockReturnValue(0);
  add('a', 100);
  add('b', 300);
  vi.advanceTimersByTime(1000);
  expect(expired).toEqual(['a at 100', 'b at 300']);
});

test('a timer that fires late ends every waiter whose time has passed', () => {
  const { expired, add } = listing();
  add('a', 100);
  add('b', 300);
  performance.now.mockReturnValue(300);
  vi.advanceTimersByTime(100);
  expect(expired).toEqual(['a at 100', 'b at 100']);
});

test('forEach skips a waiter that is deleted or added during the visit', () => {
  const { deadlines, add } = listing();
  const [, second] = ['a', 'b', 'c'].map((name) => add(name, 0));
  const visited = [];
  deadlines.forEach(({ name }) => {
    visited.push(name);
    deadlines.delete(second);
    add('new', 0);
  });
  expect(visited).toEqual(['a', 'c']);
});

test('stop clears the timer, and the next waiter sets it again', () => {
  const { deadlines, expired, add } = listing();
  deadlines.delete(add('a', 100));
  deadlines.stop();
  expect(vi.getTimerCount()).toBe(0);
  add('b', 200);
  vi.advanceTimersByTime(1000);
  expect(expired).toEqual(['b at 200']);
});

test('behaves like a list whose deadlines are checked in every millisecond', () => {
  const step = fc.record({ timeout: fc.nat(20), deleted: fc.nat(20), wait: fc.nat(6) });
  const property = fc.property(fc.array(step, { maxLength: 30, size: 'max' }), (steps) => {
    const { deadlines, expired, add, names } = listing();
    const waiters = [];
    const dueAt = new Map();
    const expected = [];
    const checkAll = () => {
      for (const [name, time] of dueAt) {
        if (time !== Date.now()) continue;
        dueAt.delete(name);
        expected.push(`${name} at ${time}`);
      }
    };
    for (const [name, { timeout, deleted, wait }] of steps.entries()) {
      waiters.push(add(name, timeout));
      dueAt.set(name, timeout === 0 ? Infinity : Date.now() + timeout);
      if (waiters[deleted]) expect(deadlines.delete(waiters[deleted])).toBe(dueAt.delete(deleted));
      for (let waited = 0; waited < wait; waited++) {
        vi.advanceTimersByTime(1);
        checkAll();
      }
      expect([deadlines.size, names()]).toEqual([dueAt.size, [...dueAt.keys()]]);
    }
    deadlines.stop();
    expect(expired).toEqual(expected);
  });
  fc.assert(property, RANDOM);
});
