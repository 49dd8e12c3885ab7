// DDE programs that bend the rules, each played by a C peer. These run under Wine's layer, and on the model of Windows.

import { connect, IpcFormat, listServers, requestTable, serve, watch } from 'dde-bridge';
import { expect, test, vi } from 'vitest';
import { codeOf, failure, take, texts } from '../support/helpers.js';
import { describeWith, startPeer, startServerPeer } from '../support/peers.js';
import { cli, script } from '../support/processes.js';
import { dialRawServer } from '../support/raw-server.js';
import { converse, DDE, owned, routeTo, startServer, TRANSPORTS, uniqueName } from '../support/transports.js';
import { unknownOnWindows } from '../support/unknowns.js';

const WAYS = TRANSPORTS.filter(({ dde }) => dde);

describeWith('ddeml-server-unicode', 'a DDEML server', () => {
  async function dial(transport) {
    const service = uniqueName();
    await startServerPeer('ddeml-server-unicode', service);
    return owned(await connect({ ...(await routeTo(transport, service)), service, topic: 'Data' }));
  }

  test.each([undefined, false, true])(
    'that replies with no bytes ends that call, and the next works (warm link: %s)',
    async (warm) => {
      const client = await dial(DDE);
      const updates = warm === undefined ? undefined : await client.subscribe('Empty', { warm });
      for (let round = 0; round < 2; round++) {
        await unknownOnWindows.expectResult(client.requestText('Empty'), '');
        await unknownOnWindows.expectResult(client.requestText('Café'), '3 €');
      }
      await client.disconnect();
      if (warm === false) expect(await take(updates, 1)).toEqual([]);
    },
  );

  test.each(WAYS)('that answers any format with text is read as text over $name', async (transport) => {
    const client = await dial(transport);
    await unknownOnWindows.expectResult(requestTable(client, 'Any'), [['12.5']]);
    await unknownOnWindows.expectResult(client.requestText('Any', { format: IpcFormat.UTF16TEXT }), '12.5');
  });
});

describeWith('raw-server', 'a server like SumatraPDF', () => {
  test('is found under its exact names', async () => {
    const { service } = await dialRawServer({}, 'viewer');
    expect(await listServers({ service, topic: 'Data' })).toEqual([{ service, topic: 'Data' }]);
  });

  test('never answers a poke, and later calls say that they were not sent, and why', async () => {
    const { client } = await dialRawServer({}, 'viewer');
    const timeout = 500;
    expect((await failure(client.poke('Stored', 'x', { timeout }))).message).toContain('the outcome is unknown');
    for (const call of [client.execute('[Open]', { timeout }), client.subscribe('Tick', { timeout })].map(failure)) {
      expect(await call).toMatchObject({
        code: 'TIMEOUT',
        message: expect.stringMatching(/not sent, .* poke of "Stored"/),
      });
    }
  });
});

describeWith('raw-server', 'a server that ends', () => {
  test.each([
    ['[Quit]', undefined],
    ['[Exit 5]', 'DISCONNECTED'],
    ['[Exit -1073741819]', 'DISCONNECTED'],
  ])('at %s may have run that command, and has not had the next', async (command, lost) => {
    const { client } = await dialRawServer();
    const [first, second] = await Promise.all([client.execute(command), client.execute('[Next]')].map(failure));
    expect([first.code, client.failure?.code]).toEqual(['DISCONNECTED', lost]);
    expect([first, second].map(({ message }) => message.includes('may have run'))).toEqual([true, false]);
  });

  test('with a goodbye of ours is no crash, whatever its exit code', async () => {
    const service = uniqueName();
    await script(
      `await dde.serve({ service: '${service}', onExecute: () => process.exit(7) }); console.log('ready');`,
    ).said(/ready/);
    const client = await connect({ service, topic: 'Data' });
    expect([await codeOf(client.execute('[Quit]')), client.failure]).toEqual(['DISCONNECTED', undefined]);
  });
});

describeWith('raw-server', 'two programs of one name', () => {
  async function twins() {
    const service = uniqueName();
    const peers = [await startServerPeer('raw-server', service), await startServerPeer('raw-server', service)];
    return { service, ids: peers.map(({ child }) => child.pid).sort((a, b) => a - b) };
  }

  test.each(WAYS)('are both listed, and either can be chosen, over $name', async (transport) => {
    const { service, ids } = await twins();
    const target = { ...(await routeTo(transport, service)), service, topic: 'Data' };
    const program = expect.stringMatching(/\\raw-server\.exe$/);
    expect(await listServers(target)).toEqual([{ service, topic: 'Data' }]);
    expect(await listServers({ ...target, processes: true })).toEqual(
      ids.map((processId) => ({ service, topic: 'Data', processId, program })),
    );
    await (await connect(target)).disconnect();
    const clients = [];
    for (const processId of ids) clients.push(owned(await connect({ ...target, processId })));
    for (const [at, client] of clients.entries()) {
      // The one that was not chosen was left with no conversation.
      await expect.poll(() => client.requestText('Stats')).toBe('1 0 0');
      expect(await texts(owned(watch({ ...target, items: ['Pid'], processId: ids[at] })), 1)).toEqual([
        String(ids[at]),
      ]);
    }
    expect(await failure(connect({ ...target, processId: 1 }))).toMatchObject({
      code: 'CONNECT_FAILED',
      message: expect.stringContaining('process 1 '),
    });
  });

  test('can be told apart and chosen by the command', async () => {
    const { service, ids } = await twins();
    const { lines } = await cli(['list', '--service', service, '--topic', 'Data', '--processes']);
    expect(lines.map((line) => line.split('\t').slice(0, 2))).toEqual(ids.map((id) => [`${service}|Data`, String(id)]));
    for (const id of ids.map(String))
      expect((await cli(['request', `${service}|Data!Pid`, '--wait', '--pid', id])).lines).toEqual([id]);
  });
});

describeWith('oddities', 'a client that pokes with no item', () => {
  test('has the item ""', async () => {
    const onPoke = vi.fn(() => true);
    const { address } = owned(await serve({ service: uniqueName(), onPoke }));
    expect((await startPeer('oddities', 'poke', address.service, 'Data').done).lines).toEqual(['ok']);
    expect(onPoke.mock.calls).toMatchObject([[{ item: '', text: 'x' }]]);
  });
});

test('formats that hold a handle are UNSUPPORTED, and no other is advised in their place', async () => {
  const { client } = await converse(DDE);
  for (const format of [IpcFormat.BITMAP, 0x82, 0x83, 0x8e]) {
    expect(await failure(client.request('a', { format }))).toMatchObject({
      code: 'UNSUPPORTED',
      message: expect.not.stringContaining('DIB'),
    });
  }
});

test('a host that is not this machine gets a warning, and from the command an error that names --bridge', async () => {
  const { service } = await startServer(DDE, { onRequest: () => 'local' });
  const { stderr } = await script(`
    for (const host of ['localhost', (await import('node:os')).hostname(), 'plant-pc', 'plant-pc']) {
      await (await dde.connect({ host, service: '${service}', topic: 'Data' })).disconnect();
    }`).done;
  expect(stderr.match(/ignores the host "[^"]*"/g)).toEqual(['ignores the host "plant-pc"']);
  const request = (host) => cli(['request', `${service}|Data!a`, '--host', host]);
  expect(await request('plant-pc')).toMatchObject({ code: 2, stderr: expect.stringContaining('--bridge') });
  expect(await request('127.0.0.1')).toMatchObject({ code: 0, lines: ['local'], stderr: '' });
});
