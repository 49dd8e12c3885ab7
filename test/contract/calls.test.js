import { IpcError, IpcFormat } from 'dde-bridge';
import { describe, expect, test } from 'vitest';
import { agreeing, codeOf, failure, latch, never, numerals, range, sleep } from '../support/helpers.js';
import { converse, TRANSPORTS } from '../support/transports.js';

const echo = { onRequest: (topic, item) => (item === 'Missing' ? null : item) };

/** Handlers that keep what is written. */
function recorder() {
  const seen = [];
  const handlers = {
    onPoke: agreeing((topic, item, data, format) => seen.push({ topic, item, data, format })),
    onExec: agreeing((topic, text) => seen.push(text)),
  };
  return { seen, handlers };
}

describe.each(TRANSPORTS)('calls over $name', (transport) => {
  const { dde, stock } = transport;

  test('a request gives the bytes as sent, and requestText the text untrimmed', async () => {
    const { client, served } = await converse(transport, { onRequest: () => ' 1.0842\r\n' });
    expect(await client.request('Price')).toEqual(Buffer.from(' 1.0842\r\n\0'));
    expect(await client.requestText('Price')).toBe(' 1.0842\r\n');
    expect(client).toMatchObject({ topic: 'Data', connected: true, acknowledged: !stock });
    expect(served).toMatchObject({ topic: 'Data', connected: true, acknowledged: !stock });
  });

  test('a string is encoded in the text format that was asked for, and refuses any other', async () => {
    const { client, served } = await converse(transport, { onRequest: () => 'é€' });
    const hexIn = async (format) => (await client.request('Price', { format })).toString('hex');
    expect(await hexIn(IpcFormat.TEXT)).toBe(dde ? 'e98000' : 'c3a9e282ac00');
    expect(await hexIn(IpcFormat.UTF8TEXT)).toBe('c3a9e282ac00');
    expect(await hexIn(IpcFormat.UTF16TEXT)).toBe('e900ac200000');
    expect(await hexIn(IpcFormat.UTF32TEXT)).toBe('e9000000ac20000000000000');
    expect(await client.requestText('Price')).toBe('é€');
    expect(await codeOf(hexIn(IpcFormat.SYLK))).toBe('REFUSED');
    expect(served.errors).toEqual([]);
  });

  test('a poke has the default format of its data', async () => {
    const { seen, handlers } = recorder();
    const { client } = await converse(transport, handlers);
    await client.poke(' Café ', 'é');
    await client.poke('Raw', new Uint8Array([9, 0, 1, 2]).subarray(1));
    await client.poke('Empty', '');
    const format = dde ? IpcFormat.TEXT : IpcFormat.UTF8TEXT;
    await expect
      .poll(() => seen)
      .toEqual([
        { topic: 'Data', item: ' Café ', data: Buffer.from(dde ? 'e900' : 'c3a900', 'hex'), format },
        { topic: 'Data', item: 'Raw', data: Buffer.from([0, 1, 2]), format: IpcFormat.PRIVATE },
        { topic: 'Data', item: 'Empty', data: Buffer.from([0]), format },
      ]);
  });

  test('a command arrives whole, whatever the code page', async () => {
    const { seen, handlers } = recorder();
    const { client } = await converse(transport, handlers);
    const commands = ['[Open("a")]', '[Café€]', '[日本語 😀]', 'x', ''];
    for (const command of commands) await client.execute(command);
    await expect.poll(() => seen).toEqual(commands);
  });

  test('short values go there and back at every length, whatever their last byte', async () => {
    let kept;
    const { client } = await converse(transport, {
      onPoke(topic, item, data) {
        kept = data;
        return data;
      },
      onRequest: () => kept,
    });
    const values = range(70).flatMap((length) =>
      [0, 0x7f, 0x80].map((last) => Buffer.of(...range(length).map((at) => (at * 7) % 0x80), last)),
    );
    const options = { format: IpcFormat.PRIVATE };
    const calls = values.map((value) => Promise.all([client.poke('a', value), client.request('a', options)]));
    expect((await Promise.all(calls)).map(([, reply]) => reply)).toEqual(values);
  });

  test('8 MiB go there and back', async () => {
    let kept;
    const { client } = await converse(transport, {
      onPoke(topic, item, data) {
        kept = data;
        return true;
      },
      onRequest: () => kept,
    });
    const large = Buffer.alloc(8 * 1024 * 1024 + 1, 'dde-bridge\0');
    await client.poke('Large', large);
    expect((await client.request('Large', { format: IpcFormat.PRIVATE })).equals(large)).toBe(true);
  });

  test('the caller may reuse its buffer as soon as the call is made', async () => {
    const { seen, handlers } = recorder();
    const { client } = await converse(transport, handlers);
    const buffer = Buffer.alloc(2 ** 20 + 2);
    const poke = (value) => client.poke('Item', buffer.fill(value).subarray(value % 3));
    await Promise.all([0, 1, 2].map(poke));
    await Promise.all([3, 4, 5].map(poke));
    const whole = (value) => [value, value, buffer.length - (value % 3)];
    await expect.poll(() => seen.map(({ data }) => [data[0], data.at(-1), data.length])).toEqual(range(6).map(whole));
  });

  test('a refusal rejects with the names and the stack of the caller', async () => {
    const { client, service } = await converse(transport, echo);
    const error = await failure(async function askForMissing() {
      await client.request('Missing');
    });
    expect(error).toBeInstanceOf(IpcError);
    expect(error).toMatchObject({ name: 'IpcError', code: 'REFUSED', service, topic: 'Data', item: 'Missing' });
    expect(error.message).toMatch(/^Cannot request "Missing" on ".*\|Data": the server refused/);
    expect(error.stack).toContain('askForMissing');
    expect(await client.requestText('Next')).toBe('Next');
  });

  test('the default handlers refuse', async () => {
    const { client } = await converse(transport);
    const calls = [client.request('a'), client.startAdvise('a'), client.poke('a', 'x'), client.execute('x')];
    const outcomes = (await Promise.allSettled(calls)).map(({ reason }) => reason?.code ?? 'sent');
    expect(outcomes).toEqual(['REFUSED', 'REFUSED', ...Array(2).fill(stock ? 'sent' : 'REFUSED')]);
  });

  test('a handler that throws refuses, reports to onError, and tells the peer nothing more', async () => {
    const secret = new Error('the password is wrong');
    const { client, served } = await converse(transport, {
      onRequest: (topic, item) => {
        if (item === 'Sync') throw secret;
        return item === 'Async' ? Promise.reject(secret) : 42;
      },
    });
    for (const item of ['Sync', 'Async', 'Number']) {
      expect(await failure(client.request(item))).toMatchObject({
        code: 'REFUSED',
        message: expect.not.stringContaining('password'),
      });
    }
    expect(served.errors).toEqual([secret, secret, expect.objectContaining({ code: 'INVALID_ARGUMENT' })]);
  });

  test('overlapping calls keep their order, and async handlers run once, one at a time', async () => {
    const log = [];
    const handle = async (name, result) => {
      log.push(`+${name}`);
      await (Number(name) % 10 === 0 ? sleep(3) : undefined);
      log.push(`-${name}`);
      return result;
    };
    const { client } = await converse(transport, {
      onRequest: (topic, item) => handle(item, item),
      onPoke: (topic, item) => handle(item, true),
      onExec: (topic, text) => handle(text, true),
    });
    const ways = [(name) => client.poke(name, 'x'), (name) => client.execute(name), (name) => client.requestText(name)];
    const results = await Promise.all(numerals(90).map((name, at) => ways[at % 3](name)));
    expect(results).toEqual(numerals(90).map((name, at) => (at % 3 === 2 ? name : undefined)));
    expect(log).toEqual(numerals(90).flatMap((name) => [`+${name}`, `-${name}`]));
  });

  test('more calls than the window each get their own answer', async () => {
    const { client } = await converse(transport, echo);
    const answers = numerals(1200).map((item) => client.requestText(item, { timeout: 50_000 }));
    expect(await Promise.all(answers)).toEqual(numerals(1200));
  });

  test('a reply after a timeout or an abort never answers a later call', async () => {
    const release = latch();
    const asked = [];
    const { client } = await converse(transport, {
      onRequest: async () => `reply ${asked.push(0)}${await release}`,
    });
    const controller = new AbortController();
    const abandoned = failure(client.request('Same', { signal: controller.signal }));
    await expect.poll(() => asked.length).toBe(1);
    controller.abort('enough');
    expect(await abandoned).toMatchObject({ code: 'ABORTED', cause: 'enough' });
    expect(await codeOf(client.request('Same', { timeout: 50 }))).toBe('TIMEOUT');
    const later = client.requestText('Same');
    release.open('');
    expect(await later).toBe(`reply ${asked.length}`);
    expect(asked.length).toBeGreaterThan(1);
  });

  test('a call with a signal that has fired is not sent', async () => {
    const { seen, handlers } = recorder();
    const { client } = await converse(transport, handlers);
    expect(await codeOf(client.execute('first', { signal: AbortSignal.abort() }))).toBe('ABORTED');
    await client.execute('second');
    await expect.poll(() => seen).toEqual(['second']);
  });

  test('a slow handler holds up no other conversation', async () => {
    const { client, dial } = await converse(transport, {
      onRequest: (topic, item) => (item === 'Hang' ? never() : item),
    });
    const hung = failure(client.request('Hang', { timeout: 50_000 }));
    expect(await (await dial()).requestText('Quick')).toBe('Quick');
    await client.disconnect();
    expect((await hung).code).toBe('DISCONNECTED');
  });

  test('text that does not fit the code page is an error that names the character', async () => {
    const { seen, handlers } = recorder();
    const options = { encoding: 'windows-1251' };
    const { client, served } = await converse(transport, { ...handlers, ...echo }, options, options);
    const error = await failure(client.poke('Item', 'Да é', { format: IpcFormat.TEXT }));
    expect(error).toMatchObject({ code: 'ENCODING', message: expect.stringMatching(/U\+00E9.*IpcFormat\.UTF16TEXT/) });
    expect(await client.request('Да')).toEqual(Buffer.from([0xc4, 0xe0, 0]));
    expect(await client.requestText('Да')).toBe('Да');
    expect(await codeOf(client.request('é'))).toBe('REFUSED');
    expect(served.errors).toMatchObject([{ code: 'ENCODING' }]);
    expect(seen).toEqual([]);
  });

  test('bad arguments reject, and the conversation goes on', async () => {
    const { client, served } = await converse(transport, echo, { maxPayload: 100 });
    for (const call of [
      () => client.request(''),
      () => client.request(7),
      () => client.request('a\0b'),
      () => client.request('x'.repeat(20_000)),
      () => client.request('a', null),
      () => client.request('a', { format: 0 }),
      () => client.request('a', { timeout: -1 }),
      () => client.request('a', { signal: {} }),
      () => client.requestText('a', { format: IpcFormat.PRIVATE }),
      () => client.poke('a', 5),
      () => client.poke('a', 'cut\0here'),
      () => client.poke('a', 'text', { format: IpcFormat.DIB }),
      () => client.subscribe('a', { limit: 0 }),
      () => client.subscribe('a', { warm: 'false' }),
    ]) {
      expect(await codeOf(call), String(call)).toBe('INVALID_ARGUMENT');
    }
    expect(await codeOf(client.poke('a', Buffer.alloc(101)))).toBe('TOO_LARGE');
    expect(await codeOf(client.advise('a', 'x'))).toBe('UNSUPPORTED');
    expect(await codeOf(served.request('a'))).toBe('UNSUPPORTED');
    expect(await client.requestText('Fine')).toBe('Fine');
  });

  test('a reply over maxPayload is TOO_LARGE', async () => {
    const { client } = await converse(transport, { onRequest: () => Buffer.alloc(101) }, { maxPayload: 100 });
    expect(await codeOf(client.request('Large'))).toBe('TOO_LARGE');
  });

  if (stock) {
    test('what wxWidgets cannot carry is UNSUPPORTED', async () => {
      const { client } = await converse(transport, echo);
      expect(await codeOf(client.request('a', { format: 'XlTable' }))).toBe('UNSUPPORTED');
      expect(await codeOf(client.poke('a', Buffer.alloc(0)))).toBe('UNSUPPORTED');
      expect(await codeOf(client.subscribe('a', { warm: true }))).toBe('UNSUPPORTED');
      expect(await codeOf(client.subscribe('a', { ack: true }))).toBe('UNSUPPORTED');
    });
    return;
  }

  test('busy is told from refused', async () => {
    const busy = () => Promise.reject(new IpcError('BUSY', 'a cell is being edited'));
    const { client, served } = await converse(transport, { onPoke: busy, onExec: busy, onRequest: busy });
    expect(await codeOf(client.poke('a', 'x'))).toBe('BUSY');
    expect(await codeOf(client.execute('x'))).toBe('BUSY');
    // A DDEML server has no way to say busy to a request, nor to give a reason.
    expect(await failure(client.request('a'))).toMatchObject(
      dde ? { code: 'REFUSED' } : { code: 'BUSY', message: expect.stringContaining('a cell is being edited') },
    );
    expect(served.errors).toEqual([]);
  });

  test('a named format reaches the handler as that name, and a poke may be empty', async () => {
    const { seen, handlers } = recorder();
    const { client } = await converse(transport, {
      ...handlers,
      onRequest: (topic, item, format) => Buffer.from(format),
    });
    await client.poke('Range', Buffer.alloc(0), { format: 'Täble 2' });
    expect(seen).toMatchObject([{ format: 'Täble 2', data: Buffer.alloc(0) }]);
    expect(String(await client.request('Range', { format: 'XlTable' }))).toBe('XlTable');
  });
});
