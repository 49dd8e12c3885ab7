// The two ends of a socket conversation: before its client has said what it is, and while either side leaves.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect, IpcError, serve } from 'dde-bridge';
import { describe, expect, test, vi } from 'vitest';
import { WINDOWS } from '../../scripts/lib/paths.js';
import { bytes, codeOf, latch, never, numerals, paced, range, sleep } from '../support/helpers.js';
import { scratch, script } from '../support/processes.js';
import { counted, rawClient } from '../support/raw-sockets.js';
import { converse, dial, NAMED, owned, startServer, TCP, TRANSPORTS } from '../support/transports.js';

const named = (...names) => TRANSPORTS.filter(({ name }) => names.includes(name));
const CLASSIC = {
  ...NAMED,
  name: 'the classic layout on a local socket',
  options: { ...NAMED.options, wire: 'classic' },
};

async function greeted(handlers) {
  const { service, accepted, server } = await startServer(TCP, handlers);
  const raw = await rawClient(service);
  raw.send(`0a ${counted('Data')}`);
  await raw.expect('0a');
  return { raw, served: accepted[0], server };
}

describe('a client that has only greeted', () => {
  test.each([TCP, NAMED])('over $name is no reason for an advise to all to fail', async (transport) => {
    const { server, dial } = await startServer(transport);
    const advised = [];
    let timer = setImmediate(function adviseAll() {
      for (const each of server.connections) advised.push(each.advise('Range', Buffer.of(1), { format: 'XlTable' }));
      timer = setImmediate(adviseAll);
    });
    await Promise.all(range(20).map(() => dial())).finally(() => clearImmediate(timer));
    expect(new Set(await Promise.all(advised))).toEqual(new Set([undefined]));
  });

  test('is sent nothing if it then takes the extension', async () => {
    const { raw, served } = await greeted();
    const advised = [served.advise('Tick', 'x'), served.advise('Range', Buffer.of(1), { format: 'XlTable' })];
    await sleep(50);
    raw.send('80 8101');
    await Promise.all(advised);
    await served.disconnect();
    await raw.expect(`80 01 00 11 ${counted('utf-8')} 0b 00000000 00000000`);
    expect(raw.unread).toBe('');
  });

  test('counts as stock if it stays silent', async () => {
    const { raw, served } = await greeted();
    await served.advise('Tick', 'x');
    expect(await codeOf(served.advise('Range', Buffer.of(1), { format: 'XlTable' }))).toBe('UNSUPPORTED');
    await raw.expect(`06 ${counted('Tick')} 11 ${counted('x\0')}`);
  });
});

describe('a close', () => {
  test.each([
    [100_000, 1],
    [300, 1_000_000],
  ])('of serve gives %i links their last values', { timeout: 180_000 }, async (count, size) => {
    const onError = vi.fn();
    const server = owned(await serve({ ...TCP.options, service: 0, onError }));
    const last = new Map();
    const handlers = { onAdvise: (topic, item, data) => last.set(item, data[0]) };
    const client = await dial(TCP, server.address.service, { handlers, timeout: 120_000 });
    await Promise.all(numerals(count).map((item) => client.startAdvise(item)));
    for (const value of [1, 2]) {
      const data = Buffer.alloc(size, value);
      for (const item of numerals(count)) server.set('Data', item, data);
    }
    await Promise.all([server.close(), client.closed]);
    expect([...last.values()].filter((value) => value === 2)).toHaveLength(count);
    expect([client.failure, onError.mock.calls]).toEqual([undefined, []]);
  });

  test.each([...named('a service name', 'a bridge to a service name'), CLASSIC])(
    'over $name waits for a slow onAdvise that is making progress',
    async (transport) => {
      const seen = [];
      const slowly = paced(2);
      const onAdvise = async (topic, item, data) => seen.push(await slowly(parseInt(data)));
      const { client, served } = await converse(transport, { onStartAdvise: () => true }, { handlers: { onAdvise } });
      await client.startAdvise('Row');
      const advised = numerals(3500).map((row) => served.advise('Row', row.padEnd(300), { timeout: 50_000 }));
      await Promise.all([...advised, served.disconnect(), client.closed]);
      expect([seen, client.failure, served.errors]).toEqual([range(3500), undefined, []]);
    },
  );

  test('waits for a client of ours whose pace the socket does not show', async () => {
    const hurry = latch();
    const seen = [];
    const onAdvise = async (topic, item, data) =>
      seen.push(await Promise.race([sleep(200), hurry]).then(() => parseInt(data)));
    const { client, served } = await converse(NAMED, { onStartAdvise: () => true }, { handlers: { onAdvise } });
    await client.startAdvise('Row');
    const advised = numerals(5000).map((row) => served.advise('Row', row.padEnd(1000), { timeout: 50_000 }));
    await Promise.all([...advised, served.disconnect(), client.closed, sleep(12_000).then(hurry.open)]);
    expect([seen, client.failure, served.errors]).toEqual([range(5000), undefined, []]);
  });

  test("sends an acknowledged link's last value without waiting for the acknowledgement", async () => {
    const { raw, served } = await greeted({ onStartAdvise: () => true });
    raw.send(`80 8101 04 ${counted('Tick')} 1100 02`);
    await raw.expect(`80 01 00 11 ${counted('utf-8')} 84`);
    await Promise.all([...numerals(3).map((value) => served.advise('Tick', value)), served.disconnect()]);
    for (const value of ['0', '2']) await raw.expect(`06 ${counted('Tick')} 1100 02 ${counted(`${value}\0`)}`);
    expect(served.errors).toEqual([]);
  });

  describe('with updates that the client has not taken', () => {
    async function stalled() {
      const { raw, served } = await greeted();
      raw.send('80 8101');
      await raw.expect(`80 01 00 11 ${counted('utf-8')}`);
      raw.socket.removeAllListeners('data').pause();
      served.onStartAdvise = () => true;
      raw.send(`04 ${counted('Tick')} 1100 00`);
      await expect.poll(() => codeOf(served.advise('Tick', Buffer.alloc(2 ** 25), { timeout: 20 }))).toBe('TIMEOUT');
      return { raw, served };
    }

    test('gives up on one that only sends its heartbeat, and tells the sender', async () => {
      const { raw, served } = await stalled();
      const heartbeat = setInterval(() => raw.send('86'), 2000);
      await served.disconnect().finally(() => clearInterval(heartbeat));
      expect(served).toMatchObject({ failure: { code: 'TIMEOUT' }, errors: [{ code: 'TIMEOUT' }] });
    });

    test('tells the sender if the client dies meanwhile', async () => {
      const { raw, served } = await stalled();
      await Promise.all([served.disconnect(), raw.socket.destroy()]);
      expect(served.errors).toMatchObject([{ code: 'DISCONNECTED' }]);
    });

    test('is cut short by destroy', async () => {
      const { served } = await stalled();
      const closing = served.disconnect();
      const failure = new IpcError('ABORTED', 'enough');
      served.destroy(failure);
      await closing;
      expect([served.failure, served.errors]).toEqual([failure, []]);
    });
  });

  test('tells of the writes of a stock client that it drops, since the client cannot know', async () => {
    const onExec = vi.fn(never);
    const { raw, served } = await greeted({ onExec });
    raw.socket.write(bytes(`01 11 ${counted('x\0')}`.repeat(3)));
    await expect.poll(() => onExec).toHaveBeenCalled();
    await served.disconnect();
    expect(served.errors).toMatchObject([
      { code: 'DISCONNECTED', message: expect.stringContaining("2 of the client's") },
    ]);
  });
});

// Windows has no Unix sockets, and there a reset itself discards what is unread.
describe.each(WINDOWS ? [] : ['a Unix socket', 'TCP'])('what a peer on %s sent before it went', (kind) => {
  test('is handled, though the next write to it fails', async () => {
    const folder = scratch();
    const gone = join(folder, 'gone');
    const server = script(`
      const { existsSync } = await import('node:fs');
      const seen = [];
      const server = new dde.Server();
      server.onAcceptConnection = () => Object.assign(new dde.Connection(), {
        async onStartAdvise() {
          setTimeout(async () => {
            console.log('blocked');
            while (!existsSync(${JSON.stringify(gone)}));
            for (const _ of [1, 2]) await this.advise('Tick', 'x').then(() => new Promise(process.nextTick), () => {});
          }, 50);
          return true;
        },
        onPoke: (topic, item) => seen.push(item) > 0,
        onDisconnect() { console.log(seen.length, this.failure); server.close(); },
      });
      await server.create(${JSON.stringify(kind === 'TCP' ? 0 : join(folder, 'ipc'))});
      console.log(server.address.service);`);
    const [, service] = await server.said(/(.+)\n/);
    const client = await connect({ service, topic: 'Data', wire: 'classic' });
    await client.startAdvise('Tick');
    await server.said(/blocked/);
    await Promise.all(numerals(200).map((item) => client.poke(item, 'x')));
    await client.disconnect();
    writeFileSync(gone, '');
    expect((await server.done).lines.at(-1)).toBe('200 undefined');
  });
});
