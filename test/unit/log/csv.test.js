import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Csv, delimiterOf, unguarded, valueText } from '../../../src/tools/log/format/csv.ts';
import { SEED } from './setup.js';

test.each([
  // The value, its cell with a decimal point, and its cell with a decimal comma.
  ['1.234', '1.234', '1,234'],
  ['12', '12', '12'],
  ['-12.50', '-12.50', '-12,50'],
  ['+12.', '+12.', '+12,'],
  ['-.25', '-.25', '-,25'],
  ['-1e3', '-1e3', '-1e3'],
  ['1.5e3', '1.5e3', '1,5e3'],
  ['-1.5E-12', '-1.5E-12', '-1,5E-12'],
  ['1.234\u00a0', '1.234\u00a0', '1,234'],
  ['  -1.5  ', '  -1.5  ', '-1,5'],
  ['-    12.50', '-12.50', '-12,50'],
  ['  + 7  ', '+7  ', '+7  '],
  ['1,5', '"1,5"', '"1,5"'],
  ['-1,5', '"-1,5"', '"-1,5"'],
  ['1.2.3', '1.2.3', '1.2.3'],
  ['v1.5', 'v1.5', 'v1.5'],
  ['1.5 kg', '1.5 kg', '1.5 kg'],
  ['2 - 1', '2 - 1', '2 - 1'],
  ['- 12 kg', "'- 12 kg", "'- 12 kg"],
  ['- .', "'- .", "'- ."],
  ['=A1', "'=A1", "'=A1"],
  ['=1', "'=1", "'=1"],
  [' =-1', "' =-1", "' =-1"],
  ['-2+3', "'-2+3", "'-2+3"],
  ['@SUM(1)', "'@SUM(1)", "'@SUM(1)"],
  ['＝A1', "'＝A1", "'＝A1"],
  ['\tx', '"\'\tx"', '"\'\tx"'],
  ['a;b\nc', '"a;b\nc"', '"a;b\nc"'],
  ['6" pipe', '"6"" pipe"', '"6"" pipe"'],
])('the value %j is written as %j, or as %j', (value, withPoint, withComma) => {
  expect(new Csv({}).value(value)).toBe(withPoint);
  expect(new Csv({ decimal: ',' }).value(value)).toBe(withComma);
});

test('a name keeps its point, and is never a formula', () => {
  expect(new Csv({ decimal: ',' }).textRow(['1.5', '=0.5'])).toBe("1.5;'=0.5\r\n");
});

test('any texts come back from their row, with any delimiter', () => {
  const texts = fc.array(fc.string({ unit: fc.constantFrom(...'a1 .,;|"=+-@\t\r\n') }), { minLength: 2 });
  const comesBack = fc.property(texts, fc.constantFrom(...',;\t|'), (cells, delimiter) => {
    const rows = parse(new Csv({ delimiter }).textRow(cells), { delimiter, record_delimiter: '\r\n' });
    expect(rows.map((row) => row.map(unguarded))).toEqual([cells]);
  });
  fc.assert(comesBack, { seed: SEED });
});

test.each(["'tis", 'x=1'])('%j has no guard to take off', (cell) => {
  expect(unguarded(cell)).toBe(cell);
});

test.each([
  ['time,name', ','],
  ['\ufefftime;name', ';'],
  ['"time"\t"name"', '\t'],
  ['timestamp,name', undefined],
  ['time\r\n', undefined],
  ['the time,name', undefined],
])('the header %j has the delimiter %j', (header, delimiter) => {
  expect(delimiterOf(header)).toBe(delimiter);
});

test.each([
  [{ text: 'a;b\nc\r\n' }, 'a;b\nc'],
  [{ text: 'ignored', table: [['a', 1]] }, 'a\t1'],
  [{ data: Buffer.from([1, 255]) }, '01ff'],
])('the update %j is logged as %j', (update, text) => {
  expect(valueText(update)).toBe(text);
});
