// The peers here hang for longer than a test may take, so a call that waited for one would fail the test.

import { connect, listServers } from 'dde-bridge';
import { expect, test } from 'vitest';
import { follow } from '../support/feeds.js';
import { codeOf, sleep } from '../support/helpers.js';
import { describeWith, startPeer } from '../support/peers.js';
import { script } from '../support/processes.js';
import { dialRawServer } from '../support/raw-server.js';
import { converse, DDE, owned } from '../support/transports.js';

const HANG = '[Hang 600000]';

describeWith('raw-server', 'beside a hung program', () => {
  test('calls on other conversations go on through a call, a connect and a disconnect that it holds up', async () => {
    const hung = await dialRawServer();
    const healthy = await dialRawServer();
    await hung.client.execute(HANG);
    expect(await codeOf(hung.client.request('Price', { timeout: 200 }))).toBe('TIMEOUT');
    const connecting = codeOf(connect({ service: hung.service, topic: 'System', timeout: 2000 }));
    await sleep(1000);
    expect(await healthy.client.requestText('n1', { timeout: 5000 })).toBe('n1');
    expect(['TIMEOUT', 'CONNECT_FAILED']).toContain(await connecting);
    const disconnected = hung.client.disconnect();
    expect(await healthy.client.requestText('n2', { timeout: 5000 })).toBe('n2');
    await disconnected;
  });

  test("a feed's heartbeat shows that it has stopped taking messages, and that it is back", async () => {
    const { service, client } = await dialRawServer();
    const { changes, reaches } = await follow(DDE, service, ['Price'], { heartbeat: 100, timeout: 2000 });
    await reaches('Price', 'running');
    await client.execute('[Hang 6000]');
    await reaches('Price', 'down');
    expect(changes.at(-1).error.code).toBe('TIMEOUT');
    await reaches('Price', 'running');
  });

  test('discovery leaves it out, and keeps its deadline', async () => {
    const hung = await dialRawServer();
    const healthy = await dialRawServer();
    await hung.client.execute(HANG);
    const services = (await listServers({ timeout: 5000 })).map(({ service }) => service);
    expect(services).toContain(healthy.service);
    expect(services).not.toContain(hung.service);
  });

  test.each([
    ['process.exit', 'process.exit(7);', 7],
    ['the end of its work', 'process.exitCode = 5;', 5],
  ])('a program whose thread is stuck in DdeConnect ends at %s, after its exit listeners', async (_, ending, code) => {
    const { service } = await dialRawServer();
    const { done } = script(`
      const target = { service: ${JSON.stringify(service)}, topic: 'Data' };
      const first = await dde.connect(target);
      await first.execute(${JSON.stringify(HANG)});
      await first.disconnect();
      await dde.connect({ ...target, timeout: 500 }).catch((error) => console.log(error.code));
      process.on('exit', (code) => console.log('exit', code));
      ${ending}`);
    expect(await done).toMatchObject({ code, lines: ['TIMEOUT', `exit ${code}`] });
  });

  test("a hung client holds up neither the server's other clients nor its close", async () => {
    const { service, accepted, client, server } = await converse(DDE, {
      onStartAdvise: () => true,
      onRequest: () => 'ok',
    });
    await startPeer('ddeml-client-unicode', service, 'Data', 'link', 'Tick', 'hang', 600_000).said(/ok/);
    for (let count = 0; count < 2000; count++) await accepted[1].advise('Tick', 'x');
    expect(await client.requestText('Item')).toBe('ok');
    await server.close();
  });

  test('an onAcceptConnection that takes too long turns the client away, and its connection is closed', async () => {
    const { server, service, accepted, client } = await converse(DDE, { onRequest: () => 'ok' });
    const accept = server.onAcceptConnection;
    server.onAcceptConnection = (topic) => sleep(3000, accept(topic));
    expect(await codeOf(connect({ service, topic: 'Slow' }).then(owned))).toBe('CONNECT_FAILED');
    await accepted[1].closed;
    expect(await client.requestText('Item')).toBe('ok');
  });
});
