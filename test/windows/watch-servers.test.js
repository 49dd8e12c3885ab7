// What watchServers sees of programs in C. The DDEML server ignores a wildcard connect, so only its notices show it.

import { connect, listServers, serve, watchServers } from 'dde-bridge';
import koffi from 'koffi';
import { expect, onTestFinished, test } from 'vitest';
import { sleep } from '../support/helpers.js';
import { describeWith, startServerPeer } from '../support/peers.js';
import { runningWatch, started, stopped } from '../support/server-watch.js';
import { owned, uniqueName } from '../support/transports.js';
import { ON_WINE } from '../support/wine.js';

/** Longer than the time between two checks for servers that have gone. */
const A_FEW_CHECKS = 1200;

function holdAtom(name) {
  const kernel32 = koffi.load('kernel32.dll');
  const atom = kernel32.func('uint16 __stdcall GlobalAddAtomW(str16)')(name);
  onTestFinished(() => void kernel32.func('uint16 __stdcall GlobalDeleteAtom(uint16)')(atom));
}

describeWith('ddeml-server-unicode', 'a DDEML server', () => {
  test.each(['ansi', 'unicode'])('in %s, which no list shows, is seen to start, and to die', async (kind) => {
    const service = `${uniqueName()} é`;
    const watch = await runningWatch(service);
    const peer = await startServerPeer(`ddeml-server-${kind}`, service);
    expect(await watch.next()).toEqual(started(service));
    expect(await listServers({ service })).toEqual([]);
    await sleep(A_FEW_CHECKS);
    await watch.expectNoMore();
    await peer.kill();
    expect(await watch.next()).toEqual(stopped(service));
  });

  // A long name leaves no room for the number in the name of its instance.
  test.each([20, 250])('can unregister one of its services, of %d characters, and keep the other', async (length) => {
    const name = uniqueName();
    const service = name.padEnd(length, 'x');
    const watch = await runningWatch(name);
    await startServerPeer('ddeml-server-unicode', service);
    expect(await watch.next()).toEqual(started(service));
    const client = owned(await connect({ service, topic: 'Data' }));
    for (let round = 0; round < 3; round++) {
      await client.execute('[Also]');
      expect(await watch.next()).toEqual(started(`${service}2`));
      await client.execute('[Drop]');
      expect(await watch.next()).toEqual(stopped(`${service}2`));
    }
    await watch.expectNoMore();
  });

  test('and its twin in another case are one service, from the first start to the last end', async () => {
    const service = uniqueName();
    const watch = await runningWatch(service);
    const first = await startServerPeer('ddeml-server-unicode', service);
    expect(await watch.next()).toEqual(started(service));
    const second = await startServerPeer('ddeml-server-unicode', service.toUpperCase());
    await watch.expectNoMore();
    await first.kill();
    await sleep(A_FEW_CHECKS);
    await watch.expectNoMore();
    await second.kill();
    expect(await watch.next()).toEqual(stopped(service));
  });

  test('that has come and gone while the watch was held up is not reported under some other name', async () => {
    const service = uniqueName();
    const sleeper = await startServerPeer('ddeml-server-unicode', `Asleep${service}`);
    const asleep = owned(await connect({ service: `Asleep${service}`, topic: 'Data' }));
    await startServerPeer('ddeml-server-unicode', `Busy${service}`);
    const client = owned(await connect({ service: `Busy${service}`, topic: 'Data' }));
    await asleep.execute('[Sleep]');
    await sleeper.said(/asleep/);
    const changes = owned(watchServers());
    await sleep(A_FEW_CHECKS);
    await client.execute('[Also]');
    await client.execute('[Drop]');
    // Under Wine these names get the atoms that the notice carries.
    for (const name of ['Tick', 'Tick tock', 'Tick tack'].map((start) => `${start} ${service}`)) holdAtom(name);
    owned(await serve({ service }));
    const seen = [];
    for await (const change of changes) {
      seen.push(change.service);
      if (change.service === service) break;
    }
    expect(seen.filter((name) => name === '' || name.startsWith('Tick'))).toEqual([]);
  });

  test('that is killed and started again at once has stopped and started', async () => {
    const service = uniqueName();
    const watch = await runningWatch(service);
    for (let round = 0; round < 3; round++) {
      const peer = await startServerPeer('ddeml-server-unicode', service);
      if (round > 0) expect(await watch.next()).toEqual(stopped(service));
      expect(await watch.next()).toEqual(started(service));
      await peer.kill();
    }
  });
});

describeWith('raw-server', 'a server on the raw messages', () => {
  test('that runs already is followed to its end', async () => {
    const service = uniqueName();
    const peer = await startServerPeer('raw-server', service);
    const watch = await runningWatch(service);
    expect(await watch.next()).toEqual(started(service));
    await watch.expectNoMore();
    await peer.kill();
    expect(await watch.next()).toEqual(stopped(service));
  });

  test.runIf(ON_WINE)('that starts later sends no notice under Wine', async () => {
    const service = uniqueName();
    const watch = await runningWatch(service);
    // The watch's first search is over once a notice has come.
    await watch.expectNoMore();
    await startServerPeer('raw-server', service);
    await watch.expectNoMore();
  });
});
