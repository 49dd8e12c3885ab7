// What becomes of a timeline that does not fit on the page, and the figures that sum it up.

import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Series, Shares } from '../../../src/tools/chart/drawing/series.ts';
import { durationText } from '../../../src/tools/chart/page/clock.ts';
import { sizeOf } from '../../../src/tools/chart/page/data.ts';
import { Line } from '../../../src/tools/chart/page/line.ts';
import { isReplaceable, summaryOf } from '../../../src/tools/chart/summary.ts';
import { range } from '../../support/helpers.js';
import { DAY, HOUR, linesOf } from '../log/setup.js';
import { folderWith } from './setup.js';

/** A link of a page with so many `links`, from what it held: each a start, an end and a value. */
function drawn(held, { links = 1, until = held.at(-1)[1], pageBytes } = {}) {
  const shares = new Shares(pageBytes);
  for (let link = 1; link < links; link++) shares.addLink();
  const series = new Series(shares);
  for (const [from, end, value, isNew = true] of held) series.hold(from, end, value, isNew);
  return series.toPage(0, until);
}

const hourly = (values) => values.map((value, at) => [at * HOUR, (at + 1) * HOUR, value]);
const piecesOf = (line) => [...new Line(line, 0).between(-Infinity, Infinity)];

test('a short pulse is a band, alike on all days of a month', () => {
  const pulses = range(30 * 288).flatMap((at) => [
    [at * 300_000, at * 300_000 + 5000, 1],
    [at * 300_000 + 5000, (at + 1) * 300_000, 0],
  ]);
  const { trend, states, onOff } = drawn(pulses, { links: 200 });
  const isPulsing = ({ low, high, value }) => low === 0 && high === 1 && value > 0.01 && value < 0.025;
  const bands = piecesOf(trend);
  expect(bands.slice(0, -1).filter((band) => !isPulsing(band))).toEqual([]);
  expect([trend.stretch, bands[0].from, bands.length]).toEqual([2 ** 21, 0, Math.ceil((30 * DAY) / 2 ** 21)]);
  expect(Math.max(...piecesOf(states[0]).map(({ value }) => value))).toBeLessThan(0.025);
  expect([onOff, states[0].lows]).toEqual([{ timeOn: 12 * HOUR, starts: 30 * 288 - 1 }, undefined]);
});

test('points are kept for as long as they fit in memory, and in the share of the page', () => {
  const held = (count) => range(count).map((at) => [at, at + 1, 2 + (at % 2)]);
  expect(drawn(held(4000), { links: 200 }).trend.stretch).toBe(0);
  expect(drawn(held(4001), { links: 200 }).trend.stretch).toBe(4);
  expect(drawn(held(31), { pageBytes: 1 }).trend.stretch).toBe(0);
  const { trend, changes } = drawn([...held(3000), ...range(3000).map((at) => [3000 + at, 3001 + at, `t${at}`])], {
    pageBytes: 8000,
  });
  for (const size of [sizeOf(trend), sizeOf(changes)]) expect(Math.round(size / 3000)).toBe(1);
});

test('a band has a short mean, of any size of number, and none for the time of a gap', () => {
  const bandsOf = (values) => {
    const held = range(400).flatMap((at) => (at >> 4 === 1 ? [] : [[at, at + 1, values[at % 4]]]));
    return drawn(held, { links: 10_000 }).trend.values.slice(0, 3);
  };
  expect(bandsOf([2, 3.0001, 2, 2])).toEqual([2.25, null, 2.25]);
  expect(bandsOf([0, 1e6 + 1, 0, 0])[0]).toBe(250_000);
  expect(bandsOf([1e12, 1e12 + 1, 1e12, 1e12])[0]).toBe(1e12 + 0.25);
  expect(bandsOf([Number.MAX_VALUE, 0, Number.MAX_VALUE, 0])[0] / Number.MAX_VALUE).toBeCloseTo(0.5);
});

test('the longest gaps are kept exactly, and the others are counted', () => {
  const held = range(5000).map((at) => [at * 100 + (at === 4000 ? 90 : 1), at * 100 + 100, 70]);
  const { gaps, moreGaps, logged } = drawn(held, { until: 600_000 });
  expect([gaps.length, moreGaps, gaps.slice(-2)]).toEqual([
    1000,
    4001,
    [
      [400_000, 400_090],
      [500_000, 600_000],
    ],
  ]);
  expect(logged).toBe((5000 * 99 - 89) / 600_000);
  expect(drawn(held, { links: 400 }).gaps).toHaveLength(500);
});

test('a long list of texts keeps its first and its latest, each cut to 200 characters', () => {
  const { changes, moreChanges, states, last } = drawn(
    hourly([...range(5000).map((at) => `t${at}`), 'x'.repeat(200), 'x'.repeat(201)]),
  );
  expect([changes[0], changes[999][1], changes[1000][1]]).toEqual([[0, 't0', HOUR], 't999', 't3001']);
  expect([changes.length + moreChanges, states, changes.at(-2)[1], last]).toEqual([
    5002,
    [],
    'x'.repeat(200),
    `${'x'.repeat(200)}…`,
  ]);
});

test('a text is listed again only after something else', () => {
  const { changes } = drawn([
    [0, 1, 'a'],
    [1, 2, 'a'],
    [3, 4, 'a'],
    [4, 4, 5],
    [4, 5, 'a'],
  ]);
  expect(changes).toEqual([
    [0, 'a', 2],
    [3, 'a', 4],
    [4, 'a', 5],
  ]);
});

test.each([
  [['Off', ' ON ', 'false', 'True', 0, 1], 6, { timeOn: 3 * HOUR, starts: 3 }],
  [[0, 1, 2], 0, null],
  [[0, 1, '#N/A'], 1, null],
  [['On', 'Online'], 2, null],
  [['On', 'Turn on'], 2, null],
  [['On', 'Offline'], 2, null],
  [['On', 'Cut off'], 2, null],
  [[...'abcdefgh'], 8, null],
  [[...'abcdefghi'], 0, null],
])('the values %j are %d states', (values, count, onOff) => {
  const link = drawn(hourly(values));
  expect([link.states.length, link.onOff]).toEqual([count, onOff]);
  expect(link.states.map(({ isOn }) => isOn)).toEqual(range(count).map((at) => onOff && at % 2 === 1));
});

test('each value counts for as long as it held, and in the plain mean only once', () => {
  expect(
    drawn([
      [0, 30, 10],
      [30, 40, 20],
      [40, 50, 20, false],
    ]).trend,
  ).toMatchObject({ mean: 14, meanOfValues: 15, count: 2 });
  expect(
    drawn([
      [0, 0, 10],
      [0, 0, 20],
    ]).trend,
  ).toMatchObject({ mean: 15, minimum: 10, maximum: 20 });
  expect(drawn([[0, 9, 10, false]]).trend).toMatchObject({ meanOfValues: 10, count: 0 });
  expect(drawn(hourly([Number.MAX_VALUE, Number.MAX_VALUE])).trend.mean).toBe(Number.MAX_VALUE);
});

test("the summary follows the logger's rules for spreadsheets", () => {
  const link = (name, values, rest) => ({ name, ...drawn(hourly(values), { until: 3 * HOUR }), ...rest });
  const links = [
    link('=Oven; 1', [-1.5, 2, 2]),
    link('Pump', [1, 0]),
    link('Mode', ['-x']),
    link('Meter', [1e12, 1e12, 1e12 + 1], { logged: null }),
  ];
  expect(linesOf(summaryOf(links, ','))).toEqual([
    '\ufeffname;minimum;maximum;mean;last;logged;hours on;starts',
    '"\'=Oven; 1";-1,5;2;0,8333333333;2;100;;',
    'Pump;0;1;0,5;0;66,66;1;0',
    "Mode;;;;'-x;33,33;;",
    'Meter;1000000000000;1000000000001;1000000000000,33;1000000000001;;;',
  ]);
});

test('a summary replaces only another', async () => {
  const folder = folderWith({ old: summaryOf([], '.'), log: 'time,a\r\n', list: 'name,item\r\n' });
  const answers = await Promise.all(['new', 'old', 'log', 'list'].map((name) => isReplaceable(join(folder, name))));
  expect(answers).toEqual([true, true, false, false]);
});

test.each([
  [1800, '1.8 s'],
  [45 * 60_000, '45 min'],
  [2 * HOUR - 1, '2 h'],
  [DAY + 3 * HOUR, '1 d 3 h'],
])('%d ms is %s', (duration, text) => {
  expect(durationText(duration)).toBe(text);
});
