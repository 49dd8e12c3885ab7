// Several links to one item of another program's DDEML server. Wine serves them in one loop, which has several faults.
// test/model/clients mixes these cases at random.

import { connect, IpcFormat, watch } from 'dde-bridge';
import koffi from 'koffi';
import { describe, expect, test } from 'vitest';
import { failure, numerals, texts, warnings } from '../support/helpers.js';
import { describeWith, hex, startPeer, startServerPeer } from '../support/peers.js';
import { script, startCli } from '../support/processes.js';
import { owned, uniqueName } from '../support/transports.js';
import { ON_WINE } from '../support/wine.js';

const kernel32 = koffi.load('kernel32.dll');
const GlobalFindAtomW = kernel32.func('uint16 __stdcall GlobalFindAtomW(str16)');
const GlobalDeleteAtom = kernel32.func('uint16 __stdcall GlobalDeleteAtom(uint16)');

/** Each test has an item of its own, since an atom may outlive a test. */
async function startServer() {
  const service = uniqueName();
  const item = `Tick${service}`;
  const peer = await startServerPeer('ddeml-server-unicode', service);
  const dial = async () => owned(await connect({ service, topic: 'Data' }));
  const control = await dial();
  const count = (values, command = 'Count') => control.execute(`[${command} 0 ${values - 1} ${item}]`);
  return { service, item, peer, dial, control, count };
}

async function startForeignClient({ service, item }) {
  const client = startPeer('ddeml-client-unicode', service, 'Data', 'follow', item);
  await client.said(/ok/);
  return client;
}

describeWith('ddeml-server-unicode', 'several links to one item of a DDEML server', () => {
  test('two feeds each get every value', async () => {
    const { service, item, count } = await startServer();
    const states = [];
    const options = { service, topic: 'Data', items: [item], onLinkState: ({ state }) => states.push(state) };
    const feeds = [owned(watch(options)), owned(watch(options))];
    const received = Promise.all(feeds.map((feed) => texts(feed, 40)));
    await expect.poll(() => states.filter((state) => state === 'running').length).toBe(2);
    await count(40);
    expect(await received).toEqual([numerals(40), numerals(40)]);
  });

  test('two formats on one connection each get every value, and leave no atom behind', async () => {
    const { item, control, count } = await startServer();
    const narrow = await control.subscribe(item);
    const wide = await control.subscribe(item, { format: IpcFormat.UTF16TEXT });
    await count(40);
    expect([await texts(narrow, 40), await texts(wide, 40)]).toEqual([numerals(40), numerals(40)]);
    await Promise.all([narrow.close(), wide.close()]);
    if (ON_WINE) expect(GlobalFindAtomW(item)).toBe(0);
  });

  test('an item that is a number gets its values, however the number is spelt', async () => {
    const { control } = await startServer();
    const updates = await control.subscribe('#0012');
    await control.execute('[Count 0 2 #12]');
    expect(await texts(updates, 3)).toEqual(numerals(3));
  });

  test('two dde watch each get every value', async () => {
    const { service, item, control } = await startServer();
    const watchers = [0, 1].map(() => startCli(['watch', `${service}|Data!${item}`]));
    const haveStarted = async () => {
      await control.execute(`[Count -1 -1 ${item}]`);
      return watchers.every(({ lines }) => lines.length > 0);
    };
    await expect.poll(haveStarted, { timeout: 45_000, interval: 200 }).toBe(true);
    await control.execute(`[Count 0 19 ${item}]`);
    const valuesOf = ({ lines }) => lines.filter((line) => line !== '-1');
    await expect.poll(() => watchers.map(valuesOf)).toEqual([numerals(20), numerals(20)]);
  });

  test("another program's client keeps every value, however late it reads them", async () => {
    const { service, item, control, count } = await startServer();
    const updates = await control.subscribe(item);
    const other = startPeer('ddeml-client-unicode', service, 'Data', 'link', item, 'hang', 2000, 'wait', 2000);
    await other.said(/ok/);
    await count(2000);
    expect(await texts(updates, 2000)).toEqual(numerals(2000));
    expect((await other.done).lines).toHaveLength(2002);
  });

  test('a client that disconnects while the server is busy does not cut off an earlier link', async () => {
    const { item, peer, control, dial, count } = await startServer();
    const updates = await control.subscribe(item);
    const leaving = await dial();
    await leaving.subscribe(item);
    await count(40, 'Later');
    await peer.said(/asleep/);
    await leaving.disconnect();
    expect(await texts(updates, 40)).toEqual(numerals(40));
  });
});

describe.runIf(ON_WINE)('what Wine does to such links', () => {
  test.each(['before', 'after'])(
    'a killed client that connected %s ours does not stop our values, and each of our processes says so',
    async (when) => {
      const server = await startServer();
      const { service, item, control, count } = server;
      const warned = warnings();
      const startVictim = () => startPeer('ddeml-client-unicode', service, 'Data', 'hang', 0, 'follow', item);
      const early = when === 'before' ? startVictim() : undefined;
      await early?.said(/ok/);
      const updates = await control.subscribe(item);
      const bystander = script(`
        const connection = await dde.connect({ service: '${service}', topic: 'Data' });
        await connection.subscribe('${item}');
        console.log('linked');`);
      await bystander.said(/linked/);
      const victim = early ?? (await startForeignClient(server));
      await victim.kill();
      await expect.poll(() => warned.join()).toMatch(/has lost another client.*may have skipped values/);
      await bystander.said(/may have skipped values/);
      await count(40);
      expect(await texts(updates, 40)).toEqual(numerals(40));
    },
  );

  test.each([
    ['a server that is slow to take its messages', '[Sluggish]', ''],
    ["the server's other service name", '[Also]', '2'],
  ])('so it is with a client that is killed at %s', async (_, command, suffix) => {
    const { service, item, control, count } = await startServer();
    const warned = warnings();
    const updates = await control.subscribe(item);
    await control.execute(command);
    const victim = await startForeignClient({ service: service + suffix, item });
    await count(3);
    await victim.kill();
    await expect.poll(() => warned).toEqual([expect.stringContaining('may have skipped values')]);
    await count(3);
    expect(await texts(updates, 6)).toEqual([...numerals(3), ...numerals(3)]);
  });

  test('the last call of a client that dies while the server is busy still arrives', async () => {
    const { service, item, peer, control } = await startServer();
    const dying = script(`
      const connection = await dde.connect({ service: '${service}', topic: 'Data' });
      await connection.subscribe('${item}');
      console.log('linked');
      await new Promise((resolve) => process.stdin.once('data', resolve));
      await connection.execute('[Last]', { timeout: 1500 }).catch(() => {});
      process.kill(process.pid);`);
    await dying.said(/linked/);
    await control.execute('[Sleep]');
    await peer.said(/asleep/);
    dying.child.stdin.write('go');
    await peer.said(/disconnected/);
    expect(peer.lines.slice(-2)).toEqual([`execute ${hex('[Last]\0', 'utf16le')}`, 'disconnected']);
  });

  test('a Worker that ends while the server is busy has the main thread warned, whose values go on', async () => {
    const { service, item, peer, control } = await startServer();
    const worker = `
      import('dde-bridge').then(async (dde) => {
        await (await dde.connect({ service: '${service}', topic: 'Data' })).subscribe('${item}');
        console.log('linked');
        require('node:worker_threads').parentPort.once('message', () => process.exit());
      });`;
    const program = script(`
      const { Worker } = await import('node:worker_threads');
      const updates = await (await dde.connect({ service: '${service}', topic: 'Data' })).subscribe('${item}');
      const worker = new Worker(${JSON.stringify(worker)}, { eval: true, execArgv: [] });
      process.stdin.once('data', () => worker.postMessage('end'));
      for await (const { text } of updates) console.log('value', text);`);
    await program.said(/linked/);
    await control.execute('[Sleep]');
    await peer.said(/asleep/);
    program.child.stdin.write('go');
    await peer.said(/disconnected/);
    await control.execute(`[Count 7 7 ${item}]`);
    await program.said(/value 7/);
    expect(program.stderr).toContain('may have skipped values');
  });

  test('two processes that link one item on two topics are both warned, and those on one topic are not', async () => {
    const { service, item, control } = await startServer();
    const warned = warnings();
    const linkOn = (topic) =>
      script(`
        const connection = await dde.connect({ service: '${service}', topic: '${topic}' });
        await connection.subscribe('${item}');
        console.log('linked');`);
    await control.subscribe(item);
    const alike = linkOn('dATA');
    await alike.said(/linked/);
    await control.request('Price');
    expect([warned, alike.stderr]).toEqual([[], '']);
    await linkOn('Other').said(/may mix up/);
    await alike.said(/may mix up/);
    await expect.poll(() => warned).toEqual([expect.stringContaining(`may mix up the values of "${item}"`)]);
  });

  test('four other programs on one item do not use up its atom, while values come one by one', async () => {
    const server = await startServer();
    const updates = await server.control.subscribe(server.item);
    const others = [];
    while (others.length < 4) others.push(await startForeignClient(server));
    for (let round = 1; round <= 20; round++) {
      await server.count(1);
      expect(await texts(updates, 1)).toEqual(['0']);
      await expect.poll(() => others.map(({ lines }) => lines.length - 2)).toEqual(Array(4).fill(round));
    }
  });

  test('a client that says goodbye, or that is killed at another server, is no cause for a warning', async () => {
    const server = await startServer();
    const another = await startServer();
    const warned = warnings();
    const updates = await server.control.subscribe(server.item);
    const staying = await startForeignClient(server);
    const polite = await startForeignClient(server);
    polite.child.stdin.end();
    await polite.done;
    await (await startForeignClient(another)).kill();
    await another.peer.said(/disconnected/);
    await server.count(3);
    expect([await texts(updates, 3), warned]).toEqual([numerals(3), []]);
    await staying.said(/update 3200/);
  });

  test("the references to an item's atom stay bounded while two of our processes link it", async () => {
    const { service, item, control, count } = await startServer();
    const updates = await control.subscribe(item);
    const other = script(`
      const connection = await dde.connect({ service: '${service}', topic: 'Data' });
      const updates = await connection.subscribe('${item}');
      console.log('linked');
      for await (const { text } of updates) if (text === '11999') console.log('complete');`);
    await other.said(/linked/);
    await count(12_000);
    expect(await texts(updates, 12_000)).toEqual(numerals(12_000));
    await other.said(/complete/);
    const information = Buffer.alloc(1024);
    // The sixth argument is for Wine 10, which reads six.
    const query = koffi.load('ntdll.dll').func('int NtQueryInformationAtom(uint16, int, void *, uint32, void *, int)');
    expect(query(GlobalFindAtomW(item), 0, information, information.length, null, 0)).toBe(0);
    expect(information.readUInt16LE(0)).toBeLessThanOrEqual(10_000);
  });

  test('an item whose name has been lost all the same ends the conversation with an error', async () => {
    const { item, peer, control, count } = await startServer();
    const updates = await control.subscribe(item);
    await count(1, 'Later');
    await peer.said(/asleep/);
    // As several other programs together would. Another name then gets the atom's number.
    const atom = GlobalFindAtomW(item);
    while (GlobalFindAtomW(item) !== 0) GlobalDeleteAtom(atom);
    kernel32.func('uint16 __stdcall GlobalAddAtomW(str16)')(uniqueName());
    expect(await failure(updates.next())).toMatchObject({
      code: 'OVERFLOW',
      message: expect.stringContaining("lost an item's name"),
    });
  });
});
