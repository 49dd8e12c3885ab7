import { expect, test } from 'vitest';
import { durationText, parseDuration, parseTime } from '../../../src/tools/lists/durations.ts';

test.each([
  ['250', 250],
  ['1.5s', 1500],
  ['1.5', undefined],
  ['10x', undefined],
])('the time %j is %j ms', (text, time) => {
  expect(parseTime(text)).toBe(time);
});

test.each([
  ['500ms', 500, '500ms'],
  [' 10 S ', 10_000, '10s'],
  ['1.25m', 75_000, '75s'],
  ['90min', 5_400_000, '90m'],
  ['24h', 86_400_000, '24h'],
])('the duration %j is %d ms, which is written as %s', (text, duration, written) => {
  expect(parseDuration(text)).toBe(duration);
  expect(durationText(duration)).toBe(written);
});

test.each(['10', '-1s', '1hour', '1mins'])('%j is no duration', (text) => {
  expect(parseDuration(text)).toBeUndefined();
});
