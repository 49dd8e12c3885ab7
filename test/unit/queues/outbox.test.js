import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { Outbox } from '../../../src/common/queues/outbox.ts';
import { MAX_QUEUED, MAX_QUEUED_BYTES, MIB, STALL } from '../../../src/common/rules/limits.ts';
import { numerals, range } from '../../support/helpers.js';
import { dataOfSize, pass, RANDOM, track, useFakeTime } from './support.js';

useFakeTime();

const TEXT = 1;
const TIMEOUT = 1000;
/** What an update of an item with a name of one letter takes, besides its data. */
const OVERHEAD = 13;

const linkTo = (item, fields) => ({ item, format: TEXT, warm: false, ack: false, state: 'running', ...fields });
const failingWith = (code) => expect.objectContaining({ code });

/** An outbox, and a channel that lists in `sent` what it is handed. Here an update's data is a string. */
function sending({ isReady = true, isStockWx = false, updates = 4, bytes = MIB } = {}) {
  const sent = [];
  const channel = {
    isReady,
    progress: 0,
    traits: { isStockWx },
    capacity: { updates, bytes },
    ready: () => channel.isReady,
    advise: (link, format, data) => sent.push(`${link.item}=${data}`),
  };
  const outbox = new Outbox(channel);
  const send = (link, data, after) => outbox.send({ link, format: link.format, after }, data);
  return {
    outbox,
    channel,
    sent,
    send,
    offer: (link, data) => outbox.offer(link, (offered) => send(offered, data)),
    /** Sends an update as `advise` does. Returns its wait, if it has one. */
    advise(link, data, { handling = false, signal } = {}) {
      send(link, data);
      const wait = outbox.waitForRoom(link, handling, TIMEOUT, signal);
      return wait && track(wait);
    },
    becomeReady() {
      channel.isReady = true;
      outbox.updatesSent(0);
    },
  };
}

describe('the line', () => {
  test('hands an update to the channel in the format of its route, and counts it until it has left', () => {
    const { outbox, channel } = sending();
    const advise = vi.spyOn(channel, 'advise');
    const link = linkTo('a');
    expect(outbox.empty).toBe(true);
    outbox.send({ link, format: 'XlTable' }, '1');
    expect(advise).toHaveBeenCalledExactlyOnceWith(link, 'XlTable', '1');
    expect(outbox.empty).toBe(false);
    outbox.updatesSent(1);
    expect(outbox.empty).toBe(true);
  });

  test('waits for the channel, and lets no later update pass', () => {
    const { outbox, channel, sent, send } = sending({ isReady: false });
    send(linkTo('a'), '1');
    outbox.updatesSent(0);
    channel.isReady = true;
    send(linkTo('b'), '2');
    expect(sent).toEqual([]);
    outbox.updatesSent(0);
    expect(sent).toEqual(['a=1', 'b=2']);
  });

  test('does not ask whether the channel is ready while nothing waits', () => {
    const { outbox, channel } = sending();
    const ready = vi.spyOn(channel, 'ready');
    outbox.updatesSent(0);
    expect(ready).not.toHaveBeenCalled();
  });

  test('leaves out the data of a warm link', () => {
    const { sent, send } = sending();
    send(linkTo('a', { warm: true }), '1');
    expect(sent).toEqual(['a=']);
  });

  test.each([
    { state: 'stopped', isStockWx: true, expected: [] },
    { state: 'unasked', isStockWx: false, expected: [] },
    { state: 'unasked', isStockWx: true, expected: ['a=1'] },
  ])('gives $expected for a link that is $state by its turn (stock: $isStockWx)', ({ state, isStockWx, expected }) => {
    const { outbox, sent, send, becomeReady } = sending({ isReady: false, isStockWx });
    const link = linkTo('a');
    send(link, '1');
    link.state = state;
    becomeReady();
    expect(sent).toEqual(expected);
    outbox.updatesSent(sent.length);
    expect(outbox.empty).toBe(true);
  });

  test('does not hold its largest value against the client, and forgets that value once it is empty', () => {
    const { outbox, send } = sending();
    const link = linkTo('a');
    for (const size of [10, 1000, 20]) send(link, dataOfSize(size));
    expect(outbox.behind).toBe(3 * OVERHEAD + 30);
    outbox.updatesSent(3);
    send(link, dataOfSize(5));
    send(link, dataOfSize(7), 'answered');
    expect(outbox.behind).toBe(2 * OVERHEAD + 5);
  });
});

describe('OVERFLOW', () => {
  test.each([undefined, 'answered'])('comes at the bound of bytes (after: %s)', (after) => {
    const { send } = sending();
    const link = linkTo('a');
    send(link, dataOfSize(MAX_QUEUED_BYTES - OVERHEAD - 1), after);
    expect(() => send(link, 'xx')).toThrow(failingWith('OVERFLOW'));
    expect(() => send(link, 'xx')).toThrow('not reading');
    expect(() => send(link, 'x')).not.toThrow();
  });

  test('spares a single larger value', () => {
    const { sent, send } = sending();
    send(linkTo('a'), dataOfSize(MAX_QUEUED_BYTES + 1));
    expect(sent).toHaveLength(1);
  });

  test('counts callers that wait and updates that wait for an answer, and no other updates', async () => {
    const { send, advise } = sending();
    const link = linkTo('a');
    for (let count = 0; count < MAX_QUEUED; count++) send(link, 'x');
    advise(link, 'given up');
    await pass(TIMEOUT);
    advise(link, 'x');
    for (let count = 1; count < MAX_QUEUED; count++) send(link, 'x', 'answered');
    expect(() => send(link, 'x')).toThrow(failingWith('OVERFLOW'));
  });
});

test.each([
  [true, ['a=granted', 'a=answered']],
  [false, ['a=refused', 'a=answered']],
])('updates that wait for the answer to a start go or are dropped (granted: %s)', (granted, expected) => {
  const { outbox, sent, send } = sending();
  const link = linkTo('a', { state: 'starting' });
  for (const after of ['granted', 'refused', 'answered']) send(link, after, after);
  expect([sent, outbox.awaitsStartAnswer, outbox.empty]).toEqual([[], true, false]);
  outbox.linkAnswered(granted);
  outbox.updatesSent(2);
  expect([sent, outbox.awaitsStartAnswer, outbox.empty]).toEqual([expected, false, true]);
});

describe('a link with acknowledgements', () => {
  test('has one update on its way, and only its newest value behind that', () => {
    const { outbox, sent, send } = sending();
    const link = linkTo('a', { ack: true });
    for (const value of ['1', '2', '3']) send(link, value);
    expect(outbox.empty).toBe(false);
    outbox.updatesSent(1);
    expect([sent, outbox.unacknowledged, outbox.empty]).toEqual([['a=1'], 1, false]);
    outbox.acknowledge();
    outbox.acknowledge();
    expect([sent, outbox.unacknowledged]).toEqual([['a=1', 'a=3'], 0]);
    send(link, '4');
    expect(sent.at(-1)).toBe('a=4');
  });

  test('does not wait for one after a second start has made it a plain link', () => {
    const { sent, send } = sending();
    const link = linkTo('a', { ack: true });
    send(link, '1');
    link.ack = false;
    send(link, '2');
    expect(sent).toEqual(['a=1', 'a=2']);
  });

  test('skipAckWait sends the value that waits, once', () => {
    const { outbox, sent, send } = sending();
    const link = linkTo('a', { ack: true });
    for (const value of ['1', '2']) send(link, value);
    outbox.skipAckWait(link);
    outbox.skipAckWait(link);
    expect([sent, outbox.unacknowledged]).toEqual([['a=1', 'a=2'], 2]);
  });

  test.each(['acknowledge', 'skipAckWait'])('that has stopped sends and expects no more after %s', (method) => {
    const { outbox, sent, send } = sending();
    const link = linkTo('a', { ack: true });
    for (const value of ['1', '2']) send(link, value);
    outbox.updatesSent(1);
    link.state = 'stopped';
    outbox[method](link);
    expect([sent, outbox.empty]).toEqual([['a=1'], true]);
    expect(outbox.unacknowledged).toBe(method === 'acknowledge' ? 0 : 1);
  });

  test('an acknowledgement of nothing is PROTOCOL', () => {
    const { outbox } = sending();
    expect(() => outbox.acknowledge()).toThrow(failingWith('PROTOCOL'));
    expect(() => outbox.acknowledge()).toThrow('never sent');
  });

  test('makes advise wait until its value is replaced or sent', async () => {
    const { outbox, advise } = sending();
    const link = linkTo('a', { ack: true });
    const [first, replaced, newest] = ['1', '2', '3'].map((value) => advise(link, value));
    await pass();
    expect([first, replaced.state, newest.state]).toEqual([undefined, 'resolved', 'pending']);
    outbox.acknowledge();
    await pass();
    expect(newest.state).toBe('resolved');
  });
});

describe('advise', () => {
  test.each([{ updates: 4 }, { updates: 100, bytes: 4 * (OVERHEAD + 1) }])(
    'waits beyond a capacity of %j, until half of it is left',
    async (capacity) => {
      const { outbox, advise } = sending(capacity);
      const link = linkTo('a');
      for (const value of numerals(4)) expect(advise(link, value)).toBeUndefined();
      const wait = advise(link, '4');
      outbox.updatesSent(2);
      await pass();
      expect(wait.state).toBe('pending');
      outbox.updatesSent(1);
      await pass();
      expect(wait.state).toBe('resolved');
    },
  );

  test('goes on when its own update has left, though others keep the line full', async () => {
    const { outbox, send, advise } = sending({ updates: 1 });
    const link = linkTo('a');
    send(link, 'gone');
    outbox.updatesSent(1);
    send(link, 'ahead');
    const wait = advise(link, 'own');
    for (const value of numerals(10)) send(link, value);
    outbox.updatesSent(1);
    await pass();
    expect(wait.state).toBe('pending');
    outbox.updatesSent(1);
    await pass();
    expect(wait.state).toBe('resolved');
  });

  test('can time out or be aborted, and its update is still sent', async () => {
    const { sent, advise, becomeReady } = sending({ isReady: false, updates: 0 });
    const link = linkTo('a');
    const waits = [advise(link, '1'), advise(link, '2', { signal: AbortSignal.abort() })];
    await pass(TIMEOUT);
    becomeReady();
    expect(waits.map(({ state }) => state)).toEqual(['TIMEOUT', 'ABORTED']);
    expect(sent).toEqual(['a=1', 'a=2']);
  });

  test.each([
    [false, 'resolved'],
    [true, 'pending'],
  ])('in a handler waits for room only if the channel takes updates (%s)', async (isReady, state) => {
    const { advise } = sending({ isReady, updates: 0 });
    const wait = advise(linkTo('a'), '1', { handling: true });
    await pass();
    expect(wait.state).toBe(state);
  });

  test('of an item with no link waits for no room, and gives the event loop a turn now and then', () => {
    const { outbox, send } = sending({ updates: 0 });
    send(linkTo('a'), '1');
    const waiting = range(5000).filter(() => outbox.waitForRoom(undefined, false, TIMEOUT));
    expect(waiting).toEqual([2047, 4095]);
  });
});

describe('an offer', () => {
  test.each([undefined, 'answered'])('waits once the client is 16 384 updates behind (after: %s)', (after) => {
    const { sent, send, offer } = sending();
    const link = linkTo('a');
    for (let count = 1; count < 16_384; count++) send(link, 'x', after);
    offer(link, 'fits');
    offer(link, 'waits');
    expect(sent.at(-1)).toBe('a=fits');
  });

  test.each([undefined, 'answered'])('waits once the client is 4 MiB behind (after: %s)', (after) => {
    const { sent, send, offer } = sending();
    const link = linkTo('a');
    send(link, dataOfSize(4 * MIB - 2 * OVERHEAD - 'fits'.length), after);
    offer(link, 'fits');
    offer(link, 'waits');
    expect(sent.at(-1)).toBe('a=fits');
  });

  test('that waits keeps its place, sends its latest value, and is dropped if its link stops', () => {
    const { outbox, sent, send, offer } = sending();
    const [a, b, c] = ['a', 'b', 'c'].map((item) => linkTo(item));
    send(a, dataOfSize(4 * MIB));
    for (const [value, link] of [a, b, c, a].entries()) offer(link, String(value));
    const sendStopped = vi.fn();
    outbox.offer(b, sendStopped);
    b.state = 'stopped';
    outbox.updatesSent(0);
    expect(sent).toHaveLength(1);
    outbox.updatesSent(1);
    expect(sent.slice(1)).toEqual(['a=3', 'c=2']);
    expect(sendStopped).not.toHaveBeenCalled();
    outbox.updatesSent(2);
    expect(outbox.empty).toBe(true);
  });

  test('does not pass an offer that waits, though there is room again', () => {
    const { outbox, sent, send, offer } = sending();
    send(linkTo('a'), dataOfSize(4 * MIB), 'granted');
    offer(linkTo('b'), '1');
    expect(outbox.empty).toBe(false);
    outbox.linkAnswered(false);
    expect(outbox.empty).toBe(false);
    offer(linkTo('c'), '2');
    outbox.updatesSent(0);
    expect(sent).toEqual(['b=1', 'c=2']);
  });
});

describe('drain', () => {
  test('is true at once if nothing waits', async () => {
    const drained = track(sending().outbox.drain());
    await pass();
    expect(drained.value).toBe(true);
  });

  test('waits for no acknowledgement and no quiet time, and is true when all has left', async () => {
    const { outbox, sent, send } = sending({ isReady: false });
    const link = linkTo('a', { ack: true });
    for (const value of ['1', '2']) send(link, value);
    const drained = track(outbox.drain());
    send(link, '3');
    expect(sent).toEqual(['a=1', 'a=2', 'a=3']);
    outbox.updatesSent(2);
    await pass();
    expect(drained.state).toBe('pending');
    outbox.updatesSent(1);
    await pass();
    expect(drained.value).toBe(true);
  });

  test('waits as long as the client reads, and is false once it has stopped', async () => {
    const { outbox, channel, send } = sending();
    send(linkTo('a'), '1');
    const drained = track(outbox.drain());
    await pass(STALL - 1);
    channel.progress++;
    await pass(STALL);
    expect(drained.state).toBe('pending');
    await pass(1);
    expect(drained.value).toBe(false);
  });
});

describe('abandon', () => {
  test('rejects the callers that wait, and sends nothing more', async () => {
    const { outbox, sent, send, advise, becomeReady } = sending({ isReady: false, updates: 0 });
    const acknowledged = linkTo('a', { ack: true });
    const waits = [advise(acknowledged, '1'), advise(acknowledged, '2'), advise(linkTo('b', { ack: true }), '3')];
    for (const value of ['4', '5']) send(linkTo('c', { ack: true }), value);
    send(linkTo('d'), '6', 'answered');
    outbox.abandon();
    becomeReady();
    outbox.linkAnswered(true);
    outbox.acknowledge();
    send(linkTo('e'), '7');
    await pass();
    expect(waits.map(({ state }) => state)).toEqual(['DISCONNECTED', 'DISCONNECTED', 'DISCONNECTED']);
    expect(waits[0].error.message).toContain('before the update was sent');
    expect(sent).toEqual([]);
  });

  test('rejects nobody for a value that nobody waits for', () => {
    const { outbox, send } = sending();
    const link = linkTo('a', { ack: true });
    for (const value of ['1', '2']) send(link, value);
    expect(() => outbox.abandon()).not.toThrow();
  });

  test.each(['before', 'during'])('%s a drain ends that drain', async (when) => {
    const { outbox, send } = sending();
    send(linkTo('a'), '1');
    if (when === 'before') outbox.abandon();
    const drained = track(outbox.drain());
    if (when === 'during') outbox.abandon();
    await pass();
    expect(drained.value).toBe(true);
  });
});

test('at any pace of the client, a plain link gets every value, and one with acknowledgements its last', () => {
  const steps = fc.array(fc.constantFrom('a', 'b', 'c', 'read', 'acknowledge', 'hold', 'ready'), { size: 'medium' });
  const property = fc.property(steps, (steps) => {
    const { outbox, channel, sent, send, becomeReady } = sending();
    const links = { a: linkTo('a'), b: linkTo('b', { ack: true }), c: linkTo('c', { ack: true }) };
    const given = [];
    let read = 0;
    let acknowledged = 0;
    const of = (updates, items) => updates.filter((update) => items.includes(update[0]));
    const awaitingAck = () => of(sent, 'bc').slice(acknowledged);
    const client = {
      ready: becomeReady,
      hold() {
        channel.isReady = false;
      },
      read() {
        const count = sent.length - read;
        read = sent.length;
        outbox.updatesSent(count);
      },
      acknowledge() {
        if (awaitingAck().length === 0) return;
        acknowledged++;
        outbox.acknowledge();
      },
    };
    for (const [value, step] of [...steps, 'ready', 'acknowledge', 'acknowledge', 'read'].entries()) {
      if (step in client) {
        client[step]();
      } else {
        given.push(`${step}=${value}`);
        send(links[step], String(value));
      }
      const unacknowledgedItems = awaitingAck().map((update) => update[0]);
      expect(new Set(unacknowledgedItems).size).toBe(unacknowledgedItems.length);
    }
    expect(of(sent, 'a')).toEqual(of(given, 'a'));
    for (const item of 'bc') {
      expect(of(sent, item)).toEqual(of(given, item).filter((update) => sent.includes(update)));
      expect(of(sent, item).at(-1)).toBe(of(given, item).at(-1));
    }
    expect(outbox.empty).toBe(true);
  });
  fc.assert(property, RANDOM);
});
