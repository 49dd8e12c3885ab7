// Where a log leaves a doubt, the page shows a gap or a note, and never a guess in silence.

import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { StripPicture } from '../../../src/tools/chart/page/pictures.ts';
import { isReplaceable, summaryOf } from '../../../src/tools/chart/summary.ts';
import { lockForLogging } from '../../../src/tools/log/lock.ts';
import { HOUR, liveIn } from '../log/setup.js';
import { at, events, file, folderWith, gapsOf, look, story, values, wall } from './setup.js';

const DAY = 86_400;
const FIRST = '2026-12-21.csv';
const PART = '2026-12-21-2.csv';
const RUNNING = [
  [0, 'started'],
  [0, 'running', 'a'],
  [0, 'file', FIRST, 'a row every 10s'],
];

beforeEach(() => {
  vi.useFakeTimers({ toFake: ['Date'], now: at(10 * DAY) });
  liveIn(() => 0);
});
afterEach(() => vi.useRealTimers());

const lookAt = (files, options) => look(folderWith(files), options);

test('a later file replaces only the links that it has', async () => {
  const first = values(['0,a,1,', '0,both,1,', '60,a,2,', '100,,,stopped']);
  const apart = await lookAt({ [FIRST]: first, [PART]: values(['30,b,5,', '110,,,stopped']) });
  expect([story(apart), story(apart, 'b'), apart.notes]).toEqual([['0-60: 1', '60-100: 2'], ['30-110: 5'], []]);
  const page = await lookAt({ [FIRST]: first, [PART]: values(['30,both,5,', '110,,,stopped']) });
  expect([story(page), story(page, 'both')]).toEqual([story(apart), ['0-30: 1', '30-110: 5']]);
  expect(page.notes).toEqual([expect.stringContaining('for the links that both have')]);
});

test('a later file replaces the last row of an interval, if it starts at the same time', async () => {
  const page = await lookAt({ [FIRST]: file('time,a', ['0,1', '10,99']), [PART]: file('time,a', ['10,2', '20,2']) });
  expect(story(page)).toEqual(['0-10: 1', '10-30: 2']);
});

test.each([
  ['10,a,2,,"', '30,a,4,,"'],
  ['10,a,"2,', '30,a,4",'],
])('the rows between the quotes of %s and %s are counted', async (opening, closing) => {
  const { notes } = await lookAt({ [FIRST]: values(['0,a,1,', opening, '20,a,3,', closing, '40,,,stopped']) });
  expect(notes).toEqual([expect.stringMatching(/21.csv": 2 lines that look like rows are inside quotes/)]);
});

test('rows in the future are named, and vouch for nothing', async () => {
  const files = {
    [FIRST]: values(['0,a,1,', '10,a,1,', `${400 * DAY},,,stopped`]),
    '2028-12-21.csv': values([`${731 * DAY},a,9,`]),
  };
  const page = await lookAt(files, { last: HOUR });
  expect([page.until, page.links.a.logged]).toEqual([at(10 * DAY), 0]);
  expect(page.notes.filter((note) => note.includes('in the future'))).toHaveLength(2);
  expect(story(await lookAt(files))).toEqual(['0-10: 1']);
});

test('sorted events are named, since gaps may be missing', async () => {
  const rows = [...RUNNING, [13, 'down', 'a'], [17, 'running', 'a'], [25, 'stopped']].reverse();
  const { notes } = await lookAt({ [FIRST]: file('time,a', ['0,1', '10,1', '20,1']), 'events.csv': events(rows) });
  expect(notes).toEqual([expect.stringMatching(/"events.csv".*gaps.*may be missing.*sorted/)]);
});

test('the last row of an interval holds only if something vouches for the logger', async () => {
  const filesWith = (...more) => ({ [FIRST]: file('time,a', ['0,1']), 'events.csv': events([...RUNNING, ...more]) });
  expect(story(await lookAt(filesWith()))).toEqual(['0-0: 1']);
  expect(story(await lookAt(filesWith([50, 'interrupted'])))).toEqual(['0-0: 1']);
  expect(story(await lookAt(filesWith([50, 'stopped'])))).toEqual(['0-10: 1']);
  const folder = folderWith(filesWith());
  onTestFinished(await lockForLogging(folder, () => ({ file: FIRST, until: at(5) })));
  vi.setSystemTime(at(5));
  expect(story(await look(folder))).toEqual(['0-5: 1']);
});

test.each([
  ['zeros before a row', `${'\0'.repeat(99)}${wall(10)},b,8,`],
  ['zeros inside a row', `10,b,8${'\0'.repeat(512)}8,`],
  ['a lost line end', `10,b,8,${wall(10)},a,,down`],
  ['a lost line end after a held value', `10,b,,holds 8${wall(10)},a,,down`],
  ['a cut name', '10,O'],
])('after %s, no value is known', async (_, row) => {
  const page = await lookAt({ [FIRST]: values(['0,a,1,', '5,b,7,', row, '20,a,3,', '30,,,stopped']) });
  expect(story(page)).toEqual(['0-5: 1', '20-30: 3']);
  expect(page.notes).toContainEqual(expect.stringContaining('every link has a gap'));
});

test('an empty cell after a text is an empty text, while the link runs', async () => {
  const page = await lookAt({
    [FIRST]: file('time,a', ['0,', '10,Hot', '20,', '30,', '40,']),
    'events.csv': events([...RUNNING, [33, 'down', 'a', 'gone'], [35, 'running', 'a'], [45, 'stopped']]),
  });
  expect(story(page)).toEqual(['10-20: "Hot"', '20-33: ""', '35-40: ""']);
  expect(gapsOf(page)[0]).toBe('0-10: no value had been logged yet, or only an empty text');
});

test('a row at the end of a shift belongs to the next', async () => {
  const files = { [FIRST]: values(['0,a,0,', '60,a,1,', '86399.999,a,0,']) };
  expect((await lookAt(files, { until: at(60) })).links.a).toMatchObject({ last: 0, onOff: { starts: 0 } });
  expect((await lookAt(files, { until: '2026-12-21' })).links.a.last).toBe(0);
});

test('logs of the same time in two zones are shown in the zone of the first', async () => {
  const local = folderWith({ [FIRST]: values(['0,a,1,', '9000,,,stopped'], 'UTC+01:00') });
  const utc = folderWith({ [FIRST]: values(['0,b,1,', '9000,,,stopped']) });
  const { zones, notes } = await look([local, utc]);
  expect([zones.map(({ offset }) => offset), notes]).toEqual([[HOUR], [expect.stringContaining('time zone')]]);
});

test('a summary that someone has added to is not replaced', async () => {
  const summary = summaryOf([], ',');
  const folder = folderWith({
    column: summary.replace('\r', ';remarks\r'),
    note: `${summary}a;1;1;1;1;100;;;new burner\r\n`,
    same: `${summary}"a;\nb";1;1;1;1;100;;\r\n`,
  });
  const answers = await Promise.all(['column', 'note', 'same'].map((name) => isReplaceable(join(folder, name))));
  expect(answers).toEqual([false, false, true]);
});

test('a missing day is the reason for its gap', async () => {
  const page = await lookAt({
    [FIRST]: values(['0,a,1,', '86399.999,,,continues']),
    '2026-12-23.csv': values([`${2 * DAY},a,1,`]),
  });
  expect(gapsOf(page)).toEqual(['86400-172800: no file has rows for this time']);
});

test('folders of the same name are told apart by the folder above', async () => {
  const root = folderWith({});
  const folders = ['line1', 'line2'].map((line) => join(root, line, 'logs'));
  for (const folder of folders) {
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, FIRST), values(['0,a,1,', '9,a,1,']));
  }
  expect(Object.keys((await look(folders)).links)).toEqual(['a', `a (${join('line2', 'logs')})`]);
});

test('a strip has one lane for Off and off, and its labels differ', async () => {
  const rows = ['0,a,Off,', '1,a,off,', '2,a,Recipe number 1 long,', '3,a,Recipe number 2 long,', '4,,,stopped'];
  const page = await lookAt({ [FIRST]: values(rows) });
  const labels = new StripPicture(page.links.a.states, page.from).axis.values();
  expect(labels).toEqual(['Recip…2 long', 'Recip…1 long', 'Off']);
});
