import { expect, test } from 'vitest';
import { parseNumber } from '../../../src/index.ts';
import { codeOf } from '../../support/helpers.js';

test.each([
  [' -1.5\r\n', undefined, -1.5],
  ['\u00a0+.5e2', undefined, 50],
  ['007', undefined, 7],
  ['1.234', undefined, 1.234],
  ['12,5', ',', 12.5],
  ['112.345,00', ',', 112345],
  ['1\u202f234\u202f567,5', ',', 1234567.5],
  ['1.234', ',', 1234],
  ['1,234', '.', 1234],
  ["\u22121'234.5", '.', -1234.5],
  ['9007199254740992', undefined, 2 ** 53],
])('%j with the mark %j is %d', (text, decimal, number) => {
  expect(parseNumber(text, { decimal })).toBe(number);
});

test.each([
  ...[
    undefined,
    '',
    ' ',
    'N/A',
    '12,5',
    '1,234',
    '1 234',
    '0x10',
    'Infinity',
    '1e999',
    '5%',
    '-',
    '1541815603606036480',
  ].map((text) => [text]),
  ...['1.5', '12.34,5', '1.2345', '1234.567', '0.123', '1.234 567', '1,2,3', '1,5.0'].map((text) => [text, ',']),
  ['12,5', '.'],
  ['1,23,456', '.'],
])('%j with the mark %j is none', (text, decimal) => {
  expect(parseNumber(text, { decimal })).toBeUndefined();
});

test('another mark is refused', async () => {
  expect(await codeOf(() => parseNumber('1', { decimal: ';' }))).toBe('INVALID_ARGUMENT');
});

test("a balance's reading is a number", () => {
  expect(['-    12.50', '+  3', '- -1', '-'].map((text) => parseNumber(text))).toEqual([
    -12.5,
    3,
    undefined,
    undefined,
  ]);
});

test.each([
  ['1,234,567.25', '.', 1234567.25],
  ['123,456.', '.', 123456],
  ['-123.456,25', ',', -123456.25],
  ['1.234,', ',', 1234],
  ['1.', undefined, 1],
  ['.25e-10', undefined, 0.25e-10],
  ['-0009007199254740992', undefined, -(2 ** 53)],
  ['0.12345678901234567891', undefined, 0.12345678901234568],
])('%j with the mark %j has all its groups and digits read', (text, decimal, number) => {
  expect(parseNumber(text, { decimal })).toBe(number);
});

test.each([
  ['9007199254740993', undefined],
  ['-9007199254740993', undefined],
  ['1e- 2', undefined],
  ['1234,567', '.'],
  ['0,123', '.'],
  ['1,234 567', '.'],
  ['1,2345', '.'],
])('%j with the mark %j is nearly a number', (text, decimal) => {
  expect(parseNumber(text, { decimal })).toBeUndefined();
});
