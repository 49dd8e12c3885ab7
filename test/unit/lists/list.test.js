// Lists of links, as people keep them.

import { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { MAX_LINKS } from '../../../src/common/rules/limits.ts';
import { formatLink } from '../../../src/index.ts';
import { readLines } from '../../../src/tools/lists/input.ts';
import { readList, readListLines } from '../../../src/tools/lists/list.ts';
import { failure } from '../../support/helpers.js';

const SOURCE = {
  name: 'tags.csv',
  settingNames: { service: '--service', topic: '--topic', column: '--column' },
  warn: () => {},
};
const TOPIC = { service: 'P', topic: 'L' };

const shown = (link) => (link.label ? `${formatLink(link)} as ${link.label}` : formatLink(link));

/** The links of a list with their labels, and what was said of the list. */
function read(text, settings) {
  const said = [];
  const links = readList(text, { ...SOURCE, ...settings, warn: (message) => said.push(message) });
  return { links: links.map(shown), said };
}

const heading = (line, text) => `line ${line} of tags.csv is taken as a heading: "${text}"`;
const taken = (column, ...doubts) => [`the links of tags.csv are taken from column ${column}`, ...doubts].join('. ');
const leftOut = (lines, text) => `Left out: ${lines}, starting with "${text}"`;
const partly = (line) => `Cells that are no links are left out of line ${line}`;
const rivals = (columns) => `They could also be in ${columns}: choose with --column`;

describe('a list with a link on each line', () => {
  test.each([
    ['any line ends', 'P|L!a\rP|L!b\nP|L!c\r\n', ['P|L!a', 'P|L!b', 'P|L!c']],
    ['a byte-order mark and Ctrl-Z', '\ufeff"P|L!a"\r\nP|L!b\x1a', ['P|L!a', 'P|L!b']],
    ['blank lines and notes', '\n # a note\n# P|L!off\n#note\n#\n ;, \nP|L!a\n#note', ['P|L!a']],
    ["Excel's sep= lines", 'sep=;\nP|L!a\n "SEP=|",, \nsep=\nP|L!b', ['P|L!a', 'P|L!b']],
    ['sep= in an item', 'P|L!sep=;', ['P|L!sep=']],
    ['a header of one column', 'Links\r\nP|L!a\r\nP|L!T4:0,L5,C1\r\n', ['P|L!a', 'P|L!T4:0,L5,C1']],
    ['a header of one column, and empty ones', 'Links,,\nP|L!T4:0,L5,,\n', ['P|L!T4:0,L5']],
    [
      'labels after tabs, or before them',
      'P|L!a\tOven\nLevel\tP|L!b\nP|L!c\t\n',
      ['P|L!a as Oven', 'P|L!b as Level', 'P|L!c'],
    ],
    [
      'labels in quotes',
      '"P|L!a,1","Oven, top"\nP|L!b;"Level"\n"P|L!c",Speed',
      ['P|L!a,1 as Oven, top', 'P|L!b as Level', 'P|L!c as Speed'],
    ],
    ['quotes inside a label', 'P|L!a,  "5"" pipe"\t\nP|L!b, "Oven"\t""', ['P|L!a as 5" pipe', 'P|L!b as Oven']],
    ['spaces and empty cells', ' ,; P|L!a \t\t Oven ;;\n""\t" P|L!b "', ['P|L!a as Oven', 'P|L!b']],
    ["Excel's formulas", "=P|L!a\n{ =P|L!'b c'}\n='P|L'!c", ['P|L!a', 'P|L!b c', 'P|L!c']],
    ["LibreOffice's formulas", '=DDE("P";"L";"a")\n=DDE("P";"L";"b")\tLevel', ['P|L!a', 'P|L!b as Level']],
    [
      "a label in quotes after LibreOffice's formula",
      '=DDE("P","L","a"),"Oven"\n=DDE("P","L","b")',
      ['P|L!a as Oven', 'P|L!b'],
    ],
    ["spaces in LibreOffice's formula", '= dde ("P","L","a");  "5"" pipe"\t""', ['P|L!a as 5" pipe']],
    ['items that have quotes', 'P|L!Get("a","b","c")\tOven\n', ['P|L!Get("a","b","c") as Oven']],
    [
      'words in an item that is in quotes',
      ' "P|L!a,Oven top"\nP|L!b,Oven top\tOven',
      ['P|L!a,Oven top', 'P|L!b,Oven top as Oven'],
    ],
    ['an item on each line', 'a\nb,c\nQ|M!d\n', ['P|L!a', 'P|L!b,c', 'Q|M!d'], TOPIC],
    ['items with labels', 'a\tOven\nb\tLevel\n', ['P|L!a as Oven', 'P|L!b as Level'], TOPIC],
    ['items that are nearly links', 'a|b\n|b!c\na=b|c\n=a\n', ['P|L!a|b', 'P|L!|b!c', 'P|L!a=b|c', 'P|L!=a'], TOPIC],
    [
      'formulas among items',
      '{ =Q|M!b}\na\n=DDE ("Q";"M";"c")\n{= dde("Q";"M";"d")}',
      ['Q|M!b', 'P|L!a', 'Q|M!c', 'Q|M!d'],
      TOPIC,
    ],
    ['an item called Tag, below the second line', 'a\nb\nTag\n', ['P|L!a', 'P|L!b', 'P|L!Tag'], TOPIC],
    ['labels that are headings too', 'N7:0\tFormula\nN7:1\tTag\n', ['P|L!N7:0 as Formula', 'P|L!N7:1 as Tag'], TOPIC],
    ['commas in items below a heading', 'Links\nP|L!a,,b\n', ['P|L!a,,b']],
    ['links among items', 'a\nPlant|Line!b\nc\n', ['P|L!a', 'Plant|Line!b', 'P|L!c'], TOPIC],
    ['a # inside an item', 'P|L!a#1\nP|L!b#\tOven', ['P|L!a#1', 'P|L!b# as Oven']],
    ['a label after an item in quotes that has words', '"P|L!a,Oven top",', ['P|L!a,Oven top']],
  ])('is read with %s', (_, text, links, settings) => {
    expect(read(text, settings)).toEqual({ links, said: [] });
  });

  test.each([',', ';'])('keeps a label after %j in the item, and says how to cure that', (mark) => {
    const { links, said } = read(`P|L!Tag1${mark}Oven temperature\nP|L!T4:0.ACC,L5,C1\n`);
    expect(links).toEqual([`P|L!Tag1${mark}Oven temperature`, 'P|L!T4:0.ACC,L5,C1']);
    const start = `^line 1 of tags.csv is read as the link "P\\|L!Tag1${mark}Oven temperature"`;
    expect(said).toEqual([expect.stringMatching(`${start}. "Oven temperature" is part of its item.*Link,Label$`)]);
  });

  test('has one warning for all the lines that may be misread', () => {
    const { said } = read('P|L!a\nP|L!b,Oven\nP|L!c,Level\n#P|L!d\n');
    expect(said).toEqual([expect.stringMatching(/^line 2 .*Link,Label\. 2 more lines are like it$/)]);
  });
});

describe('a table of links', () => {
  test.each([
    ['a column called #', '#\tTag\tLabel\n1\ta\tOven\n', ['P|L!a as Oven'], TOPIC],
    ['a note that has no heading', '#,a,b\nTag,Label\na,Oven\n', ['P|L!a as Oven'], TOPIC],
    ['a note that has a heading', '# Link,Label,Unit\nTag,Label\na,Oven\n', ['P|L!a as Oven'], TOPIC],
    ['row numbers under Item', 'Item,Tag,Unit\n1,a,C\n', ['P|L!a'], TOPIC],
    ['row numbers under Item, and a short row', 'Item,Tag,Unit\n1,5,C\n2,a\n', ['P|L!5', 'P|L!a'], TOPIC],
    ['a digit in a heading', 'Line 1,Tag,Text\n5,N7:0,x\n', ['P|L!N7:0'], TOPIC],
    ['items that are numbers', 'Item,Unit,Label\n40001,C,Oven\n', ['P|L!40001 as Oven'], TOPIC],
    [
      'a description that looks like a link',
      'Tag,Description\na,Hand | Auto (mind!)\n',
      ['P|L!a as Hand | Auto (mind!)'],
      TOPIC,
    ],
    ['links under Name', 'Name,Unit\nP|L!a,C\n', ['P|L!a as C']],
    ['links under Tag', 'Tag,Unit\nP|L!a,C\n', ['P|L!a as C']],
    ['a column called Link that holds no links', 'Link,Where\nup,P|L!a\n', ['P|L!a as up']],
    ['items under Link', 'Link,Label\na,Oven\n', ['P|L!a as Oven'], TOPIC],
    ['one other column', 'Was,Wo\nOfen,P|L!a\n', ['P|L!a as Ofen']],
    ['one other column, and links in quotes', 'Was,Wo\nOfen,"=DDE(""P"";""L"";""a"")"\n', ['P|L!a as Ofen']],
    ['one other column that has no heading', ',Link,\nOven,P|L!a,\n,P|L!b,\n', ['P|L!a as Oven', 'P|L!b']],
    ['one other column that is empty', 'Link,Unit,\nP|L!a,,x\n', ['P|L!a']],
    ['a note with no space before it', 'Link,Label\n# P|L!x,Off\nP|L!a,Oven\n', ['P|L!a as Oven']],
    ['two other columns', 'Link,Unit,Rate\nP|L!a,C,100\n', ['P|L!a']],
    [
      'labels that are empty or repeated',
      'Unit,Link,Name\nC,P|L!a,Oven\nC,P|L!b,Oven\nm,P|L!c,\n',
      ['P|L!a as Oven', 'P|L!b as Oven', 'P|L!c'],
    ],
    ['the best of several headings', 'Description,Name,Label,Link\nx,y,Oven,P|L!a\n', ['P|L!a as Oven']],
    ['a label of several lines', 'Link,Label\n P|L!a ,"Oven,\n  top"\nP|L!b\n', ['P|L!a as Oven, top', 'P|L!b']],
    ['empty cells past the last column', 'Link,Label\nP|L!a,Oven,,\n', ['P|L!a as Oven']],
    ['notes among the rows', 'Link,Label\n # P|L!x,Off\nP|L!a,Oven # 1\n', ['P|L!a as Oven # 1']],
    ['an empty first cell before a semicolon', 'Label;Link\n;P|L!a\n', ['P|L!a']],
    ['a separator inside a heading', 'Link,"Unit; SI",Label\nP|L!a,C,Oven\n', ['P|L!a as Oven']],
    ['a semicolon in a heading', 'Link,Unit; SI,Label\nP|L!a,C,Oven\n', ['P|L!a as Oven']],
    ['a semicolon in a heading that is not known', 'Wo,Was; x\nP|L!a,Oven\n', ['P|L!a as Oven']],
    ['spaces after the separators', 'Link, Label\nP|L!a, "Oven, top"\n', ['P|L!a as Oven, top']],
    ['a heading of two lines', '"Tag\nName",Label\na,Oven\n', ['P|L!a as Oven'], TOPIC],
    ['a header that starts like a note', '#Item\tLabel\na\tOven\n', ['P|L!a as Oven'], TOPIC],
    ['a whole link among items', 'Topic,Item\nM,a\nM,b\nM,Q|N!c\n', ['P|M!a', 'P|M!b', 'Q|N!c'], { service: 'P' }],
    ['an empty column called Item', 'Item,Tag,Unit\n,a,C\n', ['P|L!a'], TOPIC],
    ['rows that start with a colon, as the header does', ':Kind,Tag,Unit\n:x,a,C\n', ['P|L!a'], TOPIC],
    ['headings in a row that has a link', 'Link,Label,Unit\nP|L!a,Label,Unit\n', ['P|L!a as Label']],
    ['commas beside semicolons', 'Link;Unit, SI;Label\nP|L!a,1;C;Oven\n', ['P|L!a,1 as Oven']],
    ["the separator of Excel's sep= line", 'sep=,\nLink,Unit; SI,Label\nP|L!a,C,Oven\n', ['P|L!a as Oven']],
    [
      "Kepware's export",
      'Tag Name,Address,Data Type,Scan Rate,Description,\r\n; a note\r\n"G.a","N7:0",Word,100,"Oven",\r\n"b","N7:1",Word,100,"",\r\n',
      ['P|L!G.a as Oven', 'P|L!b'],
      TOPIC,
    ],
  ])('is read with %s', (_, text, links, settings) => {
    expect(read(text, settings)).toEqual({ links, said: [] });
  });

  test.each(['Link', 'Links', 'DDE Link', '"FORMULA"', 'Item', 'item_name', 'Tag Name', 'Tag', 'Items', 'Tags'])(
    'may have its items under %s',
    (name) => expect(read(`Unit,${name},Rate\nC,a,100`, TOPIC)).toEqual({ links: ['P|L!a'], said: [] }),
  );

  test.each(['Service', 'Application', 'App', 'Server'])('may have its services under %s', (name) => {
    expect(read(`${name},Topic,Item\nQ,M,a`)).toEqual({ links: ['Q|M!a'], said: [] });
  });

  test('takes the settings only for what its columns leave out, and says so', () => {
    const priority = (column, flag) => `The column "${column}" takes priority over ${flag}`;
    expect(read('App,Topic,Item\nQ,M,a\n,,b', TOPIC)).toEqual({
      links: ['Q|M!a', 'P|L!b'],
      said: [taken('"Item"', priority('App', '--service'), priority('Topic', '--topic'))],
    });
    expect(read('Topic,Item\nM,a', { service: 'P' })).toEqual({ links: ['P|M!a'], said: [] });
  });

  test.each([
    ['Link,Label\nP|L!a,Oven\n,Spare\n', ['P|L!a as Oven'], '"Link"', leftOut('line 3', ',Spare')],
    ['Link,Label\n,x\n,y\nP|L!a,Oven\n,z\n', ['P|L!a as Oven'], '"Link"', leftOut('lines 2-3, 5', ',x')],
    ['Tags;;\n\nService;Topic;Item\nP;L;a,1\n;;\nP;L;b\n', ['P|L!a,1', 'P|L!b'], '"Item"', leftOut('line 1', 'Tags;;')],
    ['Plant\nLine 1\nWas,Wo\nOfen,P|L!a\n', ['P|L!a as Ofen'], '"Wo"', leftOut('lines 1-2', 'Plant')],
    ['Tags,x\nWas,Wo\nOfen,"=DDE(""P"";""L"";""a"")"\n', ['P|L!a as Ofen'], '"Wo"', leftOut('line 1', 'Tags,x')],
    [`${'Title\n'.repeat(20)}Link,Label\nP|L!a,Oven\n`, ['P|L!a as Oven'], '"Link"', leftOut('lines 1-20', 'Title')],
    [
      'Link,Label\nP|L!a,x\nlink,label\nP|L!b,y\n',
      ['P|L!a as x', 'P|L!b as y'],
      '"Link"',
      leftOut('line 3', 'link,label'),
    ],
    ['P L!a,Oven\nP|L!b,Level\n', ['P|L!b as Level'], '"P L!a"', `Mind that ${heading(1, 'P L!a,Oven')}`],
    ['Link,Note\nP|L!a,P|L!x\nP|L!b,spare\n', ['P|L!a as P|L!x', 'P|L!b as spare'], '"Link"', rivals('"Note"')],
    ['Link,Link,Label\nP|B!a,P|A!a,x\n', ['P|B!a as x'], '"Link"', rivals('"Link"')],
    ['Bid,Link,Label\nP|B!a,P|A!a,Ask\n', ['P|A!a as Ask'], '"Link"', rivals('"Bid"')],
  ])('%j says in one line what it takes, and what is left out or in doubt', (text, links, column, doubt) => {
    expect(read(text)).toEqual({ links, said: [taken(column, doubt)] });
  });

  test.each([
    ['Tags,,\nPlant | Line\nTag,Unit,Label\na,C,Oven\n', ['P|L!a as Oven'], '"Tag"', leftOut('lines 1-2', 'Tags,,')],
    [
      'Plant,Line\nText,Tag\nOven,N7:0\n',
      ['P|L!N7:0 as Oven'],
      '"Tag"',
      `Mind that ${heading(2, 'Text,Tag')}. ${leftOut('line 1', 'Plant,Line')}`,
    ],
    ['Plant,Line,x\n\nA,B,Tag\n,,a\n', ['P|L!a'], '"Tag"', leftOut('line 1', 'Plant,Line,x')],
    [
      'LINK\tChainlink\nBTC\tBitcoin\n',
      ['P|L!BTC as Bitcoin'],
      '"LINK"',
      `Mind that ${heading(1, 'LINK\\tChainlink')}`,
    ],
    ['Tag,Label\na,"x\nb,"y"\n', ['P|L!a as "x b,"y"'], '"Tag"', leftOut('line 3', 'b,\\"y\\"')],
    ['Item,Tag,Unit\n1,a,C\n7,b,C\n', ['P|L!a', 'P|L!b'], '"Tag"', rivals('"Item"')],
    ['Item,Label,Actual\nSP1,Oven,=P|L!PV1\n', ['P|L!PV1 as Oven'], '"Actual"', rivals('"Item"')],
    ['Item,Tag No.,Label\n1,TT-101,Oven\n', ['P|L!1 as Oven'], '"Item"', rivals('"Tag No."')],
    ['Label,Item\n;Belt,N7:1\nOven,N7:0\n', ['P|L!N7:0 as Oven'], '"Item"', leftOut('line 2', ';Belt,N7:1')],
    [
      'Item,Name,Tag\nN7:0,Oven,T1\nN7:1,Name,Tag\nN7:2,Belt,S1\n',
      ['P|L!N7:0 as Oven', 'P|L!N7:1 as Name', 'P|L!N7:2 as Belt'],
      '"Item"',
      rivals('"Tag"'),
    ],
    [
      'Tag,Label\na,x\n\nAlarm,Limit\nHigh,200\n',
      ['P|L!a as x', 'P|L!Alarm as Limit', 'P|L!High as 200'],
      '"Tag"',
      'Read as data, though it may be a header: line 4',
    ],
    ['Link,Tag\nup,a\n', ['P|L!a as up'], '"Tag"', rivals('"Link"')],
    ['Item,Tag,Items\n40001,a,b\n', ['P|L!a'], '"Tag"', rivals('"Item" or "Items"')],
    ['Item,Tag,Unit\nN7:0,a,C\nN7:0,b,C\nN7:1,c,C\n', ['P|L!N7:0', 'P|L!N7:0', 'P|L!N7:1'], '"Item"', rivals('"Tag"')],
    ['Tag,Label\na,x\nName,Item\ny,b\n', ['P|L!a as x', 'P|L!b as y'], undefined, 'Taken as a header: line 3'],
  ])('%j says so too, in a table of items', (text, links, column, doubt) => {
    const said = column ? taken(column, doubt) : expect.stringContaining(`columns "Tag", "Item". ${doubt}`);
    expect(read(text, TOPIC)).toEqual({ links, said: [said] });
  });

  test('counts an item that two topics have as two links', () => {
    const { links } = read('Topic,Item,Tag\nA,PV,x\nB,PV,y\n', { service: 'P' });
    expect(links).toEqual(['P|A!PV as x', 'P|B!PV as y']);
  });

  test('names only the first of very many lines that are left out', () => {
    const { said } = read(`Link,Label\n${`P|L!a,x\n,${'y'.repeat(99)}\n`.repeat(21)}`);
    expect(said[0]).toMatch(/Left out: lines 3, 5, .*, 39, 41 and more, 21 in all, starting with ",y{59}"$/);
  });
});

describe('a sheet with several columns of links', () => {
  test.each([
    [',Symbol,Bid,Ask\n,CHF,=M|BID!CHF,=M|ASK!CHF\n', ['M|BID!CHF as CHF Bid', 'M|ASK!CHF as CHF Ask']],
    ['No,Gap,Pair,Bid,Ask\n1,=D2-E2,CHF,M|B!a,M|A!a\n', ['M|B!a as CHF Bid', 'M|A!a as CHF Ask']],
    ['Bid,Ask\nM|B!a,M|A!a\nM|B!b,\n', ['M|B!a as Bid', 'M|A!a as Ask', 'M|B!b as Bid']],
    ['Symbol,Bid,Symbol,Bid\nGOLD,M|B!a,OIL,M|B!b\n', ['M|B!a as GOLD Bid', 'M|B!b as OIL Bid']],
    ['CHF\tM|B!a\tM|A!a\n', ['M|B!a as CHF', 'M|A!a as CHF']],
    ['"M|B!a","M|A!a"\n', ['M|B!a', 'M|A!a']],
  ])('%j gives them all, labelled by row and heading', (text, links) => {
    expect(read(text)).toEqual({ links, said: [] });
    expect(read(text, TOPIC)).toEqual({ links, said: [] });
  });

  test('names the lines that have something else in those columns', () => {
    const { links, said } = read('Quotes\nM|B!a,M|A!a\nM|B!b,M|A!b\nM|B!c,M|A!c\nM|B!d,n/a\n', TOPIC);
    expect(links).toHaveLength(7);
    expect(said).toEqual([
      `the links of tags.csv are taken from columns 1, 2. ${partly(5)}. ${leftOut('line 1', 'Quotes')}`,
    ]);
  });

  test('keeps a column in which half the cells are sums, or say that there is no value', () => {
    const { links, said } = read('Symbol,Bid,Ask\nGOLD,M|B!a,M|A!a\nOIL,M|B!b,n/a\n,=SUM(B2:B3),=SUM(C2:C3)\n');
    expect(links).toEqual(['M|B!a as GOLD Bid', 'M|A!a as GOLD Ask', 'M|B!b as OIL Bid']);
    expect(said).toEqual([expect.stringContaining(`${partly(3)}. Left out: line 4,`)]);
  });

  test('labels each block by its own headings', () => {
    const { links } = read('Symbol,Bid,Ask\nGOLD,M|B!a,M|A!a\n,,\nSymbol,High,Low\nGOLD,M|H!a,M|L!a\n');
    expect(links.slice(1)).toEqual(['M|A!a as GOLD Ask', 'M|H!a as GOLD High', 'M|L!a as GOLD Low']);
  });
});

describe('a column that the user names', () => {
  test.each([
    ['Adresse;Text\nN7:0;Ofen\n', { column: 'adresse' }, ['P|L!N7:0 as Ofen']],
    ['Adresse;Text;x\nN7:0;Ofen;y\n', { column: '1', labelColumn: 'Text' }, ['P|L!N7:0 as Ofen']],
    ['Tag,Text,Label\na,Ofen,x\n', { labelColumn: '2' }, ['P|L!a as Ofen']],
    ['Symbol\nT4:0,L5\n', { column: 'Symbol' }, ['P|L!T4:0,L5']],
    ['Bid,Ask\nP|B!a,P|A!a\n', { column: 'Ask', labelColumn: '2' }, ['P|A!a as P|A!a']],
    ['Wo,Was\nP|L!a,Ofen\n', { column: '1' }, ['P|L!a as Ofen']],
    ['Symbol,Name\nEURUSD,Euro\n', { column: '1' }, ['P|L!EURUSD as Euro']],
    ['Tag,Ort,Text\na,b,c\n', { column: '2' }, ['P|L!b']],
    ['Speed\nLevel,Tank\n', { column: '1' }, ['P|L!Speed', 'P|L!Level as Tank']],
    ['Symbol,Unit\nGOLD,oz\n', { column: '1', labelColumn: '1' }, ['P|L!GOLD as GOLD']],
    ['Ort,Unit,Name\na,C,Oven\n', { column: '1' }, ['P|L!a as Oven']],
    ['a,x;y\nb,z;y;y\n', { column: '1' }, ['P|L!a as x;y', 'P|L!b as z;y;y']],
    ['Symbol,Text,Ort\nGOLD,oz,x\n', { column: '1' }, ['P|L!GOLD']],
    ['a;1,5\nb;2\n', { column: '1' }, ['P|L!a as 1,5', 'P|L!b as 2']],
    ['a,x;y\nb,z\n', { column: '1' }, ['P|L!a as x;y', 'P|L!b as z']],
    ['Oven,P|L!a\n', { labelColumn: '1' }, ['P|L!a as Oven']],
  ])('is taken from %j with %j', (text, columns, links) => {
    expect(read(text, { ...TOPIC, ...columns })).toEqual({ links, said: [] });
  });

  test.each([
    ['Adresse;Text\nN7:0;Ofen\n', ['P|L!Adresse as Text', 'P|L!N7:0 as Ofen']],
    ['Speed,Name\nLevel,Tank\n', ['P|L!Speed as Name', 'P|L!Level as Tank']],
    ['N7:0,Tag,Value\nN7:1,a,b\n', ['P|L!N7:0', 'P|L!N7:1']],
  ])('by its number takes the first line of %j as data, and the user is told', (text, links) => {
    const doubt = 'Line 1 is read as data. If it is a header, give --column a heading';
    expect(read(text, { ...TOPIC, column: '1' })).toEqual({ links, said: [taken('1', doubt)] });
  });

  test('by its number leaves out the titles above a wide table', () => {
    const said = [taken('1', leftOut('line 1', 'Tags'))];
    expect(read('Tags\nN7:0,0,x\nN7:1\n', { ...TOPIC, column: '1' })).toEqual({
      links: ['P|L!N7:0', 'P|L!N7:1'],
      said,
    });
  });

  test('is not found in a title that is the same word', () => {
    expect(read('Ort\nOrt;Text\na;Ofen\n', { ...TOPIC, column: 'Ort' }).links).toEqual(['P|L!a as Ofen']);
  });
});

test.each([
  ['Formula\nBatch\n', ['P|L!Batch'], heading(1, 'Formula'), TOPIC],
  ['Item\nFormula\nBatch\n', ['P|L!Formula', 'P|L!Batch'], heading(1, 'Item'), TOPIC],
  ['Line 1\nTags\na\n', ['P|L!a'], `${heading(2, 'Tags')}. ${leftOut('line 1', 'Line 1')}`, TOPIC],
  ['Plant\nLine 1\nLinks\nP|L!a\n', ['P|L!a'], `${heading(3, 'Links')}. ${leftOut('lines 1-2', 'Plant')}`],
  ['Plant\nP|L!a\n', ['P|L!a'], heading(1, 'Plant')],
])(
  '%j has a line that is taken as a heading, though it may be an item or a mistyped link',
  (text, links, said, settings) => {
    expect(read(text, settings)).toEqual({ links, said: [said] });
  },
);

test.each([
  [
    'EURUSD\n#AAPL\n#-----\n## a note\n',
    ['P|L!EURUSD', 'P|L!#AAPL'],
    /^line 2 .*To make it a note, put a space after the #$/,
  ],
  ['Wo\tWas\nQ|M!a\tOfen\n', ['P|L!Wo as Was', 'Q|M!a as Ofen'], /^line 1 .*If that is a title or a header/],
  ['#AAPL\tApple\n', ['P|L!#AAPL as Apple'], /^line 1 .*To make it a note/],
  ['PLC1\tTag\nx\tN7:1\n', ['P|L!PLC1 as Tag', 'P|L!x as N7:1'], /^line 1 .*add --column "Tag"$/],
  ['Tag ID\tComment\nN7:0\tx\n', ['P|L!Tag ID as Comment', 'P|L!N7:0 as x'], /^line 1 .*a title or a header/],
  ['# Metals\nSymbol\tText\nGOLD\toz\n', ['P|L!Symbol as Text', 'P|L!GOLD as oz'], /^line 2 .*add --column "Symbol"$/],
  ['タグ名\tコメント\nD100\t温度\n', ['P|L!タグ名 as コメント', 'P|L!D100 as 温度'], /^line 1 .*a title or a header/],
  ['Plant list\nN7:0\tOven\n', ['P|L!Plant list', 'P|L!N7:0 as Oven'], /^line 1 .*a title or a header/],
  ['Variable\tText\nOfen\tx\n', ['P|L!Variable as Text', 'P|L!Ofen as x'], /^line 1 .*--column "Variable"$/],
  ['Tag|Text\nOven|x\n', ['P|L!Tag|Text', 'P|L!Oven|x'], /^line 1 .*sep=\|/],
  ['Symbol\nGOLD\n', ['P|L!Symbol', 'P|L!GOLD'], /^line 1 .*If that is a heading, add --column "Symbol"$/],
  ['N7:0,0,OVEN\nN7:1,0,PUMP\nb\n', ['P|L!N7:0,0,OVEN', 'P|L!N7:1,0,PUMP', 'P|L!b'], /add --column 1\..* 1 more line/],
])('the items %j are read as they stand, with a word on what else they may be', (text, links, advice) => {
  expect(read(text, TOPIC)).toEqual({ links, said: [expect.stringMatching(advice)] });
});

test.each([
  ['# nothing\n', /^tags.csv has no links. Write Service\|Topic!Item on each line$/],
  ['Link,Label\n', /^tags.csv has no links/],
  ['Tag,Unit\na,C\n', /^line 1 of tags.csv: .*"Tag", "Unit".*Add --service and --topic, or columns called Service/],
  ['Topic,Tag\nL,a\n', /^line 1 .*Add --service and --topic/],
  ['Service,Tag\nP,a\n', /^line 1 .*Add --service and --topic/],
  ['"Link,Label"\na,Oven\n', /^line 1 .*its columns are "Link,Label"/],
  ['Link,Label\nP|L!T4:0,L5,Timer\n', /^line 2 .*3 cells, and the header has 2.*double quotes/],
  ['Link,Label\nP|L!T4:0,L5,Timer,\n', /^line 2 .*4 cells/],
  ['Title\nLink,Label\nP|L!a,"Oven\n', /^line 3 of tags.csv: a quote is never closed$/],
  ['Service,Topic,Item\nP,,a\n', /^line 2 .*topic is empty/],
  ['P|L\nP|L!b\n', /^line 1 .*expected "!"/],
  ['Title\nP|L\nP|L!b\n', /^line 1 .*"Title" is not a link/],
  ['Tag1\nTag2\n', /^line 1 .*"Tag1" is not a link.*--service and --topic/],
  ['Tag1\n', /^line 1 .*is not a link/, { service: 'P' }],
  ['Tag1\n', /^line 1 .*is not a link/, { topic: 'L' }],
  ['P|L!a\nsep=;x\n', /^line 2 .*"sep=;x" is malformed/],
  [
    'Foo;;Bar\na;;C\n',
    /^line 1 .*"Foo", "Bar", and none holds links. .* --column "Foo", and add --service.*Show Formulas/,
  ],
  ['Label,Address\nOven,a\n', /^line 1 .*Name the column of items, as in --column "Address"$/, TOPIC],
  ['Link,Label\na,Oven\n', /^line 1 .*none holds links. Add --service and --topic/],
  ['P|L!a\tOven\tC\n', /^line 1 .*more than one column besides its link: "P\|L!a\\tOven\\tC". .*--column 1/],
  ['Ort\tName\nN7:0\tOven\n', /^line 1 .*its columns are "Ort", "Name"/, TOPIC],
  ['Address\tUnit\nN7:0\tC\n', /^line 1 .*--column "Address"$/, TOPIC],
  ['Title\nOrt,Address,Unit\nx,N7:0,C\n', /^line 2 .*--column "Address"$/, TOPIC],
  ['Ort,Name,Type\nx,Tag,y\nx,N7:0,y\n', /^line 1 .*--column "Name"$/, TOPIC],
  ['', /^tags.csv has no column called "C"$/, { column: 'C' }],
  ['P|L!a\nP|L!b\tP|L!c\n', /^line 2 .*more than one column besides its link/],
  ['Bid,Ask\nM|B!a,M|A!a\nM|B!b,M|A!b\nM|B!c,M|A\n', /^line 4 .*expected "!"/],
  ['Speed\tMotor\nBatch\tFormula\nLevel\tTank\n', /^line 1 .*none holds links.*--column/, TOPIC],
  ['Art,Ort,Text\nTAG,,Oven1\nALIAS,,Pump1\n', /^line 1 .*its columns are "Art", "Ort", "Text"/, TOPIC],
  ['Title\nA;B\n', /^tags.csv has no column called "C". Its likely header is line 2: "A;B"$/, { column: 'C' }],
  ['a,b\nc,d\n', /^line 1 .*it has 2 columns, and "3" is not one/, { ...TOPIC, column: '3' }],
  ['Tag,Unit\na,C\n', /^line 1 .*"Unit", and "Text" is not one/, { ...TOPIC, column: 'Tag', labelColumn: 'Text' }],
])('%j is refused, with what to do', async (text, cause, settings) => {
  const error = await failure(() => read(text, settings));
  expect(error).toMatchObject({ code: 'INVALID_DATA', message: expect.stringMatching(cause) });
});

test('a list has a limit on links', async () => {
  expect(await failure(() => read('a\n'.repeat(MAX_LINKS + 1), TOPIC))).toMatchObject({
    code: 'OVERFLOW',
    message: 'line 100001 of tags.csv: there are more than 100000 links',
  });
});

describe('a list from a stream', () => {
  const readStream = (bytes) => readListLines(readLines(Readable.from([bytes])), SOURCE);

  test('is decoded first', async () => {
    const links = await readStream(Buffer.from('\ufeffLink\tLabel\r\nP|L!a\tÖl\r\n\x1a', 'utf16le'));
    expect(links.map(shown)).toEqual(['P|L!a as Öl']);
  });

  test.each([
    [Buffer.from('P|L!a\nP|L!é\n', 'latin1'), 'ENCODING', /^line 2 of tags.csv: the input is not utf-8 text/],
    [Buffer.from('504b0304140006000800', 'hex'), 'INVALID_DATA', /Save it as CSV.*Show Formulas/],
  ])('is refused if it is not text (%#)', async (bytes, code, cause) => {
    expect(await failure(readStream(bytes))).toMatchObject({ code, message: expect.stringMatching(cause) });
  });

  test('is read no further than the limit on lines', async () => {
    const lines = Array(10 * MAX_LINKS + 5)
      .fill('')
      .values();
    expect(await failure(readListLines(lines, SOURCE))).toMatchObject({
      code: 'OVERFLOW',
      message: 'line 1000001 of tags.csv: there are more than 1000000 lines',
    });
    expect([...lines]).toHaveLength(4);
  });
});
