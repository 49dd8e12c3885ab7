// What stays in memory is near the size of what is still wanted. Each case has a process of its own.

import { expect, test } from 'vitest';
import { node } from '../support/processes.js';

const PRELUDE = `
  import * as dde from 'dde-bridge';
  const options = { useDdeForIpc: false, service: 0, topic: 'Data' };
  async function mebibytes() {
    for (const _ of [1, 2, 3]) {
      await new Promise((resolve) => setTimeout(resolve, 20));
      gc();
    }
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    return (heapUsed + arrayBuffers) / 2 ** 20;
  }
  async function converse(handlers) {
    const served = Object.assign(new dde.Connection(), { onStartAdvise: () => true, onRequest: () => 'x' });
    const server = Object.assign(new dde.Server(options), { onAcceptConnection: () => served });
    await server.create(0);
    const client = Object.assign(await dde.connect({ ...options, service: server.address.service }), handlers);
    return { served, client };
  }`;

async function run(body, ...flags) {
  const source = `${PRELUDE}\n${body}\nprocess.exit();`;
  const { code, stdout, stderr } = await node(['--expose-gc', ...flags, '--input-type=module', '-e', source]).done;
  expect([code, stderr]).toEqual([0, '']);
  return JSON.parse(stdout);
}

test('advises that time out on a hung client leave only their bytes', async () => {
  const { timeouts, grown } = await run(`
    const { served, client } = await converse({ onAdvise: () => new Promise(() => {}) });
    await client.startAdvise('Tick');
    const advise = (data) => served.advise('Tick', data, { timeout: 100 }).then(() => 0, ({ code }) => +(code === 'TIMEOUT'));
    // The client stops reading within these updates, and the system's buffers cannot take the value behind them.
    await Promise.all(Array.from({ length: 2000 }, () => advise('x')));
    await advise(Buffer.alloc(60 * 2 ** 20));
    let [timeouts, before] = [0, await mebibytes()];
    for (let round = 0; round < 15; round++) {
      for (const late of await Promise.all(Array.from({ length: 10_000 }, () => advise('x')))) timeouts += late;
    }
    console.log(JSON.stringify({ timeouts, grown: (await mebibytes()) - before }));`);
  expect(timeouts).toBe(150_000);
  expect(grown).toBeLessThan(20);
}, 180_000);

test.each([60_000, 3000])('unread small updates do not keep the %i bytes of their neighbours', async (size) => {
  const { unread, grown } = await run(`
    const { served, client } = await converse({ onAdvise: () => true });
    const [updates] = [await client.subscribe('Small'), await client.startAdvise('Busy')];
    const [busy, before] = [Buffer.alloc(${size}), await mebibytes()];
    for (let count = 0; count < 6000; count++) await Promise.all([served.advise('Small', 'x'), served.advise('Busy', busy)]);
    await client.request('Sync');
    const grown = (await mebibytes()) - before;
    await served.disconnect();
    let unread = 0;
    for await (const _ of updates) unread++;
    console.log(JSON.stringify({ unread, grown }));`);
  expect(unread).toBe(6000);
  expect(grown).toBeLessThan(8);
});

test('serve makes cells of a text poke only if its handler reads them', async () => {
  const body = `
    const seen = [];
    const onPoke = (poke) => seen.push(poke.item === 'Read' ? poke.table : poke.text.length) > 0;
    const { address } = await dde.serve({ ...options, topic: undefined, onPoke });
    const client = await dde.connect({ ...options, service: address.service });
    await client.poke('Unread', '1\\n'.repeat(3_900_000));
    await client.poke('Read', 'a\\tb');
    console.log(JSON.stringify(seen));`;
  expect(await run(body, '--max-old-space-size=128')).toEqual([7_800_000, [['a', 'b']]]);
});
