// Properties of every parser of a format.

import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import * as dde from '../../../src/index.ts';
import { anyText, blocks, damaged, outcome, property } from '../properties.js';

const from = (characters, options) => fc.string({ unit: fc.constantFrom(...characters), ...options });
const hostile = fc.oneof(anyText, from(`"'[](),|!={}*\\ \t\r\nab€`, { maxLength: 12 }));
const gridOf = (cell) =>
  fc
    .integer({ min: 1, max: 5 })
    .chain((width) => fc.array(fc.array(cell, { minLength: width, maxLength: width }), { maxLength: 5 }));

describe('XlTable', () => {
  const error = fc
    .constantFrom('#NULL!', '#DIV/0!', '#VALUE!', '#REF!', '#NAME?', '#NUM!', '#N/A')
    .map((name) => ({ error: name }));
  const number = fc.double({ noNaN: true, noDefaultInfinity: true });
  const tables = gridOf(
    fc.oneof(from('a"\t\0é€', { maxLength: 255 }), number, fc.boolean(), fc.constantFrom(null, undefined), error),
  );

  property('a table comes back as it was', tables, (rows) => {
    expect(dde.decodeXlTable(dde.encodeXlTable(rows))).toStrictEqual(rows);
  });

  property(
    'any bytes give a rectangle, or an error with its place',
    fc.oneof(blocks, damaged(tables.map((rows) => dde.encodeXlTable(rows)))),
    (bytes) => {
      const { result, code, position } = outcome(() => dde.decodeXlTable(bytes));
      if (result)
        expect(result.map((row) => Object.keys(row).length)).toEqual(
          Array(bytes.readUInt16LE(4)).fill(bytes.readUInt16LE(6)),
        );
      else expect(code === 'ENCODING' || (code === 'INVALID_DATA' && position <= bytes.length)).toBe(true);
    },
  );
});

describe('text tables', () => {
  property('a table comes back as it was, unless an opening quote makes that impossible', gridOf(hostile), (rows) => {
    const { result, code } = outcome(() => dde.formatTextTable(rows));
    if (code) expect([code, rows.flat().some((cell) => cell.startsWith('"'))]).toEqual(['INVALID_DATA', true]);
    else expect(dde.parseTextTable(result)).toEqual(rows);
  });

  property(
    'any text is a table, and only separators and quotes are dropped',
    fc.array(hostile).map((parts) => parts.join('')),
    (text) => {
      const kept = (all) => all.replace(/["\t\r\n]/g, '');
      expect(kept(dde.parseTextTable(text).flat().join(''))).toBe(kept(text));
    },
  );
});

describe('command strings', () => {
  const commands = fc.array(
    fc.record(
      { name: from('aZ._é7', { minLength: 1 }), args: fc.array(hostile, { maxLength: 4 }) },
      { noNullPrototype: true },
    ),
  );

  property('any text stays one argument, in both styles', commands, fc.boolean(), (list, doubledBrackets) => {
    const text = list.map(({ name, args }) => dde.formatCommand({ name, doubledBrackets }, ...args)).join('');
    expect(dde.parseCommands(text, { doubledBrackets })).toEqual(list);
  });

  property(
    'any text gives commands, or an error with its place',
    fc.array(fc.oneof(hostile, fc.constantFrom('[a(', ')]'))),
    (parts) => {
      const { result, code, position } = outcome(() => dde.parseCommands(parts.join('')));
      expect(
        result ? result.every(({ name }) => name !== '') : code === 'INVALID_DATA' && position <= parts.join('').length,
      ).toBe(true);
    },
  );
});

describe('links', () => {
  const name = hostile.filter((text) => text !== '');

  property(
    'a link comes back as it was, plain or as a formula',
    name,
    name,
    name,
    fc.boolean(),
    (service, topic, item, formula) => {
      expect(dde.parseLink(dde.formatLink({ service, topic, item }, { formula }))).toEqual({ service, topic, item });
    },
  );

  property('any text gives three names, or an error with its place', hostile, hostile, hostile, (a, b, c) => {
    const text = `${a}|${b}!${c}`;
    const { result, code, position } = outcome(() => dde.parseLink(text));
    expect(result ? Object.values(result).every(Boolean) : code === 'INVALID_DATA' && position <= text.length).toBe(
      true,
    );
  });
});

describe('ranges', () => {
  const upTo = (max) => fc.integer({ min: 1, max });
  const ranges = fc.record({ row: upTo(500_000), column: upTo(8000), rows: upTo(500_000), columns: upTo(8000) });

  property('a range comes back as it was', ranges, fc.constantFrom('RC', 'ZS', 'lc', 'СК'), (range, letters) => {
    expect(dde.parseRange(dde.formatRange(range, { letters }))).toEqual(range);
  });
});

// Each of these would take hours if its parser went back over what it had read.
test.each([
  ['parseTextTable', '"a\t'],
  ['parseTextTable', '""\t'],
  ['parseTextTable', '"'],
  ['parseCommands', '[a('],
  ['parseCommands', ' '],
  ['parseLink', ' '],
  ['parseLink', "'"],
])('%s gets through a million of %j', (parser, unit) => {
  expect([undefined, 'INVALID_DATA']).toContain(outcome(() => dde[parser](unit.repeat(1_000_000))).code);
});
