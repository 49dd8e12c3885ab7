// The bridge's guards. That calls come through it unchanged is shown by the contract suite.

import { once } from 'node:events';
import { createServer } from 'node:http';
import { inspect } from 'node:util';
import { connect, createBridge, listServers, serve, watch } from 'dde-bridge';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { codeOf, failure, never, range, sleep, take, texts } from '../support/helpers.js';
import { counted, rawClient, tap } from '../support/raw-sockets.js';
import { BACKENDS, NAMED, newToken, owned, startServer, TCP, uniqueName } from '../support/transports.js';

const token = newToken();
const OPEN = { onRequest: () => 'secret value', onPoke: () => true, onExec: () => true, onStartAdvise: () => true };

afterEach(() => vi.useRealTimers());

/** A program, and a bridge that allows it. */
async function bridged(options = {}, handlers = OPEN, backend = NAMED) {
  const program = await startServer(backend, handlers);
  const { service } = program;
  const log = [];
  const allow = options.allow?.(service) ?? [service];
  const defaults = { ...backend.options, listen: '127.0.0.1:0', token, log: (line) => log.push(line) };
  const bridge = owned(await createBridge({ ...defaults, ...options, allow }));
  const route = { bridge: bridge.address, token: 'token' in options ? options.token : token };
  async function dial(target) {
    const connection = owned(await connect({ ...route, service, topic: 'Data', ...target }));
    return Object.assign(connection, { onError: () => {} });
  }
  return { ...program, bridge, route, log, dial };
}

/** A stock wx client of a bridge with no token, which links to `Tick` and then stops reading. */
async function stalledClient({ bridge, service }) {
  const raw = await rawClient(bridge.address.port);
  raw.send(`0a ${counted(`${service}|Data`)} 04 ${counted('Tick')}`);
  await raw.expect('0a 04');
  raw.socket.removeAllListeners('data').pause();
}

describe.each(BACKENDS)('what a bridge to $name allows', (backend) => {
  test('only the listed services and topics, matched as the backend matches names', async () => {
    const other = await startServer(backend, OPEN);
    const { dial, service, accepted, log } = await bridged({ allow: (name) => [`${name}|Data`] }, OPEN, backend);
    await dial({ service: service.toUpperCase() });
    expect(
      await dial({ topic: 'DATA' }).then(
        () => 'open',
        ({ code }) => code,
      ),
    ).toBe(backend.dde ? 'open' : 'DENIED');
    const reached = accepted.length;
    for (const target of [
      { service: other.service },
      { topic: 'System' },
      { topic: 'Data ' },
      { topic: 'Data|x' },
      { service: `${service}x` },
      { service: `${service}|Data`, topic: 'x' },
    ]) {
      expect(await codeOf(dial(target)), JSON.stringify(target)).toBe('DENIED');
    }
    expect([accepted.length, other.accepted]).toEqual([reached, []]);
    expect(log).toContain(`127.0.0.1 "${service}|System" denied: it is not allowed`);
  });

  test('nothing else is listed', async () => {
    const [shown, hidden] = await Promise.all(
      [0, 1].map(async () =>
        owned(await serve({ ...backend.options, service: uniqueName(), topics: ['Shown', 'Hidden'] })),
      ),
    );
    const { route } = await bridged({ allow: () => [`${shown.address.service}|Shown`] }, OPEN, backend);
    expect(await listServers(route)).toEqual([{ service: shown.address.service, topic: 'Shown' }]);
    expect(await listServers({ ...route, service: hidden.address.service })).toEqual([]);
  });

  test.each([
    [{}, ['DENIED', 'DENIED']],
    [{ allowPoke: true }, ['done', 'DENIED']],
    [{ allowExecute: true }, ['DENIED', 'done']],
  ])('poke and execute each need their own flag: %j', async (flags, expected) => {
    const written = vi.fn(() => true);
    const { dial, log } = await bridged(flags, { onPoke: written, onExec: written }, backend);
    const client = await dial();
    const outcomes = await Promise.allSettled([client.poke('a', 'x'), client.execute('[Run]')]);
    expect(outcomes.map(({ reason }) => reason?.code ?? 'done')).toEqual(expected);
    expect(written).toHaveBeenCalledTimes(expected.filter((outcome) => outcome === 'done').length);
    expect(log.filter((line) => line.includes('denied'))).toHaveLength(2 - written.mock.calls.length);
  });
});

describe('setting a bridge up', () => {
  test.each([
    [{ allow: undefined }, 'allow must list'],
    [{ allow: [] }, 'allow must list'],
    [{ allow: 'Excel' }, 'allow must list'],
    [{ allow: ['Excel|'] }, 'topic'],
    [{ allow: ['4242'] }, 'local name'],
    [{ allow: ['/run/x|Data'] }, 'local name'],
    [{ allow: ['\\\\.\\pipe\\x'] }, 'local name'],
    [{ token: 'x'.repeat(31) }, 'at least 32'],
    [{ token: '' }, 'at least 32'],
    [{ token: undefined, listen: '0.0.0.0:0' }, 'needs a token'],
    [{ token: undefined, listen: '[::]:0' }, 'needs a token'],
    [{ listen: 'localhost' }, 'HOST:PORT'],
    [{ allowExecute: 'false' }, 'true or false'],
  ])('refuses %j', async (bad, cause) => {
    const creating = createBridge({ useDdeForIpc: false, listen: '127.0.0.1:0', allow: ['Excel'], token, ...bad }).then(
      owned,
    );
    expect(await failure(creating)).toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: expect.stringContaining(cause),
    });
  });

  test('a client cannot steer it to a port, a path or a host', async () => {
    const inside = await startServer(TCP, OPEN);
    const { dial, server } = await bridged();
    const elsewhere = await startServer(NAMED, OPEN);
    for (const service of [inside.service, elsewhere.server.address.path, server.address.path]) {
      expect(await codeOf(dial({ service, host: '127.0.0.1' }))).toBe('DENIED');
    }
    expect([inside.accepted, elsewhere.accepted]).toEqual([[], []]);
  });
});

describe('the token', () => {
  test('a wrong or a missing one is DENIED, and no token is in any error or log line', async () => {
    const { dial, route, log, accepted } = await bridged();
    const wrong = newToken();
    const errors = await Promise.all([
      failure(dial({ token: wrong })),
      failure(dial({ token: undefined })),
      failure(listServers({ ...route, token: wrong })),
      failure(listServers({ ...route, token: undefined })),
      failure(watch({ ...route, token: wrong, service: 'a', topic: 'b', items: ['c'], reconnect: true }).next()),
    ]);
    expect([errors.map(({ code }) => code), accepted]).toEqual([Array(5).fill('DENIED'), []]);
    await expect.poll(() => log.filter((line) => /denied: .*token/.test(line))).toHaveLength(5);
    const shown = inspect([errors, log, await failure(dial({ token: token.slice(0, 31) }))], { depth: 9 });
    expect([token, wrong].filter((secret) => shown.includes(secret.slice(0, 16)))).toEqual([]);
  });

  test('a client with one does not talk to a bridge without', async () => {
    const { dial, accepted } = await bridged({ token: undefined });
    expect([await codeOf(dial({ token })), accepted]).toEqual(['DENIED', []]);
  });

  test('is not blamed for a port that answers in HTTP, and watch goes on trying', async () => {
    const web = createServer();
    await once(web.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void web.close());
    const target = { bridge: `127.0.0.1:${web.address().port}`, token, service: 'a', topic: 'b' };
    expect(await failure(connect(target))).toMatchObject({
      code: 'CONNECT_FAILED',
      message: expect.stringContaining('no bridge'),
    });
    expect((await failure(connect({ ...target, token: undefined }))).message).toContain('HTTP');
    const onStatus = vi.fn();
    owned(watch({ ...target, items: ['c'], reconnect: true, onStatus }));
    await expect.poll(() => onStatus.mock.calls.length).toBeGreaterThan(1);
  });

  test.each(['bun', 'deno'])('is not blamed on %s, which has no pre-shared keys', async (runtime) => {
    const { dial } = await bridged();
    process.versions[runtime] = '1';
    onTestFinished(() => delete process.versions[runtime]);
    expect(await failure(dial({ token: newToken() }))).toMatchObject({
      code: 'UNSUPPORTED',
      message: expect.stringContaining('Use Node'),
    });
  });

  test.each([
    [token, false],
    [undefined, true],
  ])('hides the names and the values on the network (case %#)', async (used, readable) => {
    const { dial, bridge, service } = await bridged({ token: used });
    const network = await tap(bridge.address.port);
    expect(await (await dial({ bridge: `127.0.0.1:${network.port}` })).requestText('Item')).toBe('secret value');
    const seen = Buffer.concat(network.seen);
    expect([service, 'secret value', token].map((text) => seen.includes(text))).toEqual([readable, readable, false]);
  });

  test('without one, a stock wx client uses the topic Service|Topic, and is held to the same rules', async () => {
    const onExec = vi.fn();
    const { bridge, service } = await bridged(
      { token: undefined, encoding: 'windows-1252' },
      { onRequest: () => Buffer.of(0x80, 0), onExec },
    );
    const stock = { service: bridge.address.port, useDdeForIpc: false, wire: 'classic' };
    const client = owned(await connect({ ...stock, topic: `${service}|Data` }));
    await client.execute('[Run]');
    expect([await client.requestText('Item'), onExec.mock.calls]).toEqual(['€', []]);
    expect(await codeOf(connect({ ...stock, topic: service }))).toBe('CONNECT_FAILED');
  });
});

describe('limits', () => {
  test('connections, with room again when a client has gone', async () => {
    const { dial, accepted, log } = await bridged({ maxConnections: 2 });
    const outcomes = await Promise.allSettled(range(3).map(() => dial()));
    expect(outcomes.map(({ reason }) => reason?.code).sort()).toEqual(['OVERFLOW', undefined, undefined]);
    expect(accepted).toHaveLength(2);
    await outcomes.find(({ value }) => value).value.disconnect();
    await expect.poll(() => log.some((line) => line.endsWith(' disconnected'))).toBe(true);
    await vi.waitFor(() => dial());
  });

  test('links, with room again when one has stopped', async () => {
    const { dial, route, service } = await bridged({ maxLinks: 2 });
    const client = await dial();
    const first = await client.subscribe('a');
    await client.subscribe('b');
    expect(await codeOf(client.subscribe('c'))).toBe('OVERFLOW');
    await first.close();
    await client.subscribe('c');
    const feed = watch({ ...route, service, topic: 'Data', items: ['a', 'b', 'c'], reconnect: true });
    expect(await codeOf(feed.next())).toBe('OVERFLOW');
  });

  test.each([
    ['says nothing', ''],
    ['stops inside the TLS handshake', '160301'],
  ])('a socket that %s is dropped after the handshake time', async (_, sent) => {
    const { bridge, log } = await bridged({ handshakeTimeout: 200 });
    const raw = await rawClient(bridge.address.port);
    raw.send(sent);
    await raw.closed;
    await expect.poll(() => log).toEqual(['127.0.0.1 dropped: no handshake within 200 ms']);
  });

  test('silent sockets push each other out, and keep no client from connecting', async () => {
    const { bridge, dial } = await bridged({ maxConnections: 1, handshakeTimeout: 600_000 });
    const silent = [];
    for (let count = 0; count < 70; count++) silent.push(await rawClient(bridge.address.port));
    await silent[0].closed;
    expect(await (await dial()).requestText('Item')).toBe('secret value');
  });

  test('a stalled client is dropped at maxBuffered, and neither the program nor another client waits for it', async () => {
    const setup = await bridged({ token: undefined, maxBuffered: 1_000_000 });
    await stalledClient(setup);
    const updates = await (await setup.dial()).subscribe('Tick');
    const [forStalled, forQuick] = setup.accepted;
    const value = 'x'.repeat(100_000);
    let sent = 0;
    for (; forStalled.connected && sent < 1000; sent++) {
      await Promise.allSettled([forStalled, forQuick].map((connection) => connection.advise('Tick', value)));
      expect(await texts(updates, 1)).toEqual([value]);
      if (sent > 200) await sleep(50);
    }
    expect(sent).toBeLessThan(1000);
    expect(
      setup.log.filter((line) => line.includes('lost the client: the client fell more than 1000000 bytes')),
    ).toHaveLength(1);
  });

  test.each([[[40, 0]], [[0, 40, 0]]])(
    'one value over maxBuffered does not drop a quick client: %j MiB',
    async (sizes) => {
      const { dial, accepted } = await bridged();
      const updates = await (await dial()).subscribe('Tick');
      const lengths = sizes.map((size) => size * 2 ** 20 + 1);
      await Promise.all(lengths.map((length) => accepted[0].advise('Tick', Buffer.alloc(length))));
      expect((await take(updates, sizes.length)).map(({ data }) => data.length)).toEqual(lengths);
    },
  );

  test('its timeout is for the program, and does not drop a client that is slow to acknowledge', async () => {
    const { bridge, service, accepted, log } = await bridged({ token: undefined, timeout: 1000 });
    const raw = await rawClient(bridge.address.port);
    raw.send(`82 01 ${counted(`${service}|Data`)} 8101 04 ${counted('Tick')} 1100 02`);
    await raw.expect(`80 01 02 11 ${counted('utf-8')} 84`);
    for (const value of ['1', '2']) await accepted[0].advise('Tick', value);
    await raw.expect(`06 ${counted('Tick')} 1100 02 ${counted('1\0')}`);
    await sleep(1500);
    raw.send('85');
    await raw.expect(`06 ${counted('Tick')} 1100 02 ${counted('2\0')}`);
    expect(log).toHaveLength(1);
  });

  test.each(BACKENDS)('format names on $name, which only Windows keeps for good', async (backend) => {
    const { dial } = await bridged({}, { onRequest: () => Buffer.of(1), onStartAdvise: () => true }, backend);
    const outcomeOf = (call) =>
      call.then(
        () => 'done',
        ({ code }) => code,
      );
    const first = await dial();
    const outcomes = await Promise.all(range(300).map((at) => outcomeOf(first.request('a', { format: `Name ${at}` }))));
    expect(outcomes).toEqual(range(300).map((at) => (backend.dde && at >= 255 ? 'OVERFLOW' : 'done')));
    const second = await dial();
    const later = ['Another', 'NAME 1', 'XlTable'].map((format) => outcomeOf(second.subscribe('a', { format })));
    expect(await Promise.all(later)).toEqual([backend.dde ? 'OVERFLOW' : 'done', 'done', 'done']);
  });

  test('an idle network is kept, and a silently cut one is noticed on both sides within 30 s', async () => {
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
    const pass = async (seconds) => {
      for (let second = 0; second < seconds; second++) await sleep(20, vi.advanceTimersByTime(1000));
    };
    const { dial, bridge, accepted, log } = await bridged();
    const network = await tap(bridge.address.port);
    const client = await dial({ bridge: `127.0.0.1:${network.port}` });
    const lost = failure((await client.subscribe('Tick')).next());
    await pass(60);
    expect([client.connected, accepted[0].connected]).toEqual([true, true]);
    network.cut();
    await pass(29);
    expect(await lost).toMatchObject({ code: 'DISCONNECTED', message: expect.stringContaining('silent') });
    await accepted[0].closed;
    expect(log.at(-1)).toMatch(/lost the client: the peer has been silent/);
  });
});

describe('a running bridge', () => {
  test('lets a call take as long as the client allows, unless it has a timeout of its own', async () => {
    const slow = { onRequest: never };
    expect(
      await codeOf((await (await bridged({ timeout: 1000 }, slow)).dial()).request('a', { timeout: 600_000 })),
    ).toBe('TIMEOUT');
    const client = await (await bridged({}, slow)).dial();
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    const waiting = failure(client.request('a', { timeout: 120_000 }));
    await sleep(200);
    await vi.advanceTimersByTimeAsync(60_000);
    await sleep(200);
    await vi.advanceTimersByTimeAsync(60_000);
    vi.useRealTimers();
    expect((await waiting).message).toContain('120000 ms');
  });

  test('passes on the writes of a client that has gone, though the program is slow', async () => {
    const seen = [];
    const onPoke = async (topic, item) => {
      await sleep(item === 'a' ? 4000 : 0);
      seen.push(item);
      return true;
    };
    const { bridge, service } = await bridged({ token: undefined, allowPoke: true }, { onPoke });
    const raw = await rawClient(bridge.address.port);
    raw.send(
      `0a ${counted(`${service}|Data`)} ${['a', 'b', 'c'].map((item) => `03 ${counted(item)} 14 ${counted('x')}`).join('')} 0b`,
    );
    await expect.poll(() => seen).toEqual(['a', 'b', 'c']);
  });

  test("lists within the client's time though a program hangs, and says if a program is stock wx", async () => {
    const hung = await startServer(NAMED);
    hung.server.onListTopics = never;
    const { route, service, dial } = await bridged({ allow: (name) => [hung.service, name], wire: 'classic' });
    expect(await listServers({ ...route, timeout: 1900 })).toEqual([{ service, topic: '' }]);
    expect((await dial()).acknowledged).toBe(false);
  });

  test('logs a line for each connection, denial and end, with names escaped', async () => {
    const { dial, log, service, accepted } = await bridged();
    const client = await dial({ topic: 'a\n"\u001b[2J\u202e' });
    await failure(client.poke('b\r', 'x'));
    await accepted[0].disconnect();
    const prefix = String.raw`127.0.0.1 "${service}|a\n\"\u001b[2J\u202e"`;
    const lines = ['connected', String.raw`denied: poke of "b\r": it needs --allow-poke`, 'disconnected'];
    await expect.poll(() => log).toEqual(lines.map((line) => `${prefix} ${line}`));
  });

  test('closes every conversation on both sides, and watch survives its restart', async () => {
    const program = owned(await serve({ useDdeForIpc: false, service: uniqueName() }));
    const { service } = program.address;
    const start = async (listen) => owned(await createBridge({ useDdeForIpc: false, listen, allow: [service], token }));
    const first = await start('127.0.0.1:0');
    const feed = owned(watch({ bridge: first.address, token, service, topic: 'Data', items: ['a'], reconnect: true }));
    program.set('Data', 'a', 'before');
    expect(await texts(feed, 1)).toEqual(['before']);
    await first.close();
    program.set('Data', 'a', 'after');
    await start(String(first.address));
    expect(await texts(feed, 1)).toEqual(['after']);
  });
});
