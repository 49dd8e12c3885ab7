// What only the DDE backend has to get right.

import { connect, Connection, DdeServer, listServers, serve, TcpConnection } from 'dde-bridge';
import { expect, test, vi } from 'vitest';
import { codeOf, failure, never, numerals, range, texts } from '../support/helpers.js';
import { describeWith, hex, startPeer, startServerPeer } from '../support/peers.js';
import { cli, script } from '../support/processes.js';
import { converse, DDE, NAMED, owned, startServer, uniqueName } from '../support/transports.js';
import { ON_WINE } from '../support/wine.js';

test('several services and both backends work in one process', async () => {
  const pairs = await Promise.all(
    [DDE, DDE, NAMED].map((transport, at) => converse(transport, { onRequest: () => `server ${at}` })),
  );
  expect(await Promise.all(pairs.map(({ client }) => client.requestText('a')))).toEqual(
    numerals(3).map((at) => `server ${at}`),
  );
  await pairs[0].server.close();
  expect(await pairs[1].client.requestText('a')).toBe('server 1');
});

test('a command that is never answered does not spoil the answer to a later one', async () => {
  const { service, accepted } = await startServer(DDE, { onExec: (topic, text) => text === 'Quick' || never() });
  const child = script(`
    for (let round = 0; round < 8; round++) {
      const all = await Promise.all([0, 1, 2].map((at) => dde.connect({ service: '${service}', topic: 'T' + at })));
      await Promise.all(all.map((client) => client.execute('Quick', { timeout: 5000 })));
      await Promise.allSettled(all.map((client) => client.execute('Hang', { timeout: 100 })));
      await Promise.all(all.map((client) => client.disconnect()));
    }`);
  expect([(await child.done).stderr, accepted.length]).toEqual(['', 24]);
});

test('onAcceptConnection may itself hold a DDE conversation', async () => {
  const inner = await converse(DDE, { onRequest: () => 'let them in' });
  const { server, dial } = await startServer(DDE);
  // The outer connect keeps one client thread busy, and starting another may take longer than a client waits.
  await listServers({ service: inner.service });
  server.onAcceptConnection = async () => {
    const asked = owned(await connect({ service: inner.service, topic: 'Gate' }));
    return (await asked.requestText('May they')) === 'let them in' ? new Connection() : null;
  };
  expect((await dial()).connected).toBe(true);
});

test('a DDE server does not take a connection that is made for sockets', async () => {
  const server = owned(
    Object.assign(new DdeServer(), { onError: vi.fn(), onAcceptConnection: () => new TcpConnection() }),
  );
  await server.create(uniqueName());
  expect(await codeOf(connect({ service: server.address.service, topic: 'Data' }))).toBe('CONNECT_FAILED');
  expect(server.onError.mock.calls).toMatchObject([[{ code: 'INVALID_ARGUMENT' }]]);
});

test('a server refuses a poke over its maxPayload, and cannot send no bytes', async () => {
  const onPoke = vi.fn(() => true);
  const { client, served } = await converse(DDE, { onPoke, onStartAdvise: () => true }, {}, { maxPayload: 10 });
  expect(await codeOf(client.poke('a', Buffer.alloc(100)))).toBe('REFUSED');
  expect(onPoke).not.toHaveBeenCalled();
  await client.startAdvise('a');
  expect((await failure(served.advise('a', Buffer.alloc(0)))).message).toContain('no bytes');
});

test('the largest values either arrive whole or fail with TOO_LARGE, and crash nobody', async () => {
  const sizes = [];
  function onPoke(topic, item, data) {
    sizes.push(data.length);
    return true;
  }
  const { client } = await converse(DDE, { onPoke });
  await client.poke('Large', Buffer.alloc(15 * 2 ** 20));
  const outcome = await client.poke('Large', Buffer.alloc(32 * 2 ** 20)).catch(({ code }) => code);
  expect([outcome, sizes]).toBeOneOf([
    ['TOO_LARGE', [15 * 2 ** 20]],
    [undefined, [15 * 2 ** 20, 32 * 2 ** 20]],
  ]);
});

test('a name in constant use stays good through thousands of calls', async () => {
  const { client, served } = await converse(DDE, { onStartAdvise: () => true, onRequest: (topic, item) => item });
  const updates = await client.subscribe('Tick');
  for (const at of range(600)) await Promise.all([client.request('Tick'), client.request(`Other${at}`)]);
  await served.advise('Tick', 'after');
  expect(await texts(updates, 1)).toEqual(['after']);
});

test.each([
  ['ends', 'await client.disconnect();', ''],
  ['is terminated', '', 'await worker.terminate();'],
])("DDE works in a user's worker thread, which %s", async (_, inside, outside) => {
  const { service } = await startServer(DDE, { onRequest: () => 'hello' });
  const body = `
    import('dde-bridge').then(async (dde) => {
      const client = await dde.connect({ service: ${JSON.stringify(service)}, topic: 'Data' });
      (await import('node:worker_threads')).parentPort.postMessage(await client.requestText('a'));
      ${inside}
    });`;
  const { done } = script(`
    const worker = new (await import('node:worker_threads')).Worker(${JSON.stringify(body)}, { eval: true, execArgv: [] });
    console.log(await new Promise((resolve) => worker.once('message', resolve)));
    ${outside}`);
  expect(await done).toMatchObject({ code: 0, lines: ['hello'] });
});

test('advises that were awaited before process.exit arrive', async () => {
  const service = uniqueName();
  await script(`
    const connection = Object.assign(new dde.Connection(), {
      onStartAdvise: () => true,
      async onExec() {
        for (let value = 0; value < 5; value++) await this.advise('Tick', String(value));
        process.exit();
      },
    });
    await Object.assign(new dde.Server(), { onAcceptConnection: () => connection }).create('${service}');
    console.log('ready');`).said(/ready/);
  const client = owned(await connect({ service, topic: 'Data' }));
  const updates = await client.subscribe('Tick');
  expect([await codeOf(client.execute('[Quit]')), await texts(updates, 5)]).toEqual(['DISCONNECTED', numerals(5)]);
});

describeWith('sheet-client', 'publishing to a client that links as Excel does', () => {
  test('a link waits for each acknowledgement, and the late request for data gets the latest value', async () => {
    const { service, accepted } = await startServer(DDE, {
      onStartAdvise: (topic, item, format) => format !== 'XlTable',
    });
    const sheet = startPeer('sheet-client', service, 'Data', 1);
    await sheet.said(/linked/);
    await Promise.all([...numerals(5000).map((value) => accepted[0].advise('item0', value)), accepted[0].disconnect()]);
    const [, counts, cell] = (await sheet.done).lines;
    expect([cell, parseInt(counts) < 2500, accepted[0].failure]).toEqual(['text 4999', true, undefined]);
  });
});

// On Windows this would reach the real shell, and change the Start Menu.
if (ON_WINE)
  describeWith('progman', "the shell's own PROGMAN server", () => {
    test('the command creates a group, lists it and deletes it', async () => {
      await startServerPeer('progman');
      const group = `Café Tools ${uniqueName()}`;
      expect(await cli(['execute', 'PROGMAN|PROGMAN', `[CreateGroup("${group}")]`])).toMatchObject({
        code: 0,
        stderr: '',
      });
      expect((await cli(['request', 'PROGMAN|PROGMAN!Groups'])).lines).toContain(group);
      await cli(['execute', 'PROGMAN|PROGMAN', `[DeleteGroup("${group}")]`]);
      expect((await cli(['request', 'PROGMAN|PROGMAN!Groups'])).lines).not.toContain(group);
    });
  });

describeWith('ddeml-client-unicode', 'publishing to a DDEML client', () => {
  test('a first value does not fail its next link', async () => {
    const server = owned(await serve({ service: uniqueName() }));
    for (const item of numerals(5)) server.set('Data', item, `v${item}`);
    const steps = numerals(5).flatMap((item) => ['link', item]);
    const { lines } = await startPeer('ddeml-client-unicode', server.address.service, 'Data', ...steps, 'wait', 5).done;
    const updates = numerals(5).map((item) => `update ${hex(`v${item}\0`)}`);
    expect(lines.toSorted()).toEqual(['connected', ...Array(5).fill('ok'), ...updates]);
  });
});
