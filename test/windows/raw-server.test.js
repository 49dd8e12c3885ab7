// Against a C server on the WM_DDE messages, which behaves as Excel does where DDEML's own servers do not.

import { IpcFormat, listServers, pokeTable, requestTable, watch } from 'dde-bridge';
import { expect, test } from 'vitest';
import { codeOf, failure, numerals, range, take, texts } from '../support/helpers.js';
import { describeWith, startServerPeer } from '../support/peers.js';
import { dialRawServer } from '../support/raw-server.js';
import { DDE, owned, startServer, uniqueName } from '../support/transports.js';
import { unknownOnWindows } from '../support/unknowns.js';

describeWith('raw-server', 'as the client of a server on raw messages', () => {
  test('busy is told from refused, for every kind of call', async () => {
    const { client } = await dialRawServer();
    const calls = (name) => [client.request(name), client.poke(name, 'x'), client.startAdvise(name)];
    const busy = await Promise.all([...calls('Busy'), client.execute('[Busy]')].map(failure));
    expect(busy).toMatchObject(Array(4).fill({ code: 'BUSY', nativeCode: 0x4000 }));
    expect(await Promise.all([...calls('Nope'), client.execute('[Refuse]')].map(codeOf))).toEqual(
      Array(4).fill('REFUSED'),
    );
  });

  test('names and formats that DDE cannot carry fail before they are sent', async () => {
    const { client } = await dialRawServer();
    expect(await client.requestText('n'.repeat(255))).toBe('n'.repeat(255));
    expect(await codeOf(client.request('n'.repeat(256)))).toBe('INVALID_ARGUMENT');
    expect(await codeOf(client.request('#0'))).toBe('INVALID_ARGUMENT');
    for (const format of [IpcFormat.BITMAP, IpcFormat.METAFILE, IpcFormat.PALETTE, IpcFormat.ENHMETAFILE]) {
      expect(await codeOf(client.request('Price', { format }))).toBe('UNSUPPORTED');
    }
  });

  test('a reply that asks for an acknowledgement gets one', async () => {
    const { client, stats } = await dialRawServer();
    expect(await client.requestText('Acked')).toBe('acked');
    expect((await stats()).acknowledgements).toBe(1);
  });

  test('an update in the middle of a request or a poke, even of the same item, goes to its link', async () => {
    const { client } = await dialRawServer();
    const same = await client.subscribe('Mixed');
    const other = await client.subscribe('Other');
    await unknownOnWindows.expectResult(client.requestText('Mixed'), 'reply');
    await unknownOnWindows.expectResult(client.poke('Mixed', 'x'), undefined);
    await unknownOnWindows.expectResult(client.requestText('Mixed'), 'reply');
    await unknownOnWindows.expectUpdates(same, ['-1', '-2', '-1']);
    expect(await texts(other, 3)).toEqual(['-1', '-2', '-1']);
  });

  test('a value that comes before the start of its link has completed is kept', async () => {
    const { client } = await dialRawServer();
    await unknownOnWindows.expectUpdates(await client.subscribe('Early'), ['-3']);
  });

  test('10 000 advises arrive in order, with none lost', async () => {
    const { client } = await dialRawServer();
    const updates = await client.subscribe('Tick');
    await client.execute('[Flood 10000]');
    expect(await texts(updates, 10_000)).toEqual(numerals(10_000));
  });

  test.each([false, true])(
    'an acknowledged link (warm: %s) is acknowledged, and ends with the latest',
    async (warm) => {
      const { client, stats } = await dialRawServer();
      const updates = await client.subscribe('Tick', { ack: true, warm });
      await client.execute('[Flood 50]');
      expect(await texts(updates, 2)).toEqual(warm ? [undefined, undefined] : ['0', '49']);
      await expect.poll(stats).toMatchObject({ links: 1, acknowledgements: 2 });
      await updates.close();
      expect((await stats()).links).toBe(0);
    },
  );

  test('a call that timed out behind a slow one is never sent', async () => {
    const { client } = await dialRawServer();
    await client.poke('Stored', 'old');
    const late = [client.request('Slow', { timeout: 100 }), client.poke('Stored', 'new', { timeout: 100 })];
    expect(await Promise.all(late.map(codeOf))).toEqual(['TIMEOUT', 'TIMEOUT']);
    expect(await client.requestText('Stored')).toBe('old');
  });

  test("the server's disconnect is clean, and the topic can be connected to again", async () => {
    const { client, dial } = await dialRawServer();
    const updates = await client.subscribe('Tick');
    await Promise.all([client.execute('[Flood 3]'), client.execute('[Terminate]'), client.closed]);
    expect(await texts(updates, Infinity)).toEqual(numerals(3));
    expect(await (await dial()).requestText('Stats')).toBe('1 0 0');
  });

  test("a call to a server that has died loses none of the server's last updates", async () => {
    const { client, peer } = await dialRawServer();
    client.onError = () => {};
    const updates = await client.subscribe('Tick');
    // A connect that is not accepted yet keeps the DDE thread from its messages, so that they pile up.
    const other = await startServer(DDE);
    let call;
    other.server.onAcceptConnection = async () => {
      await peer.done;
      call = codeOf(client.request('Price'));
      return null;
    };
    await client.execute('[Last 9000]');
    await codeOf(other.dial());
    expect(await texts(updates, 9000)).toEqual(numerals(9000));
    await expect.poll(() => call).toBe('DISCONNECTED');
  });

  test('an update over maxPayload ends the conversation, and is not dropped in silence', async () => {
    const { client } = await dialRawServer({ maxPayload: 1 });
    client.onError = () => {};
    expect(await codeOf((await client.subscribe('Pid')).next())).toBe('TOO_LARGE');
  });

  test('a range reads back typed, and as text where there is no XlTable', async () => {
    const { client } = await dialRawServer();
    const rows = [
      ['Name', 'Café €'],
      [1.5, true],
      [{ error: '#N/A' }, null],
      [7, -2],
    ];
    expect(await requestTable(client, 'Table')).toEqual(rows);
    expect(await requestTable(client, 'Grid')).toEqual([
      ['a', '12,5'],
      ['', 'b\r\nc'],
    ]);
    await pokeTable(client, 'Stored', rows);
    expect(await requestTable(client, 'Stored')).toEqual(rows);
  });

  test('discovery finds its topics, and leaves no conversation open', async () => {
    const { service, stats } = await dialRawServer();
    const both = ['Data', 'System'].map((topic) => ({ service, topic }));
    expect(await listServers()).toEqual(expect.arrayContaining(both));
    expect(await listServers({ service: service.toLowerCase() })).toEqual(both);
    expect(await listServers({ service, topic: 'system' })).toEqual(both.slice(1));
    await expect.poll(stats).toMatchObject({ conversations: 1 });
  });

  test('watch goes on through ten kills and restarts', async () => {
    const service = uniqueName();
    const states = [];
    const onStatus = ({ state }) => {
      if (state !== 'waiting') states.push(state);
    };
    const feed = owned(watch({ service, topic: 'Data', items: ['Pid'], reconnect: true, onStatus }));
    for (const round of range(11)) {
      const peer = await startServerPeer('raw-server', service);
      expect(await take(feed, 1)).toMatchObject([{ item: 'Pid', text: String(peer.child.pid) }]);
      if (round < 10) await peer.kill();
    }
    await expect.poll(() => states).toEqual([...range(10).flatMap(() => ['connected', 'disconnected']), 'connected']);
  }, 180_000);
});
