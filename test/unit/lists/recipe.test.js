import { expect, test } from 'vitest';
import { formatLink } from '../../../src/index.ts';
import { readRecipe } from '../../../src/tools/lists/recipe.ts';
import { failure } from '../../support/helpers.js';

const SOURCE = { name: 'r.csv', settingNames: { service: '--service', topic: '--topic', column: '--column' } };
const TOPIC = { service: 'P', topic: 'L' };
const saved = (fields) => JSON.stringify({ ...TOPIC, item: 'a', ...fields });

async function read(text, settings) {
  const said = [];
  const rows = await readRecipe(text.split('\n'), { ...SOURCE, ...settings, warn: (message) => said.push(message) });
  return { rows, said };
}

test.each([
  ['Link,Value\nP|L!a,007', '007'],
  ['value;Link\n1,50;P|L!a', '1,50'],
  ['Link\tValue\nP|L!a\t =A1 ', ' =A1 '],
  ['Link, Value\nP|L!a, "x, ""y"""', 'x, "y"'],
  ['Link,Value\nP|L!a,"two\nlines"', 'two\nlines'],
  ['Label,Value,Tag\nOven,5,a', '5', 'Oven', TOPIC],
  ['Ort,Value,Text\na,5,Ofen', '5', 'Ofen', { ...TOPIC, column: '1' }],
  ['Item,Tag,Value\nx,a,5', '5', 'x', { ...TOPIC, column: 'Tag' }],
  ['Tag,Value,Link\nOven,5,P|L!a', '5', 'Oven'],
  ['Link,Value,Min\nP|L!a,1,200', '1', '200'],
  ['Link,Value,Label\nP|L!a,"1",200', '1', '200'],
  ['Link,Value\nP|L!a,x;y', 'x;y'],
  ['Link,Value\nP|L!a,"""x"""', '"x"'],
])('%j has the value %j', async (text, value, ...rest) => {
  const [label, settings] = rest;
  expect(await read(text, settings)).toEqual({ rows: [{ ...TOPIC, item: 'a', line: 2, value, label }], said: [] });
});

test('a link may be written twice, and a title, an empty row and a row that is a note are named', async () => {
  const { rows, said } = await read('Bread\nLabel,Link,Value\nGo,P|L!a,1\nThen,,\n# Stop,P|L!b,2\nGo,P|L!a,0');
  expect(rows.map((row) => [row.line, formatLink(row), row.value])).toEqual([
    [3, 'P|L!a', '1'],
    [6, 'P|L!a', '0'],
  ]);
  expect(said).toEqual([
    'the links of r.csv are taken from column "Link". Left out: lines 1, 4-5, starting with "Bread"',
  ]);
});

test.each([
  ['Item;Value\nDB1,REAL4;1,5', 'DB1,REAL4'],
  ['Item,Value\n"DB1;REAL4",1', 'DB1;REAL4'],
  ['Item,Label,Value\n1,Oven,5', '1'],
])('%j has the item %j', async (text, item) => {
  expect((await read(text, TOPIC)).rows).toMatchObject([{ item }]);
});

test('items may stand among links to other topics', async () => {
  const { rows } = await read('Link,Value\na,1\nQ|M!b,2', TOPIC);
  expect(rows.map((row) => formatLink(row))).toEqual(['P|L!a', 'Q|M!b']);
});

test('saved lines keep their text, bytes, table, format and label, and a failure among them is named', async () => {
  const lines = [
    'dde: Cannot request "b"',
    saved({ format: 'TEXT', text: ' 5\r\n', label: 'Oven' }),
    saved({ format: 49999, base64: 'AP8=' }),
    saved({ table: [[1, null]] }),
    saved({ text: '' }),
  ];
  const { rows, said } = await read(lines.join('\n'), { service: 'p' });
  expect(rows.map(({ line, value, format, label }) => [line, value, format, label])).toEqual([
    [2, ' 5\r\n', 'TEXT', 'Oven'],
    [3, Buffer.from([0, 255]), '49999', undefined],
    [4, [[1, null]], undefined, undefined],
    [5, '', undefined, undefined],
  ]);
  expect(said).toEqual([expect.stringMatching(/^r.csv has messages among its values. Left out: line 1,/)]);
});

test.each([
  ['P|L!a\t180', /^r.csv has no column called "Value"/],
  ['Link,Label\nP|L!a,180', /^r.csv has no column called "Value". Its likely header is line 1/],
  ['Link,Label\nP|L!a,180', /^line 1 .*one column must be called Value/, { column: 'Link' }],
  ['Link,Value,Value\nP|L!a,1,2', /^line 1 .*one column must be called Value/],
  ['Link,Value\nP|L!a,1', /"Value" is not one that can be taken/, { labelColumn: 'Value' }],
  ['Value,Tag\n1,a', /"1" is not one that can be taken/, { ...TOPIC, column: '1' }],
  ['Label,Link,Value\n#Oven,P|L!a,1', /^line 2 .*may be a note/],
  ['P|L!a,1\nLink,Value\nP|L!b,2', /^line 1 .*above the header/],
  ['Link,Value', /^r.csv has no values to write$/],
  ['Link,Value,Label\nP|L!a,Oven', /^line 2 .*2 cells, and the header has 3/],
  ['Link,Value,Unit\nP|L!a,1,5,', /^line 2 .*4 cells/],
  ['Link,Value\nP|L!a, ', /^line 2 .*its value is empty/],
  ['Link,Value\nP|L!a,1\n,2', /^line 3 .*the value "2" has no link/],
  ['Link,Value\nP|L!a,"1\nP|L!b,2"', /^line 2 .*a quote is not closed before line 3/],
  ['Link,Value\nP|L!a,"1\n# 2\n3"', /^line 2 .*a quote is not closed before line 3/],
  ['Item,Tag,Value\nx,a,5', /^line 1 .*in the column "Item" or "Tag". Choose with --column$/, TOPIC],
  ['Bid,Ask,Value\nP|B!a,P|A!a,5', /^line 1 .*"Bid" or "Ask"/],
  ['Tag,Value\na,1\nValue,Tag\n2,b', /^line 3 .*another header/, TOPIC],
  ['Link,Value\nP|L!a,1', /^each row of r.csv has its own topic, so leave out --topic$/, { service: 'P', topic: 'M' }],
  ['Item,Value,Actual\nSP1,180,=P|L!PV1', /^line 1 .*"Actual" or "Item". Choose with --column$/, TOPIC],
  ['Item,Value,Actual\nSP1,180,=P|L!PV1', /^line 1 .*"Actual" or "Item"/],
  ['Service,Topic,Item,Value,Formula\nP,L,SP1,180,=P|L!PV1', /^line 1 .*"Formula" or "Item"/],
  ['Item,Description,PLC Address,Value\n10,Oven,N7:0,180', /^line 1 .*"Item" or "PLC Address"/, TOPIC],
  ['Tag,Value\nSP1,180\n\nAlarm,Max\nSP1,250', /^line 4 .*another header/, TOPIC],
  ['Tag,Value\nSP1,180\nTag,Max\nSP1,250', /^line 3 .*another header/, TOPIC],
  ['Link,Value\nP|L!a,180\nP|L!b;2,5', /^line 3 .*another separator/],
  ['Link,Value\nP|L!a,180\nP|L!b\t2,5', /^line 3 .*another separator/],
  ['Item,Value,Comment\nF8:0,0,5', /^line 2 .*"0,5" may be one number.*double quotes/, TOPIC],
  ['Link,Value,Note\nP|L!a,1,200\nP|L!b,2,ok', /^line 2 .*"1,200" may be one number/],
  ['Link,Value\nP|L!a,"Batch A" ', /^line 2 .*after its closing quote/],
  [saved({ text: '1' }), /has its own service/, { service: 'Q' }],
  [saved({ text: '1' }), /JSON lines, which have no columns/, { column: '1' }],
  [saved({ label: 'Oven' }), /^line 1 .*no "text", "table" or "base64"/],
  [saved({ text: 5 }), /^line 1 .*no "text"/],
  [saved({ base64: 'A?' }), /^line 1 .*no "text"/],
  [saved({ table: [1] }), /^line 1 .*row 1/],
  [saved({ table: [[0]] }).replace('0', '12345678901234567891'), /^line 1 .*would lose digits/],
  [saved({ service: undefined, text: '1' }), /^line 1 .*service/],
  [`${saved({ text: '1' })}\n{"service":"P","to`, /^line 2 .*it is not JSON.*"service"/],
])('%j is refused', async (text, cause, settings) => {
  expect((await failure(read(text, settings))).message).toMatch(cause);
});
