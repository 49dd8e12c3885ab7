// The logger against a real terminal, a real full disk and a real MQTT broker.

import { existsSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { onPath } from '../../scripts/lib/commands.js';
import { ROOT } from '../../scripts/lib/paths.js';
import { hasMosquitto, startBroker } from '../support/broker.js';
import { range, sleep } from '../support/helpers.js';
import { logFolder, publishing, rowsOf } from '../support/logs.js';
import { describeIf } from '../support/peers.js';
import { CLI, cli, launch, node, scratch } from '../support/processes.js';
import { inTerminal } from '../support/tmux.js';

test('a folder that cannot be made is an error, even where its parent is there and says that it is not', async () => {
  const { link } = await publishing();
  expect((await cli(['log', link('a'), '--to', '/proc/plant'])).stderr).toContain('cannot write "/proc/plant"');
});

test('a file that cannot grow is an error, and keeps only whole rows', async () => {
  const { server, link } = await publishing();
  const output = join(scratch(), 'log.csv');
  const program = launch('sh', [
    '-c',
    'trap "" XFSZ; ulimit -f 4; exec "$@"',
    'sh',
    process.execPath,
    CLI,
    'watch',
    link('a'),
    '--output',
    output,
  ]);
  const ticker = setInterval(() => server.set('Data', 'a', 'x'.repeat(100)), 5);
  expect(await program.done.finally(() => clearInterval(ticker))).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/largest size.*Nothing is logged from/),
  });
  expect(readFileSync(output, 'utf8')).toMatch(/,x{100}\r\n$/);
  expect(await cli(['watch', link('a'), '--output', '/dev/full'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('disk is full'),
  });
});

test('dde log outlasts a full disk, and goes on in the next part if a file cannot grow', async () => {
  const { set, link } = await publishing({ a: 'x'.repeat(100) });
  const folder = logFolder();
  const today = `${new Date().toISOString().slice(0, 10)}.csv`;
  mkdirSync(folder.path);
  symlinkSync('/dev/full', folder.file(today));
  const limited = ['-c', 'trap "" XFSZ; ulimit -f 4; exec "$@"', 'sh', process.execPath, CLI];
  const program = launch('sh', [...limited, 'log', link('a'), '--to', folder.path, '--utc']);
  await program.said(/disk is full.*kept in memory/);
  rmSync(folder.file(today));
  await program.said(/writing again/);
  const days = () => folder.names().filter((name) => !name.startsWith('events'));
  const values = () => days().flatMap((name) => folder.rows(name).filter((row) => row[2].endsWith('x')));
  // One at a time, because rows that come together go into one file, and these files have room for only a few.
  for (const at of range(30)) {
    await expect.poll(values).toHaveLength(at + 1);
    set('a', `${at} ${'x'.repeat(100)}`);
  }
  await program.said(/largest size/);
  await expect.poll(values).toHaveLength(31);
});

test.each([
  ['de_DE.UTF-8', [], true],
  ['de_DE.UTF-8', ['--decimal', '.'], false],
  ['en_US.UTF-8', [], false],
])('in %s with %j, dde log warns of the decimal comma: %s', async (LC_ALL, flags, warns) => {
  const logger = logFolder().start(['A|B!C', ...flags], { env: { LC_ALL } });
  await logger.said(/Waiting/);
  expect(logger.stderr.includes('--decimal ,')).toBe(warns);
});

describeIf(onPath('tmux'), 'tmux', 'dde watch --live', () => {
  test('fits 500 links and a flood into the window, logs them, and leaves the terminal as it was', async () => {
    const { server, link } = await publishing();
    const folder = scratch();
    const items = range(499).map((at) => `item${at}`);
    writeFileSync(join(folder, 'links.txt'), [...items.map(link), link('x').replace('Data', 'Absent')].join('\n'));
    const { tmux, screen } = inTerminal('sh', folder, { columns: 100, rows: 12 });
    const state = () => tmux('display', '-p', '#{alternate_on} #{cursor_flag} #{wrap_flag}').trim();
    const command = `stty -g > before; '${process.execPath}' '${CLI}' watch --links links.txt --live --output log.csv; echo "ended $?"; stty -g > after`;
    tmux('send-keys', 'echo earlier output', 'Enter', command, 'Enter');
    for (const item of items) server.set('Data', item, 0);
    await expect.poll(screen).toMatch(/1-10 of 500 links, 1 failing, 499 updates/);
    for (const value of range(30)) for (const item of items) server.set('Data', item, value + 1);
    server.set('Data', 'item1', '\u001b[2J日本語'.repeat(30));
    await expect.poll(screen).toMatch(/15470 updates/);
    const lines = screen().split('\n');
    expect(lines.slice(0, 4)).toEqual(
      [
        /^LINK +VALUE +AGE +COUNT +TREND$/,
        /Absent!x +0 +CONNECT_FAILED/,
        /!item0 +30 +\ds +31 +▁.{10}█$/,
        /!item1 +\\u001b\[2J日本語.*… .* 32$/,
      ].map((line) => expect.stringMatching(line)),
    );
    tmux('send-keys', 'End');
    await expect.poll(screen).toMatch(/!item498 .*\n491-500 of/);
    tmux('resize-window', '-x', '40', '-y', '5');
    await expect.poll(screen).toMatch(/^LINK.*\n(.+\n){3}\d+-\d+ of 500/);
    tmux('resize-window', '-x', '100', '-y', '30');
    expect(state()).toBe('1 0 0');
    tmux('send-keys', 'C-c');
    await expect.poll(screen).toMatch(/earlier output[^]*ended 0/);
    await expect
      .poll(() => existsSync(join(folder, 'after')) && readFileSync(join(folder, 'after'), 'utf8'))
      .toBe(readFileSync(join(folder, 'before'), 'utf8'));
    expect([state(), readFileSync(join(folder, 'log.csv'), 'utf8').split('\r\n').length]).toEqual(['0 1 1', 15_472]);
  });

  test.each([
    ['watch --live --output log/log.csv', () => 'log.csv', 4],
    ['log --to log --utc', () => `${new Date().toISOString().slice(0, 10)}.csv`, 2],
  ])('dde %s goes on while the terminal takes no output', async (words, nameOf, column) => {
    const { set, link } = await publishing({ a: 0 });
    const folder = scratch();
    mkdirSync(join(folder, 'log'));
    const command = `'${process.execPath}' '${CLI}' ${words} '${link('a')}'`;
    const terminal = inTerminal(command, folder);
    await expect.poll(terminal.screen).toMatch(/1 updates/);
    terminal.block();
    await sleep(600);
    set('a', 1);
    await expect.poll(() => rowsOf(join(folder, 'log', nameOf())).map((row) => row[column])).toContain('1');
    expect(terminal.screen()).not.toContain('2 updates');
  });

  test('needs a terminal', async () => {
    expect(await cli(['watch', 'A|B!C', '--live'])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('terminal'),
    });
  });
});

describeIf(hasMosquitto(), 'mosquitto', 'the recipe from DDE to MQTT', () => {
  test('publishes each value under its names', async () => {
    const broker = await startBroker('dde/#');
    const heard = () => broker.heard.map(([topic, { value }]) => [topic, value]);
    const { server, link } = await publishing();
    server.set('Data', 'EUR/USD', 1.0842);
    node([join(ROOT, 'examples/dde-to-mqtt.js'), broker.url, link('EUR/USD')]);
    const topic = `dde/${server.address.service}/Data/EUR%2FUSD`;
    await expect.poll(heard).toEqual([[topic, 1.0842]]);
    server.set('Data', 'EUR/USD', 'N/A');
    await expect.poll(() => heard().at(-1)).toEqual([topic, 'N/A']);
  });
});
