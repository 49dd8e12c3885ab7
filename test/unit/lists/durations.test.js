import { expect, test } from 'vitest';
import { parseTime } from '../../../src/tools/lists/durations.ts';

test.each([
  ['250', 250],
  ['1.5s', 1500],
  ['1.5', undefined],
  ['10x', undefined],
])('the time %j is %j ms', (text, time) => {
  expect(parseTime(text)).toBe(time);
});
