// The commands that run until they are stopped, in a real terminal that is blocked, closed, or has few characters.

import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from 'dde-bridge';
import { expect, test } from 'vitest';
import { onPath } from '../../scripts/lib/commands.js';
import { range, sleep } from '../support/helpers.js';
import { publishing } from '../support/logs.js';
import { describeIf } from '../support/peers.js';
import { CLI, scratch } from '../support/processes.js';
import { inTerminal } from '../support/tmux.js';
import { owned, uniqueName } from '../support/transports.js';

const DDE = `'${process.execPath}' '${CLI}'`;

describeIf(onPath('tmux'), 'tmux', 'while the terminal takes no output', () => {
  test('dde bridge goes on serving, and shows its lines afterwards', async () => {
    const { server } = await publishing({ a: 1 });
    const { service } = server.address;
    const terminal = inTerminal(`${DDE} bridge --listen 127.0.0.1:0 --allow ${service} --trace`);
    await expect.poll(terminal.screen).toMatch(/listening/);
    const [bridge] = /127\.0\.0\.1:\d+/.exec(terminal.screen());
    terminal.block();
    expect(await owned(await connect({ bridge, service, topic: 'Data' })).requestText('a')).toBe('1');
    terminal.unblock();
    await expect.poll(terminal.screen).toMatch(/Data" connected/);
  });

  test('dde serve goes on answering, and shows a poke afterwards', async () => {
    const service = uniqueName();
    const folder = scratch();
    writeFileSync(join(folder, 'values'), '{"topic":"Data","item":"a","value":1}\n');
    const terminal = inTerminal(`${DDE} serve ${service} values`, folder);
    await expect.poll(terminal.screen).toMatch(/serving/);
    const dial = async () => owned(await connect({ service, topic: 'Data' }));
    const writer = await dial();
    terminal.block();
    await writer.poke('a', 'written');
    expect(await (await dial()).requestText('a')).toBe('1');
    terminal.unblock();
    await expect.poll(terminal.screen).toContain('written');
  });

  test('dde watch goes on receiving, and then prints every value with its true time', async () => {
    const { set, link } = await publishing({ a: 0 });
    const terminal = inTerminal(`${DDE} watch '${link('a')}' --json`);
    await expect.poll(terminal.screen).toContain('"text":"0"');
    terminal.block();
    for (const value of [1, 2, 3]) await sleep(200, set('a', value));
    await sleep(3000);
    const unblockedAt = Date.now();
    terminal.unblock();
    await expect.poll(terminal.screen).toContain('"text":"3"');
    const lines = terminal.screen().match(/\{.*\}/g);
    const seen = lines.map((line) => JSON.parse(line)).map(({ text, time }) => [text, time < unblockedAt]);
    expect(seen).toEqual(range(4).map((value) => [String(value), true]));
  });
});

describeIf(onPath('tmux'), 'tmux', 'when the terminal is closed', () => {
  test.each(['serve', 'bridge', 'watch', 'log'])('dde %s says goodbye, and exits with 0', async (name) => {
    const { server, link } = await publishing({ a: 1 });
    const service = uniqueName();
    const folder = scratch();
    const [words, started] = {
      serve: [service, /serving/],
      bridge: [`--listen '${folder}/bridge' --allow ${server.address.service}`, /listening/],
      watch: [`'${link('a')}'`, /^1$/m],
      log: [`'${link('a')}' --to log`, /1 updates/],
    }[name];
    // The shell passes the signal on, as an interactive one does, and stays to keep the exit code.
    const waiting = `trap 'kill -HUP $!; wait $!; echo $? > code' HUP; wait`;
    const terminal = inTerminal(`${DDE} ${name} ${words} </dev/tty & ${waiting}`, folder);
    await expect.poll(terminal.screen).toMatch(started);
    const target = { serve: { service }, bridge: { bridge: `${folder}/bridge`, ...server.address } }[name];
    const client = target && owned(await connect({ bridge: target.bridge, service: target.service, topic: 'Data' }));
    terminal.close();
    await expect.poll(() => existsSync(join(folder, 'code')) && readFileSync(join(folder, 'code'), 'utf8')).toBe('0\n');
    await client?.closed;
    expect(client?.failure).toBeUndefined();
  });
});
