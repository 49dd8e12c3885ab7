import { connect, Connection, IpcError, Server } from 'dde-bridge';
import { describe, expect, test, vi } from 'vitest';
import { agreeing, codeOf, failure, latch, never, numerals, range, sleep, texts } from '../support/helpers.js';
import { script } from '../support/processes.js';
import { converse, owned, routeTo, startServer, TRANSPORTS } from '../support/transports.js';
import { unknownOnWindows, unknowns } from '../support/unknowns.js';

describe.each(TRANSPORTS)('the life of a conversation over $name', (transport) => {
  const { dde, stock, bridged } = transport;
  /** For a disconnect while a call is blocked. */
  const whileBlocked = dde ? unknownOnWindows : unknowns({ isKnown: true });

  test('a vetoed topic and an absent server are CONNECT_FAILED', async () => {
    const { server, service, dial } = await startServer(transport);
    expect(await failure(dial({ topic: 'Vetoed' }))).toMatchObject({
      code: 'CONNECT_FAILED',
      service,
      topic: 'Vetoed',
    });
    await server.close();
    const error = await failure(dial());
    expect(error.code).toBe('CONNECT_FAILED');
    expect(error.message).toMatch(dde ? /logon session.*elevation/ : /no server is running/);
  });

  test('onAcceptConnection may be async, and if it throws the topic is vetoed', async () => {
    const { server, dial } = await startServer(transport);
    const bug = new Error('bug');
    server.onError = vi.fn();
    server.onAcceptConnection = async (topic) => {
      await sleep(50);
      if (topic === 'Bug') throw bug;
      return new Connection();
    };
    expect((await dial({ topic: ' Café [1] ' })).connected).toBe(true);
    expect(server.connections.map((connection) => connection.topic)).toEqual([' Café [1] ']);
    expect(await codeOf(dial({ topic: 'Bug' }))).toBe('CONNECT_FAILED');
    expect(server.onError.mock.calls).toEqual([[bug]]);
  });

  test('a connect that times out leaves no conversation open', async () => {
    const { server, dial } = await startServer(transport);
    await (await dial()).disconnect();
    const late = new Connection();
    server.onAcceptConnection = () => sleep(1500, late);
    expect(await codeOf(dial({ timeout: 750 }))).toBe('TIMEOUT');
    await late.closed;
    await expect.poll(() => server.connections).toEqual([]);
  });

  test.each(['client', 'served'])('when the %s end disconnects, only the other hears of it, once', async (end) => {
    const pair = await converse(transport, { onDisconnect: vi.fn() }, { handlers: { onDisconnect: vi.fn() } });
    const [ender, other] = end === 'client' ? [pair.client, pair.served] : [pair.served, pair.client];
    await Promise.all([ender.disconnect(), ender.disconnect(), ender.closed, other.closed]);
    await other.disconnect();
    expect([ender, other].map((each) => [each.connected, each.failure, each.onDisconnect.mock.calls.length])).toEqual([
      [false, undefined, 0],
      [false, undefined, 1],
    ]);
    expect(pair.server.connections).toEqual([]);
    expect(await codeOf(pair.client.request('a'))).toBe('DISCONNECTED');
    expect(await codeOf(pair.client.subscribe('a'))).toBe('DISCONNECTED');
    expect(await codeOf(pair.served.advise('a', 'x'))).toBe('DISCONNECTED');
  });

  test('closing the server rejects every pending call, even behind a hung handler', async () => {
    const onRequest = vi.fn(never);
    const { client, server } = await converse(transport, { onRequest });
    const calls = [client.request('a'), client.request('b'), client.subscribe('c')];
    const pending = calls.map((call) => whileBlocked.expectFailure(call, 'DISCONNECTED'));
    await expect.poll(() => onRequest).toHaveBeenCalled();
    await server.close();
    await Promise.all(pending);
    expect(server.address).toBeUndefined();
  });

  test('writes that a disconnect follows at once still arrive, before onDisconnect', async () => {
    const log = [];
    const { client, served } = await converse(transport, {
      async onPoke(topic, item) {
        await sleep(1);
        log.push(item);
        return true;
      },
      onExec: agreeing((topic, text) => log.push(text)),
      onDisconnect: () => log.push('end'),
    });
    const writes = [...numerals(50).map((item) => client.poke(item, 'x')), client.execute('last')];
    await Promise.all([client.disconnect(), served.closed, ...writes]);
    expect(log).toEqual([...numerals(50), 'last', 'end']);
  });

  // DDE has one call on its way at a time, so there the poke is never sent.
  if (!dde) {
    test('a write behind a slow request is handled, though the client has given up on both and gone', async () => {
      const answer = latch();
      const log = [];
      const onRequest = () => answer;
      const onPoke = agreeing((topic, item) => log.push(item));
      const { client, served } = await converse(transport, { onRequest, onPoke });
      const calls = Promise.allSettled([client.request('Slow'), client.poke('a', 'x'), client.poke('b', 'x')]);
      await Promise.all([client.disconnect(), served.closed, calls]);
      answer.open('late');
      await expect.poll(() => log).toEqual(['a', 'b']);
    });
  }

  test('a handler may disconnect, and if it does not wait its answer still arrives', async () => {
    const { client, dial } = await converse(transport, {
      onExec() {
        void this.disconnect();
        return true;
      },
      async onRequest() {
        await this.disconnect();
        return 'too late';
      },
    });
    await whileBlocked.expectResult(client.execute('[Quit]'), undefined);
    await client.closed;
    await whileBlocked.expectFailure((await dial()).request('a'), 'DISCONNECTED');
  });

  test('twenty clients connect at once, and each has its own conversation', async () => {
    const { service, server } = await startServer(transport, { onRequest: (topic) => topic });
    const route = await routeTo(transport, service);
    const clients = await Promise.all(
      range(20).map((at) => connect({ ...route, service, topic: `T${at % 5}` }).then(owned)),
    );
    expect(await Promise.all(clients.map((client) => client.requestText('a')))).toEqual(
      range(20).map((at) => `T${at % 5}`),
    );
    expect(server.connections).toHaveLength(20);
  });

  test('a killed server fails pending calls, and a loop throws after what is queued', async () => {
    const child = script(`
      const server = new dde.Server(${JSON.stringify(transport.options)});
      server.onAcceptConnection = () => Object.assign(new dde.Connection(), {
        onStartAdvise(topic, item) { this.advise(item, 'last words'); return true; },
        onRequest: () => new Promise(() => console.log('asked')),
      });
      await server.create(${JSON.stringify(transport.service())});
      console.log(server.address.service);`);
    const [, service] = await child.said(/(.+)\n/);
    const client = owned(await connect({ ...(await routeTo(transport, service)), service, topic: 'Data' }));
    const [updates, witness] = await Promise.all([client.subscribe('Tick'), client.subscribe('Tick')]);
    await witness.next();
    const pending = codeOf(client.request('Hang'));
    await child.said(/asked/);
    await child.kill();
    expect(await pending).toBe('DISCONNECTED');
    expect(await texts(updates, 1)).toEqual(['last words']);
    expect(await codeOf(updates.next())).toBe('DISCONNECTED');
    expect(client.failure.code).toBe('DISCONNECTED');
    // The next server takes over what the dead one left.
    await owned(new Server(transport.options)).create(service);
  });

  test('a killed client is noticed on an idle link', async () => {
    const { service, accepted, server } = await startServer(transport, {
      onStartAdvise: () => true,
      onDisconnect: vi.fn(),
    });
    const route = await routeTo(transport, service);
    const target = { ...route, bridge: route.bridge?.toString(), service, topic: 'Data' };
    const child = script(
      `await (await dde.connect(${JSON.stringify(target)})).subscribe('Tick'); console.log('linked');`,
    );
    await child.said(/linked/);
    await child.kill();
    await accepted[0].closed;
    expect(accepted[0].onDisconnect).toHaveBeenCalledOnce();
    expect(server.connections).toEqual([]);
  });

  if (!dde && !stock) {
    test('destroy tells the peer the code and the reason', async () => {
      const { client, served } = await converse(transport);
      served.destroy(new IpcError('OVERFLOW', 'you are too slow'));
      await client.closed;
      expect(client.failure).toMatchObject({ code: 'OVERFLOW', message: expect.stringContaining('you are too slow') });
    });
  }

  if (bridged) return;

  test('a name in use is ADDRESS_IN_USE until its server closes', async () => {
    const { server, service, dial } = await startServer(transport);
    const second = owned(new Server(transport.options));
    expect(await codeOf(second.create(service))).toBe('ADDRESS_IN_USE');
    expect(await codeOf(server.create(service))).toBe('INVALID_ARGUMENT');
    await (await dial()).disconnect();
    await server.close();
    await second.create(service);
    await dial();
    expect(second.connections).toHaveLength(1);
  });

  test.each([
    ['ends by itself when all is closed', 'await client.disconnect(); await server.close();', 0],
    ['ends at process.exit with everything open', 'process.exit(7);', 7],
    ['ends at an uncaught error with everything open', "setTimeout(() => { throw new Error('bug'); });", 1],
  ])('a program %s', async (_, ending, code) => {
    const { done } = script(`
      const options = ${JSON.stringify({ ...transport.options, timeout: 600_000 })};
      const server = await dde.serve({ ...options, service: ${JSON.stringify(transport.service())} });
      server.set('Data', 'Item', 5);
      const client = await dde.connect({ ...options, service: server.address.service, topic: 'Data' });
      await client.subscribe('Item');
      console.log(await client.requestText('Item'));
      ${ending}`);
    expect(await done).toMatchObject({ code, lines: ['5'] });
  });
});
