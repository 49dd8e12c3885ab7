import { expect, test } from 'vitest';
import { sizeFlag, timeFlag } from '../../../src/tools/cli/flags/flags.ts';

test.each([
  ['250', 250],
  ['007', 7],
  ['250ms', 250],
  ['1s', 1000],
  ['1.5 S', 1500],
  ['2m', 120_000],
  ['2min', 120_000],
  ['1h', 3_600_000],
])('the time %j is %i ms', (text, milliseconds) => {
  expect(timeFlag(text)).toBe(milliseconds);
});

test.each(['', '0', '0s', '0.1ms', '1.5', '1,5s', '-1s', '1d', 's', '1e3', '32MiB'])('%j is no time', (text) => {
  expect(() => timeFlag(text)).toThrow('must be a time');
});

test.each([
  ['65536', 65_536],
  ['10B', 10],
  ['2kB', 2000],
  ['2KiB', 2048],
  ['32MiB', 33_554_432],
  ['32 mib', 33_554_432],
  ['1.5MB', 1_500_000],
  ['1GB', 1_000_000_000],
  ['1GiB', 1_073_741_824],
])('the size %j is %i bytes', (text, bytes) => {
  expect(sizeFlag(text)).toBe(bytes);
});

test.each(['', '0', '0MiB', '1.5', '1,5MB', '-1', '32M', '32iB', 'MiB', '1s'])('%j is no size', (text) => {
  expect(() => sizeFlag(text)).toThrow('must be a size');
});
