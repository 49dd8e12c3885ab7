// The calls of a conversation share one timer, and each must still have its own deadline.

import { pokeTable } from 'dde-bridge';
import { describe, expect, test } from 'vitest';
import { codeOf, failure, latch, never, range, sleep } from '../support/helpers.js';
import { script } from '../support/processes.js';
import { BACKENDS, converse, startServer } from '../support/transports.js';

/** Node's timers count whole milliseconds from the start of the event loop's turn. */
const ROUNDING = 20;

describe.each(BACKENDS)('deadlines on $name', (backend) => {
  test('end in their own order, and leave the longer ones waiting', async () => {
    const released = latch();
    const ended = [];
    const { client } = await converse(backend, { onRequest: (topic, item) => released.then(() => item) });
    const calls = [50_000, 1500, 40_000, 100, 800].map((timeout) =>
      client.requestText(`${timeout}`, { timeout }).catch(({ code }) => {
        ended.push(timeout);
        return code;
      }),
    );
    await calls[1];
    released.open();
    expect(await Promise.all(calls)).toEqual(['50000', 'TIMEOUT', '40000', 'TIMEOUT', 'TIMEOUT']);
    expect(ended).toEqual([100, 800, 1500]);
  });

  test('are not cut short by that of an earlier call', async () => {
    const { client } = await converse(backend, { onRequest: (topic, item) => (item === 'Hang' ? never() : item) });
    await client.request('Quick', { timeout: 1500 });
    await sleep(300);
    const start = performance.now();
    expect(await codeOf(client.request('Hang', { timeout: 1500 }))).toBe('TIMEOUT');
    expect(performance.now() - start).toBeGreaterThan(1500 - ROUNDING);
  });

  test('start afresh when a refused table is sent again as text', async () => {
    let refusedAt;
    const refuseLate = async () => {
      await sleep(300);
      refusedAt = performance.now();
      return false;
    };
    const onPoke = (topic, item, data, format) => (format === 'XlTable' ? refuseLate() : never());
    const { client } = await converse(backend, { onPoke });
    expect(await codeOf(pokeTable(client, 'Range', [[1]], { timeout: 2000 }))).toBe('TIMEOUT');
    expect(performance.now() - refusedAt).toBeGreaterThan(2000 - ROUNDING);
  });

  test('that pass in the queue say so, and do not blame a server that is answering', async () => {
    const { client } = await converse(backend, { onPoke: () => sleep(40, true) });
    const outcomes = await Promise.allSettled(range(100).map(() => client.poke('a', 'x', { timeout: 2000 })));
    const messages = outcomes.flatMap(({ reason }) => reason?.message ?? []);
    expect(messages.length).toBeGreaterThan(40);
    for (const message of messages) expect(message).toMatch(/waiting behind earlier calls/);
    expect(messages.join()).not.toMatch(/hung|connect again/);
    expect(messages.at(-1)).toMatch(backend.dde ? /not sent/ : /outcome is unknown/);
  });

  test('that pass at a server which has stopped answering still say that it may be hung', async () => {
    const { client } = await converse(backend, { onRequest: (topic, item) => (item === 'Hang' ? never() : item) });
    const [, error] = await Promise.all([client.request('Quick'), failure(client.request('Hang', { timeout: 3000 }))]);
    expect(error.message).toContain('may be hung');
  });

  test('do not keep the process once the conversation is over', async () => {
    const { service } = await startServer(backend, { onRequest: () => 'x' });
    const { done } = script(`
      const client = await dde.connect(${JSON.stringify({ ...backend.options, service, topic: 'Data' })});
      await client.request('a', { timeout: 600_000 });
      await client.disconnect();`);
    expect(await done).toMatchObject({ code: 0, stderr: '' });
  });
});
