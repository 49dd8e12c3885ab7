// A traced channel must behave as the channel inside it does, or turning the trace on would change a program's results.

import { describe, expect, test, vi } from 'vitest';
import { makeCall, makeReply } from '../../../src/common/backend.ts';
import { TracedClientChannel, TracedServerChannel } from '../../../src/common/conversation/trace.ts';
import { IpcFormat } from '../../../src/common/data/format.ts';
import { IpcError } from '../../../src/common/rules/errors.ts';

const DATA = Buffer.from('12.5');
const FAILURE = new IpcError('DISCONNECTED', 'it has gone');
const REQUEST = makeCall('request', 'Level', 'XlTable', Buffer.alloc(0));
const LINK = { item: 'Level', format: IpcFormat.TEXT };

/** An object whose methods each return their own name. */
const spies = (...names) => Object.fromEntries(names.map((name) => [name, vi.fn(() => name)]));

function traced(Traced) {
  const inner = spies(
    'open',
    'close',
    'check',
    'setPaused',
    'peerFacts',
    'send',
    'withdraw',
    'ready',
    'answer',
    'advise',
  );
  const sink = spies('end', 'update', 'call', 'updatesSent', 'acknowledge', 'sendingFailed');
  Object.assign(inner, { capacity: { updates: 1, bytes: 2 }, mayRefuseStop: true });
  const lines = [];
  const channel = new Traced(inner, (event) => lines.push(event));
  channel.open(sink);
  const [innerSink] = inner.open.mock.calls[0];
  return { channel, inner, sink, innerSink, lines };
}

describe.each([
  {
    Traced: TracedClientChannel,
    ofChannel: [],
    ofSink: [['update', 'Level', IpcFormat.TEXT, DATA]],
  },
  {
    Traced: TracedServerChannel,
    ofChannel: [['ready'], ['answer', REQUEST, DATA], ['answer', REQUEST, FAILURE]],
    ofSink: [['call', REQUEST], ['updatesSent', 3], ['acknowledge'], ['sendingFailed']],
  },
])('$Traced.name', ({ Traced, ofChannel, ofSink }) => {
  const shared = [['close', FAILURE], ['check', 'poke', IpcFormat.TEXT, DATA], ['setPaused', true], ['peerFacts']];

  test.each([...shared, ...ofChannel])('passes %s down, and its result back', (method, ...args) => {
    const { channel, inner } = traced(Traced);
    expect(channel[method](...args)).toBe(method);
    expect(inner[method].mock.calls).toEqual([args]);
  });

  test.each([['end', FAILURE], ...ofSink])('passes %s up', (method, ...args) => {
    const { sink, innerSink } = traced(Traced);
    innerSink[method](...args);
    expect(sink[method].mock.calls).toEqual([args]);
  });

  test('shows the traits and the progress as they change, and traces only the first end', () => {
    const { channel, inner, innerSink, lines } = traced(Traced);
    Object.assign(inner, { traits: { isStockWx: false }, progress: 7 });
    expect([channel.traits, channel.progress]).toEqual([inner.traits, 7]);
    channel.close();
    innerSink.end();
    expect(lines).toEqual(['end by this side']);
  });
});

test('a traced call can be withdrawn, and its reply keeps its format', () => {
  const { channel, inner, lines } = traced(TracedClientChannel);
  const call = { ...REQUEST, finish: vi.fn() };
  channel.send(call);
  const [sent] = inner.send.mock.calls[0];
  expect(sent).toMatchObject(REQUEST);
  expect(channel.withdraw(call)).toBe('withdraw');
  expect(inner.withdraw.mock.calls[0][0]).toBe(sent);

  sent.finish(makeReply(sent, DATA, IpcFormat.TEXT, 0x8000));
  expect(call.finish.mock.calls).toMatchObject([[{ data: DATA, format: IpcFormat.TEXT, isRelabelled: true }]]);
  expect(lines).toEqual([
    'call request "Level" "XlTable"',
    'answer request "Level" "XlTable" ok status 0x8000 as TEXT',
  ]);
});

test("a traced server's channel sends updates, and shows its limits and whether its client has decided", () => {
  const { channel, inner } = traced(TracedServerChannel);
  channel.advise(LINK, IpcFormat.TEXT, DATA);
  expect(inner.advise.mock.calls).toEqual([[LINK, IpcFormat.TEXT, DATA]]);
  inner.undecided = Promise.resolve();
  expect(channel.undecided).toBe(inner.undecided);
  expect([channel.capacity, channel.mayRefuseStop]).toEqual([inner.capacity, true]);
});
