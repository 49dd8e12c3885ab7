// Splitting a log into rows, and reading their cells.

import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { RowSplitter } from '../../../src/tools/chart/reading/rows.ts';
import { ValueReader } from '../../../src/tools/chart/reading/values.ts';
import { Csv } from '../../../src/tools/log/format/csv.ts';
import { parseWall } from '../../../src/tools/log/format/times.ts';
import { SEED } from '../log/setup.js';

const SETTINGS = { seed: SEED, numRuns: Number(process.env.FUZZ_RUNS ?? 300) };
const TIME = '2026-12-21 06:00:00.000';

/** What `read` makes of each row. A row that is not whole starts with `!`. */
function split(text, { delimiter = ',', lineEnd = '\n', size = Infinity, read } = {}) {
  const rows = [];
  const texts = (row) => (row.isWhole ? row.texts() : ['!', ...row.texts()]);
  const splitter = new RowSplitter({ delimiter, lineEnd }, (row) => rows.push((read ?? texts)(row)));
  const bytes = Buffer.from(text);
  for (let at = 0; at < bytes.length; at += size) splitter.write(bytes.subarray(at, at + size));
  splitter.end();
  return rows;
}

const textOf = (units, maxLength) => fc.string({ unit: fc.constantFrom(...units), maxLength, size: 'max' });

test('splits what the logger writes as csv-parse does, in pieces of any size', () => {
  const cell = fc.oneof(textOf(['a', 'b', '"', ',', ';', '§', '°', '\r', '\n', ' '], 6), textOf(['a', 'b'], 110));
  const table = fc.array(fc.array(cell, { maxLength: 4 }), { minLength: 1 });
  const form = fc.record({ delimiter: fc.constantFrom(',', ';', '§'), size: fc.integer({ min: 1, max: 200 }) });
  const property = fc.property(table, form, fc.constantFrom('\r\n', '\n', '\r'), (rows, options, end) => {
    const csv = new Csv(options);
    const text = rows.map((cells) => csv.textRow([TIME, ...cells]).slice(0, -2) + end).join('');
    const expected = parse(text, { delimiter: options.delimiter, record_delimiter: end, relax_column_count: true });
    expect(split(text, { ...options, lineEnd: end.at(-1) })).toEqual(expected);
  });
  fc.assert(property, SETTINGS);
});

test.each([
  [
    'a quote that never closes',
    'a,"1\nb,2\n',
    [
      ['!', 'a', '1'],
      ['b', '2'],
    ],
  ],
  [
    'a quote that would close in a later row',
    'a,"1\r\nb,"x,y"\r\n',
    [
      ['!', 'a', '1'],
      ['b', 'x,y'],
    ],
  ],
  [
    'a quote inside a cell',
    'a,1"2\nb,2\n',
    [
      ['!', 'a', '12'],
      ['b', '2'],
    ],
  ],
  [
    'a carriage return inside a cell',
    'a,1\r2\nb,2\r\r\n',
    [
      ['!', 'a', '1'],
      ['b', '2'],
    ],
  ],
  [
    'a cell that was cut',
    'a,"1 (cut short)",\nb,(cut short) 2\n',
    [
      ['!', 'a', '1 (cut short)', ''],
      ['b', '(cut short) 2'],
    ],
  ],
  [
    'a last row with no end',
    'b,2\na,1',
    [
      ['b', '2'],
      ['!', 'a', '1'],
    ],
  ],
  ['lines that are no rows', '\n \r\n,,,\n"\r\n"\nb,"2"\n\x1a', [['b', '2']]],
])('%s costs no other row', (_, text, rows) => {
  expect(split(text)).toEqual(rows);
  expect(split(text, { size: 1 })).toEqual(rows);
});

test('a row may not be longer than 128 MiB', () => {
  const splitter = new RowSplitter({ delimiter: ',', lineEnd: '\n' }, () => {});
  const piece = Buffer.alloc(2 ** 26, 'a');
  splitter.write(piece);
  splitter.write(piece);
  expect(() => splitter.write(Buffer.from('a'))).toThrow('never ends');
});

test('tells many names apart', () => {
  const names = Array.from({ length: 3000 }, (_, at) => `${'x'.repeat(at % 7)}${at}${'é'.repeat(at % 3)}`);
  const twice = [...names, ...names];
  expect(split(`${twice.join('\n')}\n`).flat()).toEqual(twice);
});

test('reads a time as the plain pattern does, whatever character is wrong', () => {
  const typo = fc.tuple(fc.nat(24), fc.constantFrom(...'0123569:-.,/ Tx', ''));
  const property = fc.property(fc.array(typo, { minLength: 5 }), (typos) => {
    const times = typos.map(([at, character]) => TIME.slice(0, at) + character + TIME.slice(at + 1));
    const read = split(`${times.join(';\n')};\n`, { delimiter: ';', read: (row) => row.time() });
    expect(read).toEqual(times.map(parseWall));
  });
  fc.assert(property, SETTINGS);
});

test('reads a number from the bytes as from the text', () => {
  const numeral = fc.oneof(textOf([...'0019-.,/:'], 5), fc.stringMatching(/^-?\d{1,9}[.,]\d{1,9}$/));
  const property = fc.property(fc.array(numeral), fc.constantFrom(undefined, '.', ','), (cells, decimal) => {
    const quick = new ValueReader(decimal);
    const plain = new ValueReader(decimal);
    const text = cells.map((cell) => `a;${cell}\n`).join('');
    const read = split(text, { delimiter: ';', read: (row) => quick.inCell(row, 1) });
    expect(read).toEqual(cells.map((cell) => plain.inText(cell, true)));
  });
  fc.assert(property, SETTINGS);
});

test.each([
  ...['12D3', '12E3', ' 12e34 ', '0012', '-007', '+4930123', '1234567890123456', '', 'N/A', '1,5 kg'].map((text) => [
    text,
    text,
  ]),
  ['+21', 21],
  ['0012.5', 12.5],
  ['-   12.50', -12.5],
  ['1.2E3', 1200],
  ['1e+21', 1e21],
  ['100', 100],
  ['123456789012345', 123456789012345],
  ['21,5', 21.5],
  ['1,234.5', 1234.5],
  ['1234,567', 1234.567],
  ['1,2345', 1.2345],
])('the value %j is %j', (text, value) => {
  expect(new ValueReader(undefined).inText(text, false)).toBe(value);
});

test.each(['1,234', ' +12,345 ', '-999,000'])('does not guess what %j is', (text) => {
  const reader = new ValueReader(undefined);
  reader.inText('x,1', false);
  expect([reader.inText(text, false), reader.ambiguous]).toEqual([text, text.trim()]);
  reader.inText('21,5', false);
  expect(reader.inText(text, false)).toBe(Number(text.replace(',', '.')));
  expect(new ValueReader('.').inText(text, false)).toBe(Number(text.replace(',', '')));
});

test("tells the logger's decimal comma from one that the program sent", () => {
  const read = (decimal, texts, isBare) => texts.map((text) => new ValueReader(decimal).inText(text, isBare));
  expect(read('.', ['1,002', '-,5', '+12,e-10', '12,25E3'], true)).toEqual([1.002, -0.5, 12e-10, 12250]);
  expect(read('.', ['x1,5', '1,5x'], true)).toEqual(['x1,5', '1,5x']);
  expect(read(',', ['1.234', '1.5', '1,234'], false)).toEqual([1234, 1.5, 1.234]);
});

test.each([
  ['.', ','],
  [',', ';'],
])('a usual row with the mark %s is read without making its strings again', (mark, delimiter) => {
  const numbers = ['0', '-9.5', '0.25', '1234567890.1234'];
  const lines = numbers.map((number, at) => `2026-12-21 06:00:5${at}.19${at}|Oven|${number}\n`);
  const text = lines.join('').replaceAll('.', mark).replaceAll('|', delimiter);
  const values = new ValueReader(undefined);
  values.inText(`1${mark}5`, true);
  let toString;
  function read(row) {
    const cells = [row.time() - parseWall(TIME), row.text(1), values.inCell(row, 2)];
    toString ??= vi.spyOn(row.bytes, 'toString');
    return cells;
  }
  const expected = numbers.map((number, at) => [50_190 + 1001 * at, 'Oven', Number(number)]);
  expect(split(text, { delimiter, read })).toEqual(expected);
  expect(toString).not.toHaveBeenCalled();
});

test.each(['"a,1\n', 'a,1"\n'])('the line %j is damaged, and not blank', (line) => {
  expect(split(line)).toEqual([['!', 'a', '1']]);
});
