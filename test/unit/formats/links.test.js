import { expect, test } from 'vitest';
import { readLink } from '../../../src/formats/links.ts';
import { formatLink, parseLink } from '../../../src/index.ts';
import { failure } from '../../support/helpers.js';

test.each([
  ['Excel|[Book1]Sheet1!R1C1:R4C3', 'Excel', '[Book1]Sheet1', 'R1C1:R4C3'],
  ['/run/a b.ipc|cmd|line! x*1! ', '/run/a b.ipc', 'cmd|line', ' x*1! '],
  ["Excel|'[It''s!.xls]S'!R1C1", 'Excel', "[It's!.xls]S", 'R1C1'],
  ['=MT4|BID!USDCHF', 'MT4', 'BID', 'USDCHF'],
  ["{=RSLinx|Line!'T4:0.ACC,L5,C1'}", 'RSLinx', 'Line', 'T4:0.ACC,L5,C1'],
  [" =@'RSS'|'7203.T'!現在値\r\n", 'RSS', '7203.T', '現在値'],
  ["{=RSLinx| Line!'T4:0.ACC,L5,C1'}", 'RSLinx', 'Line', 'T4:0.ACC,L5,C1'],
  ["='MT4' | BID ! EURUSD", 'MT4', 'BID', 'EURUSD'],
  ["=A | ' b ' ! ' c '", 'A', ' b ', ' c '],
  ['=DDE("soffice";"data.ods";"sheet1.A1")', 'soffice', 'data.ods', 'sheet1.A1'],
  ['{=dde( "a", "b ""c""", "d", 1 )}', 'a', 'b "c"', 'd'],
  ["='My App|Topic 1'!'item'", 'My App', 'Topic 1', 'item'],
  ['=user|tik!id1?req?AAPL_STK', 'user', 'tik', 'id1?req?AAPL_STK'],
])('%j is read', (text, service, topic, item) => {
  expect(parseLink(text)).toEqual({ service, topic, item });
});

test.each([
  ['', 0],
  ['Excel', 5],
  ['Excel|Sheet1', 12],
  ['Excel|!R1C1', 6],
  ['Excel|Sheet1!', 13],
  ["A|B!'open", 4],
  ["=A|B!'22'*1", 9],
  ['=MT4|BID!EURUSD*2', 15],
  ['=MT4|BID!EURUSD-MT4|ASK!EURUSD', 15],
  ['=SUM(A|B!C)', 4],
  ['{=A|B!C', 7],
  ['=DDE("a";"b";A1)', 13],
  ['=DDE("a";"b";"c")*2', 17],
])('%j is malformed at %i', async (text, position) => {
  expect(await failure(() => parseLink(text))).toMatchObject({ code: 'INVALID_DATA', position });
});

test('links are written plainly where they can be, and as a formula on request', () => {
  const link = { service: 'Excel', topic: '[Book1]Sheet1', item: 'R1C1' };
  expect(formatLink(link)).toBe('Excel|[Book1]Sheet1!R1C1');
  expect(formatLink(link, { formula: true })).toBe("=Excel|'[Book1]Sheet1'!'R1C1'");
  expect(formatLink({ service: '=a', topic: 'b!', item: "'c" })).toBe("'=a'|'b!'!'''c'");
});

test('an array formula is read as a manual prints it', () => {
  expect(parseLink("{ = RSLinx| Line!'N7:0' }")).toEqual({ service: 'RSLinx', topic: 'Line', item: 'N7:0' });
  const odd = { service: '{ =a', topic: 'b', item: 'c' };
  expect(parseLink(formatLink(odd))).toEqual(odd);
});

test.each([
  ['Excel', 'expected "|" and the topic'],
  ['A|B', 'expected "!" and the item'],
  ['|B!C', 'the service is missing'],
  ["A|'B!C", 'the quote before the topic is never closed'],
  [`A|B!${'c'.repeat(70_000)}`, 'the item has over'],
  ["A|B!'C' ", '" " follows the link'],
  ['{=A|B!C', 'expected "}"'],
  ['=A|B!C}', '"}" follows the link'],
  ['=DDE("a" "b")', 'expected ";" and the topic'],
  ['=DDE("a";"b";"")', 'expected the item in double quotes'],
  ["=DDE('a';'b';'c')", 'expected the service in double quotes'],
  ['=DDE("a";"b";"c";x)', 'expected ")"'],
  ["'|A|B'!C", 'expected "|" and the topic'],
])('the fault of link %# is named', async (text, reason) => {
  expect((await failure(() => parseLink(text))).message).toContain(reason);
});

test.each([
  ['DDE(a|b!c', 'DDE(a', 'b', 'c'],
  ['= +DDE ( "a" ; "b" ; "c" ;1)', 'a', 'b', 'c'],
  ['=A|Sheet 1-2 !C', 'A', 'Sheet 1-2', 'C'],
  ["'A|B'|C!D", 'A|B', 'C', 'D'],
])('%j has these names', (text, service, topic, item) => {
  expect(parseLink(text)).toEqual({ service, topic, item });
});

test('a name is quoted only where it could be misread', () => {
  expect(formatLink({ service: "a'=", topic: "b'|", item: "c'!" })).toBe("a'=|b'|!c'!");
  expect(formatLink({ service: 'Rc', topic: 'Arc', item: 'RCA' }, { formula: true })).toBe("='Rc'|Arc!RCA");
  expect(formatLink({ service: 'A', topic: '1ab', item: 'ab1' }, { formula: true })).toBe("='A'|'1ab'!'ab1'");
});

test('readLink lets the item be left out', () => {
  expect(readLink('A|B', false)).toEqual({ service: 'A', topic: 'B', item: undefined });
  expect(readLink("=A|'B'  ", false)).toEqual({ service: 'A', topic: 'B', item: undefined });
  expect(readLink("=A  |  'B'!C", false)).toEqual({ service: 'A', topic: 'B', item: 'C' });
});
