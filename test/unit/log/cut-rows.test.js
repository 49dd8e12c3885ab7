import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { mendLastRow, mendNewest, readOldRows, RowScanner } from '../../../src/tools/log/cut-rows.ts';
import { Csv } from '../../../src/tools/log/format/csv.ts';
import { scratch } from '../../support/processes.js';
import { SEED } from './setup.js';

/** As much of an `AppendFile` as the mending uses, in memory. */
class MemoryFile {
  constructor(content) {
    this.bytes = Buffer.from(content);
  }

  get size() {
    return this.bytes.length;
  }

  async read(position, length) {
    return this.bytes.subarray(position, position + length);
  }

  async append(bytes) {
    this.bytes = Buffer.concat([this.bytes, bytes]);
  }
}

const CELL = fc.string({ unit: fc.constantFrom(...'7a.,;"é大\r\n'), maxLength: 5 });
const ROWS = fc.array(fc.tuple(fc.constant('12:00'), CELL, CELL), { minLength: 1, maxLength: 3 });

test('a log that is cut at any byte and mended has its whole rows, and no part of a value that looks whole', async () => {
  const cases = fc.sample(fc.tuple(ROWS, fc.constantFrom(',', ';')), { seed: SEED, numRuns: 25 });
  for (const [rows, delimiter] of cases) {
    const csv = new Csv({ delimiter });
    const read = (text) => parse(text, { delimiter, bom: true, record_delimiter: '\r\n' }).slice(1);
    let before = `\ufeff${csv.row(['time', 'name', 'value'])}`;
    for (const cells of rows) {
      const whole = Buffer.from(before + csv.textRow(cells));
      const wholeRows = read(whole);
      for (let size = Buffer.byteLength(before) + 1; size < whole.length; size++) {
        const file = new MemoryFile(whole.subarray(0, size));
        expect(await mendLastRow(file, 'csv')).toBe(true);
        expect(await mendLastRow(file, 'csv')).toBe(false);
        const mended = read(file.bytes);
        expect(mended.slice(0, -1)).toEqual(wholeRows.slice(0, -1));
        expectNoWrongCell(mended.at(-1), wholeRows.at(-1));
      }
      before = whole.toString();
    }
  }
});

/** Unless the row is right, its last filled cell shows the cut, by its mark or as words with a line end. */
function expectNoWrongCell(cells, trueCells) {
  if (cells.every((cell, at) => cell === trueCells[at])) return;
  const cut = cells.findLastIndex((cell) => cell !== '');
  expect(cells[cut]).toMatch(/( \(cut short\)|a\r?\n)$/);
  expect(cells.slice(0, cut)).toEqual(trueCells.slice(0, cut));
}

test.each([
  ['12:0', ' (cut short),,\r\n'],
  ['12:00,"a,b",7', ' (cut short)\r\n'],
  ['12:00,"a,', ' (cut short)",\r\n'],
  ['12:00,a,"7,5"', '" (cut short)"\r\n'],
  ['12:00,a,"7\r\n', ' (cut short)"\r\n'],
  ['12:00,a,"Hot\r', ' (cut short)"\r\n'],
  ['12:00,a,"Hot\r\n7', ' (cut short)"\r\n'],
  ['12:00,a,"Hot\r\n', '"\r\n'],
  ['12:00,a,"HOT\n', '"\r\n'],
  ['12:00,a,7,8', ' (cut short)\r\n'],
  ['12:00,a,7\r', '\n'],
  ['12:00,a,7\r\n"\r\n', ''],
])('the last row %j is finished with %j', async (row, ending) => {
  const content = `time,name,value\r\n${row}`;
  const file = new MemoryFile(content);
  await mendLastRow(file, 'csv');
  expect(file.bytes.toString()).toBe(content + ending);
});

test.each([
  ['{"a":1}\n', false],
  ['{"a":1}\n{"a":"x', true],
])('the JSON lines %j end in one line end', async (content, isCut) => {
  const file = new MemoryFile(content);
  expect(await mendLastRow(file, 'json')).toBe(isCut);
  expect(file.bytes.toString()).toBe(`${content.trimEnd()}\n`);
});

test.each([
  ['', 4, false],
  ['4,"cut\r\n', 5, true],
])('old rows that end with %j are %d', async (end, count, isCut) => {
  const long = `2,${'x'.repeat(2 ** 21)}\r\n`;
  const last = '3,"a\r\nb"\r\n';
  const file = new MemoryFile(`\ufefftime,a\r\n1,x\r\n${long}${last}${end}`);
  expect(await readOldRows(file)).toEqual({ header: 'time,a\r\n', first: '1,x\r\n', last, count, isCut });
});

describe('the scanner', () => {
  test('finds the same rows, however the file is split into chunks', () => {
    const agrees = fc.property(ROWS, fc.integer({ min: 1, max: 9 }), (rows, chunkSize) => {
      const texts = rows.map((cells) => new Csv({}).textRow(cells));
      const bytes = Buffer.from(texts.join(''));
      const scanner = new RowScanner();
      for (let at = 0; at < bytes.length; at += chunkSize) {
        scanner.scan(bytes.subarray(at, at + chunkSize));
      }
      const lastRowStart = bytes.length - Buffer.byteLength(texts.at(-1));
      expect(scanner).toMatchObject({ rows: rows.length, lastRowStart, rowsEnd: bytes.length, inQuotes: false });
    });
    fc.assert(agrees, { seed: SEED });
  });

  test.each([
    ['"\r\n2\r\n', 3],
    ['2\r\n"\r\n', 3],
    ['"a\nb"\r\n', 2],
    ['"\rb"\r\n', 2],
    ['2,"\r\n"\r\n', 2],
  ])('tells a stray quote from one of a cell, in %j', (chunk, rows) => {
    const scanner = new RowScanner();
    scanner.scan(Buffer.from('1\r\n'));
    scanner.scan(Buffer.from(chunk));
    expect(scanner).toMatchObject({ rows, inQuotes: false });
  });
});

describe("a folder's newest file", () => {
  const CUT = 'time,a\r\n12:00,7';

  test('is mended, and no other', async () => {
    const folder = scratch();
    expect(await mendNewest(folder)).toBeUndefined();
    const names = ['2026-12-20.csv', '2026-12-20-2.csv', 'events.csv'];
    for (const name of names) writeFileSync(join(folder, name), CUT);
    expect(await mendNewest(folder)).toBe('2026-12-20-2.csv');
    expect(names.map((name) => readFileSync(join(folder, name), 'utf8'))).toEqual([CUT, `${CUT} (cut short)\r\n`, CUT]);
  });

  test.each(['', 'time,a\r\n12:00,7\r\n', 'time,', 'time,a\n12:00,7', 'other,a\r\n12:00,7'])(
    'is left alone if it has %j',
    async (content) => {
      const folder = scratch();
      writeFileSync(join(folder, '2026-12-20.csv'), content);
      expect(await mendNewest(folder)).toBeUndefined();
      expect(readFileSync(join(folder, '2026-12-20.csv'), 'utf8')).toBe(content);
    },
  );
});
