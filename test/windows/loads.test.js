// The DDE backend under loads that take a while.

import { connect, DdeClient, serve, watch } from 'dde-bridge';
import { expect, test } from 'vitest';
import { greet } from '../support/feeds.js';
import { failure, numerals, range, sleep, texts } from '../support/helpers.js';
import { describeWith, startPeer, startServerPeer } from '../support/peers.js';
import { script } from '../support/processes.js';
import { converse, DDE, owned, routeTo, startServer, uniqueName } from '../support/transports.js';

test('a server goes on past 65 535 data messages, where Wine would run out of handles', async () => {
  const { client, served } = await converse(DDE, { onStartAdvise: () => true, onRequest: () => 'still here' });
  const received = texts(await client.subscribe('Tick'), 70_000);
  for (const value of numerals(70_000)) await served.advise('Tick', value);
  expect(await received).toEqual(numerals(70_000));
  expect(await client.requestText('Item')).toBe('still here');
}, 180_000);

test.each([
  { topics: 60, accepting: 100, options: { timeout: 3000 } },
  { topics: 500, accepting: 0, options: {} },
])(
  'a feed starts $topics topics, each accepted in $accepting ms',
  async ({ topics, accepting, options }) => {
    const { service, server } = await startServer(DDE, { onStartAdvise: greet });
    const accept = server.onAcceptConnection;
    server.onAcceptConnection = (topic) => sleep(accepting, accept(topic));
    const feed = owned(watch({ links: numerals(topics).map((name) => `${service}|Topic${name}!${name}`), ...options }));
    expect((await texts(feed, topics)).sort((a, b) => a - b)).toEqual(numerals(topics));
  },
  180_000,
);

test("a bridge's client cannot use up the names that its other clients need", async () => {
  const { service } = await startServer(DDE, { onStartAdvise: () => true, onRequest: () => 'ok' });
  // Wine searches all links at each start, so these take a minute of a core, which another job may share.
  const route = await routeTo({ ...DDE, bridged: true }, service, { timeout: 400_000 });
  const dial = async () => owned(await connect({ ...route, service, topic: 'Data' }));
  const linkAll = (client, prefix, count) =>
    Promise.all(range(count).map((at) => client.startAdvise(`${prefix}${at}`)));
  const first = await dial();
  const second = await dial();
  await linkAll(first, 'a', 9000);
  await linkAll(second, 'b', 5000);
  expect(await failure(second.startAdvise('c'))).toMatchObject({
    code: 'OVERFLOW',
    message: expect.stringContaining('item names'),
  });
  // A name that is in use costs nothing more, and one that is given up makes room.
  await second.startAdvise('A1');
  await second.stopAdvise('b0');
  await second.startAdvise('c');
  const newcomer = await dial();
  await linkAll(newcomer, 'd', 100);
  expect(await newcomer.requestText('Another')).toBe('ok');
  await first.disconnect();
  await expect.poll(() => second.startAdvise('e')).toBeUndefined();
}, 600_000);

test("several of a user's workers use DDE at once, and every reply is right", async () => {
  const body = `
    import('dde-bridge').then(async (dde) => {
      const server = await dde.serve({ service: 'Worker' + Math.random() });
      server.set('Data', 'Item', 'the same bytes in every worker');
      const client = await dde.connect({ service: server.address.service, topic: 'Data' });
      for (let count = 0; count < 2000; count++) {
        if ((await client.requestText('Item')) !== server.get('Data', 'Item')) throw new Error('a wrong reply');
      }
      await server.close();
    });`;
  const { done } = script(`
    const { Worker } = await import('node:worker_threads');
    for (let count = 0; count < 3; count++) new Worker(${JSON.stringify(body)}, { eval: true, execArgv: [] });`);
  expect(await done).toMatchObject({ code: 0, stderr: '' });
}, 180_000);

describeWith('sheet-client', 'publishing to a client that links as Excel does', () => {
  test('2500 slow, acknowledged XlTable links end with the latest value of every item', async () => {
    const server = owned(await serve({ service: uniqueName(), topics: ['Live'] }));
    const long = 'too long for XlTable '.repeat(13);
    const publish = (round) => {
      const texts = { 1: long, 2: `round ${round}` };
      for (const at of range(2500)) server.set('Live', `item${at}`, texts[at] ?? at + round / 8);
    };
    publish(0);
    const sheet = startPeer('sheet-client', server.address.service, 'live', 2500);
    await sheet.said(/linked/);
    for (const round of range(21)) publish(round);
    const expected = range(2500).map((at) => `number ${at + 2.5}`);
    expected.splice(1, 2, `text ${long}`, 'string round 20');
    const [, counts, ...cells] = (await sheet.done).lines;
    const [updates, acknowledged] = counts.split(' ').map(Number);
    expect([cells, acknowledged]).toEqual([expected, updates]);
  }, 300_000);
});

describeWith('ddeml-server-unicode', 'volume against a DDEML server', () => {
  test('10 000 requests back to back, with no failure', async () => {
    const service = uniqueName();
    await startServerPeer('ddeml-server-unicode', service);
    const client = owned(await new DdeClient().makeConnection('', service, 'Data'));
    const wrong = [];
    for (const at of range(10_000)) {
      const [item, value] = at % 2 === 0 ? ['Price', '1.0842\r\n'] : ['Café', '3 €'];
      if ((await client.requestText(item).catch(String)) !== value) wrong.push(at);
    }
    expect(wrong).toEqual([]);
  }, 180_000);
});
