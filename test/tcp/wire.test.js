// The bytes on the wire, checked by sockets that know nothing of the package. The classic ones were captured from
// wxWidgets 3.2.2. The extension's are a promise to released programs: they must never change.

import { once } from 'node:events';
import { createServer } from 'node:net';
import { connect, createBridge, IpcError, IpcFormat, requestTable, TcpClient, TcpServer, watch } from 'dde-bridge';
import { describe, expect, onTestFinished, test } from 'vitest';
import { agreeing, bytes, codeOf, failure, latch, sleep, texts } from '../support/helpers.js';
import { counted, rawClient, rawServer } from '../support/raw-sockets.js';
import { converse, owned, startServer, TCP, uniqueName } from '../support/transports.js';

const [DATA, PRICE, TICK, STORED, NOPE] = ['Data', 'Price', 'Tick', 'Stored', 'Nope'].map(counted);
const [VALUE, COMMAND, ONE] = ['1.0842\r\n\0', '[café]\0', '1\0'].map(counted);
const BLOCK = '03000000 000102';
const GRANT = `80 01 00 11 ${counted('utf-8')}`;
const framed = (code) => `${code} 969d43`;

/** One conversation in each layout: what the client sends, and what the server answers. */
const CONVERSATIONS = {
  classic: {
    connect: [`0a ${DATA}`, '0a'],
    request: [`02 ${PRICE} 01`, `08 ${VALUE}`],
    refused: [`02 ${NOPE} 01`, '09'],
    execute: [`01 11 ${COMMAND}`, ''],
    poke: [`03 ${STORED} 14 ${BLOCK}`, ''],
    start: [`04 ${TICK}`, `04 06 ${TICK} 11 ${ONE}`],
    stop: [`07 ${TICK}`, '07'],
    disconnect: ['0b', ''],
  },
  framed: {
    connect: [`${framed('0a')} ${DATA}`, `${framed('0a')} ${DATA}`],
    request: [`${framed('02')} 01 ${PRICE}`, `${framed('08')} 01 ${PRICE} ${VALUE}`],
    refused: [`${framed('02')} 01 ${NOPE}`, `${framed('09')} ${counted('no')}`],
    execute: [`${framed('01')} 11 ${COMMAND}`, ''],
    poke: [`${framed('03')} 14 ${STORED} ${BLOCK}`, ''],
    start: [`${framed('04')} ${TICK}`, `${framed('04')} ${TICK} ${framed('06')} 11 ${TICK} ${ONE}`],
    stop: [`${framed('07')} ${TICK}`, `${framed('07')} ${TICK}`],
    disconnect: [framed('0b'), ''],
  },
  auto: {
    connect: [`0a ${DATA}`, '0a'],
    extend: ['80', GRANT],
    version: ['81 01', ''],
    request: [`02 ${PRICE} 0100`, `08 ${VALUE}`],
    refused: [`02 ${NOPE} 0100`, `09 ${counted('REFUSED')} ${counted('no')}`],
    execute: [`01 1100 ${COMMAND}`, '84'],
    poke: [`03 ${STORED} 1400 ${BLOCK}`, '84'],
    start: [`04 ${TICK} 1100 00`, `84 06 ${TICK} 1100 00 ${ONE}`],
    stop: [`07 ${TICK} 1100`, '84'],
    disconnect: ['0b 00000000 00000000', ''],
  },
};

function handlersWith(log = []) {
  return {
    onRequest: (topic, item) => (item === 'Price' ? '1.0842\r\n' : Promise.reject(new IpcError('REFUSED', 'no'))),
    onExec: agreeing((topic, text) => log.push(text)),
    onPoke: agreeing((topic, item, data, format) => log.push([item, data.toString('hex'), format])),
    onStartAdvise(topic, item) {
      void this.advise(item, '1');
      return true;
    },
  };
}

/** Our client, connected to a raw socket that stands for a stock server. */
async function dialRaw(options) {
  const { port, peer } = await rawServer();
  const connecting = connect({ service: port, topic: 'Data', useDdeForIpc: false, wire: 'classic', ...options });
  const raw = await peer();
  await raw.expect(`0a ${DATA}`);
  raw.send('0a');
  const client = owned(await connecting);
  client.onError = () => {};
  return { raw, client };
}

/** A raw socket that stands for a stock client, connected to our server. */
async function greetRaw(handlers, options) {
  const started = await startServer(TCP, handlers, options);
  const raw = await rawClient(started.service);
  raw.send(`0a ${DATA}`);
  await raw.expect('0a');
  return { ...started, raw, served: started.accepted[0] };
}

describe.each(Object.entries(CONVERSATIONS))('wire %s', (wire, steps) => {
  test('a client sends these bytes and no others', async () => {
    const { port, peer } = await rawServer();
    const script = peer().then(async (raw) => {
      for (const [sent, answer] of Object.values(steps)) await raw.expect(sent).then(() => raw.send(answer));
      await raw.closed;
      return raw.unread;
    });
    const client = await new TcpClient({ wire }).makeConnection('localhost', port, 'Data');
    expect(client).toMatchObject({
      wire: wire === 'auto' ? 'extended' : wire,
      remoteAddress: '127.0.0.1',
      remotePort: port,
    });
    expect(await client.requestText('Price')).toBe('1.0842\r\n');
    expect((await failure(client.request('Nope'))).message).toMatch(wire === 'classic' ? /refused/ : /: no$/);
    await client.execute('[café]');
    await client.poke('Stored', bytes('000102'));
    for await (const { text } of await client.subscribe('Tick')) if (text === '1') break;
    await client.disconnect();
    expect(await script).toBe('');
  });

  test('a server answers with these bytes and no others, though they come one at a time', async () => {
    const log = [];
    const { service, accepted } = await startServer(TCP, handlersWith(log));
    const raw = await rawClient(service);
    for (const [sent, answer] of Object.values(steps)) {
      for (const byte of bytes(sent)) await sleep(1, raw.socket.write(Buffer.of(byte)));
      await raw.expect(answer);
    }
    await Promise.all([raw.closed, accepted[0].closed]);
    expect(raw.unread).toBe('');
    expect(log).toEqual(['[café]', ['Stored', '000102', IpcFormat.PRIVATE]]);
    expect(accepted[0].failure).toBeUndefined();
  });
});

describe('the extension', () => {
  test('carries named formats, link options and acknowledgements', async () => {
    const kinds = [];
    const { raw, served } = await greetRaw({
      onStartAdvise: agreeing((topic, item, format, kind) => kinds.push([format, kind])),
    });
    const table = `ffff ${counted('XlTable')}`;
    raw.send(`80 8101 04 ${TICK} ${table} 02 04 ${PRICE} 0100 01`);
    await raw.expect(`${GRANT} 84 84`);
    expect(kinds).toEqual([
      ['XlTable', { warm: false, ack: true }],
      [IpcFormat.TEXT, { warm: true, ack: false }],
    ]);
    const advised = ['a', 'b', 'c'].map((value) => served.advise('Tick', Buffer.from(value)));
    await served.advise('Price', 'not sent');
    await raw.expect(`06 ${TICK} ${table} 02 ${counted('a')} 06 ${PRICE} 0100 00 00000000`);
    raw.send('85');
    await raw.expect(`06 ${TICK} ${table} 02 ${counted('c')}`);
    await Promise.all(advised);
  });

  test('has greetings of its own, to open a topic and to list them', async () => {
    const { service } = await startServer(TCP);
    const [opener, vetoed, lister] = await Promise.all([rawClient(service), rawClient(service), rawClient(service)]);
    opener.send(`82 01 ${DATA}`);
    vetoed.send(`82 01 ${counted('Vetoed')}`);
    lister.send('83 01 10270000 00000000 00000000');
    await expect(opener.expect(GRANT)).resolves.toBeUndefined();
    await vetoed.expect(`09 ${counted('CONNECT_FAILED')}`);
    await lister.expect(`83 ${counted('0\0\0')}`);
  });

  test('has greetings that name processes', async () => {
    const { service } = await startServer(TCP);
    const [opener, other, lister] = await Promise.all([rawClient(service), rawClient(service), rawClient(service)]);
    opener.send(`87 01 ${counted(String(process.pid))} ${DATA}`);
    other.send(`87 01 ${counted('1')} ${DATA}`);
    lister.send('88 01 10270000 00000000 00000000');
    await expect(opener.expect(GRANT)).resolves.toBeUndefined();
    await other.expect(`09 ${counted('CONNECT_FAILED')}`);
    await lister.expect(`83 ${counted(`0\0\0${process.pid}\0${process.execPath}\0`)}`);
  });

  test('a client stays with version 1 when a later server offers more, and with wx when it gets FAIL', async () => {
    for (const [answer, acknowledged, next] of [
      [`80 07 00 11 ${counted('utf-8')}`, true, '81 01'],
      ['09', false, ''],
    ]) {
      const { port, peer } = await rawServer();
      const connecting = connect({ service: port, topic: 'Data', useDdeForIpc: false });
      const raw = await peer();
      await raw.expect(`0a ${DATA}`).then(() => raw.send('0a'));
      await raw.expect('80').then(() => raw.send(answer));
      expect(owned(await connecting).acknowledged).toBe(acknowledged);
      await raw.expect(next);
    }
  });

  test("a client reads TEXT in the server's encoding, unless it names its own", async () => {
    const { client, dial } = await converse(TCP, { onRequest: () => 'Да' }, {}, { encoding: 'windows-1251' });
    expect([client.encoding, await client.requestText('a')]).toEqual(['windows-1251', 'Да']);
    expect(await (await dial({ encoding: 'windows-1252' })).requestText('a')).toBe('Äà');
  });
});

describe("a stock peer's habits", () => {
  test('a stray FAIL is not answered, and data of no bytes is accepted', async () => {
    const log = [];
    const { raw } = await greetRaw(handlersWith(log));
    raw.send(`09 03 ${STORED} 14 00000000 02 ${PRICE} 01`);
    await raw.expect(`08 ${VALUE}`);
    expect(log).toEqual([['Stored', '', IpcFormat.PRIVATE]]);
  });

  test('a reply with no terminator is read whole, and an advise may come before it', async () => {
    const { raw, client } = await dialRaw();
    const subscribing = client.subscribe('Tick');
    await raw.expect(`04 ${TICK}`).then(() => raw.send('04 09'));
    const updates = await subscribing;
    const reply = client.requestText('Price');
    await raw.expect(`02 ${PRICE} 01`).then(() => raw.send(`06 ${TICK} 01 ${ONE} 08 ${counted('bare')}`));
    expect([await reply, await texts(updates, 1)]).toEqual(['bare', ['1']]);
  });

  test('advises wait from the arrival of a call until its reply', async () => {
    const asked = latch();
    const release = latch();
    const onRequest = () => {
      asked.open();
      return release;
    };
    const { raw, served } = await greetRaw({ onRequest });
    raw.send(`02 ${PRICE} 01`);
    await asked;
    await served.advise('Tick', '1');
    await sleep(50);
    release.open('1.0842\r\n');
    await expect(raw.expect(`08 ${VALUE} 06 ${TICK} 11 ${ONE}`)).resolves.toBeUndefined();
  });

  test('a greeting, a command and a goodbye in one write, with no wait, still run the command', async () => {
    const log = [];
    const { service } = await startServer(TCP, handlersWith(log));
    (await rawClient(service)).socket.end(bytes(`0a ${DATA} 01 11 ${COMMAND} 0b`));
    await expect.poll(() => log).toEqual(['[café]']);
  });
});

test.each([{}, { table: true }])('a poll with %j never gives a reply after a newer update', async (options) => {
  const { port, peer } = await rawServer();
  const target = { service: port, topic: 'Data', items: ['Price'], useDdeForIpc: false, wire: 'classic' };
  const feed = owned(watch({ ...target, poll: 1, ...options }));
  const raw = await peer();
  await raw.expect(`0a ${DATA}`);
  raw.send('0a');
  await raw.expect(`02 ${PRICE} 01`);
  // A stock server sends updates that nobody asked for.
  raw.send(`08 ${counted('old\0')} 06 ${PRICE} 01 ${counted('new\0')}`);
  await raw.expect(`02 ${PRICE} 01`);
  raw.send(`08 ${counted('newest\0')}`);
  expect(await texts(feed, 2)).toEqual(['new', 'newest']);
});

describe('a framed server', () => {
  /** It answers the classic greeting with its own FAIL, a byte at a time, and lives on. */
  async function framedServer(where = { port: 0, host: '127.0.0.1' }) {
    const server = createServer((socket) =>
      socket
        .on('error', () => {})
        .on('data', async (chunk) => {
          if (chunk[1] !== 0x96)
            for (const byte of bytes(`${framed('09')} ${counted('no')}`)) await sleep(5, socket.write(Buffer.of(byte)));
          else if (chunk[0] === 0x0a) socket.write(chunk);
          else if (chunk[0] === 0x02) socket.write(bytes(`${framed('08')} 01 ${PRICE} ${counted('12.5\0')}`));
        }),
    );
    await once(server.listen(where), 'listening');
    onTestFinished(() => void server.close());
    return { service: server.address().port, topic: 'Data', useDdeForIpc: false };
  }

  test("is found by 'auto', and the label of its reply counts", async () => {
    const client = owned(await connect(await framedServer()));
    expect(await client.requestText('Price', { format: IpcFormat.UTF16TEXT })).toBe('12.5');
  });

  test('has that label count in a table, even through an override that copies the options', async () => {
    const client = owned(await connect(await framedServer()));
    const request = client.request.bind(client);
    client.request = (item, options) => request(item, { ...options, format: IpcFormat.UTF16TEXT });
    expect(await requestTable(client, 'Price', { format: 'XlTable' })).toEqual([['12.5']]);
  });

  test('has that label count at a bridge, which converts the text for its client', async () => {
    // A bridge reaches only named services, so the framed server takes the place of one.
    const service = uniqueName();
    const named = new TcpServer();
    await named.create(service);
    const { path } = named.address;
    await named.close();
    await framedServer({ path });

    const { address } = owned(await createBridge({ listen: '127.0.0.1:0', allow: [service], useDdeForIpc: false }));
    const client = owned(await connect({ service, topic: 'Data', bridge: address }));
    expect(await client.request('Price', { format: IpcFormat.UTF16TEXT })).toEqual(Buffer.from('12.5\0', 'utf16le'));
  });

  test('has that label count in a poll too', async () => {
    const feed = owned(
      watch({ ...(await framedServer()), items: ['Price'], poll: 60_000, format: IpcFormat.UTF16TEXT }),
    );
    expect((await feed.next()).value).toMatchObject({ text: '12.5' });
  });

  test("is named to a client that keeps to 'classic'", async () => {
    expect((await failure(connect({ ...(await framedServer()), wire: 'classic' }))).message).toContain(
      "wire: 'framed'",
    );
  });
});

describe('bad input', () => {
  test.each([
    ['an unknown code', '55', 'PROTOCOL'],
    ['a second greeting', `0a ${DATA}`, 'PROTOCOL'],
    ['a name that is not UTF-8', '02 01000000 ff 01', 'PROTOCOL'],
    ['a request for the extension after a call', `02 ${PRICE} 01 80`, 'PROTOCOL'],
    ['an acknowledgement of nothing', '80 85', 'PROTOCOL'],
    ['data that claims 4 GiB', '01 11 ffffffff', 'TOO_LARGE'],
    ['a name that claims 4 GiB', '02 ffffffff', 'TOO_LARGE'],
    ['data one byte over maxPayload', '01 11 e9030000', 'TOO_LARGE'],
  ])('%s ends that connection, and the server goes on', async (_, sent, code) => {
    const { raw, served, dial } = await greetRaw(handlersWith(), { maxPayload: 1000 });
    const other = await dial();
    raw.send(sent);
    await Promise.all([raw.closed, served.closed]);
    expect(served).toMatchObject({ failure: { code }, errors: [{ code }] });
    expect(await other.requestText('Price')).toBe('1.0842\r\n');
  });

  test.each([
    ['an unknown code', '55', 'PROTOCOL'],
    ['the answer to another call', '04', 'PROTOCOL'],
    ['a reply that claims 4 GiB', '08 ffffffff', 'TOO_LARGE'],
  ])('%s from a server fails the call', async (_, sent, code) => {
    const { raw, client } = await dialRaw();
    const failed = codeOf(client.request('Price'));
    await raw.expect(`02 ${PRICE} 01`).then(() => raw.send(sent));
    expect([await failed, client.connected]).toEqual([code, false]);
  });

  test.each([
    ['stays silent', ''],
    ['stops inside its greeting', '0a 040000'],
    ['speaks HTTP', Buffer.from('GET / HTTP/1.1\r\n\r\n').toString('hex')],
  ])('a peer that %s is dropped', async (_, sent) => {
    const { service, accepted } = await startServer(TCP, {}, { timeout: 200 });
    const raw = await rawClient(service);
    raw.send(sent);
    await raw.closed;
    expect([accepted, raw.unread]).toEqual([[], '']);
  });

  test('a server that never answers the greeting is a TIMEOUT, and its socket is closed', async () => {
    const { port, peer } = await rawServer();
    expect(await codeOf(connect({ service: port, topic: 'Data', useDdeForIpc: false, timeout: 500 }))).toBe('TIMEOUT');
    await (
      await peer()
    ).closed;
  });
});
