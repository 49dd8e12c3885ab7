import { describe, expect, test } from 'vitest';
import { formatRange, parseRange, pokeTable } from '../../../src/index.ts';
import { codeOf, failure } from '../../support/helpers.js';

test.each(['B2:D9', 'b2:d9', '$B$2:$D9', 'D9:B2', 'B9:D2', ' B2 : D9 ', 'R2C2:R9C4', 'z2s2:Z9S4', 'L2C2:L9C4'])(
  '%j is a range',
  (text) => {
    expect(parseRange(text)).toEqual({ row: 2, column: 2, rows: 8, columns: 3 });
    expect([formatRange(text), formatRange(text, { letters: 'ZS' })]).toEqual(['R2C2:R9C4', 'Z2S2:Z9S4']);
  },
);

test.each([
  ['A1', 'R1C1'],
  ['A1:A1', 'R1C1'],
  ['Z1:AA2', 'R1C26:R2C27'],
  ['RC1', 'R1C471'],
  ['XFD1048576', 'R1048576C16384'],
])('%s is %s', (text, written) => expect(formatRange(text)).toBe(written));

test.each(['', 'B', 'B:D', '2:9', 'B2:', 'B2:R9C4', 'B2:C3:D4', 'A0', 'R0C1', 'XFE1', 'A1048577', 'R[1]C[1]', 'S!A1'])(
  '%j is no range',
  async (text) => expect(await codeOf(() => parseRange(text))).toBe('INVALID_DATA'),
);

test('formatRange names the argument that is wrong', async () => {
  const range = { row: 1, column: 1, rows: 1, columns: 1 };
  for (const [wrong, options, named] of [
    [{ ...range, row: 0 }, {}, 'row must'],
    [{ ...range, columns: 1.5 }, {}, 'columns must'],
    [{ ...range, row: 1_048_576, rows: 2 }, {}, 'rows must'],
    [null, {}, 'the range must'],
    [range, { letters: 'Z1' }, 'letters must'],
  ]) {
    expect((await failure(() => formatRange(wrong, options))).message).toContain(named);
  }
});

describe('pokeTable', () => {
  const ROWS = [
    [1, 2, 3],
    [4, 5, 6],
  ];

  /** The item that is poked, or the error's message. */
  async function poked(service, item, { rows = ROWS, acknowledged = true } = {}) {
    const items = [];
    const poke = async (name) => {
      items.push(name);
    };
    const double = { service, topic: 'Sheet1', acknowledged, poke };
    const error = await pokeTable(double, item, rows).catch(({ message }) => message);
    return error ? { error, items } : items[0];
  }

  test.each([
    ['R1C1', 'R1C1:R2C3'],
    ['z2s2', 'Z2S2:Z3S4'],
    ['R5', 'R5'],
    ['C1:C3', 'C1:C3'],
    ['Sheet2!L1C1', 'Sheet2!L1C1:L2C3'],
    ['R1C1:R2C3', 'R1C1:R2C3'],
    ['r1c1:r9c9', 'r1c1:r9c9'],
    ['Prices', 'Prices'],
    ['R0C1', 'R0C1'],
    ['Q1Y2024', 'Q1Y2024'],
  ])('to Excel sends %s as %s', async (item, sent) => {
    expect([await poked('EXCEL', item), await poked('Excel', item, { acknowledged: false })]).toEqual([sent, sent]);
  });

  test.each(['R1C1:R1C3', 'R1C1:R9C2', 'R1C1:R1C1'])('to Excel refuses %s, and sends nothing', async (item) => {
    const error = expect.stringMatching(/2 rows and 3 columns.*Use "R1C1:R2C3"/);
    expect(await poked('Excel', item)).toEqual({ error, items: [] });
  });

  test.each(['FC', 'RK', 'WK', 'RS', 'SO'])('to Excel knows the letters %s', async ([row, column]) => {
    expect(await poked('Excel', `${row}1${column}1`)).toBe(`${row}1${column}1:${row}2${column}3`);
  });

  test('to Excel gives the size of a range that is too small', async () => {
    expect((await poked('Excel', 'R1C1:R1C1')).error).toContain('the range has 1 row and 1 column, so');
  });

  test('to Excel leaves the item of a table with no cells alone', async () => {
    expect(await poked('Excel', 'R1C1', { rows: [[], []] })).toBe('R1C1');
  });

  test('does not pass the edge of the sheet, and leaves one cell and other programs alone', async () => {
    expect(await poked('Excel', 'R1048576C1')).toEqual({ error: expect.stringContaining('edge'), items: [] });
    expect(await poked('Excel', 'r1c1', { rows: [[1]] })).toBe('r1c1');
    expect([await poked('Plant', 'R1C1'), await poked('Plant', 'R1C1:R1C2')]).toEqual(['R1C1', 'R1C1:R1C2']);
  });
});

test.each([
  ['B2:x', 3, 'expected a cell'],
  ['B2:R9C4', 3, 'both corners must be written in one way'],
  ['B2:C10:D4', 7, 'only two corners'],
  ['R1C0', 0, 'rows 1 to 1048576, and columns 1 to 16384'],
])('%j is malformed at %i', async (text, position, reason) => {
  const error = await failure(() => parseRange(text));
  expect(error).toMatchObject({ position, message: expect.stringContaining(reason) });
  expect(error.message).toContain(`the range "${text}"`);
});

test('formatRange takes a range up to the edge of the sheet, and letters in any case', async () => {
  const range = { row: 1_048_575, column: 16_383, rows: 2, columns: 2 };
  expect(formatRange(range, { letters: 'zs' })).toBe('Z1048575S16383:Z1048576S16384');
  expect((await failure(() => formatRange({ ...range, columns: 3 }))).message).toContain('columns must');
  expect((await failure(() => formatRange({ ...range, column: 0 }))).message).toContain('column must');
  expect(await codeOf(() => formatRange(range, { letters: ['RC'] }))).toBe('INVALID_ARGUMENT');
});
