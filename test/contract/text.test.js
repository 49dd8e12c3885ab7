// Text from programs that label it wrongly.

import { Connection, IpcFormat, requestTable, serve } from 'dde-bridge';
import { describe, expect, test, vi } from 'vitest';
import { agreeing, bytes, codeOf, texts } from '../support/helpers.js';
import { BACKENDS, converse, dial, owned, TRANSPORTS } from '../support/transports.js';

/** `Café €` as wxWidgets sends a wxString and a char*. */
const AS_UTF8 = bytes('436166c3a920e282ac00');
const AS_ANSI = bytes('436166e9208000');
const WIDE = bytes('31002e003000380034003200 0000');

function warnings() {
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  return () => spy.mock.calls.map(([warning]) => warning.message);
}

// On sockets the default is UTF-8 itself.
describe.each(TRANSPORTS.filter(({ dde }) => dde))('TEXT that may be UTF-8, over $name', (transport) => {
  const values = { utf8: AS_UTF8, ansi: AS_ANSI, word: bytes('cdb300') };
  const handlers = {
    onRequest: (topic, item, format) => (format === IpcFormat.TEXT ? values[item] : null),
    onStartAdvise: () => true,
  };

  test("with 'auto' is read as either, and the code page is written", async () => {
    const warned = warnings();
    const poked = [];
    const onPoke = agreeing((topic, item, data) => poked.push(data));
    const { client, served } = await converse(transport, { ...handlers, onPoke }, { encoding: 'auto' });
    const updates = await client.subscribe('Tick');
    for (const value of [AS_UTF8, AS_ANSI]) await served.advise('Tick', value);
    const read = [await client.requestText('utf8'), await client.requestText('ansi'), ...(await texts(updates, 2))];
    expect([...read, ...(await requestTable(client, 'utf8'))[0]]).toEqual(Array(5).fill('Café €'));
    await client.poke('a', 'Café €');
    expect([poked, client.encoding, warned()]).toEqual([[AS_ANSI], 'windows-1252', []]);
  });

  test('by default is read in the code page, with one warning for each connection', async () => {
    const warned = warnings();
    const { client, dial } = await converse(transport, handlers);
    expect([await client.requestText('ansi'), warned()]).toEqual(['Café €', []]);
    for (const each of [client, client, await dial()]) expect(await each.requestText('utf8')).toBe('CafÃ© â‚¬');
    expect(warned()).toEqual(Array(2).fill(expect.stringContaining("encoding: 'auto'")));
  });

  test('in a named encoding is read in that, with no warning', async () => {
    const warned = warnings();
    const { client } = await converse(transport, handlers, { encoding: 'windows-1251' });
    expect([await client.requestText('word'), warned()]).toEqual(['Ні', []]);
  });
});

describe.each(TRANSPORTS)('over $name', (transport) => {
  test('UTF-16 that is labelled TEXT is ENCODING, and not its first character', async () => {
    const { client } = await converse(transport, {
      onRequest: (topic, item) => (item === 'Wide' ? WIDE : bytes('3100323300')),
    });
    expect([await codeOf(client.requestText('Wide')), await client.requestText('Rubbish')]).toEqual(['ENCODING', '1']);
  });

  test('requestTable can take quotes as text', async () => {
    const { client } = await converse(transport, { onRequest: () => 'Bolt\t"\t10\r\nNut\t"\t20\r\n' });
    expect(await requestTable(client, 'a', { quotes: false })).toHaveLength(2);
  });

  test('a server that answers every format with text gives a table, at the first request', async () => {
    const onRequest = vi.fn(() => Buffer.from('12.5\tb\r\n\0'));
    const { client } = await converse(transport, { onRequest });
    expect([await requestTable(client, 'a'), onRequest.mock.calls.length]).toEqual([[['12.5', 'b']], 1]);
  });
});

test.each(BACKENDS)('serve on $name refuses a poke of UTF-16 that is labelled TEXT, and says why', async (backend) => {
  const onPoke = vi.fn(() => true);
  const onError = vi.fn();
  const server = owned(await serve({ ...backend.options, service: backend.service(), onPoke, onError }));
  const client = await dial(backend, server.address.service);
  expect(await codeOf(client.poke('a', WIDE, { format: IpcFormat.TEXT }))).toBe('REFUSED');
  expect([onPoke.mock.calls, onError.mock.calls]).toMatchObject([[], [[{ code: 'ENCODING' }]]]);
});

test.each(['42', 'Café €', 'Да', '€12.50', 'a\tb\r\n'])('%j in UTF-16 is not read as narrow text', async (text) => {
  expect(
    await codeOf(() => Connection.getTextFromData(Buffer.from(`${text}\0`, 'utf16le'), IpcFormat.TEXT, 'cp1252')),
  ).toBe('ENCODING');
});

test.each([
  ['31 00 00 00', '1'],
  ['31 2e 35 00 00 00 00 00', '1.5'],
  ['31 2e 35 00 32 00 00 00', '1.5'],
  ['31 00 32 33 00 00', '1'],
  ['31 00 cc cc cc cc', '1'],
])('%s is narrow text in a longer buffer', (hex, text) => {
  expect(Connection.getTextFromData(bytes(hex), IpcFormat.TEXT)).toBe(text);
});
