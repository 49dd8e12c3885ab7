import { expect, test } from 'vitest';
import { decodeXlTable, encodeXlTable } from '../../../src/index.ts';
import { bytes, failure, range } from '../../support/helpers.js';

const naming = (code, text) => ({ code, message: expect.stringContaining(text) });

test.each([
  [[['East', 'West', 'North']], '1000 0400 0100 0300  0200 1000 04 45617374 04 57657374 05 4e6f727468'],
  [[[1.5], [-2]], '1000 0400 0200 0100  0100 1000 000000000000f83f 00000000000000c0'],
  [[[true, false, { error: '#N/A' }]], '1000 0400 0100 0300  0300 0400 0100 0000  0400 0200 2a00'],
  [
    [
      [null, null],
      [undefined, '€'],
    ],
    '1000 0400 0200 0200  0500 0200 0200  0700 0200 0100  0200 0200 01 80',
  ],
  [[], '1000 0400 0000 0000'],
])('%j is these bytes', (rows, hex) => {
  expect(encodeXlTable(rows)).toEqual(bytes(hex));
  expect(decodeXlTable(bytes(hex))).toStrictEqual(rows);
});

test('integers are unsigned, and whatever follows the last cell is ignored', () => {
  expect(decodeXlTable(bytes('1000 0400 0100 0200  0600 0600 ffff 0700 0900  cccccc'))).toEqual([[65535, 7]]);
});

test('a run that passes 65 535 bytes or cells is split', () => {
  for (const cell of [0.5, 'x'.repeat(255), true, null]) {
    const rows = range(700).map(() => Array(100).fill(cell));
    expect(
      decodeXlTable(encodeXlTable(rows))
        .flat()
        .filter((read) => read === cell),
    ).toHaveLength(70_000);
  }
});

test('NaN and infinity are #NUM!, and strings follow the encoding', () => {
  expect(decodeXlTable(encodeXlTable([[NaN, -Infinity]]))).toEqual([[{ error: '#NUM!' }, { error: '#NUM!' }]]);
  const russian = encodeXlTable([['Да']], { encoding: 'windows-1251' });
  expect([decodeXlTable(russian, { encoding: 'cp1251' }), decodeXlTable(russian)]).toEqual([[['Да']], [['Äà']]]);
});

test.each([
  [
    [
      [1, 2],
      [3, 'x'.repeat(256)],
    ],
    'TOO_LARGE',
    'R2C2',
  ],
  [[['a', '円']], 'ENCODING', 'R1C2'],
  [[[new Date()]], 'INVALID_DATA', 'R1C1'],
  [[[{ error: '#OOPS' }]], 'INVALID_DATA', 'R1C1'],
  [[[1, 2], [3]], 'INVALID_DATA', 'row 2'],
  [[1, 2], 'INVALID_DATA', 'row 1'],
  [Array(65_536).fill([1]), 'TOO_LARGE', '65535'],
])('table %# cannot be encoded', async (rows, code, cause) => {
  expect(await failure(() => encodeXlTable(rows))).toMatchObject(naming(code, cause));
});

test.each([
  ['', 0],
  ['31 2e 30 38 34 32 0d 0a 00', 0],
  ['1000 0400 ffff ffff', 4],
  ['1000 0400 0100 0100', 8],
  ['1000 0400 0100 0100  0100 0800 00', 8],
  ['1000 0400 0100 0100  0100 0400 00000000', 12],
  ['1000 0400 0100 0100  0200 0200 05 41 42434445', 12],
  ['1000 0400 0100 0100  0400 0200 6300', 12],
  ['1000 0400 0100 0100  0900 0000', 8],
])('%s is malformed at %i', async (hex, position) => {
  expect(await failure(() => decodeXlTable(bytes(hex)))).toMatchObject({
    ...naming('INVALID_DATA', `${position}`),
    position,
  });
});

test('bytes that are not in the encoding name their cell', async () => {
  const table = encodeXlTable([
    ['a', 'b'],
    ['é', 'c'],
  ]);
  expect(await failure(() => decodeXlTable(table, { encoding: 'utf8' }))).toMatchObject(naming('ENCODING', 'R2C1'));
});

test.each([
  ['1000 0400 0100', 0, 'does not begin with a table block'],
  ['1000 0400 0200 0100  0500 0200 0100', 14, 'it ends in row 2 of 2'],
  ['1000 0400 d107 d007', 4, 'it claims 4002000 cells'],
  ['1000 0400 0100 0100  0100 0800 00', 8, 'a block runs past the end'],
  ['1000 0400 0100 0100  0100 0400 00000000', 12, 'a number is cut short'],
  ['1000 0400 0100 0100  0200 0200 05 41 42434445', 12, 'a string runs past its block'],
  ['1000 0400 0100 0100  0400 0200 6300', 12, 'Excel has no error number 99'],
  ['1000 0400 0100 0100  0000 0000', 8, 'no block of type 0'],
  ['1000 0400 0100 0100  0600 0100 07 00', 12, 'a value is cut short'],
])('the fault of %s is named', async (hex, position, reason) => {
  expect(await failure(() => decodeXlTable(bytes(hex)))).toMatchObject({ ...naming('INVALID_DATA', reason), position });
});

test('a string may have 255 bytes, and a table 65 535 rows or columns', async () => {
  for (const rows of [[['x'.repeat(255)]], [Array(65_535).fill(null)], Array(65_535).fill([null])]) {
    expect(decodeXlTable(encodeXlTable(rows))).toEqual(rows);
  }
  expect(await failure(() => encodeXlTable([Array(65_536).fill(null)]))).toMatchObject(
    naming('TOO_LARGE', '1 by 65536'),
  );
});

test.each([
  ['a,b', 'INVALID_DATA', 'a table is an array of rows'],
  [[[1n]], 'INVALID_DATA', 'Pass String(value)'],
  [[[new Date(0)]], 'INVALID_DATA', 'date.toISOString()'],
  [[[{ error: ['#N/A'] }]], 'INVALID_DATA', 'is no cell value'],
  [Array(2001).fill(Array(2000)), 'TOO_LARGE', '4002000 cells'],
])('what is wrong with table %# is named', async (rows, code, cause) => {
  expect(await failure(() => encodeXlTable(rows))).toMatchObject(naming(code, cause));
});

test('zero keeps its sign', () => {
  expect(decodeXlTable(encodeXlTable([[-0, 0]]))).toEqual([[-0, 0]]);
});

test('a table of strings of any length comes back, wherever its buffer has to grow', () => {
  for (const length of range(256)) {
    const rows = [['x'.repeat(length), 1, true, 'y'.repeat(length), null]];
    expect(decodeXlTable(encodeXlTable(rows))).toEqual(rows);
  }
});
