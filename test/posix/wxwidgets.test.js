// Against a C++ program on the system's wxWidgets.

import { join } from 'node:path';
import { connect, IpcFormat, pokeTable, requestTable, serve, TcpClient } from 'dde-bridge';
import { describe, expect, test } from 'vitest';
import { agreeing, codeOf, numerals, sleep, texts } from '../support/helpers.js';
import { describeWith, hex, startPeer, startServerPeer } from '../support/peers.js';
import { cli, scratch } from '../support/processes.js';
import { connectionWith, owned, startServer, TCP } from '../support/transports.js';

const socketPath = () => join(scratch(), 'ipc');
const runClient = async (service, ...steps) => (await startPeer('wx-peer', 'client', service, ...steps).done).lines;

async function freePort() {
  const { server, service } = await startServer(TCP);
  await server.close();
  return service;
}

describeWith('wx-peer', 'real wxWidgets', () => {
  describe.each([
    ['a Unix socket', 'auto', socketPath],
    ['a Unix socket', 'classic', socketPath],
    ['TCP', 'auto', freePort],
  ])('as its client over %s, with wire %s', (_, wire, pick) => {
    async function dial(handlers) {
      const service = await pick();
      const peer = await startServerPeer('wx-peer', 'server', service);
      const client = Object.assign(
        new TcpClient({ wire }),
        handlers && { onMakeConnection: () => connectionWith(handlers) },
      );
      return { service, peer, client: owned(await client.makeConnection('localhost', service, 'Data')) };
    }

    test('requests, pipelined, with refusals among them', async () => {
      const { client, service } = await dial();
      expect(client).toMatchObject({ acknowledged: false, wire: 'classic' });
      expect(await client.requestText('Price')).toBe('1.0842\r\n');
      const items = numerals(300).map((at) => (at % 7 === 0 ? 'Other' : `né${at}`));
      const answers = await Promise.all(items.map((item) => client.requestText(item).catch(({ code }) => code)));
      expect(answers).toEqual(items.map((item) => (item === 'Other' ? 'REFUSED' : item)));
      expect(await codeOf(connect({ service, topic: 'Other', wire }))).toBe('CONNECT_FAILED');
    });

    test('writes that a disconnect follows at once arrive whole', async () => {
      const { client, peer } = await dial();
      await Promise.all([
        client.execute('[café 日本]'),
        client.execute(Buffer.from('no terminator'), { format: IpcFormat.UTF8TEXT }),
        client.execute('wide €', { format: IpcFormat.UTF32TEXT }),
        client.poke('Stored', Buffer.from([0, 1, 2])),
        client.poke('Café', 'é'),
        client.disconnect(),
      ]);
      await peer.said(/disconnected/);
      const executed = ['[café 日本]', 'no terminator', 'wide €'].map((text) => `execute ${text}`);
      expect(peer.lines).toEqual([
        'ready',
        ...executed,
        'poke Stored 20 000102',
        'poke Café 17 c3a900',
        'disconnected',
      ]);
    });

    test('8 MiB go there and back, and a table goes as text', async () => {
      const { client } = await dial();
      const large = Buffer.alloc(8 * 1024 * 1024, 'wx\0');
      await client.poke('Stored', large);
      expect((await client.request('Stored')).equals(large)).toBe(true);
      await pokeTable(client, 'Stored', [['é', 1.5]]);
      expect(await requestTable(client, 'Stored')).toEqual([['é', '1.5']]);
    });

    test('links, an advise with no link, and its disconnect', async () => {
      const pushed = [];
      const { client } = await dial({ onAdvise: (topic, item, data) => pushed.push(`${item} ${data}`) });
      expect(await codeOf(client.subscribe('Other'))).toBe('REFUSED');
      const updates = await client.subscribe('Tick');
      for (const command of ['[Flood 10000]', '[Push]', '[Terminate]']) await client.execute(command);
      expect(await texts(updates, Infinity)).toEqual(numerals(10_000));
      expect(pushed).toEqual(['Unlinked €\0']);
    });
  });

  test.each([
    ['a Unix socket', socketPath],
    ['TCP', TCP.service],
  ])('as its server over %s', async (_, service) => {
    const log = [];
    const handlers = {
      async onRequest(topic, item) {
        // This would break the client if it went out before the reply.
        if (item === 'Mixed') await this.advise('Tick', await sleep(20, 'mixed'));
        return item === 'Nope' ? null : `${item} €`;
      },
      onPoke: agreeing((topic, item, data, format) => log.push(`${item} ${format} ${data}`)),
      onExec: agreeing((topic, text) => log.push(text)),
      onStartAdvise: async (topic, item) => item !== 'Nope',
      onStopAdvise: agreeing((topic, item) => log.push(`stop ${item}`)),
    };
    const started = await startServer({ ...TCP, service }, handlers);
    const script = [
      [['request', 'Café'], `data ${hex('Café €\0')}`],
      [['request', 'Nope'], 'refused'],
      [['link', 'Nope'], 'refused'],
      [['link', 'Tick'], 'ok'],
      [['request', 'Mixed', 'wait', 1], `data ${hex('Mixed €\0')}`, 'update Tick mixed'],
      [['unlink', 'Tick'], 'ok'],
      [['execute', '[日本]', 'execute-wide', '[€]', 'poke', 'Stored=é'], 'ok', 'ok', 'ok'],
    ];
    const lines = await runClient(started.service, 'Data', ...script.flatMap(([step]) => step));
    expect(lines).toEqual(['connected', ...script.flatMap(([, ...said]) => said)]);
    await started.accepted[0].closed;
    expect(log).toEqual(['stop Tick', '[日本]', '[€]', 'Stored 17 é\0']);
    expect(started.accepted[0]).toMatchObject({ acknowledged: false, failure: undefined, errors: [] });
    expect(await runClient(started.service, 'Vetoed')).toEqual(['no server']);
  });

  test('its client gets the first value of a link from serve', async () => {
    const server = owned(await serve({ service: socketPath() }));
    server.set('Live', 'Price', 1.5);
    const lines = await runClient(server.address.service, 'live', 'link', 'PRICE', 'wait', 1);
    expect(lines).toEqual(['connected', 'ok', 'update PRICE 1.5']);
  });

  test('the command talks to it', async () => {
    const service = socketPath();
    const peer = await startServerPeer('wx-peer', 'server', service);
    expect(await cli(['request', `${service}|Data!Price`])).toMatchObject({ code: 0, stdout: '1.0842\r\n' });
    expect(await cli(['execute', `${service}|Data`, 'OpenFile:3:/a b.po'])).toMatchObject({ code: 0 });
    await peer.said(/execute OpenFile:3:\/a b\.po/);
  });
});
