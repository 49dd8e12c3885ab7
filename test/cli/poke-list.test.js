// `dde poke --links` against servers that behave, and that do not. test/unit/lists has the ways to write a recipe.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Connection, decodeXlTable, encodeXlTable, IpcError, IpcFormat, Server } from 'dde-bridge';
import { expect, test } from 'vitest';
import { WINDOWS } from '../../scripts/lib/paths.js';
import { never } from '../support/helpers.js';
import { describeWith, startServerPeer } from '../support/peers.js';
import { cli, scratch, startCli } from '../support/processes.js';
import { freePort } from '../support/raw-sockets.js';
import { connectionWith, owned, uniqueName } from '../support/transports.js';

/** A server that keeps its pokes in `written`. `answers` has what it does after a poke of an item. */
async function startPlant(answers = {}, { written = [], values = {} } = {}) {
  const service = uniqueName();
  const server = owned(new Server());
  server.onAcceptConnection = () =>
    connectionWith({
      onRequest: (topic, item, format) => values[item]?.(format),
      onPoke(topic, item, data, format) {
        const isText = Connection.isTextFormat(format);
        written.push([item, isText ? this.decodeText(data, format) : Buffer.from(data), format]);
        return answers[item] ? answers[item](this) : true;
      },
      onError() {},
    });
  await server.create(service);
  const items = () => written.map(([item]) => item);
  return { service, server, written, items, link: (item) => `${service}|Line!${item}` };
}

const recipeOf = (links) => `Link,Value\n${links.map((link, at) => `${link},${at}\n`).join('')}`;
const POKE = ['poke', '--links', '-'];
const poke = (links, ...flags) => cli([...POKE, ...flags], { input: recipeOf(links) });
const outcomesOf = ({ lines }) => lines.map((line) => line.split('\t')[0]);

test('values go to several programs in order, and as they are written', async () => {
  const first = await startPlant();
  const second = await startPlant({}, { written: first.written });
  const input = `Text;Ort;Value\nOven;${first.link('a')};1,50\n;${second.link('b')};007\nOven;${first.link('a')};0\n`;
  const result = await cli([...POKE, '--column', 'Ort', '--label-column', 'Text'], { input });
  expect(first.written.map(([item, text]) => `${item}=${text}`)).toEqual(['a=1,50', 'b=007', 'a=0']);
  expect(result).toMatchObject({ code: 0, stderr: '' });
  expect(result.lines).toEqual([
    `written\tline 2\t${first.link('a')}\t"1,50"\tOven`,
    `written\tline 3\t${second.link('b')}\t"007"`,
    `written\tline 4\t${first.link('a')}\t"0"\tOven`,
  ]);
});

test('--dry-run prints what it would write, and writes nothing', async () => {
  const plant = await startPlant();
  const lines = [`would write\tline 2\t${plant.link('a')}\t"0"`];
  expect(await poke([plant.link('a')], '--dry-run')).toMatchObject({ code: 0, stderr: '', lines });
  expect(plant.written).toEqual([]);
});

test('nothing is written if a later row is bad, its program is absent, or its value does not fit', async () => {
  const plant = await startPlant();
  expect(await poke([plant.link('a'), 'no link'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('line 3'),
  });
  const stderr = expect.stringContaining('Nothing was written. Failed: line 3. Not tried: line 2');
  expect(await poke([plant.link('a'), `${uniqueName()}|Line!b`])).toMatchObject({ code: 3, stderr });
  const input = `Link,Value\n${plant.link('a')},1\n${plant.link('b')},温度\n`;
  const unfit = await cli([...POKE, '--format', 'TEXT', '--encoding', 'windows-1252'], { input });
  expect(unfit).toMatchObject({ code: 11, stderr });
  expect(plant.written).toEqual([]);
});

const quit = (connection) => connection.destroy(new IpcError('DISCONNECTED', 'the program quits'));

test.each([
  ['refuses', () => false, 4, 'failed', 'Failed'],
  ['hangs', never, 6, 'in doubt', 'In doubt'],
  ['disconnects', quit, 7, 'in doubt', 'In doubt'],
])('it stops at a server that %s, and accounts for every row', async (_, answer, code, outcome, title) => {
  const plant = await startPlant({ c: answer });
  const result = await poke(['a', 'b', 'c', 'd', 'e'].map(plant.link), '--timeout', '5s');
  const summary = `Written: lines 2-3. ${title}: line 4. Not tried: lines 5-6`;
  expect(result).toMatchObject({ code, stderr: expect.stringContaining(summary) });
  expect(outcomesOf(result)).toEqual(['written', 'written', outcome, 'not tried', 'not tried']);
  expect(plant.items()).toEqual(['a', 'b', 'c']);
});

test('it stops at a program that has left before its turn', async () => {
  const second = await startPlant();
  const first = await startPlant({ a: () => second.server.close().then(() => true) });
  const result = await poke([first.link('a'), first.link('b'), second.link('c'), first.link('d')]);
  expect(result.code).toBe(7);
  // Whether the goodbye has come before the write is up to the system.
  expect(outcomesOf(result)).toEqual(['written', 'written', expect.stringMatching(/failed|in doubt/), 'not tried']);
  expect([first.items(), second.items()]).toEqual([['a', 'b'], []]);
});

test('what dde request has saved is restored as it was, but for what it could not read', async () => {
  const bytes = Buffer.from([0, 255]);
  const values = {
    text: () => ' 1,50 °C\r\n',
    empty: () => '',
    bytes: () => bytes,
    block: (format) => format === 'XlTable' && encodeXlTable([[1.5, 'a']]),
  };
  const plant = await startPlant({}, { values });
  const file = join(scratch(), 'saved.jsonl');
  async function saveAndRestore(items, ...flags) {
    const input = `Label,Link\n${items.map((item) => `A label,${plant.link(item)}\n`).join('')}`;
    const { stdout, stderr } = await cli(['request', '--links', '-', '--json', ...flags], { input });
    writeFileSync(file, `\ufeff${stderr}${stdout}`, 'utf16le');
    return await cli(['poke', '--links', file]);
  }
  const stderr = expect.stringMatching(/Left out: line 1, .*missing/);
  expect(await saveAndRestore(['text', 'missing', 'empty'])).toMatchObject({ code: 0, stderr });
  await saveAndRestore(['bytes'], '--format', 'RIFF');
  await saveAndRestore(['block'], '--table');
  expect(plant.written.map(([item, value]) => [item, item === 'block' ? decodeXlTable(value) : value])).toEqual([
    ['text', ' 1,50 °C\r\n'],
    ['empty', ''],
    ['bytes', bytes],
    ['block', [[1.5, 'a']]],
  ]);
  expect(plant.written[2][2]).toBe(IpcFormat.RIFF);
});

test.each([
  [['poke', 'P|L!a', '1', '--dry-run'], '--dry-run goes with --links'],
  [['poke', 'P|L!a', '1', '--column', '1'], 'go with --links'],
  [['request', 'P|L!a', '--label-column', '1'], 'go with --links'],
  [['request', '--links', '-', '--column', '0'], 'counts from 1'],
  [[...POKE, 'P|L!a', '1'], 'not both'],
  [[...POKE, '--links', 'other.csv'], 'one --links'],
  [[...POKE, '--table'], 'cannot be used with'],
  [[...POKE, '--format', 'XlTable'], 'a format for text'],
])('%j is bad usage', async (args, cause) => {
  expect(await cli(args)).toMatchObject({ code: 2, stderr: expect.stringContaining(cause) });
});

// On Windows, one process cannot send another a Ctrl-C.
if (!WINDOWS) {
  test('Ctrl-C stops it, and the write that gets no answer is in doubt', async () => {
    const plant = await startPlant({ b: never });
    const command = startCli([...POKE, '--timeout', '1h'], { input: recipeOf(['a', 'b', 'c'].map(plant.link)) });
    await expect.poll(plant.items, { timeout: 40_000 }).toEqual(['a', 'b']);
    command.child.kill('SIGINT');
    const result = await command.done;
    expect([result.code, outcomesOf(result)]).toEqual([130, ['written', 'in doubt', 'not tried']]);
    expect(plant.items()).toEqual(['a', 'b']);
  });

  test('after Ctrl-C among quick writes, the rows that it calls written are those that the server has', async () => {
    const plant = await startPlant({ stop: () => command.child.kill('SIGINT') });
    const items = ['a', 'stop', ...Array(5000).fill('b')];
    const command = startCli(POKE, { input: recipeOf(items.map(plant.link)) });
    const result = await command.done;
    const tried = outcomesOf(result).filter((outcome) => outcome !== 'not tried');
    expect([result.code, result.lines.length, tried.length]).toEqual([130, items.length, plant.written.length]);
    expect(new Set(tried.slice(0, -1))).toEqual(new Set(['written']));
  });
}

if (process.platform === 'linux') {
  describeWith('wx-peer', 'a server on real wxWidgets', () => {
    test('confirms no write, so its rows are only sent', async () => {
      const service = await freePort();
      const peer = await startServerPeer('wx-peer', 'server', service);
      const result = await poke([`${service}|Data!a`, `${service}|Data!b`]);
      expect(result).toMatchObject({ code: 0, stderr: expect.stringContaining('confirms nothing: lines 2-3') });
      expect(outcomesOf(result)).toEqual(['sent', 'sent']);
      await peer.said(/poke a 17 3000\npoke b 17 3100\n/);
    });
  });
}

test('--dry-run refuses an encoding that is not known', async () => {
  const result = await poke(['P|L!a'], '--dry-run', '--encoding', 'nope');
  expect(result).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining('not a known encoding') });
});
