import { getEventListeners } from 'node:events';
import { describe, expect, test, vi } from 'vitest';
import {
  abandonable,
  attempt,
  deferred,
  nextTurn,
  onAbort,
  pause,
  timedOut,
  whileProgressing,
  within,
} from '../../../src/common/queues/waiting.ts';
import { IpcError } from '../../../src/common/rules/errors.ts';
import { never } from '../../support/helpers.js';
import { pass, track, useFakeTime } from './support.js';

useFakeTime();

const listenersOf = (signal) => getEventListeners(signal, 'abort').length;
const ERROR = new Error('it failed');

test('nextTurn waits for the event loop, and not only for promises', async () => {
  const turn = track(nextTurn());
  for (let count = 0; count < 10; count++) await Promise.resolve();
  expect(turn.state).toBe('pending');
  await pass();
  expect(turn.state).toBe('resolved');
});

describe('attempt', () => {
  const outcomeOf = (run) =>
    attempt(
      run,
      (result) => ({ result }),
      (error) => ({ error }),
    );

  test.each([[1], [undefined], [null], [{ then: 'no function' }]])('passes on %j at once', (result) => {
    expect(outcomeOf(() => result)).toStrictEqual({ result });
  });

  test('passes on what is thrown at once', () => {
    const failing = () => {
      throw ERROR;
    };
    expect(outcomeOf(failing)).toStrictEqual({ error: ERROR });
  });

  test('waits for a promise, or anything with a then', async () => {
    expect(await outcomeOf(async () => 1)).toEqual({ result: 1 });
    expect(await outcomeOf(() => ({ then: (resolve) => resolve(2) }))).toEqual({ result: 2 });
    expect(await outcomeOf(() => Promise.reject(ERROR))).toEqual({ error: ERROR });
  });
});

describe('onAbort', () => {
  test('tells those that still listen, through one real listener', () => {
    const controller = new AbortController();
    const heard = [];
    const [, stopSecond] = ['a', 'b', 'c'].map((name) => onAbort(controller.signal, () => heard.push(name)));
    stopSecond();
    expect(listenersOf(controller.signal)).toBe(1);
    controller.abort();
    expect(heard).toEqual(['a', 'c']);
  });

  test('leaves no listener after the last has stopped, and can listen again', () => {
    const controller = new AbortController();
    const stop = onAbort(controller.signal, () => {});
    stop();
    expect(listenersOf(controller.signal)).toBe(0);
    const later = vi.fn();
    onAbort(controller.signal, later);
    stop();
    controller.abort();
    expect(later).toHaveBeenCalledOnce();
  });
});

describe('within', () => {
  test.each([
    ['resolve', 'the reply', { state: 'resolved', value: 'the reply' }],
    ['reject', ERROR, { state: 'rejected', error: ERROR }],
  ])('follows a %s that comes in time, and leaves no timer or listener', async (how, outcome, expected) => {
    const { signal } = new AbortController();
    const work = deferred();
    const result = track(within(work.promise, 100, signal));
    await pass(99);
    work[how](outcome);
    await pass();
    expect(result).toEqual(expected);
    expect([vi.getTimerCount(), listenersOf(signal)]).toEqual([0, 0]);
  });

  test('is a TIMEOUT that names the time', async () => {
    const result = track(within(never(), 100));
    await pass(100);
    expect(result.state).toBe('TIMEOUT');
    expect(result.error.message).toContain('no answer within 100 ms');
  });

  test.each(['before', 'during'])("is ABORTED, with the signal's reason, %s the wait", async (when) => {
    const controller = new AbortController();
    if (when === 'before') controller.abort('enough');
    const result = track(within(never(), 100, controller.signal));
    controller.abort('enough');
    await pass();
    expect(result.error).toMatchObject({ code: 'ABORTED', cause: 'enough' });
    expect(result.error.message).toContain('outcome is unknown');
    expect(vi.getTimerCount()).toBe(0);
  });
});

test('a pause resolves after its time, or when it is aborted', async () => {
  const controller = new AbortController();
  const whole = track(pause(100));
  const cut = track(pause(100, controller.signal));
  const negative = track(pause(-5));
  controller.abort();
  await pass(99);
  expect([whole.state, cut.state, negative.state]).toEqual(['pending', 'resolved', 'resolved']);
  await pass(1);
  expect(whole.state).toBe('resolved');
});

describe('abandonable', () => {
  const EXPLAINED = new IpcError('TIMEOUT', 'a program does not respond');

  test('does not abandon work that succeeds', async () => {
    const abandoned = await abandonable(async (signal) => signal, 100);
    await pass(200);
    expect(abandoned.aborted).toBe(false);
  });

  test.each(['TIMEOUT', 'ABORTED'])('tells the work of %s', async (code) => {
    const controller = new AbortController();
    const work = vi.fn(never);
    const result = track(abandonable(work, 100, controller.signal));
    if (code === 'ABORTED') controller.abort();
    await pass(100);
    const [abandoned] = work.mock.lastCall;
    expect(result.state).toBe(code);
    expect(abandoned.reason).toBe(result.error);
  });

  test.each([
    ['its own timeout', undefined, EXPLAINED],
    ["the caller's timeout", timedOut(50), { code: 'ABORTED', cause: EXPLAINED }],
    ['no other abort', 'enough', { code: 'ABORTED', cause: 'enough' }],
  ])('lets the work explain %s', async (name, reason, expected) => {
    const controller = new AbortController();
    const work = (abandoned, delay) => {
      delay.explain = () => EXPLAINED;
      return never();
    };
    const result = track(abandonable(work, 100, controller.signal));
    if (reason) controller.abort(reason);
    await pass(100);
    expect(result.error).toMatchObject(expected);
  });

  test("keeps the caller's timeout if the work has no explanation", async () => {
    const controller = new AbortController();
    const result = track(abandonable(never, 100, controller.signal));
    controller.abort(timedOut(50));
    await pass();
    expect(result.error.cause).toBe(controller.signal.reason);
  });

  test("passes on the work's own failure, whatever caused it", async () => {
    const error = new IpcError('CONNECT_FAILED', 'nobody answered', { cause: timedOut(50) });
    await expect(abandonable(() => Promise.reject(error), 100)).rejects.toBe(error);
  });

  test('does not start the work if the signal is aborted already', async () => {
    const work = vi.fn(never);
    await expect(abandonable(work, 100, AbortSignal.abort())).rejects.toMatchObject({ code: 'ABORTED' });
    expect(work).not.toHaveBeenCalled();
  });
});

describe('whileProgressing', () => {
  test('is true when the work is done, and leaves no timer', async () => {
    expect(await whileProgressing(Promise.resolve(), () => 0, 1000)).toBe(true);
    expect(vi.getTimerCount()).toBe(0);
  });

  test('waits as long as there is progress, and is false when there has been none for its patience', async () => {
    let progress = 0;
    const result = track(whileProgressing(never(), () => progress, 1000));
    for (let count = 0; count < 5; count++) {
      await pass(750);
      progress++;
    }
    // The last progress is noticed at the next check, after 250 ms.
    await pass(1249);
    expect(result.state).toBe('pending');
    await pass(1);
    expect([result.value, vi.getTimerCount()]).toEqual([false, 0]);
  });
});
