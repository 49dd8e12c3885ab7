// What dde watch says, and how it ends, when its server misbehaves.

import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { greet } from '../support/feeds.js';
import { latch } from '../support/helpers.js';
import { rowsOf } from '../support/logs.js';
import { cli, scratch, script, startCli } from '../support/processes.js';
import { BACKENDS, startServer, uniqueName } from '../support/transports.js';

const [LOCAL] = BACKENDS;
const linksTo = (service, ...items) => items.map((item) => `${service}|Data!${item}`);

describe('dde watch', () => {
  test('exits with 0 when the server says goodbye as it grants the last link', async () => {
    const { service } = await startServer(LOCAL, {
      onStartAdvise(topic, item) {
        greet.call(this, topic, item);
        if (item === 'c') void this.disconnect();
        return true;
      },
    });
    const { code, lines } = await cli(['watch', ...linksTo(service, 'a', 'b', 'c')]);
    expect([code, lines.length]).toEqual([0, 3]);
  });

  test('reports a refusal that came before its last value', async () => {
    const { service } = await startServer(LOCAL, {
      onStartAdvise(topic, item) {
        return item !== 'Missing' && greet.call(this, topic, item);
      },
    });
    const input = linksTo(service, 'a', 'Missing', 'b').join('\n');
    const output = join(scratch(), 'log.csv');
    const { code, stderr } = await cli(['watch', '--links', '-', '--count', '2', '--output', output], { input });
    expect([code, rowsOf(output).length, stderr]).toEqual([0, 3, expect.stringMatching(/"Missing".*REFUSED/)]);
  });

  test('--heartbeat tells of a server that has stopped answering, and of its return', async () => {
    const thaw = latch();
    const { service } = await startServer(LOCAL, { onStartAdvise: greet, onRequest: () => thaw });
    const program = startCli(['watch', ...linksTo(service, 'a'), '--heartbeat', '50', '--timeout', '3000']);
    await program.said(/no sign of life/);
    thaw.open('no update');
    await program.said(/connected after a gap/);
    expect(program.lines).toEqual(['a']);
  });

  test('--poll --keep-going outlasts a server that freezes, and exits with 7 if it is then killed', async () => {
    const service = uniqueName();
    const server = script(`
      const server = new dde.Server();
      let frozen = false;
      process.stdin.on('data', () => (frozen = true));
      const onRequest = (topic, item) => (frozen ? new Promise(() => {}) : item);
      server.onAcceptConnection = () => Object.assign(new dde.Connection(), { onRequest });
      await server.create(${JSON.stringify(service)});
      console.log('ready');`);
    await server.said(/ready/);
    const flags = ['--poll', '200', '--keep-going', '--timeout', '3000'];
    const program = startCli(['watch', ...linksTo(service, 'a', 'b'), ...flags]);
    await program.said(/\tb\n/);
    server.child.stdin.write('freeze\n');
    await program.said(/TIMEOUT[^]*TIMEOUT/);
    expect(program.child.exitCode).toBeNull();
    await server.kill();
    expect(await program.done).toMatchObject({ code: 7, stderr: expect.stringContaining('went away') });
  });
});
