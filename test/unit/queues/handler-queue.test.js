import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { HandlerQueue } from '../../../src/common/queues/handler-queue.ts';
import { HANDLER_GRACE, MAX_QUEUED, MAX_QUEUED_BYTES, WINDOW, WINDOW_BYTES } from '../../../src/common/rules/limits.ts';
import { latch, range } from '../../support/helpers.js';
import { pass, RANDOM, track, useFakeTime } from './support.js';

useFakeTime();

/** A queue in which one handler is running. Each handler runs until the test calls `finish`. */
function busyQueue() {
  const onCrowding = vi.fn();
  const queue = new HandlerQueue(onCrowding);
  let running;
  const run = () => {
    running = latch();
    return running;
  };
  const add = (size = 0) => queue.add(run, size);
  const finish = async (count = 1) => {
    for (let finished = 0; finished < count; finished++) {
      running.open();
      await running;
    }
  };
  add();
  return { queue, onCrowding, add, finish };
}

test('runs a handler at once if no other is running', () => {
  const queue = new HandlerQueue(() => {});
  const run = vi.fn();
  expect(queue.add(run, 0)).toBe(true);
  expect(run).toHaveBeenCalledOnce();
  expect(queue.running).toBe(false);
});

test('a handler that another one adds runs after that one has returned', () => {
  const queue = new HandlerQueue(() => {});
  const log = [];
  const inner = () => {
    log.push('inner');
  };
  const outer = () => {
    queue.add(inner, 0);
    log.push('outer');
  };
  queue.add(outer, 0);
  expect(log).toEqual(['outer', 'inner']);
});

test('runs any mix of quick and slow handlers one at a time, in order', async () => {
  const calls = fc.array(fc.record({ takes: fc.nat(3), gap: fc.nat(3) }));
  const property = fc.asyncProperty(calls, async (calls) => {
    const queue = new HandlerQueue(() => {});
    const log = [];
    for (const [name, { takes, gap }] of calls.entries()) {
      const end = () => {
        log.push(`end ${name}`);
      };
      const run = () => {
        log.push(`start ${name}`);
        return takes === 0 ? end() : new Promise((resolve) => setTimeout(resolve, takes)).then(end);
      };
      queue.add(run, 0);
      if (gap > 0) await pass(gap);
    }
    await vi.runAllTimersAsync();
    expect(log).toEqual(range(calls.length).flatMap((name) => [`start ${name}`, `end ${name}`]));
    expect(queue.running).toBe(false);
  });
  await fc.assert(property, RANDOM);
});

describe('is crowded', () => {
  test('from more than a window of calls, until half a window is left', async () => {
    const { queue, onCrowding, add, finish } = busyQueue();
    for (let count = 0; count < WINDOW; count++) add();
    expect([queue.crowded, onCrowding.mock.calls.length]).toEqual([false, 0]);
    add();
    expect([queue.crowded, onCrowding.mock.calls.length]).toEqual([true, 1]);
    await finish(WINDOW / 2);
    expect([queue.crowded, onCrowding.mock.calls.length]).toEqual([true, 1 + WINDOW / 2]);
    onCrowding.mockClear();
    await finish(1);
    expect(queue.crowded).toBe(false);
    await finish(10);
    expect(onCrowding).toHaveBeenCalledOnce();
  });

  test('from more than a window of bytes, until half a window is left', async () => {
    const { queue, add, finish } = busyQueue();
    for (const size of [WINDOW_BYTES / 2, 1, WINDOW_BYTES / 2 - 1]) add(size);
    expect(queue.crowded).toBe(false);
    add(1);
    expect(queue.crowded).toBe(true);
    await finish();
    expect(queue.crowded).toBe(true);
    await finish();
    expect(queue.crowded).toBe(false);
  });

  test('never within one window', async () => {
    const { onCrowding, add, finish } = busyQueue();
    for (let count = 0; count < WINDOW; count++) add();
    await finish(WINDOW);
    expect(onCrowding).not.toHaveBeenCalled();
  });
});

describe('refuses', () => {
  test('a call beyond its count, until one has been handled', async () => {
    const { add, finish } = busyQueue();
    expect(range(MAX_QUEUED).every(() => add())).toBe(true);
    expect(add()).toBe(false);
    await finish();
    expect([add(), add()]).toEqual([true, false]);
  });

  test('bytes beyond its bound, but for a single large value', async () => {
    const { add, finish } = busyQueue();
    expect([add(MAX_QUEUED_BYTES + 1), add(0)]).toEqual([true, false]);
    await finish();
    expect([add(MAX_QUEUED_BYTES - 1), add(2), add(1)]).toEqual([true, false, true]);
  });
});

test('clear drops the handlers that wait, with their bytes', async () => {
  const { queue, add, finish } = busyQueue();
  const dropped = vi.fn();
  queue.add(dropped, MAX_QUEUED_BYTES);
  queue.clear();
  expect([queue.running, queue.crowded]).toEqual([true, false]);
  add(1);
  expect(queue.crowded).toBe(false);
  await finish(2);
  expect(dropped).not.toHaveBeenCalled();
  expect(queue.running).toBe(false);
});

describe('drained', () => {
  test('resolves at once if nothing runs', async () => {
    const drained = track(new HandlerQueue(() => {}).drained());
    await pass();
    expect(drained.state).toBe('resolved');
  });

  test('waits for slow handlers as long as they make progress', async () => {
    const { queue, add, finish } = busyQueue();
    for (let count = 0; count < 4; count++) add();
    const waits = [track(queue.drained()), track(queue.drained())];
    for (let count = 0; count < 5; count++) {
      await pass(HANDLER_GRACE / 2);
      expect(waits.map(({ state }) => state)).toEqual(['pending', 'pending']);
      await finish();
    }
    await pass();
    expect(waits.map(({ state }) => state)).toEqual(['resolved', 'resolved']);
  });

  test('does not wait for ever for a handler that hangs', async () => {
    const drained = track(busyQueue().queue.drained());
    await pass(HANDLER_GRACE - 1);
    expect(drained.state).toBe('pending');
    await pass(1);
    expect(drained.state).toBe('resolved');
  });
});
