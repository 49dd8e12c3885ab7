import fc from 'fast-check';
import { expect, test } from 'vitest';
import * as times from '../../../src/tools/log/format/times.ts';
import { HOUR, liveIn, MIDNIGHT, SEED } from './setup.js';

test('stamps agree with Intl in any order, across the end of summer time, and are read back', () => {
  const change = Date.parse('2026-10-25T01:00:00Z');
  const hoursAt = (time) => (time < change ? 2 : 1);
  liveIn(hoursAt);
  const berlin = new Intl.DateTimeFormat('sv', { timeZone: 'Europe/Berlin', dateStyle: 'short', timeStyle: 'medium' });
  const distance = fc.oneof(fc.integer({ min: -2000, max: 2000 }), fc.integer({ min: -30 * HOUR, max: 30 * HOUR }));
  const stamps = new times.Stamps(false, ',');
  for (const milliseconds of fc.sample(distance, { seed: SEED, numRuns: 300 })) {
    const time = change + milliseconds;
    const wall = berlin.format(time);
    expect(stamps.text(time)).toBe(`${wall},${String(time).slice(-3)}`);
    expect(stamps.secondOf(time)).toMatchObject({ day: wall.split(' ')[0], offset: hoursAt(time) * HOUR });
    expect(times.localText(time)).toBe(wall);
    expect(times.parseWall(stamps.text(time))).toBe(time + hoursAt(time) * HOUR);
  }
});

test("a stamp can be in UTC, or in a zone that is not the machine's", () => {
  liveIn(() => 1);
  const stamps = new times.Stamps(true, '.');
  expect(stamps.text(MIDNIGHT + 7)).toBe('2026-12-21 00:00:00.007');
  expect(stamps.text(MIDNIGHT + 7, -5 * HOUR)).toBe('2026-12-20 19:00:00.007');
});

test('the offset of UTC is 0, and not -0', () => {
  liveIn(() => -0);
  expect(times.localOffset(MIDNIGHT)).toBe(0);
});

test.each([
  ['2026-12-21 00:00:01', MIDNIGHT + 1000],
  ['2026-12-21T00:00:01.5', MIDNIGHT + 1500],
  ['12/21/2026 6:00', NaN],
  [' 2026-12-21 00:00:01', NaN],
  ['2026-12-21 00:00:01 (cut short)', NaN],
])('the time %j is %d', (text, time) => {
  expect(times.parseWall(text)).toBe(time);
});

test.each([
  ['UTC+00:00', 0],
  ['UTC+05:45', 5.75],
  ['UTC-03:30', -3.5],
])('the zone %s is %d hours ahead', (text, hours) => {
  expect(times.zoneText(hours * HOUR)).toBe(text);
  expect(times.parseZone(text)).toBe(hours * HOUR);
});

test.each(['holds UTC+01:00', 'UTC+01:00 (cut short)', ''])('%j is no zone', (text) => {
  expect(times.parseZone(text)).toBeUndefined();
});
