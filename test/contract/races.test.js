// Links and writes when nobody awaits each step. The model finds such races at random; these pin the known ones.

import { decodeXlTable, IpcFormat, pokeTable, requestTable, serve } from 'dde-bridge';
import { describe, expect, test, vi } from 'vitest';
import { agreeing, codeOf, latch, numerals, range, sleep, take, texts } from '../support/helpers.js';
import { converse, dial, owned, TRANSPORTS } from '../support/transports.js';

const firstBytes = async (subscription) => (await take(subscription, Infinity)).map(({ data }) => data[0]);

/** `serve`, and a client of it. */
async function publishing(transport, options) {
  const server = owned(await serve({ ...transport.options, service: transport.service(), ...options }));
  return { server, client: await dial(transport, server.address.service) };
}

/** A handler that waits at a gate. `reached` resolves when it has been called. */
function gate() {
  const reached = latch();
  const answer = latch();
  const wait = () => {
    reached.open();
    return answer;
  };
  return { reached, open: answer.open, wait };
}

describe.each(TRANSPORTS)('races over $name', (transport) => {
  const { dde, stock } = transport;

  test('a table that has to go as text keeps its place among the calls, and the cells that it had', async () => {
    const seen = [];
    const { client } = await converse(transport, {
      onPoke(topic, item, data, format) {
        if (format === 'XlTable') return false;
        seen.push(this.decodeText(data, format).trim());
        return true;
      },
      onExec: agreeing((topic, text) => seen.push(text)),
      onRequest: () => seen.at(-1),
    });
    const rows = [[0]];
    const pokes = [1, 2, 3].map((value) => {
      rows[0][0] = value;
      return pokeTable(client, 'Range', rows);
    });
    const table = requestTable(client, 'Range');
    await Promise.all([...pokes, table, client.execute('[Start]')]);
    expect(await table).toEqual([['3']]);
    await Promise.all([pokeTable(client, 'Range', [[4]]), client.disconnect()]);
    await expect.poll(() => seen).toEqual(['1', '2', '3', '[Start]', '4']);
  });

  test('a poke that is given up before its turn is never sent', async () => {
    const slow = gate();
    const poked = [];
    const { client } = await converse(transport, { onRequest: slow.wait, onPoke: (topic, item) => poked.push(item) });
    const ahead = range(1024).map(() => client.request('Slow', { timeout: 50_000 }));
    expect(await codeOf(client.poke('Dropped', 'x', { timeout: 20 }))).toBe('TIMEOUT');
    slow.open('done');
    await Promise.all([...ahead, client.poke('Sent', 'x', { timeout: 50_000 })]);
    await expect.poll(() => poked).toEqual(['Sent']);
  });

  test('a disconnect does not grant a link that its handler goes on to refuse', async () => {
    const start = gate();
    const { client, served } = await converse(transport, { onStartAdvise: start.wait });
    const refused = codeOf(client.subscribe('Secret'));
    await start.reached;
    await served.advise('Secret', 'x');
    await Promise.all([served.disconnect(), sleep(50).then(() => start.open(false))]);
    expect(await refused).toBe('REFUSED');
  });

  if (!dde) {
    test('onAdvise misses nothing while a stop is being refused', async () => {
      const stop = gate();
      const seen = [];
      const handlers = { onAdvise: (topic, item, data) => seen.push(parseInt(data)) };
      const { client, served } = await converse(
        transport,
        { onStartAdvise: () => true, onStopAdvise: stop.wait },
        { handlers },
      );
      await client.startAdvise('Tick');
      const refused = codeOf(client.stopAdvise('Tick'));
      await stop.reached;
      await served.advise('Tick', '1');
      stop.open(false);
      expect(await refused).toBe('REFUSED');
      await served.advise('Tick', '2');
      await expect.poll(() => seen).toEqual([1, 2]);
    });
  }

  if (stock) return;

  test('one who wants data is never given the notice of a warm link', async () => {
    const { server, client } = await publishing(transport);
    await client.subscribe('Price', { warm: true });
    server.set('Data', 'Price', 1);
    const updates = await client.subscribe('Price');
    server.set('Data', 'Price', 2);
    expect(await texts(updates, 2)).toEqual(['1', '2']);
  });

  test('each warm link of an item gets its notices', async () => {
    const { server, client } = await publishing(transport);
    const links = await Promise.all(
      [undefined, 'XlTable'].map((format) => client.subscribe('Price', { format, warm: true })),
    );
    server.set('Data', 'Price', 1);
    await server.close();
    for (const link of links) expect(await take(link, 1)).toMatchObject([{ text: undefined }]);
  });

  test.each([
    [false, [1, 2, 3, 4], []],
    [true, dde ? [1, 2, 3, 4] : [1], [2, 3, 4]],
  ])('bytes advised while a second link is asked for arrive once (granted: %s)', async (granted, first, second) => {
    const start = gate();
    const { client, served } = await converse(transport, {
      onStartAdvise: (topic, item, format) => format !== IpcFormat.PRIVATE || start.wait(),
    });
    const updates = await client.subscribe('Tick');
    await served.advise('Tick', Buffer.of(1));
    const asked = client.subscribe('Tick', { format: IpcFormat.PRIVATE }).then(firstBytes, () => []);
    await start.reached;
    for (const value of [2, 3]) await served.advise('Tick', Buffer.of(value));
    start.open(granted);
    await client.request('Anything').catch(() => {});
    await served.advise('Tick', Buffer.of(4));
    await served.disconnect();
    expect([await firstBytes(updates), await asked]).toEqual([first, second]);
  });

  test('a link is acknowledged only while all its holders ask for that, and keeps its last value as it changes', async () => {
    const start = gate();
    let starts = 0;
    const { client, served } = await converse(transport, { onStartAdvise: () => ++starts === 1 || start.wait() });
    const paced = await client.subscribe('Tick', { ack: true });
    const joining = client.subscribe('Tick');
    await start.reached;
    start.open(true);
    const every = await joining;
    await Promise.all(numerals(300).map((value) => served.advise('Tick', value)));
    await served.disconnect();
    expect([await texts(every, Infinity), await texts(paced, Infinity)]).toEqual([numerals(300), numerals(300)]);
  });

  test('an acknowledged link gets its last value, though the server disconnects with no wait', async () => {
    const { client, served } = await converse(transport, { onStartAdvise: () => true });
    const updates = await client.subscribe('Tick', { ack: true });
    await Promise.all([...numerals(3).map((value) => served.advise('Tick', value)), served.disconnect()]);
    expect((await texts(updates, Infinity)).at(-1)).toBe('2');
  });

  test('serve refuses a link in a format that cannot carry the value', async () => {
    const onError = vi.fn();
    const { server, client } = await publishing(transport, { encoding: 'windows-1252', onError });
    server.set('Data', 'City', 'Москва');
    for (const format of [IpcFormat.TEXT, 'XlTable'])
      expect(await codeOf(client.subscribe('City', { format }))).toBe('REFUSED');
    expect(await texts(await client.subscribe('City', { format: IpcFormat.UTF16TEXT }), 1)).toEqual(['Москва']);
    server.set('Data', 'City', 'Paris');
    const [{ data }] = await take(await client.subscribe('City', { format: 'XlTable' }), 1);
    expect([decodeXlTable(data), onError.mock.calls]).toEqual([[['Paris']], []]);
  });
});
