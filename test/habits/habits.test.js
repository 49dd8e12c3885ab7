// What the contract does not reach, on the model of Windows in this folder. It is a model: none of this ran on Windows.

import { connect, IpcError, listServers, serve, watch } from 'dde-bridge';
import { expect, test, vi } from 'vitest';
import { codeOf, numerals, range, take, texts } from '../support/helpers.js';
import { startPeer, startServerPeer } from '../support/peers.js';
import { cli, script, startCli } from '../support/processes.js';
import { dialRawServer } from '../support/raw-server.js';
import { converse, DDE, owned, startServer, uniqueName } from '../support/transports.js';

test('a window that never pumps strands one thread, none with conversations, and is named', async () => {
  const { service } = await dialRawServer();
  const child = script(`
    const say = (...said) => console.log(JSON.stringify(said));
    const target = { service: '${service}', topic: 'Data' };
    let threads = 0;
    process.on('worker', () => threads++);
    const client = await dde.connect(target);
    say('connected');
    await new Promise((resolve) => process.stdin.once('data', resolve));
    const attempt = () => dde.connect({ ...target, timeout: 1000 }).then(() => 'open', ({ code, message }) => code + message);
    const outcomes = [];
    for (let round = 0; round < 4; round++) outcomes.push(...(await Promise.all([0, 1, 2].map(attempt))));
    say(outcomes, await client.requestText('n1', { timeout: 3000 }), await dde.listServers(target), threads);
    await new Promise((resolve) => process.stdin.once('data', resolve));
    say(await (await dde.connect(target)).requestText('n2'));
    process.exit();`);
  await child.said(/connected/);
  const deaf = await startServerPeer('oddities', 'deaf');
  child.child.stdin.write('\n');
  await child.said(/n1/);
  await deaf.kill();
  child.child.stdin.write('\n');
  const [, [outcomes, ...rest], after] = (await child.done).lines.map((line) => JSON.parse(line));
  const named = expect.stringMatching(
    new RegExp(`^TIMEOUT.*oddities\\.exe \\(process ${deaf.child.pid}\\) takes no messages`),
  );
  expect(outcomes.slice(3)).toEqual(Array(9).fill(named));
  // One has the conversation, one is stranded, and one makes the list.
  expect([rest, after]).toEqual([['n1', [{ service, topic: 'Data' }], 3], ['n2']]);
});

test('watch waits for such a window to go', async () => {
  const service = uniqueName();
  const onStatus = vi.fn();
  await startServerPeer('raw-server', service);
  const deaf = await startServerPeer('oddities', 'deaf');
  const feed = owned(watch({ service, topic: 'Data', items: ['Pid'], reconnect: true, timeout: 1500, onStatus }));
  await expect.poll(() => onStatus.mock.calls.length).toBeGreaterThan(1);
  expect(onStatus.mock.lastCall[0].error.message).toContain('oddities.exe');
  expect(await listServers({ service, topic: 'Data' })).toHaveLength(1);
  await deaf.kill();
  expect(await take(feed, 1)).toHaveLength(1);
});

test('two clients on one item each get every value once', async () => {
  const onError = vi.fn();
  const server = owned(await serve({ service: uniqueName(), onError }));
  const link = async () => owned(await connect({ service: server.address.service, topic: 'Data' })).subscribe('Tick');
  const links = [await link(), await link()];
  for (const value of range(300)) server.set('Data', 'Tick', value);
  await server.close();
  expect([await texts(links[0], Infinity), await texts(links[1], Infinity), onError.mock.calls]).toEqual([
    numerals(300),
    numerals(300),
    [],
  ]);
});

test('a killed server makes dde watch fail, and a killed client is a loss to its server', async () => {
  const { service, peer } = await dialRawServer();
  const watching = startCli(['watch', `${service}|Data!Pid`]);
  await watching.said(/\d/);
  await peer.kill();
  expect(await watching.done).toMatchObject({ code: 7 });

  const served = await startServer(DDE);
  await startPeer('ddeml-client-unicode', served.service, 'Data', 'hang', 300, 'exit', 3).done;
  await served.accepted[0].closed;
  expect(served.accepted[0].failure.message).toContain('exit code 3');
});

test('a command that Windows would garble is ENCODING, and is not sent', async () => {
  const seen = [];
  function onExec(topic, text) {
    seen.push(text);
    return true;
  }
  const { client } = await converse(DDE, { onExec });
  for (const command of ['日本.txt', '‘a’', '…', '😀']) expect(await codeOf(client.execute(command))).toBe('ENCODING');
  for (const command of ['abc酒', 'é酒']) await client.execute(command);
  expect(seen).toEqual(['abc酒', 'é酒']);
  // A server on the raw messages gets the block as it is.
  await (await dialRawServer()).client.execute('日本.txt');
});

async function flooded(count, ...steps) {
  const { service, accepted } = await startServer(DDE, { onStartAdvise: () => true });
  const peer = startPeer('ddeml-client-unicode', service, 'Data', 'slow', 1, 'link', 'Tick', ...steps);
  await peer.said(/ok/);
  const flood = async (options) => {
    for (const value of numerals(count)) await accepted[0].advise('Tick', value, options);
  };
  return { peer, served: accepted[0], flood };
}

test('a slow client that still pumps holds its server back, and gets every value', { timeout: 180_000 }, async () => {
  const { peer, served, flood } = await flooded(16_000, 'wait', 16_000);
  await flood();
  // It ends with another code if a value is missing or out of order.
  expect([(await peer.done).code, served.errors, served.failure]).toEqual([0, [], undefined]);
});

test('a client that stops pumping holds its server back', async () => {
  const { served, flood } = await flooded(12_000, 'hang', 600_000);
  expect([await codeOf(flood({ timeout: 2000 })), served.errors]).toEqual(['TIMEOUT', []]);
  served.destroy(new IpcError('ABORTED', 'enough'));
});

test('a queue that fills all the same ends the conversation with OVERFLOW', async () => {
  const { served, flood } = await flooded(1000, 'busy', 9900, 'hang', 600_000);
  await Promise.all([
    flood().then(
      () => served.disconnect(),
      () => {},
    ),
    served.closed,
  ]);
  expect(served).toMatchObject({ failure: { code: 'OVERFLOW' }, errors: [{ code: 'OVERFLOW' }] });
});

test('dde doctor passes, and names a hung program', async () => {
  const well = await cli(['doctor']);
  expect([well.code, well.stdout]).toEqual([
    0,
    expect.stringMatching(
      /elevated[^]*refused, as Windows would garble it[^]*acknowledged link while it is busy \(the conversation goes on/,
    ),
  ]);
  await startServerPeer('oddities', 'deaf');
  expect(await cli(['doctor'])).toMatchObject({ code: 1, stdout: expect.stringMatching(/FAILED .*oddities\.exe/) });
}, 120_000);

test('a refused poke frees nothing that another thread is using', { timeout: 180_000 }, async () => {
  const server = owned(await serve({ service: uniqueName(), onPoke: () => false }));
  const client = owned(await connect({ service: server.address.service, topic: 'Data' }));
  const received = texts(await client.subscribe('Tick'), 2000);
  received.catch(() => {});
  for (const value of range(2000)) {
    const poked = codeOf(client.poke('Written', 'x'));
    server.set('Data', 'Tick', value);
    expect(await poked).toBe('REFUSED');
  }
  expect(await received).toEqual(numerals(2000));
});
