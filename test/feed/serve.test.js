import { connect, decodeXlTable, IpcFormat, listServers, pokeTable, requestTable, serve } from 'dde-bridge';
import { describe, expect, test, vi } from 'vitest';
import { codeOf, failure, numerals, range, sleep, take, texts } from '../support/helpers.js';
import { counted, rawClient } from '../support/raw-sockets.js';
import { BACKENDS, owned, startServer, TCP } from '../support/transports.js';

async function publishing(backend, options) {
  const server = owned(await serve({ ...backend.options, service: backend.service(), ...options }));
  const { service } = server.address;
  return {
    server,
    service,
    dial: async (topic = 'Live') => owned(await connect({ ...backend.options, service, topic })),
  };
}

const tables = async (subscription, count) => (await take(subscription, count)).map(({ data }) => decodeXlTable(data));

describe.each(BACKENDS)('serve on $name', (backend) => {
  test('asks onRequest for items that have no published value', async () => {
    const asked = [];
    const errors = [];
    const answers = {
      Cell: () => 1.5,
      Blank: () => null,
      No: () => false,
      Table: () => sleep(20, [['a', 2]]),
      Nothing: () => {},
      Kept: () => server.set('Live', 'Kept', 7),
      Date: () => new Date(),
      Throws: () => Promise.reject(new Error('broken')),
    };
    const { server, dial } = await publishing(backend, {
      topics: ['Live'],
      onRequest({ topic, item }) {
        asked.push(`${topic}!${item}`);
        return answers[item]();
      },
      onError: (error) => errors.push(error.message),
    });
    server.set('Live', 'Published', 3);
    const client = await dial('live');
    const read = (item) => requestTable(client, item, { format: 'XlTable' }).catch(({ code }) => code);
    const results = await Promise.all(['Published', ...Object.keys(answers), 'Kept'].map(read));
    const refused = 'REFUSED';
    expect(results).toEqual([[[3]], [[1.5]], [[null]], [[false]], [['a', 2]], refused, [[7]], refused, refused, [[7]]]);
    expect(await codeOf(client.request('Cell', { format: 'Custom' }))).toBe(refused);
    expect(asked).toEqual(Object.keys(answers).map((item) => `Live!${item}`));
    expect(errors).toEqual([expect.stringContaining('a Date is no cell value'), 'broken']);
    expect([await client.requestText('Table'), server.get('Live', 'Table')]).toEqual(['a\t2\r\n', undefined]);
  });

  test('answers requests in each format, in any case', async () => {
    const { server, dial } = await publishing(backend, { topics: ['Live'] });
    const rows = [
      ['a', 1],
      [null, { error: '#N/A' }],
    ];
    server.set('Live', 'Café', 1.5);
    server.set('LIVE', 'Range', rows);
    server.set('Live', 'Bytes', new Uint8Array([1, 2]), { format: 'Custom' });
    rows[0][0] = 'changed after set';
    const client = await dial('live');
    expect([server.get('live', 'CAFÉ'), server.get('Live', 'Other')]).toEqual([1.5, undefined]);
    expect(await client.requestText('CAFÉ')).toBe('1.5');
    expect(await requestTable(client, 'café')).toEqual([[1.5]]);
    expect(await requestTable(client, 'Range')).toEqual([
      ['a', 1],
      [null, { error: '#N/A' }],
    ]);
    expect(await client.requestText('Range', { format: IpcFormat.UTF16TEXT })).toBe('a\t1\r\n\t#N/A\r\n');
    expect(await client.request('Bytes', { format: 'custom' })).toEqual(Buffer.from([1, 2]));
    const refused = [client.request('Other'), client.request('Bytes'), client.request('Range', { format: 'Biff12' })];
    expect(await Promise.all(refused.map(codeOf))).toEqual(Array(3).fill('REFUSED'));
    expect(await codeOf(dial('Other'))).toBe('CONNECT_FAILED');
  });

  test('gives a new link the current value, and each client every value in its own format', async () => {
    const { server, dial } = await publishing(backend);
    server.set('Live', 'Price', 0);
    const one = await dial();
    const two = await dial('LIVE');
    const text = await one.subscribe('price');
    const table = await two.subscribe('PRICE', { format: 'XlTable' });
    const both = await two.subscribe('Price');
    const later = await one.subscribe('Not yet');
    for (const value of range(100).slice(1)) server.set('Live', 'Price', value);
    server.set('Live', 'Not yet', 'now');
    expect([await texts(text, 100), await texts(both, 100)]).toEqual([numerals(100), numerals(100)]);
    expect(await tables(table, 100)).toEqual(range(100).map((value) => [[value]]));
    expect(await texts(later, 1)).toEqual(['now']);
    expect(await codeOf(one.subscribe('Price', { format: IpcFormat.SYLK }))).toBe('REFUSED');
  });

  test('gives bytes to each link once', async () => {
    const { server, dial } = await publishing(backend);
    const client = await dial();
    const links = [await client.subscribe('Bytes'), await client.subscribe('Bytes', { format: 'XlTable' })];
    for (const value of [1, 2]) server.set('Live', 'Bytes', Buffer.of(value), backend.dde ? {} : { format: 'XlTable' });
    await server.close();
    for (const link of links) expect((await take(link, Infinity)).map(({ data }) => data[0])).toEqual([1, 2]);
  });

  test('shows #VALUE! on a link that cannot carry the new value, and says why', async () => {
    const onError = vi.fn();
    const { server, dial } = await publishing(backend, { onError, encoding: 'windows-1252' });
    const client = await dial();
    const table = await client.subscribe('Note', { format: 'XlTable' });
    const text = await client.subscribe('Note', { format: IpcFormat.TEXT });
    server.set('Live', 'Note', '円');
    expect([await tables(table, 1), await texts(text, 1)]).toEqual([[[[{ error: '#VALUE!' }]]], ['#VALUE!']]);
    expect(onError.mock.calls).toMatchObject(Array(2).fill([{ code: 'ENCODING', item: 'Note' }]));
    server.set('Live', 'Long', 'x'.repeat(300));
    expect(await requestTable(client, 'Long')).toEqual([['x'.repeat(300)]]);
  });

  test('refuses pokes and executes unless a handler takes them', async () => {
    const closed = await (await publishing(backend)).dial();
    expect([await codeOf(closed.poke('a', 'x')), await codeOf(closed.execute('x'))]).toEqual(['REFUSED', 'REFUSED']);

    const onPoke = vi.fn(async ({ item }) => item !== 'No');
    const onExecute = vi.fn(() => true);
    const onError = vi.fn();
    const client = await (await publishing(backend, { onPoke, onExecute, onError })).dial('[book]sheet');
    await pokeTable(client, 'R1C1', [['é', 2]]);
    await client.poke('R2C1', 'a\tb\r\n');
    await client.execute('[Go]');
    expect(await codeOf(client.poke('No', Buffer.from([1])))).toBe('REFUSED');
    expect(await codeOf(client.poke('Bad', Buffer.from([1]), { format: 'XlTable' }))).toBe('REFUSED');
    expect(onPoke.mock.calls.flat()).toMatchObject([
      { topic: '[book]sheet', item: 'R1C1', format: 'XlTable', text: undefined, table: [['é', 2]] },
      { item: 'R2C1', text: 'a\tb\r\n', table: [['a', 'b']] },
      { item: 'No', format: IpcFormat.PRIVATE, data: Buffer.from([1]), text: undefined, table: undefined },
    ]);
    expect(onExecute.mock.calls).toEqual([[{ topic: '[book]sheet', text: '[Go]' }]]);
    expect(onError.mock.calls).toMatchObject([[{ code: 'INVALID_DATA' }]]);
  });

  test('describes itself on the System topic, and to discovery', async () => {
    const { server, service, dial } = await publishing(backend);
    const system = await dial('system');
    const topics = await system.subscribe('Topics');
    for (const item of ['One', 'Two', 'ONE']) server.set('Live', item, 1);
    expect(await texts(topics, 2)).toEqual(['System', 'System\tLive']);
    expect(
      await Promise.all(['SysItems', 'Formats', 'Status', 'Help'].map((item) => system.requestText(item))),
    ).toEqual([
      'SysItems\tTopics\tFormats\tStatus\tHelp',
      'XlTable\tTEXT\tUNICODETEXT',
      'Ready',
      expect.stringContaining(service),
    ]);
    expect(await (await dial()).requestText('TopicItemList')).toBe('One\tTwo');
    const all = ['Live', 'System'].map((topic) => ({ service, topic }));
    expect(await listServers(backend.options)).toEqual(expect.arrayContaining(all));
    expect(await listServers({ ...backend.options, service, topic: 'live' })).toEqual([{ service, topic: 'Live' }]);
    await server.close();
    expect(await listServers({ ...backend.options, service })).toEqual([]);
  });

  test('discovery finds a plain server too, and leaves it no conversation', async () => {
    const { server, service } = await startServer(backend);
    expect(await listServers({ ...backend.options, service })).toEqual([
      { service, topic: backend.dde ? 'System' : '' },
    ]);
    await expect.poll(() => server.connections).toEqual([]);
  });

  test('a burst that outruns a client ends with the latest values, even if the server closes at once', async () => {
    const { server, dial } = await publishing(backend);
    const client = await dial();
    const a = await client.subscribe('a');
    const b = await client.subscribe('b');
    for (const value of range(20_000)) server.set('Live', value % 2 === 0 ? 'a' : 'b', value);
    await server.close();
    const evens = await texts(a, Infinity);
    const odds = await texts(b, Infinity);
    expect([evens.at(-1), odds.at(-1), evens.length < 10_000]).toEqual(['19998', '19999', true]);
  });

  test('set refuses what it cannot publish', async () => {
    const { server } = await publishing(backend, { topics: ['Live'] });
    for (const [code, ...call] of [
      ['INVALID_ARGUMENT', 'Other', 'a', 1],
      ['INVALID_ARGUMENT', 'Live', '', 1],
      ['INVALID_ARGUMENT', 'Live', 'a', undefined],
      ['INVALID_ARGUMENT', 'Live', 'a', 1, { format: 'XlTable' }],
      ['INVALID_DATA', 'Live', 'a', { price: 1 }],
      ['INVALID_DATA', 'Live', 'a', [1, 2]],
    ]) {
      expect(await codeOf(() => server.set(...call))).toBe(code);
    }
    await server.close();
    expect((await failure(() => server.set('Live', 'a', 1))).message).toContain('closed');
  });
});

test('a client that stops reading slows nobody, is owed little, and then gets the latest value', async () => {
  const { server, service, dial } = await publishing(TCP);
  const stalled = await rawClient(service);
  stalled.send(`0a ${counted('Live')} 04 ${counted('Big')}`);
  await stalled.expect('0a 04');
  stalled.socket.removeAllListeners('data').pause();
  const quick = await (await dial()).subscribe('Big');
  for (const value of numerals(1000)) {
    server.set('Live', 'Big', value.padStart(200_000, '.'));
    expect((await texts(quick, 1))[0].endsWith(`.${value}`)).toBe(true);
  }
  let total = 0;
  let tail = '';
  stalled.socket
    .on('data', (chunk) => {
      total += chunk.length;
      tail = (tail + chunk.toString('latin1')).slice(-5);
    })
    .resume();
  await expect.poll(() => tail).toBe('.999\0');
  await sleep(50);
  expect(total).toBeLessThan(50_000_000);
});
