// A desktop with a suspended app, which takes no messages and yet holds up no connect.

import { connect } from 'dde-bridge';
import { describe, expect, test } from 'vitest';
import { codeOf, sleep } from '../support/helpers.js';
import { startPeer, startServerPeer } from '../support/peers.js';
import { cli, script } from '../support/processes.js';
import { dialRawServer } from '../support/raw-server.js';
import { owned, uniqueName } from '../support/transports.js';
import { ON_WINE } from '../support/wine.js';

// Windows has real suspended apps, and would wait for this stand-in.
describe.runIf(ON_WINE)('beside a suspended app, which a connect does not wait for', () => {
  // Only the model of Windows tells the two apart.
  const manners = process.env.DDE_HABITS ? ['at-once', 'slowly'] : ['at-once'];

  /** A program that opens so many conversations at each line of its input, and says how many threads it has started. */
  function startOpener(service) {
    const program = script(`
      import { createInterface } from 'node:readline';
      let threads = 0;
      process.on('worker', () => threads++);
      for await (const line of createInterface({ input: process.stdin })) {
        for (let opened = 0; opened < Number(line); opened++) await dde.connect({ service: '${service}', topic: 'Data' });
        console.log(threads);
      }`);
    return async function threadsAfterOpening(count) {
      const before = program.lines.length;
      program.child.stdin.write(`${count}\n`);
      await expect.poll(() => program.lines.length > before || program.stderr, { timeout: 90_000 }).toBeTruthy();
      expect(program.stderr).toBe('');
      return Number(program.lines.at(-1));
    };
  }

  test.each(manners)('40 conversations share one thread (the ping fails %s)', { timeout: 120_000 }, async (manner) => {
    const { service } = await dialRawServer();
    await startServerPeer('oddities', 'suspended', manner);
    expect(await startOpener(service)(40)).toBe(1);
  });

  test.each(manners)(
    'an app that comes later costs one thread each time that it is suspended (%s)',
    { timeout: 180_000 },
    async (manner) => {
      const { service } = await dialRawServer();
      const threadsAfterOpening = startOpener(service);
      expect(await threadsAfterOpening(1)).toBe(1);
      const app = await startServerPeer('oddities', 'suspended', manner);
      expect(await threadsAfterOpening(10)).toBe(2);
      app.child.stdin.write('\n');
      await app.said(/ready[^]*ready/);
      expect(await threadsAfterOpening(10)).toBe(3);
    },
  );

  test('a program that was passed, and wakes and hangs anew, does not stop the open conversations', async () => {
    const { service, client } = await dialRawServer();
    const dial = async () => owned(await connect({ service, topic: 'Data', timeout: 4000 }));
    const app = await startServerPeer('oddities', 'suspended', 'at-once');
    await dial();
    app.child.stdin.write('\n');
    await app.said(/awake[^]*awake/);
    // Wine waits for a window that has been silent for less than 5 s.
    const connecting = dial().catch(() => {});
    await sleep(500);
    expect(await client.requestText('n1', { timeout: 3000 })).toBe('n1');
    await app.kill();
    await connecting;
  });

  test('a program that has only just fallen silent does not hold up a first connect for good', async () => {
    const { service } = await dialRawServer();
    await startPeer('oddities', 'suspended', 'at-once').said(/awake/);
    const request = await cli(['request', `${service}|Data!n1`, '--timeout', '20000']);
    expect(request).toMatchObject({ code: 0, lines: ['n1'] });
  });

  test('an absent server is reported as such within a timeout that is shorter than the time to wake', async () => {
    // The thread has started, and has no conversation.
    await codeOf(connect({ service: uniqueName(), topic: 'Data' }));
    await startServerPeer('oddities', 'suspended', 'at-once');
    expect(await codeOf(connect({ service: uniqueName(), topic: 'Data', timeout: 1000 }))).toBe('CONNECT_FAILED');
  });

  test.each(manners)('it is not blamed, and the doctor passes (%s)', { timeout: 180_000 }, async (manner) => {
    await startServerPeer('oddities', 'suspended', manner);
    const mistyped = await cli(['request', `${uniqueName()}|Data!Item`]);
    expect(mistyped).toMatchObject({ code: 3, stderr: expect.not.stringContaining('oddities') });
    expect(await cli(['doctor'])).toMatchObject({ code: 0, stdout: expect.not.stringContaining('FAILED') });
  });
});
