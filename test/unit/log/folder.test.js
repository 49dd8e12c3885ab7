// The files of a log, by a clock that the test sets.

import { appendFileSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { LogFolder } from '../../../src/tools/log/folder.ts';
import { readNotes } from '../../../src/tools/log/format/log-format.ts';
import { askLogger } from '../../../src/tools/log/lock.ts';
import { sleep } from '../../support/helpers.js';
import { scratch } from '../../support/processes.js';
import { DAY, HOUR, linesOf, liveIn } from './setup.js';

const NOON = Date.parse('2026-12-21T12:00:00+01:00');
const END_OF_SUMMER = Date.parse('2026-10-25T03:00:00+02:00');
const TODAY = '2026-12-21.csv';
const SECOND_PART = '2026-12-21-2.csv';

beforeEach(() => {
  vi.useFakeTimers({ toFake: ['Date', 'setInterval', 'clearInterval'] });
  liveIn((time) => (time < END_OF_SUMMER ? 2 : 1));
});
afterEach(() => vi.useRealTimers());

function newFolder() {
  const to = scratch();
  const told = [];
  const path = (name) => join(to, name);
  const rows = (name) => linesOf(readFileSync(path(name), 'utf8')).slice(1);
  const events = (kind) => rows('events.csv').filter((row) => row.split(',')[1] === kind);

  /** Starts a run in which the first link has the value 1. */
  async function start(time, { names = ['a'], ...options } = {}) {
    vi.setSystemTime(time);
    const tell = (message) => told.push(message);
    const log = await LogFolder.open(names, { to, onNote: tell, onTrouble: tell, ...options });
    log.status(0, 'running', 'it answers', time);
    log.value(0, '1', time);
    return log;
  }

  /** A whole run, of two seconds. */
  async function run(time, options) {
    const log = await start(time, options);
    vi.advanceTimersByTime(2000);
    await log.close('the end');
  }

  /** Makes it look as if the last run had been killed before its last row. */
  function dropLastRow(name) {
    writeFileSync(path(name), readFileSync(path(name), 'utf8').replace(/.*\r\n$/, ''));
  }
  return { to, told, path, rows, events, start, run, dropLastRow, names: () => readdirSync(to).sort() };
}

test('a run writes a file of values and a file of events, and later readers find what the events say', async () => {
  const folder = newFolder();
  const log = await folder.start(NOON);
  log.status(0, 'down', '=a\nb, c', NOON + 5);
  log.status(0, 'ended', undefined, NOON + 6);
  await log.close('the end');
  expect(readFileSync(folder.path(TODAY), 'utf8')).toMatch(/^\ufefftime,name,value,status\r\n/);
  expect(folder.rows(TODAY)).toEqual([
    '2026-12-21 12:00:00.000,,,UTC+01:00',
    '2026-12-21 12:00:00.000,,,started',
    '2026-12-21 12:00:00.000,a,,running',
    '2026-12-21 12:00:00.000,a,1,',
    '2026-12-21 12:00:00.005,a,,down',
    '2026-12-21 12:00:00.006,a,,ended',
    '2026-12-21 12:00:00.006,,,stopped',
  ]);
  expect(linesOf(readFileSync(folder.path('events.csv'), 'utf8'))).toEqual([
    '\ufefftime,event,name,reason,rows,from,until,zone',
    '2026-12-21 12:00:00.000,started,,following 1 link,,,,UTC+01:00',
    '2026-12-21 12:00:00.000,running,a,it answers,,,,UTC+01:00',
    '2026-12-21 12:00:00.005,down,a,"\'=a\\nb, c",,,,UTC+01:00',
    '2026-12-21 12:00:00.000,file,2026-12-21.csv,a row for each value,,,,UTC+01:00',
    '2026-12-21 12:00:00.006,stopped,,the end,,,,UTC+01:00',
  ]);
  expect(await readNotes(folder.to)).toEqual(new Map([[TODAY, { offset: HOUR }]]));
  expect(folder.told).toEqual([]);
});

test.each([
  {
    change: 'midnight',
    time: NOON + 12 * HOUR,
    first: TODAY,
    end: '2026-12-21 23:59:59.999',
    second: '2026-12-22.csv',
    start: '2026-12-22 00:00:00.000',
  },
  {
    change: 'the hour that repeats',
    time: END_OF_SUMMER,
    first: '2026-10-25.csv',
    end: '2026-10-25 03:00:00.000',
    second: '2026-10-25-2.csv',
    start: '2026-10-25 02:00:00.000',
  },
])('the files change at $change, and each says how things stand', async ({ time, first, end, second, start }) => {
  const folder = newFolder();
  const log = await folder.start(time - 1000);
  vi.advanceTimersByTime(1000);
  log.value(0, '2', time);
  await log.close('the end');
  expect(folder.rows(first).at(-1)).toBe(`${end},,,continues`);
  const story = [',,UTC+01:00', ',,continued', 'a,,running', 'a,,holds 1', 'a,2,', ',,stopped'];
  expect(folder.rows(second)).toEqual(story.map((cells) => `${start},${cells}`));
});

test('a row at an interval is neither made up for a sleep, nor left out after the clock is set back', async () => {
  const folder = newFolder();
  const log = await folder.start(NOON, { every: 1000 });
  for (const time of [NOON, NOON + 3 * HOUR, NOON + 2 * HOUR]) {
    vi.setSystemTime(time);
    vi.advanceTimersByTime(1000);
  }
  await log.close('the end');
  expect(folder.rows(TODAY)).toEqual(['2026-12-21 12:00:01,1', '2026-12-21 15:00:01,1']);
  expect(folder.rows(SECOND_PART)).toEqual(['2026-12-21 14:00:01,1']);
  expect(folder.events('paused')).toEqual([
    expect.stringContaining(',2026-12-21 12:00:01.000,2026-12-21 15:00:00.250,'),
  ]);
  expect(folder.events('clock set back')).toHaveLength(1);
});

test('times stand still while a small correction of the clock is caught up', async () => {
  const folder = newFolder();
  const log = await folder.start(NOON);
  log.value(0, '2', NOON - 999);
  await log.close('the end');
  expect(folder.rows(TODAY)).toContain('2026-12-21 12:00:00.000,a,2,');
  expect(folder.names()).toEqual([TODAY, 'events.csv']);
});

test.each([
  ['other links', {}, { names: ['b', 'a'] }, HOUR, TODAY],
  ['the same interval', { every: 1000 }, { every: 1000 }, HOUR, TODAY],
  ['another zone', {}, { utc: true }, HOUR, SECOND_PART],
  ['another zone, at an interval', { every: 1000 }, { every: 1000, utc: true }, 2 * HOUR, SECOND_PART],
  ['another interval', { every: 1000 }, { every: 500 }, HOUR, SECOND_PART],
  ['other columns', { every: 1000 }, { every: 1000, names: ['b'] }, HOUR, SECOND_PART],
  ['an earlier time', {}, {}, 1000, SECOND_PART],
])('the next run, with %s, goes on in the right file', async (_, before, after, later, name) => {
  const folder = newFolder();
  await folder.run(NOON, before);
  const rowCount = folder.rows(TODAY).length;
  await folder.run(NOON + later, after);
  expect(new Set(folder.names())).toEqual(new Set([TODAY, name, 'events.csv']));
  expect(folder.rows(TODAY).length > rowCount).toBe(name === TODAY);
  expect(folder.rows(TODAY).join()).not.toContain('interrupted');
  expect(folder.events('interrupted')).toEqual([]);
  expect(folder.rows('events.csv').filter((row) => !row.startsWith('2026-12-21 '))).toEqual([]);
});

test.each([
  ['with no zone', 'time,a\r\n2026-12-21 06:00:00,1\r\n', false],
  ['whose first time is respelt', 'time,a\r\n12/21/2026 6:00,1\r\n2026-12-21 06:00:01,1\r\n', true],
  ['whose last time is respelt', 'time,a\r\n2026-12-21 06:00:00,1\r\n12/21/2026 6:00,1\r\n', true],
])('a file that no event names, %s', async (_, content, isLeftAlone) => {
  const folder = newFolder();
  writeFileSync(folder.path(TODAY), content);
  await folder.run(NOON, { every: 2000 });
  expect(readFileSync(folder.path(TODAY), 'utf8')).toBe(isLeftAlone ? content : `${content}2026-12-21 12:00:02,1\r\n`);
  expect(existsSync(folder.path(SECOND_PART))).toBe(isLeftAlone);
});

test('a file of values names its own zone, so it needs no events to be told from a run in another', async () => {
  const folder = newFolder();
  await folder.run(NOON);
  rmSync(folder.path('events.csv'));
  await folder.run(NOON + 2 * HOUR, { utc: true });
  expect(folder.names()).toEqual([SECOND_PART, TODAY, 'events.csv']);
});

// A folder stands in for a locked file. test/log/files.test.js uses a real lock on Windows.
test.skipIf(process.platform === 'win32')(
  'files that cannot be opened are passed over, and the events say why',
  async () => {
    const folder = newFolder();
    for (const name of [TODAY, 'events.csv']) mkdirSync(folder.path(name));
    await folder.run(NOON);
    const failures = folder.rows('events-2.csv').filter((row) => row.includes(',write failed,'));
    expect(failures.map((row) => row.split(',')[2]).sort()).toEqual([TODAY, 'events.csv']);
    expect(folder.rows(SECOND_PART)).toContain('2026-12-21 12:00:00.000,a,1,');
  },
);

test('a file that a spreadsheet has saved is left alone', async () => {
  const saved = '\ufefftime,name,value,status\r\n12/21/2026 6:00,,,UTC+01:00\r\n';
  const folder = newFolder();
  writeFileSync(folder.path(TODAY), saved);
  await folder.run(NOON);
  expect(folder.rows(SECOND_PART)).toContain('2026-12-21 12:00:00.000,a,1,');
  expect(readFileSync(folder.path(TODAY), 'utf8')).toBe(saved);
});

test('after a kill, the cut rows of both files are marked, and both say that the run was interrupted', async () => {
  const folder = newFolder();
  await folder.run(NOON);
  folder.dropLastRow(TODAY);
  folder.dropLastRow('events.csv');
  appendFileSync(folder.path(TODAY), '2026-12-21 12:00:01.000,a,"7\r\n');
  appendFileSync(folder.path('events.csv'), '2026-12-21 12:00:01.000,do');
  await folder.run(NOON + HOUR);
  expect(folder.rows(TODAY).slice(4, 8)).toEqual([
    '2026-12-21 12:00:01.000,a,"7',
    ' (cut short)",',
    '2026-12-21 12:00:00.000,,,interrupted',
    '2026-12-21 13:00:00.000,,,started',
  ]);
  expect(folder.rows('events.csv').slice(3, 5)).toEqual([
    '2026-12-21 12:00:01.000,do (cut short),,,,,,',
    '2026-12-21 13:00:00.000,interrupted,,"the run before was killed, or lost its power",,,,UTC+01:00',
  ]);
});

test("the cut row of yesterday's file is marked too", async () => {
  const folder = newFolder();
  await folder.run(NOON);
  appendFileSync(folder.path(TODAY), '2026-12-21 12:00:03.000,a,7');
  await folder.run(NOON + DAY);
  expect(folder.rows(TODAY).at(-1)).toBe('2026-12-21 12:00:03.000,a,7 (cut short),');
  expect(folder.told).toEqual([`the last row of "${TODAY}" was not finished, and has been marked as cut short`]);
});

test('files that are deleted are started again, and the events say what went with them', async () => {
  const folder = newFolder();
  const log = await folder.start(NOON);
  log.value(0, '2', NOON + 7);
  // `expect.poll` would move the clock.
  while (!existsSync(folder.path('events.csv')) || folder.events('file').length === 0) await sleep(10);
  rmSync(folder.path(TODAY));
  rmSync(folder.path('events.csv'));
  await log.close('the end');
  expect(folder.events('removed').sort()).toEqual([
    `2026-12-21 12:00:00.000,removed,${TODAY},${TODAY} was moved or deleted,5,2026-12-21 12:00:00.000,2026-12-21 12:00:00.007,UTC+01:00`,
    '2026-12-21 12:00:00.000,removed,events.csv,events.csv was moved or deleted,3,,,UTC+01:00',
  ]);
  expect(folder.told).toEqual([`${TODAY} was moved or deleted. Going on in a new file`]);
});

test('a logger says how far its file is complete, and nothing once it has stopped', async () => {
  const folder = newFolder();
  const log = await folder.start(NOON);
  expect(log.written()).toBeUndefined();
  vi.advanceTimersByTime(1000);
  while (!log.written()) await sleep(10);
  expect(await askLogger(folder.to)).toEqual({ file: TODAY, until: NOON + 1000 });
  log.value(0, 'waits for the disk', NOON + 1100);
  vi.advanceTimersByTime(1000);
  expect(log.written().until).toBe(NOON + 1100);
  await log.close('the end');
  expect(await askLogger(folder.to)).toBeUndefined();
});

test('the folders above the folder are made too', async () => {
  const folder = newFolder();
  await folder.run(NOON, { to: folder.path('site/line') });
  expect(readdirSync(folder.path('site/line'))).toContain(TODAY);
});
