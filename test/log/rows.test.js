// What dde log writes, while its programs and its clock misbehave.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createBridge, IpcError } from 'dde-bridge';
import { describe, expect, test, vi } from 'vitest';
import { greet } from '../support/feeds.js';
import { bytes, latch, sleep } from '../support/helpers.js';
import { logFolder, NOON, publishing, shiftTo, TODAY } from '../support/logs.js';
import { cli, scratch } from '../support/processes.js';
import { BACKENDS, newToken, owned, startServer, uniqueName } from '../support/transports.js';

const [LOCAL] = BACKENDS;

/** Flags that give each item its own name as its label. */
function labelled(service, ...items) {
  const file = join(scratch(), 'links.txt');
  writeFileSync(file, items.map((item) => `${service}|Data!${item}\t${item}\n`).join(''));
  return ['--links', file];
}

describe('a row for each value', () => {
  test('shows a program that comes late and leaves, and a link that is refused', async () => {
    const folder = logFolder();
    const service = uniqueName();
    const logger = folder.start([...labelled(service, 'a'), `${service}|Absent!x`]);
    await expect.poll(() => folder.events('waiting'), { timeout: 40_000 }).toHaveLength(2);
    for (const value of ['1.5', '2.5']) {
      const { server } = await publishing({ a: value }, service);
      await folder.gets(`a ${value}`);
      await server.close();
    }
    await expect.poll(() => folder.events('down')).toHaveLength(2);
    expect(await logger.stop()).toMatchObject({ code: 0, stderr: expect.stringMatching(/12:0\d:\d\d .*after a gap/) });
    expect(folder.story()).toEqual([
      ...['UTC+01:00', 'started', `${service}|Absent!x waiting`, 'a waiting'],
      ...['a running', 'a 1.5', 'a down', 'a running', 'a 2.5', 'a down', 'stopped'],
    ]);
    expect(folder.rows()[0]).toEqual(['time', 'name', 'value', 'status']);
    expect(folder.rows().at(-1)[0]).toMatch(/^2026-12-21 12:0\d:\d\d\.\d{3}$/);
    expect(folder.events('waiting').map(({ reason }) => reason)).toEqual(
      Array(2).fill(expect.stringMatching(/^CONNECT_FAILED/)),
    );
    expect(folder.names()).toEqual([TODAY, 'events.csv']);
  });

  test('takes a first value and has a heartbeat, unless it may make no request', async () => {
    let answer = '5';
    const onRequest = vi.fn(() => answer);
    const { service, accepted } = await startServer(LOCAL, { onStartAdvise: () => true, onRequest });
    const silent = logFolder();
    const first = silent.start([...labelled(service, 'a'), '--no-requests']);
    await silent.gets('a running');
    await accepted[0].advise('a', 'pushed');
    await silent.gets('a pushed');
    await first.stop();
    expect(onRequest).not.toHaveBeenCalled();

    const folder = logFolder();
    folder.start([...labelled(service, 'a'), '--heartbeat', '100', '--timeout', '3000']);
    await folder.gets('a 5');
    answer = latch();
    await folder.gets('a down');
    answer.open('6');
    await folder.gets('a holds 5');
    expect(folder.story().filter((words) => words.startsWith('a '))).toEqual([
      'a waiting',
      'a running',
      'a 5',
      'a down',
      'a resumed',
      'a holds 5',
    ]);
  });

  test('marks a value that is no text, between its neighbours', async () => {
    function onStartAdvise(topic, item, format) {
      for (const hex of ['3100', 'b000', '3200']) void this.advise(item, bytes(hex), { format });
      return true;
    }
    const { service } = await startServer(LOCAL, { onStartAdvise });
    const folder = logFolder();
    folder.start([...labelled(service, 'a'), '--format', 'UTF8TEXT']);
    await folder.gets('a 2');
    expect(folder.story().slice(-3)).toEqual(['a 1', 'a unreadable', 'a 2']);
  });

  test('goes through a bridge, and ends at once if its token is wrong', async () => {
    const { service } = await startServer(LOCAL, { onStartAdvise: greet });
    const token = newToken();
    const { address } = owned(await createBridge({ listen: '127.0.0.1:0', allow: [service], token }));
    const args = [...labelled(service, 'a'), '--bridge', address];
    expect(await logFolder().start(args, { env: { DDE_BRIDGE_TOKEN: newToken() } }).done).toMatchObject({ code: 8 });
    const folder = logFolder();
    folder.start(args, { env: { DDE_BRIDGE_TOKEN: token } });
    await folder.gets('a a');
  });

  test('goes on when every link has been denied, and is allowed again', async () => {
    const { service } = await startServer(LOCAL, { onStartAdvise: greet });
    const first = await createBridge({ listen: '127.0.0.1:0', allow: [service] });
    const listen = String(first.address);
    const folder = logFolder();
    const logger = folder.start([...labelled(service, 'a'), '--bridge', listen]);
    await folder.gets('a a');
    await first.close();

    const denying = await createBridge({ listen, allow: ['Other'] });
    await logger.said(/Trying again \[DENIED\]/);
    await denying.close();

    owned(await createBridge({ listen, allow: [service] }));
    const values = () => folder.story().filter((words) => words === 'a a');
    await expect.poll(values, { timeout: 40_000 }).toHaveLength(2);
    expect(await logger.stop()).toMatchObject({ code: 0 });
    expect(folder.events('failed')).toHaveLength(1);
  });

  test('tries a denied link again, and says so only once', async () => {
    const { service } = await startServer(LOCAL, { onStartAdvise: greet });
    const token = newToken();
    const denied = [];
    const settings = { listen: '127.0.0.1:0', allow: [`${service}|Data`], token, log: (line) => denied.push(line) };
    const { address } = owned(await createBridge(settings));
    const folder = logFolder();
    const args = [...labelled(service, 'a'), `${service}|Secret!b`, '--bridge', address];
    const logger = folder.start(args, { env: { DDE_BRIDGE_TOKEN: token } });
    await expect
      .poll(() => denied.filter((line) => /Secret/.test(line)).length, { timeout: 40_000 })
      .toBeGreaterThan(1);
    await sleep(300);
    const { stderr } = await logger.stop();
    expect([folder.story().filter((words) => words.includes('Secret')).length, stderr.match(/DENIED/g).length]).toEqual(
      [2, 1],
    );
  });

  test('names a link that has had no value after 10 s, once', async () => {
    const { link } = await publishing({ a: 1 });
    const folder = logFolder();
    const logger = folder.start([link('a'), link('Tga1'), link('b  # oven')]);
    await logger.said(/no value after 10 s from "[^"]*Tga1"/);
    const { stderr } = await logger.stop();
    expect([stderr.match(/no value/g).length, stderr]).toEqual([
      2,
      expect.stringContaining('"# oven" is part of its item'),
    ]);
    expect(folder.events('no value').map(({ name }) => name)).toEqual([link('Tga1'), link('b  # oven')]);
  });
});

describe('a row at an interval', () => {
  const timesOf = (rows) => rows.slice(1).map(([time]) => Date.parse(`${time.replace(' ', 'T')}Z`));
  const changesOf = (rows) => rows.map((row) => row.slice(1).join()).filter((cells, at, all) => cells !== all[at - 1]);

  test('is at each moment of the clock, and never has the old value of a link that has stopped', async () => {
    const { server, service } = await publishing({ a: 1.5 });
    const folder = logFolder();
    const logger = folder.start([...labelled(service, 'a', 'time'), '--every', '100ms']);
    await folder.gets('1.5');
    await server.close();
    await expect.poll(() => folder.story().at(-1)).toBe('');
    const { set } = await publishing({ time: 'x' }, service);
    await folder.gets('x');
    set('a', 2);
    await folder.gets('2 x');
    await logger.stop();
    const changes = changesOf(folder.rows());
    expect([changes[0], ...changes.slice(-4)]).toEqual([`a,time (${service}|Data!time)`, '1.5,', ',', ',x', '2,x']);
    const times = timesOf(folder.rows());
    const skips = times.filter((time, at) => at > 0 && time !== times[at - 1] + 100);
    expect([times[0] % 100, skips.length]).toEqual([0, folder.events('paused').length]);
  });

  test('has the value again when a busy program answers its polls', async () => {
    let isBusy = false;
    const { service } = await startServer(LOCAL, {
      onRequest: () => (isBusy ? Promise.reject(new IpcError('BUSY', 'editing')) : '7'),
    });
    const folder = logFolder();
    folder.start([...labelled(service, 'a'), '--every', '50ms', '--poll', '20']);
    for (const cell of ['7', '', '7']) {
      isBusy = cell === '';
      await expect.poll(() => folder.story().at(-1)).toBe(cell);
    }
  });
});

describe('the files', () => {
  test('change at midnight, which --utc moves, and each says how things stand', async () => {
    const time = '2026-12-21T23:59:58Z';
    const tomorrow = '2026-12-22.csv';
    const { service, set } = await publishing({ a: 1 });
    const folder = logFolder();
    const logger = folder.start([...labelled(service, 'a'), '--utc'], { shift: shiftTo(time) - 600_000 });
    await folder.gets('a 1');
    await logger.order({ shift: shiftTo(time) });
    await sleep(2500);
    set('a', 2);
    await folder.gets('a 2', tomorrow);
    expect(folder.story().at(-1)).toBe('continues');
    expect(folder.story(tomorrow)).toEqual(['UTC+00:00', 'continued', 'a running', 'a holds 1', 'a 2']);
    expect(folder.rows(tomorrow)[1][0]).toMatch(/^2026-12-22 00:00:0/);
  });

  test('are continued by the next run, unless that would write another kind of row', async () => {
    const { service } = await publishing({ a: 1, b: 2 });
    const folder = logFolder();
    const shift = shiftTo(NOON);
    const runs = [
      [TODAY, ['a']],
      [TODAY, ['a', 'b']],
      ['2026-12-21-2.csv', ['a'], '--utc'],
      ['2026-12-21-3.csv', ['a'], '--every', '100ms'],
      ['2026-12-21-3.csv', ['a'], '--every', '100ms'],
      ['2026-12-21-4.csv', ['a'], '--every', '200ms'],
      ['2026-12-21-5.csv', ['b'], '--every', '200ms'],
    ];
    for (const [name, items, ...flags] of runs) {
      const before = folder.rows(name).length;
      const logger = folder.start([...labelled(service, ...items), ...flags], { shift });
      await expect.poll(() => folder.rows(name).length, { timeout: 40_000 }).toBeGreaterThan(before + 2);
      await logger.stop();
    }
    expect([folder.names().length, folder.events('started').length, folder.events('interrupted')]).toEqual([6, 7, []]);
  }, 180_000);
});

test.each([
  [['--every', '10'], /with its unit/],
  [['--every', '25h'], /24h/],
  [['--no-requests', '--poll', '5'], /--no-requests/],
  [['--to', 'plant.xlsx'], /takes a folder/],
  [['--to', 'package.json'], /is a file/],
  [['--poll', '1000h'], /--poll must be above 0 and at most/],
])('dde log refuses %j', async (flags, cause) => {
  const result = await cli(['log', 'A|B!C', '--to', join(scratch(), 'x'), ...flags]);
  expect(result).toMatchObject({ code: 2, stderr: expect.stringMatching(cause) });
});
