import { expect, test } from 'vitest';
import { isPlainText, withoutLastLineEnd } from '../../../src/formats/text-table.ts';
import { formatTextTable, parseTextTable } from '../../../src/index.ts';
import { failure } from '../../support/helpers.js';

const naming = (code, text) => ({ code, message: expect.stringContaining(text) });

test.each([
  ['', []],
  ['5\r\n', [['5']]],
  ['\r\n', [['']]],
  ['12,5\t 007 \nb\t\rc', [['12,5', ' 007 '], ['b', ''], ['c']]],
  ['a\t', [['a', '']]],
  ['a\r\n\r\nb\r\n', [['a'], [''], ['b']]],
  ['"a\tb"\t"say ""hi""\nthere"\r\n', [['a\tb', 'say "hi"\nthere']]],
  ['"quoted"\t5" disk\t"open\r\nnext\r\n', [['"quoted"', '5" disk', '"open'], ['next']]],
])('%j is %j', (text, rows) => {
  expect(parseTextTable(text)).toEqual(rows);
});

test('quotes can be plain text, and a byte-order mark is no part of a cell', () => {
  const inches = 'Bolt\t"\t10\r\nNut\t"\t20\r\n';
  expect(parseTextTable(inches, { quotes: false })).toEqual([
    ['Bolt', '"', '10'],
    ['Nut', '"', '20'],
  ]);
  expect([parseTextTable('\ufeffa\tb'), parseTextTable(formatTextTable([['\ufeffa']]))]).toEqual([
    [['a', 'b']],
    [['\ufeffa']],
  ]);
});

test('cells are written as Excel shows them', () => {
  const rows = [
    [1.5, true, null, undefined],
    [{ error: '#N/A' }, NaN, 'a "b"', 'c\t"d"'],
  ];
  expect(formatTextTable(rows)).toBe('1.5\tTRUE\t\t\r\n#N/A\t#NUM!\ta "b"\t"c\t""d"""\r\n');
});

test('cells that would read back as others are an error', async () => {
  expect(await failure(() => formatTextTable([['x', '"a', 'b"']]))).toMatchObject(naming('INVALID_DATA', 'R1C2'));
  expect(await failure(() => formatTextTable([['a\0b']]))).toMatchObject(naming('INVALID_DATA', 'R1C1'));
});

test('there is a limit on cells', async () => {
  expect(await failure(() => parseTextTable('\t'.repeat(4_000_000)))).toMatchObject({
    code: 'INVALID_DATA',
    position: 4_000_000,
  });
});

test('quotes count only around a whole cell, which may end the text', () => {
  expect(parseTextTable('"a\tb"')).toEqual([['a\tb']]);
  expect(parseTextTable('"a\tb"c')).toEqual([['"a', 'b"c']]);
});

test('rows may differ in width, and an opening quote that reads back is written as it is', () => {
  expect(formatTextTable([['"a"', 'b'], ['c']])).toBe('"a"\tb\r\nc\r\n');
});

test('an opening quote in the first column is found, though it is closed rows later', async () => {
  const error = await failure(() => formatTextTable([['"a'], ['b"']]));
  expect(error).toMatchObject(naming('INVALID_DATA', 'R1C1 (row 1, column 1), the opening quote would join it'));
});

test('an XlTable is not plain text, and one letter with a wide terminator is', () => {
  expect(isPlainText(Buffer.from('\x10\0\x04\0\0\0\0\x01', 'latin1'))).toBe(false);
  expect(isPlainText(Buffer.from('7\0\0\0'))).toBe(true);
});

test('only the last line end is no part of a value', () => {
  expect(['a\r\n\r\n', 'a\n', 'a\nb'].map(withoutLastLineEnd)).toEqual(['a\r\n', 'a', 'a\nb']);
});
