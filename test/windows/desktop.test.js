// A desktop with other programs on it: some are busy, and some close every window that they find.

import { connect, listServers, serve } from 'dde-bridge';
import { expect, test } from 'vitest';
import { failure, sleep, texts } from '../support/helpers.js';
import { logFolder } from '../support/logs.js';
import { describeWith, startPeer, startServerPeer } from '../support/peers.js';
import { cli, script, startCli } from '../support/processes.js';
import { dialRawServer } from '../support/raw-server.js';
import { owned, uniqueName } from '../support/transports.js';

describeWith('oddities', 'beside a program that looks at its messages every 400 ms', () => {
  test('conversations share one thread, opened one by one or all at once', async () => {
    const { service } = await dialRawServer();
    await startServerPeer('oddities', 'busy', 400);
    const { done } = script(`
      let threads = 0;
      process.on('worker', () => threads++);
      const open = () => dde.connect({ service: '${service}', topic: 'Data', timeout: 30_000 });
      const clients = [await open(), await open(), await open()];
      clients.push(...(await Promise.all([open(), open(), open(), open()])));
      console.log(threads, await clients[6].requestText('n1'));
      process.exit();`);
    expect((await done).lines).toEqual(['1 n1']);
  });

  test('nobody is blamed for a mistyped service, and the doctor passes', async () => {
    await startServerPeer('oddities', 'busy', 400);
    const error = await failure(connect({ service: uniqueName(), topic: 'Data' }));
    expect([error.code, error.message]).toEqual(['CONNECT_FAILED', expect.not.stringContaining('oddities')]);
    expect(await cli(['doctor'])).toMatchObject({ code: 0, stdout: expect.not.stringContaining('FAILED') });
  }, 180_000);
});

describeWith('oddities', 'beside a program that looks at its messages every 3 s', () => {
  test('once it has been seen to be that slow, a connect leaves the open conversations alone', async () => {
    const { service } = await dialRawServer();
    const program = script(`
      let threads = 0;
      process.on('worker', () => threads++);
      const open = (service) => dde.connect({ service, topic: 'Data', timeout: 30_000 });
      const client = await open('${service}');
      console.log('connected');
      await new Promise((resolve) => process.stdin.once('data', resolve));
      for (const _ of [1, 2, 3]) await open('${uniqueName()}').catch(() => {});
      console.log(threads, await client.requestText('n1'));
      process.exit();`);
    await program.said(/connected/);
    await startServerPeer('oddities', 'busy', 3000);
    program.child.stdin.write('go');
    expect((await program.done).lines).toEqual(['connected', '2 n1']);
  }, 120_000);
});

describeWith('oddities', 'beside a program that is slow to wake', () => {
  test('it is not taken for hung, though it has had no message for over 5 s', async () => {
    await dialRawServer();
    await startServerPeer('oddities', 'drowsy', 300);
    await sleep(6000);
    const error = await failure(connect({ service: uniqueName(), topic: 'Data' }));
    expect([error.code, error.message]).toEqual(['CONNECT_FAILED', expect.not.stringContaining('oddities')]);
  });

  test("if it is the server, a process's first connect reaches it", async () => {
    const service = uniqueName();
    await startServerPeer('raw-server', service, 'drowsy');
    await sleep(6000);
    expect(await cli(['request', `${service}|Data!n1`])).toMatchObject({ code: 0, lines: ['n1'] });
  });
});

describeWith('oddities', 'beside a program that takes no messages', () => {
  test('a connect names it once, and says to end it only when it has been silent for 5 s', async () => {
    const { service } = await dialRawServer();
    // Wine passes a window after 5 s of silence. So the thread is started first, and the connect comes well before that.
    const program = script(`
      const target = { service: '${service}', topic: 'Absent' };
      await dde.connect(target).catch(() => console.log('started'));
      await new Promise((resolve) => process.stdin.once('data', resolve));
      for (const timeout of [3000, 12_000]) await dde.connect({ ...target, timeout }).catch((error) => console.log(error.message));
      process.exit();`);
    await program.said(/started/);
    await startServerPeer('oddities', 'deaf');
    program.child.stdin.write('go');
    const [, early, late] = (await program.done).lines;
    expect(early).not.toContain('End that program');
    expect(late.match(/oddities\.exe|End that program/g)).toEqual(['oddities.exe', 'End that program']);
  });
});

describeWith('oddities', 'a logoff', () => {
  test.each(['--dde', '--sockets'])('is a clean stop of dde log %s, after its last value', async (backend) => {
    const server = owned(await serve({ service: uniqueName(), useDdeForIpc: backend === '--dde' }));
    server.set('Data', 'Item', 'last');
    const folder = logFolder();
    const logger = folder.start([`${server.address.service}|Data!Item`, backend]);
    await expect.poll(() => folder.rows('events.csv').join()).toContain('running');
    await startPeer('oddities', 'logoff', logger.child.pid).done;
    await logger.done;
    expect(folder.rows('events.csv').at(-1).join()).toContain('stopped by a logoff');
  });
});

describeWith('oddities', 'WM_CLOSE to every window of a process', () => {
  async function closeWindows(processId, how) {
    const { lines } = await startPeer('oddities', 'close', processId, how).done;
    expect(Number(lines[0])).toBeGreaterThan(0);
  }

  test.each(['post', 'send'])("leaves a library's server, links and discovery working (%s)", async (how) => {
    const server = owned(await serve({ service: uniqueName() }));
    const target = { service: server.address.service, topic: 'Data' };
    server.set('Data', 'Item', 1);
    const updates = await owned(await connect(target)).subscribe('Item');
    await listServers();
    await closeWindows(process.pid, how);
    expect(await listServers(target)).toEqual([target]);
    expect(await owned(await connect(target)).requestText('Item')).toBe('1');
    server.set('Data', 'Item', 2);
    expect(await texts(updates, 2)).toEqual(['1', '2']);
  });

  test('stops dde serve, which says goodbye and frees its name', async () => {
    const service = uniqueName();
    const program = startCli(['serve', service]);
    await program.said(/serving/);
    const client = owned(await connect({ service, topic: 'Data' }));
    await closeWindows(program.child.pid, 'post');
    await client.closed;
    expect([(await program.done).code, client.failure]).toEqual([0, undefined]);
    owned(await serve({ service }));
  });

  test('stops dde log, which records why', async () => {
    const folder = logFolder();
    const logger = folder.start([`${uniqueName()}|Data!Item`]);
    await logger.said(/Waiting/);
    await closeWindows(logger.child.pid, 'post');
    expect((await logger.done).code).toBe(0);
    expect(folder.rows('events.csv').at(-1).join()).toContain('stopped by a request to close');
  });
});
