// watch against servers that misbehave. The model finds such cases at random; these pin the known ones.

import { createBridge, encodeXlTable, IpcError, IpcFormat, watch } from 'dde-bridge';
import { describe, expect, test, vi } from 'vitest';
import { follow, greet, WAYS } from '../support/feeds.js';
import { bytes, codeOf, latch, never, range, sleep, take, texts } from '../support/helpers.js';
import { BACKENDS, newToken, owned, startServer, TCP } from '../support/transports.js';

const TEXT = { format: IpcFormat.TEXT };
const UTF8 = { encoding: 'utf-8' };
const itemsOf = (updates) => updates.map(({ item }) => item).sort();

describe.each(WAYS)('watch over $name', (transport) => {
  test('sends each start once, behind one that is answered late', async () => {
    const started = [];
    const late = latch();
    const { service } = await startServer(transport, {
      async onStartAdvise(topic, item) {
        started.push(item);
        if (item === 'Slow') await late;
        return greet.call(this, topic, item);
      },
    });
    const items = ['A', 'Slow', 'Order1', 'Order2'];
    const onItemError = vi.fn(() => late.open());
    const { feed } = await follow(transport, service, items, { timeout: 3000, onItemError });
    expect(itemsOf(await take(feed, 3))).toEqual(['A', 'Order1', 'Order2']);
    await sleep(300);
    expect(started).toEqual(items);
    expect(onItemError.mock.calls).toMatchObject([[{ item: 'Slow', code: 'TIMEOUT' }]]);
  });

  test('runs every link on a server that takes one conversation, after a late answer', async () => {
    const turnedAway = latch();
    const { service, server } = await startServer(transport, {
      async onStartAdvise(topic, item) {
        if (item === 'B') await turnedAway;
        return greet.call(this, topic, item);
      },
    });
    const accept = server.onAcceptConnection;
    server.onAcceptConnection = (topic) => (server.connections.length === 0 ? accept(topic) : turnedAway.open(null));
    vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const { feed } = await follow(transport, service, ['A', 'B', 'C'], { reconnect: true, timeout: 2000 });
    expect(itemsOf(await take(feed, 3))).toEqual(['A', 'B', 'C']);
  });

  describe('of values that are no text', () => {
    const VALUES = ['6100', 'b04300', 'b14300', '6200'];

    async function garbling(options) {
      function onStartAdvise(topic, item) {
        for (const value of VALUES) void this.advise(item, bytes(value), TEXT);
        return true;
      }
      const { service } = await startServer(transport, { onStartAdvise }, UTF8);
      return (await follow(transport, service, ['a'], { ...TEXT, ...UTF8, ...options })).feed;
    }

    test('gives each with reconnect, and warns', async () => {
      const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
      const updates = await take(await garbling({ reconnect: true }), 4);
      expect(updates.map(({ data }) => data.toString('hex'))).toEqual(VALUES);
      expect(updates.map(({ text }) => text)).toEqual(['a', undefined, undefined, 'b']);
      expect(warn.mock.calls).toMatchObject([[{ code: 'ENCODING', item: 'a' }]]);
    });

    test('reports each to onItemError', async () => {
      const onItemError = vi.fn();
      expect(await texts(await garbling({ onItemError }), 2)).toEqual(['a', 'b']);
      expect(onItemError.mock.calls).toMatchObject(range(2).map(() => [{ code: 'ENCODING', item: 'a' }]));
    });
  });

  test('ends cleanly when the server says goodbye as it grants the last link', async () => {
    const { service } = await startServer(transport, {
      onStartAdvise(topic, item) {
        greet.call(this, topic, item);
        if (item === 'c') void this.disconnect();
        return true;
      },
    });
    const { feed } = await follow(transport, service, ['a', 'b', 'c']);
    expect(await texts(feed, Infinity)).toEqual(['a', 'b', 'c']);
  });

  test('doubles its waits if the server leaves whenever the second item is asked for', async () => {
    const { service } = await startServer(transport, {
      onStartAdvise(topic, item) {
        if (item === 'a') return greet.call(this, topic, item);
        void this.disconnect();
        return new Promise(() => {});
      },
    });
    const delays = [];
    await follow(transport, service, ['a', 'b'], { reconnect: true, onStatus: ({ delay }) => delays.push(delay) });
    await expect.poll(() => delays.slice(0, 4), { timeout: 30_000 }).toEqual([100, 200, 400, 800]);
  });

  const failingWith = (code) => (round) => (round % 2 === 1 ? Promise.reject(new IpcError(code, 'no')) : '21.5');

  // On DDE, a busy answer to a request reaches the client as a refusal.
  test.each([
    [transport.dde ? 3 : 1, 'it is busy now and then', failingWith('BUSY')],
    [3, 'it is refused in between', failingWith('REFUSED')],
    [1, 'the bytes after its end differ', (round) => Buffer.from(`21.5\0${round}`)],
  ])('polls a value that stays as it is, and gives %i of it if %s', async (times, _, reply) => {
    let round = 0;
    const { service } = await startServer(transport, { onRequest: () => (round < 6 ? reply(round++) : 'last') });
    const { feed } = await follow(transport, service, ['a'], { ...TEXT, poll: 5, onItemError: () => {} });
    expect(await texts(feed, times + 1)).toEqual([...range(times).map(() => '21.5'), 'last']);
  });

  test('tells onStatus of the failure that ends it', async () => {
    const answers = ['1', null];
    const { service } = await startServer(transport, { onRequest: () => answers.shift() });
    const onStatus = vi.fn();
    const { feed } = await follow(transport, service, ['a'], { poll: 5, onStatus });
    expect(await codeOf(take(feed, 2))).toBe('REFUSED');
    const lost = { state: 'disconnected', error: { code: 'REFUSED' } };
    expect(onStatus.mock.calls.flat()).toMatchObject([{ state: 'connected' }, lost]);
  });

  test.each(range(4))('polls a table with its types, after %i refusals for want of a value', async (refusals) => {
    let asked = 0;
    const { service } = await startServer(transport, {
      onRequest(topic, item, format) {
        if (asked++ < refusals) return null;
        return format === 'XlTable' ? encodeXlTable([[1.5, true]]) : '1.5\tTRUE\r\n';
      },
    });
    const { feed } = await follow(transport, service, ['a'], { table: true, poll: 5, onItemError: () => {} });
    expect(await take(feed, 1)).toMatchObject([{ table: [[1.5, true]] }]);
  });
});

describe.each(BACKENDS)('watch on $name', (backend) => {
  const quietly = { onItemError: () => {}, timeout: 2000 };
  const hangsOn = (hung, answer) =>
    function (topic, item) {
      return item === hung ? never() : answer.call(this, topic, item);
    };

  async function takingOneConversation(handlers) {
    const { service, server } = await startServer(backend, handlers);
    const accept = server.onAcceptConnection;
    server.onAcceptConnection = (topic) => (server.connections.length === 0 ? accept(topic) : null);
    return service;
  }

  test('does not repeat a start at which the server leaves, just after a jammed conversation was replaced', async () => {
    const started = [];
    const service = await takingOneConversation({
      onStartAdvise(topic, item) {
        started.push(item);
        if (item === 'Order') void this.disconnect();
        return item === 'Price' ? greet.call(this, topic, item) : never();
      },
    });
    const onItemError = vi.fn();
    const { feed } = await follow(backend, service, ['Hung', 'Order', 'Price'], { ...quietly, onItemError });
    expect(await texts(feed, 1)).toEqual(['Price']);
    expect(started).toEqual(['Hung', 'Order', 'Price']);
    expect(onItemError.mock.calls.flat()).toMatchObject([
      { item: 'Hung', code: 'TIMEOUT' },
      { item: 'Order', code: 'DISCONNECTED' },
    ]);
  });

  test('does not blame the server for a loop that blocks', async () => {
    const { service } = await startServer(backend, { onStartAdvise: () => sleep(20, true) });
    const errors = [];
    const { feed } = await follow(backend, service, ['a', 'b', 'c'], {
      timeout: 2000,
      onItemError: (error) => errors.push(error),
      onLinkState({ item, state }) {
        // The next start has been made by now, but has not left.
        if (item === 'a' && state === 'running') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2500);
        if (item === 'c' && state !== 'waiting') void feed.close();
      },
    });
    expect([await take(feed, Infinity), errors]).toEqual([[], []]);
  });

  test.each([false, true])('polls past a silent item in the one conversation allowed (%s)', async (reconnect) => {
    let count = 0;
    const service = await takingOneConversation({ onRequest: hangsOn('B', () => String(count++)) });
    const { feed } = await follow(backend, service, ['A', 'B'], { ...quietly, poll: 10, reconnect });
    expect(await take(feed, 30)).toHaveLength(30);
  });

  test('starts the links behind a silent first one, in the one conversation allowed', async () => {
    const service = await takingOneConversation({ onStartAdvise: hangsOn('B', greet) });
    expect(await texts((await follow(backend, service, ['B', 'A', 'C'], quietly)).feed, 2)).toEqual(['A', 'C']);
  });

  test('sends no start twice when a link that is not answered is removed', async () => {
    const started = [];
    const { service } = await startServer(backend, {
      async onStartAdvise(topic, item) {
        started.push(item);
        if (item !== 'Slow') return greet.call(this, topic, item);
        feed.remove({ service, topic, item });
        return await sleep(3000, true);
      },
    });
    const { feed } = await follow(backend, service, ['A', 'Slow', 'Order'], { timeout: 2000 });
    expect(await texts(feed, 2)).toEqual(['A', 'Order']);
    await sleep(1500);
    expect(started).toEqual(['A', 'Slow', 'Order']);
  });

  test("a heartbeat does not take one link's silence for another's", async () => {
    const { service } = await startServer(backend, { onStartAdvise: hangsOn('Slow', greet) });
    const options = { ...quietly, heartbeat: 1500 };
    const { statesOf, reaches } = await follow(backend, service, ['A', 'Slow', 'B'], options);
    await reaches('B', 'running');
    await sleep(2500);
    expect(statesOf('A')).toEqual(['waiting', 'running']);
  });

  test("takes a bridge's own timeout for no answer", async () => {
    const missed = new Set();
    const { service } = await startServer(backend, {
      onStartAdvise(topic, item) {
        if (item !== 'Slow' || missed.has(item)) return greet.call(this, topic, item);
        missed.add(item);
        return never();
      },
    });
    const token = newToken();
    const settings = { ...backend.options, listen: '127.0.0.1:0', allow: [service], token, timeout: 1500 };
    const { address } = owned(await createBridge(settings));
    const links = ['Slow', 'B'].map((item) => `${service}|Data!${item}`);
    const feed = owned(watch({ bridge: address, token, links, reconnect: true, ...quietly, timeout: 3000 }));
    expect(itemsOf(await take(feed, 2))).toEqual(['B', 'Slow']);
  });

  test('tells onStatus of a gap when its only polled item is not answered', async () => {
    const thaw = latch();
    const answers = ['1'];
    const { service } = await startServer(backend, { onRequest: () => answers.shift() ?? thaw });
    const states = [];
    await follow(backend, service, ['a'], { ...quietly, poll: 10, onStatus: ({ state }) => states.push(state) });
    await expect.poll(() => states).toEqual(['connected', 'disconnected']);
    thaw.open('2');
    await expect.poll(() => states).toEqual(['connected', 'disconnected', 'connected']);
  });

  test('doubles its waits if the server leaves at a snapshot, after a value', async () => {
    const { service } = await startServer(backend, {
      onStartAdvise: () => true,
      onRequest(topic, item) {
        if (item === 'b') void this.disconnect();
        return item === 'a' ? '1' : never();
      },
    });
    const times = [];
    const onLinkState = ({ item, state, time }) => {
      if (item === 'a' && state === 'running') times.push(time);
    };
    await follow(backend, service, ['a', 'b'], { reconnect: true, snapshot: true, onLinkState });
    await expect.poll(() => times.length, { timeout: 30_000 }).toBeGreaterThan(4);
    expect(times[4] - times[0]).toBeGreaterThanOrEqual(100 + 200 + 400 + 800);
  });

  test('reads text that answers XlTable, and goes back to XlTable once a value fits', async () => {
    const long = 'x'.repeat(300);
    let value = long;
    const { service } = await startServer(backend, {
      onRequest(topic, item, format) {
        if (item === 'Text') return Buffer.from('1\t2\r\n\0');
        if (format !== 'XlTable') return String(value);
        return value === long ? null : encodeXlTable([[value]]);
      },
    });
    const { feed } = await follow(backend, service, ['Text', 'Typed'], { table: true, poll: 10 });
    expect(await take(feed, 2)).toMatchObject([{ table: [['1', '2']] }, { table: [[long]] }]);
    value = 1.5;
    expect(await take(feed, 1)).toMatchObject([{ table: [[1.5]] }]);
  });
});

test('a format that wxWidgets cannot be asked for is no sign that a jammed server is back', async () => {
  // The first conversation jams, and the next two are dropped, as the server still counts the first.
  let connects = 0;
  const { service, server } = await startServer(TCP, {
    onError() {},
    onRequest() {
      if (connects === 2 || connects === 3) this.destroy(new IpcError('DISCONNECTED', 'one is enough'));
      return connects > 3 ? 'back' : never();
    },
  });
  const accept = server.onAcceptConnection;
  server.onAcceptConnection = (topic) => {
    connects++;
    return accept(topic);
  };
  const options = { wire: 'classic', table: true, poll: 50, timeout: 2000, onItemError: () => {} };
  const { feed } = await follow(TCP, service, ['a', 'b'], options);
  expect(await take(feed, 1)).toMatchObject([{ table: [['back']] }]);
});
