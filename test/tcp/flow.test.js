// Every queue on sockets has a limit, and a peer that stops reading is felt by its own sender only.

import { getEventListeners } from 'node:events';
import { connect } from 'dde-bridge';
import { describe, expect, test, vi } from 'vitest';
import { bytes, codeOf, failure, latch, never, numerals, range, sleep, take } from '../support/helpers.js';
import { counted, rawClient, tap } from '../support/raw-sockets.js';
import { converse, NAMED, startServer, TCP } from '../support/transports.js';

const MEGABYTE = Buffer.alloc(2 ** 20);

async function withStoppedReader(handlers) {
  const { service, accepted, dial } = await startServer(TCP, handlers);
  const raw = await rawClient(service);
  raw.send(`0a ${counted('Data')}`);
  await raw.expect('0a');
  raw.socket.removeAllListeners('data').pause();
  return { raw, served: accepted[0], dial };
}

describe('towards a client that has stopped reading', () => {
  test('an awaited advise waits, then times out, and other clients are served', async () => {
    const { served, dial } = await withStoppedReader({ onRequest: () => 'fine' });
    let sent = 0;
    const flood = async () => {
      for (; sent < 200; sent++) await served.advise('Tick', MEGABYTE, { timeout: 300 });
    };
    expect(await codeOf(flood)).toBe('TIMEOUT');
    expect(sent).toBeLessThan(64);
    expect(await (await dial()).requestText('Item')).toBe('fine');
  });

  test('advises that nobody awaits end in OVERFLOW, and those that wait reject when the client goes', async () => {
    const { served, raw } = await withStoppedReader();
    const outcomes = range(300).map(() => served.advise('Tick', MEGABYTE).catch(({ code }) => code));
    raw.socket.destroy();
    expect(new Set(await Promise.all(outcomes))).toEqual(new Set(['DISCONNECTED', 'OVERFLOW']));
  });

  test('what it asked for before it closed its side is not served', async () => {
    const onRequest = vi.fn(() => MEGABYTE);
    const { raw, served } = await withStoppedReader({ onRequest });
    raw.socket.end(bytes(`02 ${counted('a')} 01`.repeat(500)));
    await served.closed;
    expect(onRequest.mock.calls.length).toBeLessThan(64);
  });

  test.each(['sync', 'async'])('its requests stop being served by a %s handler', async (kind) => {
    const onRequest = vi.fn(() => (kind === 'sync' ? MEGABYTE : Promise.resolve(MEGABYTE)));
    const { raw } = await withStoppedReader({ onRequest });
    raw.socket.write(bytes(`02 ${counted('a')} 01`.repeat(500)));
    await expect.poll(() => onRequest).toHaveBeenCalled();
    await sleep(300);
    expect(onRequest.mock.calls.length).toBeLessThan(64);
    raw.socket.resume();
    await expect.poll(() => onRequest.mock.calls.length, { timeout: 50_000 }).toBe(500);
  });
});

test('a slow onAdvise holds the server back, and loses nothing', async () => {
  const release = latch();
  const seen = [];
  const onAdvise = async (topic, item, data) => {
    seen.push(data.readUInt32LE());
    return release;
  };
  const { client, served } = await converse(TCP, { onStartAdvise: () => true }, { handlers: { onAdvise } });
  await client.startAdvise('Tick');
  const value = Buffer.alloc(100_000);
  let sent = 0;
  const flood = (async () => {
    for (; sent < 1000; sent++) {
      value.writeUInt32LE(sent);
      await served.advise('Tick', value, { timeout: 50_000 });
    }
  })();
  await sleep(1000);
  expect(sent).toBeLessThan(800);
  release.open();
  await flood;
  await expect.poll(() => seen).toEqual(range(1000));
});

test('a subscription that always has something unread can carry more than its limit in all', async () => {
  const { client, served } = await converse(TCP, { onStartAdvise: () => true, onRequest: () => 'x' });
  const updates = await client.subscribe('Tick');
  await served.advise('Tick', MEGABYTE);
  for (let count = 0; count < 300; count++) {
    await served.advise('Tick', MEGABYTE);
    await client.request('Sync');
    expect((await updates.next()).value.data.length).toBe(MEGABYTE.length);
  }
});

test('a stock client that writes far ahead of a slow handler loses nothing', async () => {
  const release = latch();
  const seen = [];
  const onExec = async (topic, text) => {
    seen.push(text);
    return release;
  };
  const { raw } = await withStoppedReader({ onExec });
  raw.socket.write(
    bytes(
      numerals(150_000)
        .map((text) => `0111${counted(`${text}\0`)}`)
        .join(''),
    ),
  );
  await sleep(300);
  release.open(true);
  await expect.poll(() => seen.length).toBe(150_000);
  expect(seen.every((text, at) => text === String(at))).toBe(true);
});

test('the 100 001st call that waits is OVERFLOW', async () => {
  const { client } = await converse(TCP, { onRequest: never });
  const waiting = range(100_000).map(() => client.request('a').catch(({ code }) => code));
  expect(await codeOf(client.request('a'))).toBe('OVERFLOW');
  await client.disconnect();
  expect(new Set(await Promise.all(waiting))).toEqual(new Set(['DISCONNECTED']));
});

test('a thousand calls share one signal without a warning, and leave no listener on it', async () => {
  const warned = vi.spyOn(process, 'emitWarning');
  const { signal } = new AbortController();
  const { client } = await converse(TCP, { onRequest: () => 'x' });
  await Promise.all(range(1000).map(() => client.request('a', { signal })));
  expect([warned.mock.calls, getEventListeners(signal, 'abort')]).toEqual([[], []]);
});

test('a disconnect waits for a large write that is slow, but moving', async () => {
  const { service, accepted } = await startServer(TCP, { onPoke: vi.fn(() => true) });
  const network = await tap(Number(service), { bytesPerSecond: 4_000_000 });
  const client = await connect({ ...TCP.options, service: network.port, topic: 'Data', timeout: 50_000 });
  await Promise.allSettled([client.poke('Large', Buffer.alloc(28 * 2 ** 20)), client.disconnect(), accepted[0].closed]);
  expect([accepted[0].onPoke.mock.calls.length, accepted[0].failure]).toEqual([1, undefined]);
});

test('a queue that is full of bytes names that bound, and not "limit", which does not move it', async () => {
  const { client, served } = await converse(NAMED, { onStartAdvise: () => true, onPoke: never });
  const value = Buffer.alloc(2 ** 24);
  const updates = await client.subscribe('Image', { format: 'Pixels', limit: 1_000_000 });
  for (let count = 0; count < 17; count++) await served.advise('Image', value);
  await client.request('Flush').catch(() => {});
  const unread = await failure(take(updates, Infinity));
  const unanswered = await failure(Promise.all(range(17).map(() => client.poke('Image', value))));
  for (const { code, message } of [unread, unanswered]) {
    expect([code, message.includes('256 MiB'), message.includes('raise "limit"')]).toEqual(['OVERFLOW', true, false]);
  }
});
