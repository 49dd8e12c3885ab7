import { expect, test } from 'vitest';
import { cellText, copyTable, eachCell } from '../../../src/formats/cells.ts';

test('a copy of a table shares no row and no error with it', () => {
  const rows = [[1, null, { error: '#N/A' }]];
  const copy = copyTable(rows);
  rows[0][0] = 2;
  rows[0][2].error = '#REF!';
  expect(copy).toEqual([[1, null, { error: '#N/A' }]]);
});

test.each([
  [[[1, 2], [3]], /^row 2 has 1 cells, and row 1 has 2/],
  [[[1], 'a'], /^row 2 must be an array of cells/],
  [
    [
      [1, 2, 3],
      [4, 5, {}],
    ],
    /^in cell R2C3 \(row 2, column 3\), an object is no cell value.*'#N\/A' }$/,
  ],
])('%j is no table', (rows, cause) => {
  expect(() => copyTable(rows)).toThrow(cause);
});

test("an error that is not the library's passes through eachCell as it is", () => {
  const visit = () => {
    throw new RangeError('my own');
  };
  expect(() => eachCell([[1]], visit)).toThrow(/^my own$/);
});

test('booleans are shown as in Excel', () => {
  expect([true, false].map(cellText)).toEqual(['TRUE', 'FALSE']);
});
