// The tables of `dde poke --table`, as spreadsheets and programs write them.

import { expect, test } from 'vitest';
import { readPokedTable } from '../../../src/tools/lists/poked-table.ts';
import { failure } from '../../support/helpers.js';

/** The rows as JSON, in which a table fits on one line, and what was said of the table. */
function read(text, options) {
  const said = [];
  const rows = readPokedTable(text, { ...options, warn: (message) => said.push(message) });
  return { json: JSON.stringify(rows), said };
}

const COMMA = { decimal: ',' };
const POINT = { decimal: '.' };
const ROWS = [
  ['Café', 2.5, '007'],
  ['a,b;"c"', -1200, null],
];

test.each([
  ['CSV with blank last lines', 'Café,2.5,007\r\n"a,b;""c""",-1200,\r\n, ,\r\n\r\n'],
  ['TSV', 'Café\t2.5\t007\r\na,b;"c"\t-1200\t\r\n'],
  ['German CSV', 'Café;2,5;007\n"a,b;""c""";-1.200;', COMMA],
  ["Excel's sep= line", 'sep=|\rCafé|2.5|007\ra,b;"c"|-1.2E+3|\r'],
  ['JSON', JSON.stringify(ROWS, null, 2)],
  ['JSON lines', ROWS.map((row) => `${JSON.stringify(row)}\r\n`).join('')],
])('reads %s', (_, text, options) => {
  expect(read(text, options)).toEqual({ json: JSON.stringify(ROWS), said: [] });
});

test.each([
  ['1,"red;green",10\n2,"a;b",20\n', '[[1,"red;green",10],[2,"a;b",20]]'],
  ['1,5\n2,25\n', '[[1,5],[2,25]]', POINT],
  ['2,5\n3,5\n', '[[2.5],[3.5]]', COMMA],
  ['Weight\n3,5 kg\n', '[["Weight"],["3,5 kg"]]', COMMA],
  ['1,5\na,b\n', '[[1,5],["a","b"]]'],
  ['1,5\na,b\n', '[[1,5],["a","b"]]', COMMA],
  ['1,5 Ofens\n', '[[1,"5 Ofens"]]'],
  ['"1,5"\n', '[[1.5]]', COMMA],
  ['Apfel;1.500\nBirne;2,25\n', '[["Apfel",1500],["Birne",2.25]]', COMMA],
  ['Apfel;1.500\nBirne;2,25\n', '[["Apfel",1.5],["Birne","2,25"]]', POINT],
  ['+4930123,12E3,1541815603606036480,=1+1, 5 \n', '[["+4930123","12E3","1541815603606036480","=1+1",5]]'],
  [' 01;-01;-12e34 ;1234567890123456;0;0.5;100;1.5e3', '[[" 01","-01","-12e34 ","1234567890123456",0,0.5,100,1500]]'],
  ['[Book1]Sheet1\n\n5', '[["[Book1]Sheet1"],[null],[5]]'],
  ['["a[[1]]"]', '[["a[[1]]"]]'],
  ['[12345678901234567000, "a 12345678901234567001"]', '[[12345678901234567000,"a 12345678901234567001"]]'],
  ['a[1],b', '[["a[1]","b"]]'],
  ['a,b;c\nd,e\n', '[["a","b;c"],["d","e"]]'],
  ['yes, no;a\n', '[["yes, no","a"]]'],
  ['a,b;c', '[["a","b;c"]]', { delimiter: ',' }],
  ['sep=;\na,b;c', '[["a","b;c"]]', { delimiter: ',' }],
  ['"SEP=,",;\t\r\na,b;c', '[["a","b;c"]]'],
  ['sep=;x\na;b', '[["sep=","x"],["a","b"]]'],
  ['sep=\na', '[["sep="],["a"]]'],
  ['sep=;', '[["sep=",null]]'],
  ['a\x1a,b\r\n\x1a', '[["a\\u001a","b"]]'],
  ['a\x1ab', '[["a\\u001ab"]]'],
  [' [ true, 1]\n[null, 2]', '[[true,1],[null,2]]'],
  [' [ [{"error":"#N/A"}]]', '[[{"error":"#N/A"}]]'],
  ['["12345678901234567891", "\\"12345678901234567891"]', '[["12345678901234567891","\\"12345678901234567891"]]'],
])('%j is %s', (text, json, options) => {
  expect(read(text, options)).toEqual({ json, said: [] });
});

test.each([
  ['a;1\nb;2,5\n', '[["a",1],["b","2,5"]]', /^"2,5" on line 2 is sent as text. If it is a number, add --decimal$/],
  ['a;2,5\n', '[["a","2,5"]]', /is sent as text/],
  ['1.5;2,5;01.500\n', '[[1.5,"2,5","01.500"]]', /is sent as text/],
  ['1.500.000;2,5\n', '[["1.500.000","2,5"]]', /is sent as text/],
  ['a,1;c\n', '[["a,1","c"]]', /semicolons are used. For commas, add --delimiter$/],
  ['1,b;c\n', '[["1,b","c"]]', /semicolons are used/],
])('%j is %s, with a warning', (text, json, warning) => {
  expect(read(text)).toEqual({ json, said: [expect.stringMatching(warning)] });
});

test.each([
  ['1,5\n2,25\n', /^"1,5" may be one number or two cells. .*--decimal.* Nothing was sent$/],
  ['12,5%\n3,25%\n', /two cells.*--decimal/],
  ['Heat\n21,5 °C\n3,5 kg\n', /^"21,5 °C" may be one number/],
  [
    'Apfel;1.500\nBirne;2,25\n',
    /^line 1 of the table: "1.500" can be read in two ways, as line 2 has "2,25".*--decimal/,
  ],
  ['', /^line 1 of the table: the input has no cells. Nothing was sent$/],
  ['[[]]', /^line 1 .*no cells/],
  ['a,b\n"c\nd",e\nf\n', /^line 4 .*1 cell, and line 1 has 2/],
  ['sep=;\nTitle\na;b\n', /^line 3 .*2 cells, and line 2 has 1/],
  ['a,b\nc,"d\n', /^line 2 .*never closed/],
  ['[[1,2],\n[3]]', /^line 2 .*1 cell,/],
  ['[\n["[\\"[",2],\r\n\r\n[3]]', /^line 4 .*1 cell, and line 2 has 2/],
  ['[1,2]\n[3]', /^line 2 .*1 cell, and line 1 has 2/],
  ['[[12345678901234567891]]', /lose digits/],
  ['[[1],\n[12345678901234567891]]', /^the table: the number 12345678901234567891 would lose digits/],
  ['[1]\n[-1e999]', /^line 2 .*the number -1e999 would lose digits/],
  [`[${'1'.repeat(50)}]`, /the number 1{40} would/],
  ['[[100000000],\n[2] [3],\n[4]]', /^line 2 of the table/],
  ['[1]\n[2\n[3]', /^line 2 of the table/],
  ['[{"a":1}]', /^line 1 .*row 1 must be an array/],
  ['{ "a":1}', /^line 1 .*row 1 must be an array/],
  ['{"a":1}', /^line 1 .*row 1 must be an array/],
  ['[1]\n2', /^line 2 .*row 2 must be an array/],
])('%j is refused', async (text, cause) => {
  expect(await failure(() => read(text))).toMatchObject({
    code: 'INVALID_DATA',
    message: expect.stringMatching(cause),
  });
});

test('a decimal comma rules out the comma, but no other separator', () => {
  expect(() => read('a;b\n2,5', COMMA)).toThrow('line 2 of the table: it has 1 cell, and line 1 has 2');
});
