import { IpcError, serve, watch } from 'dde-bridge';
import { describe, expect, test, vi } from 'vitest';
import { codeOf, failure, range, take, texts } from '../support/helpers.js';
import { BACKENDS, owned, startServer, TCP, uniqueName } from '../support/transports.js';

describe.each(BACKENDS)('watch on $name', (backend) => {
  const watching = (service, options) =>
    owned(watch({ ...backend.options, service, topic: 'Data', items: ['a'], ...options }));

  async function publishing(service, value) {
    const server = owned(await serve({ ...backend.options, service }));
    server.set('Data', 'a', value);
    return server;
  }

  test('gives the updates of all its items in order, and ends with the server', async () => {
    const server = await publishing(uniqueName(), 0);
    const onStatus = vi.fn();
    const feed = watching(server.address.service, { items: ['A', 'b', 'b'], onStatus });
    await expect.poll(() => onStatus).toHaveBeenCalled();
    for (const value of [1, 2, 3]) server.set('Data', value === 2 ? 'a' : 'b', value);
    await server.close();
    expect((await take(feed, Infinity)).map(({ item, text }) => item + text)).toEqual(['A0', 'b1', 'A2', 'b3']);
    expect(onStatus.mock.calls.flat()).toEqual([{ state: 'connected' }, { state: 'disconnected' }]);
  });

  test('reports an item under each spelling that was asked for', async () => {
    const server = await publishing(uniqueName(), 1);
    const others = range(100).map((at) => `other${at}`);
    const feed = watching(server.address.service, { items: ['a', ...others, 'A'] });
    expect(await take(feed, 2)).toMatchObject(['a', 'A'].map((item) => ({ item, text: '1' })));
  });

  test('without reconnect an absent server is an error, and a wrong item is one even with it', async () => {
    expect(await codeOf(watching(uniqueName()).next())).toBe('CONNECT_FAILED');
    const { service, server } = await startServer(backend);
    expect(await failure(watching(service, { reconnect: true }).next())).toMatchObject({ code: 'REFUSED', item: 'a' });
    await expect.poll(() => server.connections).toEqual([]);
  });

  test('with reconnect it waits for the program, backs off, and reports each gap', async () => {
    const service = uniqueName();
    const statuses = [];
    const feed = watching(service, { reconnect: true, onStatus: (status) => statuses.push(status) });
    await expect.poll(() => statuses.length).toBeGreaterThan(2);
    expect(statuses.slice(0, 3)).toMatchObject(
      [100, 200, 400].map((delay, at) => ({
        state: 'waiting',
        delay,
        attempt: at + 1,
        error: { code: 'CONNECT_FAILED' },
      })),
    );
    for (const round of range(3)) {
      const server = await publishing(service, round);
      expect(await texts(feed, 1)).toEqual([String(round)]);
      await server.close();
    }
    const gaps = statuses.filter(({ state }) => state === 'connected').map(({ gap }) => gap);
    expect(gaps).toEqual([undefined, expect.any(Number), expect.any(Number)]);
  });

  test('leaving the loop disconnects, and a signal ends even a wait', async () => {
    const { service, server } = await startServer(backend, {
      onStartAdvise(topic, item) {
        void this.advise(item, 'first');
        return true;
      },
    });
    for await (const update of watching(service, { reconnect: true })) if (update.text === 'first') break;
    await expect.poll(() => server.connections).toEqual([]);
    for (const signal of [AbortSignal.timeout(300), AbortSignal.abort()]) {
      expect(await codeOf(watching(uniqueName(), { reconnect: true, signal }).next())).toBe('ABORTED');
    }
  });
});

describe('watch', () => {
  const options = { ...TCP.options, topic: 'Data', items: ['a', 'b'] };

  test('only ever starts links, and tries again while a restarted program is busy or refuses', async () => {
    const answers = [true, true, new IpcError('BUSY', 'loading'), true, false, true, true, true];
    const other = vi.fn();
    const onStatus = vi.fn();
    const { service, server } = await startServer(TCP, {
      onStartAdvise: () => (answers[0] instanceof Error ? Promise.reject(answers.shift()) : answers.shift()),
      onRequest: other,
      onPoke: other,
      onExecute: other,
    });
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    owned(watch({ ...options, service, reconnect: true, onStatus }));
    await expect.poll(() => onStatus).toHaveBeenCalled();
    server.connections[0].destroy(new IpcError('DISCONNECTED', 'crash'));
    const told = () => onStatus.mock.calls.map(([{ state, error }]) => error?.code ?? state);
    await expect.poll(told).toEqual(['connected', 'DISCONNECTED', 'BUSY', 'REFUSED', 'connected']);
    expect(other).not.toHaveBeenCalled();
    expect(warn.mock.calls).toMatchObject([[{ code: 'BUSY' }], [{ code: 'REFUSED' }]]);
  });

  test('starts its backoff afresh after a conversation that brought an update', async () => {
    const service = uniqueName();
    const delays = [];
    const onStatus = ({ state, delay }) => {
      if (state === 'waiting') delays.push(delay);
    };
    const feed = owned(watch({ ...options, service, reconnect: true, onStatus }));
    await expect.poll(() => delays.length).toBeGreaterThan(2);
    const server = owned(await serve({ ...TCP.options, service }));
    server.set('Data', 'a', 1);
    await feed.next();
    delays.length = 0;
    await server.close();
    await expect.poll(() => delays[0]).toBe(200);
  });

  test('latest keeps the newest value of each item, and a loss throws after what is queued', async () => {
    const onStatus = vi.fn();
    const { service, accepted } = await startServer(TCP, { onStartAdvise: () => true });
    const feed = owned(watch({ ...options, service, latest: true, onStatus }));
    await expect.poll(() => onStatus).toHaveBeenCalled();
    for (const value of range(6)) await accepted[0].advise(value % 2 === 0 ? 'a' : 'b', String(value));
    accepted[0].destroy(new IpcError('DISCONNECTED', 'crash'));
    await expect.poll(() => onStatus).toHaveBeenCalledTimes(2);
    expect([await texts(feed, 2), await codeOf(feed.next())]).toEqual([['4', '5'], 'DISCONNECTED']);
  });

  test.each([{ items: [] }, { items: 'a' }, { items: [''] }, { reconnect: 1 }, { onStatus: 'x' }, { limit: 0 }])(
    'refuses %j',
    async (bad) => {
      expect(await codeOf(() => watch({ ...options, service: uniqueName(), ...bad }))).toBe('INVALID_ARGUMENT');
    },
  );
});
