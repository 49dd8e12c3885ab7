// What dde chart puts into its page. test/posix/browser.test.js looks at how that is drawn.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { range } from '../support/helpers.js';
import { chart } from '../support/logs.js';
import { cli, scratch } from '../support/processes.js';

const START = Date.UTC(2026, 11, 21);
const wall = (seconds) => new Date(START + seconds * 1000).toISOString().slice(0, 23).replace('T', ' ');
const lines = (...rows) => `\ufeff${rows.join('\r\n')}\r\n`;

/** A file with a row for each value, from rows whose first cell is in seconds. */
function values(rows, zone = 'UTC+00:00') {
  const timed = [`${rows[0].split(',')[0]},,,${zone}`, ...rows].map((row) => row.replace(/^[\d.]+/, wall));
  return `\ufefftime,name,value,status\r\n${timed.join('\r\n')}\r\n`;
}

function folderWith(files) {
  const folder = scratch();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

const inSeconds = (points) => points.map(([time, value]) => [(time - START) / 1000, value]);

const WITH_GAP = values([
  ...['0,,,started', '0,a,,running', '0,a,10,', '0,s,,running', '0,s,On,', '0,never,,waiting', '30,a,20,'],
  ...[
    '40,a,,down',
    '40,s,,down',
    '60,a,,running',
    '60,a,-5,',
    '60,s,,resumed',
    '70,s,On,',
    '80,s,Off,',
    '100,,,stopped',
  ],
]);

test('gives each link its figures, its gaps and its changes of text', async () => {
  const { links, stderr } = await chart([folderWith({ '2026-12-21.csv': WITH_GAP })]);
  const mean = (10 * 30 + 20 * 10 - 5 * 40) / 80;
  expect(links.a).toMatchObject({ minimum: -5, maximum: 20, mean, meanOfValues: 25 / 3, running: 0.8 });
  expect(inSeconds(links.a.points)).toEqual([
    [0, 10],
    [30, 20],
    [40, null],
    [60, -5],
    [100, null],
  ]);
  expect(inSeconds(links.s.changes)).toEqual([
    [0, 'On'],
    [40, null],
    [60, 'On'],
    [80, 'Off'],
    [100, null],
  ]);
  expect([links.never.running, links.never.trend, stderr]).toEqual([
    0,
    null,
    expect.stringMatching(/^dde: wrote.*3 links\n$/),
  ]);
});

test('keeps to --from, --until and --only, and starts with the value that held then', async () => {
  const folder = folderWith({ '2026-12-21.csv': WITH_GAP });
  const { links } = await chart([
    folder,
    '--from',
    '2026-12-21 00:00:35',
    '--until',
    '2026-12-21 00:00:55',
    '--only',
    'A',
  ]);
  expect(Object.keys(links)).toEqual(['a']);
  expect([inSeconds(links.a.points), links.a.minimum, links.a.running]).toEqual([
    [
      [35, 20],
      [40, null],
    ],
    20,
    0.25,
  ]);
});

/** Two days of one logger, in which the value stays the same. */
const twoDays = (value, ending = ['86399.999,,,continues']) =>
  folderWith({
    '2026-12-21.csv': values(['86000,,,started', '86000,a,,running', `86000,a,${value},`, ...ending]),
    '2026-12-22.csv': values(['86400,,,continued', '86400,a,,running', `86400,a,,holds ${value}`, '86500,,,stopped']),
  });

test.each([
  [
    'continues',
    undefined,
    1,
    [
      [86000, 1],
      [86500, null],
    ],
  ],
  [
    'was cut off',
    [],
    0.2,
    [
      [86000, 1],
      [86000, null],
      [86400, 1],
      [86500, null],
    ],
  ],
])('goes from one file to the next, if the first %s', async (_, ending, running, points) => {
  const { a } = (await chart([twoDays(1, ending)])).links;
  expect([inSeconds(a.points), a.running, a.count]).toEqual([points, running, 1]);
});

test('keeps the links of two loggers apart, and those of a copy', async () => {
  const other = twoDays(900);
  const { links } = await chart([twoDays(20), other]);
  expect(Object.values(links).map(({ values, running }) => [values, running])).toEqual([
    [[20, null], 1],
    [[900, null], 1],
  ]);
  const copied = await chart([folderWith({ '2026-12-21 - Copy.csv': WITH_GAP, '2026-12-21.csv': WITH_GAP })]);
  expect([copied.links.a.running, copied.stderr]).toEqual([0.8, expect.stringContaining('shown apart')]);
});

test('has a mean even of the largest numbers', async () => {
  const file = values(['0,a,1.7976931348623157E308,', '10,a,1.7976931348623157E308,', '20,,,stopped']);
  expect((await chart([folderWith({ 'a.csv': file })])).links.a.mean).toBe(Number.MAX_VALUE);
});

test('ends the row of an interval where the logger was stopped', async () => {
  const events = [`${wall(0)},file,2026-12-21.csv,a row every 1h,,,,UTC+00:00`, `${wall(60)},stopped,,,,,,UTC+00:00`];
  const folder = folderWith({
    '2026-12-21.csv': lines('time,a', `${wall(0)},10`),
    'events.csv': lines('time,event,name,reason,rows,from,until,zone', ...events),
  });
  expect(inSeconds((await chart([folder])).links.a.points)).toEqual([
    [0, 10],
    [60, null],
  ]);
});

test("tells the logger's decimal comma from one that the program sent", async () => {
  const folder = folderWith({
    'a.csv': lines('time;name;value;status', `${wall(0)};a;1,002;`, `${wall(0)};b;"1,002";`),
  });
  expect((await chart([folder])).links.b.trend).toBeNull();
  const { links } = await chart([folder, '--decimal', '.']);
  expect([links.a.maximum, links.b.maximum]).toEqual([1.002, 1002]);
});

test('tells the two passes of an hour apart, in any zone of its own', async () => {
  const folder = folderWith({
    '2026-12-21.csv': values(['9000,,,started', '9000,a,1,', '10800,,,continues'], 'UTC+02:00'),
    '2026-12-21-2.csv': values(['7200,,,continued', '7200,a,,holds 1', '9000,a,2,', '9001,,,stopped'], 'UTC+01:00'),
  });
  const { links } = await chart([folder], { env: { TZ: 'America/Lima' } });
  expect(inSeconds(links.a.points)).toEqual([
    [1800, 1],
    [5400, 2],
    [5401, null],
  ]);
});

test('takes empty cells and missing rows of an interval for gaps', async () => {
  const rows = [
    [0, '1,5'],
    [10, '1,234'],
    [20, ''],
    [30, '3'],
    [80, '4'],
    [90, '4'],
  ];
  const file = lines('time;a', ...rows.map(([time, cell]) => `${wall(time).slice(0, 19)};${cell}`));
  const { links, stderr } = await chart([folderWith({ '2026-12-21.csv': file })], { env: { TZ: 'UTC' } });
  expect(inSeconds(links.a.points)).toEqual([
    [0, 1.5],
    [10, 1.234],
    [20, null],
    [30, 3],
    [40, null],
    [80, 4],
    [100, null],
  ]);
  expect([links.a.running, stderr]).toEqual([0.5, expect.stringContaining('time zone')]);
});

test('does not guess what 1,234 is', async () => {
  const folder = folderWith({ 'a.csv': values(['0,a,"1,234",', '1,b,"21,5",', '2,b,"1,234",']) });
  const { links, stderr } = await chart([folder]);
  expect([links.a.trend, links.b.minimum, stderr]).toEqual([null, 1.234, expect.stringContaining('--decimal')]);
  expect((await chart([folder, '--decimal', '.'])).links.a.maximum).toBe(1234);
});

test('leaves out rows that were cut, and reads past the stray quote of an old log', async () => {
  const row = (second, value) => `2026-12-21T00:00:0${second}.000Z,P,L,a,${value}`;
  const file = lines('time,service,topic,item,value', row(0, 70), '"', row(1, '7 (cut short)'), row(2, 72)) + row(3, 7);
  const { links, stderr } = await chart([folderWith({ 'old.csv': file })]);
  expect([links['P|L!a'].values, links['P|L!a'].running]).toEqual([[70, 72, null], null]);
  expect(stderr).toMatch(/2 unfinished or unreadable rows/);
});

test('thins to a page under 10 MB, and keeps every spike and gap', async () => {
  const LINKS = 200;
  const ROWS = 3000;
  const places = fc.sample(fc.uniqueArray(fc.nat(28), { minLength: 3, maxLength: 3 }), { seed: 1, numRuns: LINKS });
  const timesOf = (link) => places[link].map((place) => 100 * place + 50 + (link % 40));
  const cellOf = (link, time) => {
    const special = ['1000', '-1000', ''][timesOf(link).indexOf(time)];
    return special ?? String(Math.sin(time * (link + 1)));
  };
  const rows = range(ROWS).map((time) => [wall(time), ...range(LINKS).map((link) => cellOf(link, time))].join());
  const file = lines(['time', ...range(LINKS).map((link) => `link${link}`)].join(), ...rows);
  const { links, html } = await chart([folderWith({ 'wide.csv': file })], { env: { TZ: 'UTC' } });
  expect(Buffer.byteLength(html)).toBeLessThan(10e6);
  for (const link of range(LINKS)) {
    const { points, thinnedTo } = links[`link${link}`];
    const [high, low, gap] = timesOf(link);
    const kept = inSeconds(points).filter(([time, value]) => time < ROWS && (value === null || Math.abs(value) > 1));
    expect([thinnedTo > 0, new Set(kept)]).toEqual([
      true,
      new Set([
        [high, 1000],
        [low, -1000],
        [gap, null],
      ]),
    ]);
  }
}, 180_000);

test.each([
  [{}, [], /no log with rows/],
  [{ 'a.csv': WITH_GAP }, ['--only', 'b'], /no link is called "b".*"a", "s"/],
  [{ 'a.csv': WITH_GAP }, ['--from', '21.12.2026'], /such as 2026-12-21/],
  [{ 'a.csv': WITH_GAP }, ['--from', '2026-02-30'], /such as 2026-12-21/],
  [{ 'a.csv': WITH_GAP }, ['--from', '2026-12-22'], /They end at 2026-12-21 00:01:40/],
  [{ 'a.csv': WITH_GAP }, ['--until', '2026-12-20'], /They start at 2026-12-21 00:00:00/],
  [{ 'a.csv': lines('time,name,value,status', '21.12.2026 06:00,a,1,') }, [], /spreadsheet saved/],
  [{ 'a.csv': Buffer.from('504b0304', 'hex') }, [], /Save it as CSV/],
])('says what is wrong (%#)', async (files, flags, cause) => {
  expect(await chart([folderWith(files), ...flags])).toMatchObject({ code: 2, stderr: expect.stringMatching(cause) });
});

test('does not write its page over a log', async () => {
  const folder = folderWith({ 'a.csv': WITH_GAP });
  expect(await cli(['chart', folder, '--output', join(folder, 'a.csv')])).toMatchObject({ code: 2 });
});
