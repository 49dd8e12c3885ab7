import { getEventListeners } from 'node:events';
import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { makeCall } from '../../../src/common/backend.ts';
import { PendingCalls } from '../../../src/common/queues/pending-calls.ts';
import { Reservation } from '../../../src/common/queues/reservation.ts';
import { aborted, timedOut } from '../../../src/common/queues/waiting.ts';
import { IpcError } from '../../../src/common/rules/errors.ts';
import { LINGER, MAX_QUEUED, MAX_QUEUED_BYTES, STALL, WINDOW, WINDOW_BYTES } from '../../../src/common/rules/limits.ts';
import { numerals } from '../../support/helpers.js';
import { dataOfSize, pass, RANDOM, track, useFakeTime } from './support.js';

useFakeTime();

const TEXT = 1;
const LONG = 600_000;
const REFUSAL = new IpcError('REFUSED', 'no');
const GONE = new IpcError('DISCONNECTED', 'the peer went away', { nativeCode: 'ECONNRESET' });

const replyOf = (text) => ({ format: TEXT, data: Buffer.from(text) });
const callOf = (kind, item, size = 0) => makeCall(kind, item, TEXT, dataOfSize(size));
const statesOf = (calls) => calls.map(({ state }) => state);

/**
 * A client's calls, and a channel that lists in `sent` the items that it is handed.
 * @param canWithdraw is whether the channel can take a call back, as DDE's can.
 */
function calling({ canWithdraw = false, isStockWx = false } = {}) {
  const sent = [];
  const unanswered = [];
  const channel = {
    progress: 0,
    traits: { isStockWx },
    send(transaction) {
      sent.push(transaction.item);
      unanswered.push(transaction);
    },
    withdraw: () => canWithdraw,
  };
  const calls = new PendingCalls(channel);
  const make = (kind, item, { size, timeout = LONG, signal } = {}) =>
    track(calls.make(callOf(kind, item, size), timeout, signal));
  return {
    calls,
    channel,
    sent,
    make,
    /** Answers the oldest call, by default with the name of its item. */
    answer(outcome) {
      const transaction = unanswered.shift();
      transaction.finish(outcome ?? replyOf(transaction.item));
    },
    /** Makes a poke that fills the window of bytes, so that a later poke is not sent. */
    fillWindow: (options) => make('poke', 'Large', { size: WINDOW_BYTES, ...options }),
    /** Makes the first try of a table call. */
    reserve(item, options) {
      const reservation = new Reservation();
      reservation.queue = calls;
      reservation.run(() => make('poke', item, options));
      return reservation;
    },
  };
}

test('hands the channel each call as it was made, and does not keep its data', () => {
  const { calls, channel } = calling();
  const call = makeCall('start', 'a', 'XlTable', Buffer.from('data'), true, true);
  let handed;
  const send = vi.spyOn(channel, 'send').mockImplementation((transaction) => {
    handed = { ...transaction };
  });
  calls.make(call, LONG);
  expect(handed).toMatchObject(call);
  expect(send.mock.lastCall[0].data).toHaveLength(0);
});

test('gives each call its own reply or failure, and leaves no listener', async () => {
  const { calls, make, answer } = calling();
  const { signal } = new AbortController();
  const [good, bad] = ['a', 'b'].map((item) => make('request', item, { signal }));
  answer();
  expect(calls.expecting).toBe(true);
  answer(REFUSAL);
  await pass();
  expect(good.value).toEqual(replyOf('a'));
  expect(bad.error).toBe(REFUSAL);
  expect([calls.expecting, getEventListeners(signal, 'abort')]).toEqual([false, []]);
});

describe('the window', () => {
  test('holds so many calls, and each answer lets one more go', () => {
    const { sent, make, answer } = calling();
    for (const item of numerals(WINDOW + 2)) make('request', item);
    expect(sent).toEqual(numerals(WINDOW));
    answer();
    expect(sent).toEqual(numerals(WINDOW + 1));
  });

  test('holds so many bytes, or a single larger value', () => {
    const { sent, make, answer } = calling();
    for (const [item, size] of Object.entries({ a: WINDOW_BYTES - 1, b: 1, c: 1, d: WINDOW_BYTES + 1, e: 0 })) {
      make('poke', item, { size });
    }
    for (const expected of ['ab', 'abc', 'abc', 'abcd']) {
      expect(sent.join('')).toBe(expected);
      answer();
    }
  });
});

describe('no call is made', () => {
  test('with a signal that is aborted already', () => {
    const { sent, make } = calling();
    expect(() => make('poke', 'a', { signal: AbortSignal.abort() })).toThrow('aborted');
    expect(sent).toEqual([]);
  });

  test('beyond the count of a queue, until one is answered', () => {
    const { calls, answer } = calling();
    const call = callOf('start', 'a');
    for (let count = 0; count < MAX_QUEUED; count++) calls.ask(call, () => {});
    expect(() => calls.checkRoom(0)).toThrow(expect.objectContaining({ code: 'OVERFLOW' }));
    expect(() => calls.checkRoom(0)).toThrow('waiting for the peer. Await');
    answer();
    expect(() => calls.checkRoom(0)).not.toThrow();
  });

  test('beyond the bytes of a queue, until some are answered', () => {
    const { make, answer } = calling();
    make('poke', 'a', { size: MAX_QUEUED_BYTES - 1 });
    make('poke', 'b', { size: 1 });
    expect(() => make('poke', 'c', { size: 1 })).toThrow('256 MiB');
    answer();
    expect(() => make('poke', 'c', { size: 1 })).not.toThrow();
  });
});

describe('a call that is aborted', () => {
  test.each([
    { where: 'at the peer', says: 'outcome is unknown', isSent: true },
    { where: 'in the channel', says: 'before it was sent', isSent: true, canWithdraw: true },
    { where: 'in the queue', says: 'before it was sent', isSent: false },
  ])('$where says $says', async ({ says, isSent, canWithdraw }) => {
    const { sent, make, answer, fillWindow } = calling({ canWithdraw });
    const controller = new AbortController();
    if (!isSent) fillWindow();
    const call = make('poke', 'a', { size: 1, signal: controller.signal });
    controller.abort('enough');
    answer();
    await pass();
    expect(call.error).toMatchObject({ code: 'ABORTED', cause: 'enough', message: expect.stringContaining(says) });
    expect(sent.includes('a')).toBe(isSent);
  });
});

describe('a call that times out', () => {
  test('at the peer keeps its place, so its late reply goes to no other call', async () => {
    const { make, answer } = calling();
    const late = make('request', 'Late', { timeout: 100 });
    const next = make('request', 'Next');
    await pass(100);
    answer();
    answer();
    await pass();
    expect(late.error).toMatchObject({ code: 'TIMEOUT', message: expect.stringContaining('may be hung') });
    expect(next.value).toEqual(replyOf('Next'));
  });

  test.each([
    ['poke', 'Large', 'an earlier poke of "Large".'],
    ['execute', '', 'an earlier execute.'],
  ])('in the queue names the oldest %s that was given up', async (kind, item, says) => {
    const { make } = calling();
    make(kind, item, { size: WINDOW_BYTES, timeout: 50 });
    make('request', 'Second', { timeout: 50 });
    const call = make('poke', 'a', { size: 1, timeout: 100 });
    await pass(100);
    expect(call.error).toMatchObject({ code: 'TIMEOUT', message: expect.stringContaining(says) });
    expect(call.error.message).toMatch(/not sent.*connect again/);
  });

  test.each([
    [0, 'an earlier request of "Late".'],
    [1, 'an earlier request of "Late".'],
    [2, 'an earlier call.'],
  ])('in the queue, after %i answers, blames %s', async (answers, says) => {
    const { make, answer } = calling();
    make('request', 'Patient');
    make('request', 'Late', { timeout: 50 });
    make('poke', 'Large', { size: WINDOW_BYTES });
    await pass(50);
    for (let count = 0; count < answers; count++) answer();
    const call = make('poke', 'a', { size: 1, timeout: 100 });
    await pass(100);
    expect(call.error.message).toContain(says);
  });

  test.each([
    { answeredAt: 50, canWithdraw: false, says: /may be hung/ },
    { answeredAt: 51, canWithdraw: false, says: /outcome is unknown.*waiting behind earlier calls/ },
    { answeredAt: 51, canWithdraw: true, says: /not sent.*waiting behind earlier calls/ },
  ])('says $says if the call before it took $answeredAt of its 100 ms', async ({ answeredAt, canWithdraw, says }) => {
    for (const size of [0, WINDOW_BYTES]) {
      const { make, answer } = calling({ canWithdraw });
      await pass(1000);
      make('poke', 'Slow', { size });
      const call = make('poke', 'a', { size, timeout: 100 });
      await pass(answeredAt);
      answer();
      await pass(100 - answeredAt);
      expect(call.error).toMatchObject({ code: 'TIMEOUT', message: expect.stringMatching(says) });
    }
  });
});

describe('a start or a stop', () => {
  test('has no deadline, and hears its answer at once', async () => {
    const { calls, answer } = calling();
    const answered = vi.fn();
    calls.ask(callOf('start', 'a'), answered);
    calls.ask(callOf('stop', 'a'), answered);
    await pass(LONG);
    answer();
    answer(REFUSAL);
    expect(answered.mock.calls).toEqual([[], [REFUSAL]]);
  });

  test('that is given up at the peer still hears its answer', async () => {
    const { calls, make, answer } = calling();
    make('request', 'Earlier');
    make('request', 'Earlier');
    await pass(1000);
    answer();
    const answered = vi.fn();
    const giveUp = calls.ask(callOf('start', 'a'), answered);
    await pass(100);
    const error = timedOut(100);
    expect(giveUp(error)).toBe(error);
    answer();
    answer();
    expect(answered.mock.calls).toEqual([[]]);
  });

  test('that is given up in the queue is never sent, and hears so', () => {
    const { calls, sent, answer, reserve } = calling();
    const answered = vi.fn();
    reserve('Table');
    const giveUp = calls.ask(callOf('start', 'a'), answered);
    expect(giveUp(aborted({})).message).toContain('before it was sent');
    answer();
    expect(answered.mock.calls).toMatchObject([[{ code: 'ABORTED' }]]);
    expect(sent).toEqual(['Table']);
  });
});

describe('a reservation', () => {
  test.each([
    ['a reply', replyOf('')],
    ['a failure that is no plain refusal', new IpcError('BUSY', 'not now')],
  ])('holds later calls until %s', (name, outcome) => {
    const { calls, sent, make, answer, reserve } = calling();
    make('poke', 'Earlier');
    const reservation = reserve('Table');
    make('poke', 'Later');
    answer();
    calls.release(reservation);
    expect(sent).toEqual(['Earlier', 'Table']);
    answer(outcome);
    expect(sent).toEqual(['Earlier', 'Table', 'Later']);
  });

  test('lets its second try go first after a refusal, though the queue is full', () => {
    const { calls, sent, make, answer, reserve } = calling();
    const reservation = reserve('Table');
    make('poke', 'Later', { size: MAX_QUEUED_BYTES });
    expect(reservation.run(() => calls.isSecondTry)).toBe(false);
    answer(REFUSAL);
    expect(() => make('poke', 'Other', { size: 1 })).toThrow('too many calls');
    reservation.run(() => make('poke', 'Text', { size: 1 }));
    answer();
    calls.release(new Reservation());
    expect(sent).toEqual(['Table', 'Text']);
    reservation.end();
    expect(sent).toEqual(['Table', 'Text', 'Later']);
    // That is the timer of the deadlines.
    expect(vi.getTimerCount()).toBe(1);
  });

  test('waits 250 ms for a second try that does not come', async () => {
    const { sent, make, answer, reserve } = calling();
    const reservation = reserve('Table');
    make('poke', 'Later');
    answer(REFUSAL);
    await pass(249);
    expect(sent).toEqual(['Table']);
    await pass(1);
    expect(sent).toEqual(['Table', 'Later']);
    expect(() => reservation.end()).not.toThrow();
  });

  test("of another connection's queue holds nothing back", () => {
    const { sent, make } = calling();
    new Reservation().run(() => make('poke', 'Table'));
    make('poke', 'Later');
    expect(sent).toEqual(['Table', 'Later']);
  });

  test('ends when its first try is given up, and the calls that are given up with it stay unsent', async () => {
    const { sent, make, reserve } = calling();
    reserve('Table', { timeout: 100 });
    make('poke', 'Hasty', { timeout: 50 });
    make('poke', 'Together', { timeout: 100 });
    make('poke', 'Patient');
    await pass(100);
    expect(sent).toEqual(['Table', 'Patient']);
  });
});

describe('finishWrites', () => {
  test('rejects the calls that only read, and waits for the pokes and executes', async () => {
    const { calls, make, answer } = calling({ canWithdraw: true });
    const made = ['poke', 'request', 'execute'].map((kind) => make(kind, 'a'));
    const finished = track(calls.finishWrites(GONE));
    answer();
    answer();
    await pass();
    expect(statesOf([...made, finished])).toEqual(['resolved', 'DISCONNECTED', 'pending', 'pending']);
    answer();
    await pass();
    expect(finished.state).toBe('resolved');
  });

  test('does not wait if there is no write', async () => {
    const { calls, make } = calling();
    make('request', 'a');
    const finished = track(calls.finishWrites(GONE));
    await pass();
    expect(finished.state).toBe('resolved');
  });

  test.each([
    [LINGER, false],
    [STALL, true],
  ])('waits until there has been no answer or progress for %i ms', async (patience, isStockWx) => {
    const { calls, channel, make, answer } = calling({ isStockWx });
    for (const item of ['a', 'b']) make('poke', item);
    const finished = track(calls.finishWrites(GONE));
    await pass(patience - 1);
    channel.progress++;
    await pass(patience);
    answer();
    channel.progress++;
    await pass(patience);
    expect(finished.state).toBe('pending');
    await pass(1);
    expect(finished.state).toBe('resolved');
  });

  test.each([true, false])('waits for a second try, if one comes (%s)', async (comes) => {
    const { calls, make, answer, reserve } = calling();
    const reservation = reserve('Table');
    const finished = track(calls.finishWrites(GONE));
    answer(REFUSAL);
    await pass();
    expect(finished.state).toBe('pending');
    if (comes) reservation.run(() => make('poke', 'Text'));
    reservation.end();
    await pass();
    expect(finished.state).toBe(comes ? 'pending' : 'resolved');
  });
});

describe('rejectAll', () => {
  test('says of each write at the peer that it may have run', async () => {
    const { calls, make, fillWindow } = calling();
    const poke = fillWindow();
    const execute = make('execute', '');
    const request = make('request', 'a');
    const unsent = make('poke', 'a', { size: 1 });
    calls.rejectAll(GONE);
    await pass();
    expect(poke.error).toMatchObject({ code: 'DISCONNECTED', nativeCode: 'ECONNRESET' });
    expect(poke.error.message).toMatch(/went away.*poke was sent, and may have run/);
    expect(execute.error.message).toContain('command was sent');
    expect(request.error).toBe(GONE);
    expect(unsent.error).toBe(GONE);
  });

  test('casts no doubt on a write that the channel takes back', async () => {
    const { calls, make } = calling({ canWithdraw: true });
    const poke = make('poke', 'a');
    calls.rejectAll(GONE);
    await pass();
    expect(poke.error).toBe(GONE);
  });

  test('leaves no timer', () => {
    const { calls, answer, reserve } = calling();
    reserve('Table');
    answer(REFUSAL);
    calls.rejectAll(GONE);
    expect(vi.getTimerCount()).toBe(0);
  });
});

test('among random aborts, calls go in order and within the window, and get their own replies', async () => {
  const quarters = fc.nat(5).map((count) => (count * WINDOW_BYTES) / 4);
  const step = fc.record({ size: quarters, aborts: fc.nat(20), answers: fc.nat(2) });
  const property = fc.asyncProperty(fc.array(step, { maxLength: 12, size: 'max' }), async (steps) => {
    const { calls, sent, make, answer } = calling();
    const made = [];
    const waiting = [];
    const atPeer = [];
    const expectedSent = [];
    const sendWhatFits = () => {
      for (const call of [...waiting]) {
        const bytes = atPeer.reduce((sum, { size }) => sum + size, call.size);
        if (atPeer.length > 0 && bytes > WINDOW_BYTES) return;
        waiting.shift();
        if (call.expected) continue;
        atPeer.push(call);
        expectedSent.push(call.item);
      }
    };
    for (const [at, { size, aborts, answers }] of steps.entries()) {
      const call = { item: String(at), size, controller: new AbortController() };
      call.result = make('poke', call.item, { size, signal: call.controller.signal });
      made.push(call);
      waiting.push(call);
      sendWhatFits();
      if (made[aborts]) {
        made[aborts].controller.abort();
        made[aborts].expected ??= { state: 'ABORTED' };
      }
      for (let count = 0; count < answers && atPeer.length > 0; count++) {
        const oldest = atPeer.shift();
        oldest.expected ??= { value: replyOf(oldest.item) };
        answer();
        sendWhatFits();
      }
      expect(sent).toEqual(expectedSent);
    }
    calls.rejectAll(GONE);
    await pass();
    for (const { result, expected = { state: 'DISCONNECTED' } } of made) expect(result).toMatchObject(expected);
  });
  await fc.assert(property, RANDOM);
});
