import { expect, test } from 'vitest';
import { declarationIn, outsideQuotes, readDelimited, separatorsIn } from '../../../src/tools/lists/delimited.ts';

const fault = (line, reason) => new Error(`${line}: ${reason}`);
const read = (text, ...separators) => readDelimited(text, { separators, firstLine: 5, fault });

test.each([
  ['sep=;', { separator: ';', rest: '' }],
  ['"SEP=|",,', { separator: '|', rest: ',,' }],
  ['sep=', { separator: undefined, rest: '' }],
  ['a,sep=;', undefined],
])('%j declares %j', (line, declaration) => {
  expect(declarationIn(line)).toEqual(declaration);
});

test.each([
  ['a,b;c\td', ['\t', ';', ',']],
  ['"a;b",  "cc""dd""ee;f"\n"g\th"', [',']],
  ['a,b"c;d"', [';', ',']],
  ['a,"b;c"d', [';', ',']],
  ['a', []],
])('%j may be separated by %j', (text, separators) => {
  expect(separatorsIn(text)).toEqual(separators);
});

test('outsideQuotes drops each pair of quotes with what it holds', () => {
  expect(outsideQuotes('a"b,c"d"e"f"g')).toBe('adf"g');
});

test('rows know their lines, and only the blank ones at the end are dropped', () => {
  expect(read('a,"b\r\nc"\r\r5" pipe,\n , \n', ',').rows).toEqual([
    { line: 5, cells: ['a', 'b\r\nc'] },
    { line: 7, cells: [''] },
    { line: 8, cells: ['5" pipe', ''] },
  ]);
});

test.each([
  ['the first, if both give even rows', 'a;b,c\nd;e,f', ['a', 'b,c'], true],
  ['the second, if only that gives even rows', 'a;b,c\nd;e;f,g', ['a;b', 'c'], false],
  ['the second, if the first splits nothing', 'a,b', ['a', 'b'], false],
  ['the second, if the first leaves a quote open', 'a,b;"c', ['a', 'b;"c'], false],
  ['the second, if that splits more of the uneven rows', 'a;b,c\nd,e\nf', ['a;b', 'c'], false],
  ['the first, if that splits more of the uneven rows', 'a;b,c\nd;e\nf', ['a', 'b,c'], false],
])('of two separators it takes %s', (_, text, firstRow, isAmbiguous) => {
  const table = read(text, ';', ',');
  expect(table.rows[0].cells).toEqual(firstRow);
  expect(table.isAmbiguous).toBe(isAmbiguous);
});

test('a quote that is left open counts before uneven rows', () => {
  expect(() => read('a\nb,c;"d', ';', ',')).toThrow('6: a quote is never closed');
});

test('there is a limit on cells', () => {
  const text = `${','.repeat(3_999_999)}\na`;
  expect(() => read(text, ',')).toThrow('6: the table has more than 4000000 cells');
});
