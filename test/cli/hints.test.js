// Commands as people mistype them, and as cmd.exe passes them on.

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect, IpcFormat, serve } from 'dde-bridge';
import { expect, test } from 'vitest';
import { WINDOWS } from '../../scripts/lib/paths.js';
import { agreeing, bytes, never } from '../support/helpers.js';
import { cli, launch, scratch, startCli } from '../support/processes.js';
import { BACKENDS, owned, startServer, uniqueName } from '../support/transports.js';

const [LOCAL] = BACKENDS;

test.each([
  [['request', 'Plant', 'Line', 'Temp'], /dde request .Plant\|Line!Temp/],
  [['poke', 'Plant', 'Line', 'Temp', '5'], /dde poke .Plant\|Line!Temp/],
  [['poke', 'A|B!C', '-5,5'], /dde poke LINK -- -5,5/],
  [['watch', 'package.json'], /--links FILE/],
  [['request', "'Excel"], /cmd\.exe/],
  [['request', '--service', "'My", "App'", '--topic', 'a', '--item', 'b'], /cmd\.exe/],
  [['poke', 'A|B!C', 'x', '--file', 'a.txt'], /not both/],
  [['execute', 'A|B', '--file', 'no such file'], /no such file/],
  [['request', 'A|B!C', '--dde', '--host', 'plant-pc'], /--bridge/],
  [['serve', 'A', '--dde', '--host', '0.0.0.0'], /--bridge/],
])('%j shows the right spelling', async (args, hint) => {
  const { code, stderr } = await cli(args);
  expect([code, stderr, stderr.split('\n').length]).toEqual([2, expect.stringMatching(hint), 2]);
});

test.each([
  [['serve', 'plant.jsonl'], /dde serve SERVICE plant\.jsonl/],
  [['serve', 'Plant|Line'], /dde serve Plant --topic Line/],
  [['bridge', '--listen', '127.0.0.1:0', '--allow', '*'], /^dde: .*no wildcards/m],
  [['bridge', '--listen', '127.0.0.1:0', '--allow', 'Plant|Line!Temp'], /^dde: .*not items/m],
])('%j runs, with a word on what it means', async (args, word) => {
  const program = startCli(args);
  await program.said(/Ctrl-C stops/);
  expect(await program.said(word)).toBeTruthy();
});

test('poke and execute take --file, as it was saved', async () => {
  const received = [];
  const keep = agreeing((what) => received.push(what));
  const { service } = owned(await serve({ service: uniqueName(), onPoke: keep, onExecute: keep })).address;
  const file = join(scratch(), 'my file.txt');
  writeFileSync(file, '\ufeff[Open("é")]', 'utf16le');
  for (const args of [
    ['poke', `${service}|Data!a`],
    ['poke', '--service', service, '--topic', 'Data', '--item', 'a', '--format', 'private'],
    ['execute', `${service}|Data`],
  ]) {
    expect(await cli([...args, '--file', file])).toMatchObject({ code: 0, stderr: '' });
  }
  const text = '[Open("é")]';
  expect(received).toMatchObject([{ text }, { data: Buffer.from(`\ufeff${text}`, 'utf16le') }, { text }]);
});

test.each(['IpcFormat.Level', 'Use the bytes', "wire: 'framed'"])(
  'an error shows the item %j as typed',
  async (item) => {
    const { service } = await startServer(LOCAL);
    const { stderr } = await cli(['request', `${service}|Data!${item}`]);
    expect(stderr).toContain(`Cannot request "${item}" on`);
  },
);

test("a server's advice is given as flags too", async () => {
  const server = owned(await serve({ service: uniqueName(), useDdeForIpc: false, encoding: 'windows-1252' }));
  server.set('Data', 'Sky', '☃');
  const { stderr } = await cli(['request', `${server.address.service}|Data!Sky`, '--sockets']);
  expect(stderr).toContain('does not exist in windows-1252. Use --format UTF16TEXT');
});

if (!WINDOWS) {
  test('dde doctor --dde names --sockets where there is no DDE', async () => {
    const { stdout } = await cli(['doctor', '--dde']);
    expect(stdout).toContain('Use --sockets');
    expect(stdout).not.toContain('useDdeForIpc');
  });

  test.each(['request', 'watch', 'log'])('dde %s --dde names --sockets where there is no DDE', async (command) => {
    const folder = scratch();
    const { stderr } = await cli([command, 'A|B!C', '--dde', ...(command === 'log' ? ['--to', folder] : [])]);
    const events = command === 'log' ? readFileSync(join(folder, 'events.csv'), 'utf8') : '';
    expect(stderr).toContain('Use --sockets');
    expect(stderr + events).not.toContain('useDdeForIpc');
  });
}

test('times and sizes take a unit', async () => {
  const { service } = await startServer(LOCAL, { onRequest: (topic, item) => (item === 'Slow' ? never() : '5') });
  const times = ['--poll', '1s', '--heartbeat', '1m', '--timeout', '0.5m'];
  expect(await cli(['watch', `${service}|Data!a`, '--count', '1', ...times])).toMatchObject({ code: 0, lines: ['5'] });
  const { stderr } = await cli(['request', `${service}|Data!Slow`, '--timeout', '3s']);
  expect(stderr).toContain('within 3000 ms');
  const bridge = startCli(['bridge', '--listen', '127.0.0.1:0', '--allow', service, '--max-buffered', '32MiB']);
  expect(await bridge.said(/listening/)).toBeTruthy();
});

test('a refused link names --poll', async () => {
  const { service } = await startServer(LOCAL);
  expect((await cli(['watch', `${service}|Data!Level`])).stderr).toMatch(/refused.* --poll/);
});

test('advice is given as flags, and --wait names the item that stayed still', async () => {
  const { service } = await startServer(LOCAL, { onStartAdvise: () => true, onRequest: () => bytes('436166c3a900') });
  const link = `${service}|Data!Level`;
  const { stderr } = await cli(['poke', link, '円', '--format', 'text', '--encoding', 'cp1252']);
  expect([stderr.includes('--format UTF16TEXT'), stderr.includes('IpcFormat')]).toEqual([true, false]);
  const waited = await cli(['request', link, '--wait', '--timeout', '2000']);
  expect(waited).toMatchObject({ code: 6, stderr: expect.stringMatching(/"Level" is running.*only changes/) });
  expect(await cli(['request', link, '--encoding', 'auto'])).toMatchObject({ lines: ['Café'], stderr: '' });
  expect((await cli(['request', link])).stderr).toMatch(LOCAL.dde ? /^dde: .*--encoding auto.*\n$/ : /^$/);
});

test('dde serve --trace shows what a client asks for', async () => {
  const service = uniqueName();
  const program = startCli(['serve', service, '--trace']);
  await program.said(/serving/);
  const client = owned(await connect({ service, topic: 'Sheet' }));
  await client.subscribe('R1C1', { format: 'XlTable' });
  await client.request('R1C1', { format: IpcFormat.SYLK }).catch(() => {});
  await program.said(/answer request "R1C1" SYLK REFUSED/);
  expect([program.stderr, program.stdout]).toEqual([
    expect.stringContaining(`"${service}|Sheet" call start "R1C1" "XlTable"`),
    '',
  ]);
});

if (WINDOWS) {
  test("each example of the help gives cmd.exe's program the arguments that it means", async () => {
    const commands = ['request', 'poke', 'execute', 'watch', 'list', 'serve', 'bridge', 'token', 'doctor'];
    const helps = [await cli(['--help'])];
    for (const command of commands) helps.push(await cli([command, '--help']));
    const examples = helps
      .flatMap(({ stdout }) => /Examples:\n((?: {2}.*\n)+)/.exec(stdout)[1].match(/dde .*/g))
      .filter((line) => !line.includes('>'));
    // It stands in for the shim that npm makes.
    const cwd = scratch();
    writeFileSync(join(cwd, 'dde.cmd'), `@"${process.execPath}" "%~dp0show.cjs" %*\r\n`);
    writeFileSync(join(cwd, 'show.cjs'), 'console.log(JSON.stringify(process.argv.slice(2)))');
    const seen = [];
    for (const line of examples) {
      writeFileSync(join(cwd, 'example.cmd'), `@${line}\r\n`);
      seen.push(JSON.parse((await launch('cmd.exe', ['/d', '/c', 'example.cmd'], { cwd }).done).stdout));
    }
    const meant = (line) =>
      [...line.matchAll(/"((?:[^"]|"")*)"|\S+/g)].map(([word, inner]) => inner?.replaceAll('""', '"') ?? word).slice(1);
    expect([seen, examples.join().includes("'")]).toEqual([examples.map(meant), false]);
    expect(seen).toContainEqual(['execute', 'SUMATRA|control', '[Open("C:\\report.pdf")]']);
  }, 300_000);
}
