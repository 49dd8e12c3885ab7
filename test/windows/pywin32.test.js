// Against pywin32's `dde` module, which is what a user of Python would pick.

import { connect, IpcFormat, listServers, pokeTable, requestTable, serve, watch } from 'dde-bridge';
import { expect, test } from 'vitest';
import { codeOf, failure, numerals, range, take, texts, warnings } from '../support/helpers.js';
import { describeWithRealPeers, startRealPeer } from '../support/peers.js';
import { cli } from '../support/processes.js';
import { runningWatch, started, stopped } from '../support/server-watch.js';
import { DDE, owned, startServer, uniqueName } from '../support/transports.js';
import { ON_WINE } from '../support/wine.js';

const WIDE = { format: IpcFormat.UTF16TEXT };
const RANGE = [
  ['a', '12,5'],
  ['円', ''],
];

describeWithRealPeers("as the client of pywin32's server", () => {
  async function dial() {
    const service = uniqueName();
    const peer = startRealPeer('pywin32-server.py', service);
    await peer.said(/ready/);
    return { service, peer, client: owned(await connect({ service, topic: 'Data' })) };
  }

  test('watchServers sees it start, and end with no goodbye', async () => {
    const service = uniqueName();
    const watch = await runningWatch(service);
    const peer = startRealPeer('pywin32-server.py', service);
    expect(await watch.next()).toEqual(started(service));
    await peer.said(/ready/);
    await watch.expectNoMore();
    peer.child.stdin.end();
    expect(await watch.next()).toEqual(stopped(service));
  });

  test('discovery, requests and refusals', async () => {
    const { service, client } = await dial();
    expect((await listServers({ service })).map(({ topic }) => topic)).toEqual(['Data', 'Other', 'System']);
    expect(await client.requestText('Price')).toBe('1.0842');
    expect(await client.requestText('Café')).toBe('3 €');
    expect(await client.requestText('Name', WIDE)).toBe('現在値');
    expect(await client.requestText('現在値')).toBe('1200');
    expect(await client.requestText('Blank')).toBe('');
    expect(await codeOf(client.request('Nope'))).toBe('REFUSED');
    expect(await codeOf(connect({ service, topic: 'Nope' }))).toBe('CONNECT_FAILED');
  });

  test('pokes and requests that are not awaited each get their own answer', async () => {
    const { client } = await dial();
    const values = range(100).map((at) => `円${at}`);
    const replies = values.map(async (value) => {
      const [, reply] = await Promise.all([client.poke('Stored', value, WIDE), client.requestText('Stored', WIDE)]);
      return reply;
    });
    expect(await Promise.all(replies)).toEqual(values);
    expect(await codeOf(client.poke('Nope', 'x', WIDE))).toBe('REFUSED');
  });

  test('commands', async () => {
    const { client, peer } = await dial();
    await client.execute('[Café€]');
    expect(await codeOf(client.execute('[Refuse]'))).toBe('REFUSED');
    await expect.poll(() => peer.lines.slice(1).map((line) => JSON.parse(line))).toEqual(['[Café€]', '[Refuse]']);
  });

  test('two links to one item, in two formats', async () => {
    const { service, client } = await dial();
    expect(await codeOf(client.subscribe('Nope'))).toBe('REFUSED');
    const second = owned(await connect({ service, topic: 'Data' }));
    const links = [await client.subscribe('Tick'), await second.subscribe('Tick', WIDE)];
    await client.execute('[Tick]');
    const values = numerals(101).slice(1);
    expect([await texts(links[0], 100), await texts(links[1], 100)]).toEqual([values, values]);
    await links[0].close();
    await client.poke('Tick', '円', WIDE);
    expect(await texts(links[1], 1)).toEqual(['円']);
  });

  test.runIf(ON_WINE)('one item on two topics gets a warning, since Wine mixes up their values', async () => {
    const { service, client } = await dial();
    const warned = warnings();
    await client.subscribe('Tick', WIDE);
    const other = await owned(await connect({ service, topic: 'Other' })).subscribe('Tick', WIDE);
    await client.execute('[Tick]');
    // Only the item on Data has changed.
    expect(await texts(other, 1)).toEqual(['1']);
    expect(warned).toEqual([expect.stringMatching(/may mix up the values of "Tick"/)]);
  });

  test('the UTF-16 that it sends for XlTable is never read as other cells', async () => {
    const { service, client } = await dial();
    const noTable = { code: 'INVALID_DATA', message: expect.stringContaining('UTF16TEXT') };
    for (const item of ['Price', 'Name', 'Range'])
      expect(await failure(requestTable(client, item))).toMatchObject(noTable);
    expect(await requestTable(client, 'Digit')).toEqual([['7']]);
    expect(await requestTable(client, 'Range', WIDE)).toEqual(RANGE);

    const feed = owned(watch({ service, topic: 'Data', items: ['Name'], table: true, poll: 100 }));
    expect(await failure(async () => (await take(feed, 1))[0].table)).toMatchObject(noTable);
    const command = ['request', `${service}|Data!Name`, '--table', '--json'];
    expect(await cli(command)).toMatchObject({ code: 2, stderr: expect.stringContaining('--format UTF16TEXT') });
    expect(JSON.parse((await cli([...command, '--format', 'UTF16TEXT'])).stdout)).toEqual([['現在値']]);
  });

  test('a table that is poked as UTF-16 comes back whole', async () => {
    const { client } = await dial();
    await pokeTable(client, 'Stored', RANGE, WIDE);
    expect(await requestTable(client, 'Stored', WIDE)).toEqual(RANGE);
  });

  test('its death fails the call that it was in, and the link', async () => {
    const { client } = await dial();
    const updates = await client.subscribe('Tick', WIDE);
    expect(await codeOf(client.execute('[Exit]'))).toBe('DISCONNECTED');
    expect(await codeOf(updates.next())).toBe('DISCONNECTED');
  });
});

describeWithRealPeers("as the server of pywin32's client", () => {
  /** Resolves to what the connect and each step gave. */
  async function run(service, topic, ...steps) {
    const peer = startRealPeer('pywin32-client.py', service, topic, JSON.stringify(steps));
    const { code, lines, stderr } = await peer.done;
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    return lines.map((line) => JSON.parse(line));
  }

  test('every call that it has, with refusals', async () => {
    const written = [];
    function record({ text }) {
      written.push(text);
      return !text.includes('No');
    }
    // It pokes UTF-8, and labels that TEXT.
    const options = { topics: ['Data'], encoding: 'auto', onPoke: record, onExecute: record };
    const server = owned(await serve({ service: uniqueName(), ...options }));
    server.set('Data', '現在値', '3 €円');
    server.set('Data', 'Range', RANGE);
    const script = [
      [['request', '現在値'], '3 €円'],
      [['request', 'Range'], 'a\t12,5\r\n円\t\r\n'],
      [['request', 'Nope'], 'refused'],
      [['poke', 'Stored', 'é円'], 'ok'],
      [['execute', '[Café円]'], 'ok'],
      [['execute', '[No]'], 'refused'],
    ];
    const { service } = server.address;
    const results = await run(service, 'Data', ...script.map(([step]) => step));
    expect(results).toEqual(['ok', ...script.map(([, result]) => result)]);
    expect(written).toEqual(['é円', '[Café円]', '[No]']);
    expect(await run(service, 'Nope')).toEqual(['refused']);
  });

  // An empty TEXT that came as the answer to its next request, which is for UTF-16, would make Python abort.
  test.each([true, false])(
    '200 requests in a row each get their own value (it takes its messages: %s)',
    async (takes) => {
      const server = owned(await serve({ service: uniqueName() }));
      const values = range(200).map((at) => (at % 3 === 0 ? `value ${at}` : ''));
      values.forEach((value, at) => server.set('Data', `n${at}`, value));
      expect(await run(server.address.service, 'Data', ['request-many', 200, takes])).toEqual(['ok', values]);
    },
  );

  test('its goodbye is no failure, and its death is', async () => {
    const { service, accepted } = await startServer(DDE, { onRequest: () => 'x' });
    await run(service, 'Data', ['request', 'Item']);
    await startRealPeer('pywin32-client.py', service, 'Data', '[["request", "Item"], ["exit", 3]]').done;
    await Promise.all(accepted.map(({ closed }) => closed));
    expect(accepted.map(({ failure }) => failure?.code)).toEqual([undefined, 'DISCONNECTED']);
  });
});
