// Lists of links, as people keep them.

import { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { MAX_LINKS } from '../../../src/common/rules/limits.ts';
import { formatLink } from '../../../src/index.ts';
import { readLines } from '../../../src/tools/lists/input.ts';
import { readList, readListLines } from '../../../src/tools/lists/list.ts';
import { failure } from '../../support/helpers.js';

const SOURCE = { name: 'tags.csv', settingNames: { service: '--service', topic: '--topic' }, warn: () => {} };
const TOPIC = { service: 'P', topic: 'L' };

const shown = (link) => (link.label ? `${formatLink(link)} as ${link.label}` : formatLink(link));

/** The links of a list with their labels, and what was said of the list. */
function read(text, settings) {
  const said = [];
  const links = readList(text, { ...SOURCE, ...settings, warn: (message) => said.push(message) });
  return { links: links.map(shown), said };
}

const heading = (line, text) => `line ${line} of tags.csv is taken as a heading: "${text}"`;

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
      'a\n{ =Q|M!b}\n=DDE ("Q";"M";"c")\n{= dde("Q";"M";"d")}',
      ['P|L!a', 'Q|M!b', 'Q|M!c', 'Q|M!d'],
      TOPIC,
    ],
    ['an item called Tag, below the second line', 'a\nb\nTag\n', ['P|L!a', 'P|L!b', 'P|L!Tag'], TOPIC],
    ['links among items', 'a\nPlant|Line!b\n', ['P|L!a', 'Plant|Line!b'], TOPIC],
    ['a # inside an item', 'P|L!a#1\nP|L!b#\tOven', ['P|L!a#1', 'P|L!b# as Oven']],
    ['a label after an item in quotes that has words', '"P|L!a,Oven top",', ['P|L!a,Oven top']],
    ['an item called Name', 'Name\nb\n', ['P|L!Name', 'P|L!b'], TOPIC],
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
    [
      'three columns, under a title',
      'Tags of line 1;;\n\nService;Topic;Item\nP;L;a,1\n;;\nP;L;b\n',
      ['P|L!a,1', 'P|L!b'],
    ],
    ['a column called #', '#\tTag\tLabel\n1\ta\tOven\n', ['P|L!a as Oven'], TOPIC],
    ['a note that has no heading', '#,a,b\nTag,Label\na,Oven\n', ['P|L!a as Oven'], TOPIC],
    ['a note that has a heading', '# Link,Label,Unit\nTag,Label\na,Oven\n', ['P|L!a as Oven'], TOPIC],
    ['row numbers under Item', 'Item,Tag,Unit\n1,a,C\n', ['P|L!a'], TOPIC],
    ['row numbers under Item, and a short row', 'Item,Tag,Unit\n1,5,C\n2,a\n', ['P|L!5', 'P|L!a'], TOPIC],
    ['items that are numbers', 'Item,Unit,Label\n40001,C,Oven\n', ['P|L!40001 as Oven'], TOPIC],
    [
      'titles that look like a header or a link',
      'Tags,,\nPlant 1 | Line 2\nTag,Unit,Label\na,C,Oven\n',
      ['P|L!a as Oven'],
      TOPIC,
    ],
    [
      'a description that looks like a link',
      'Tag,Description\na,Hand | Auto (mind!)\n',
      ['P|L!a as Hand | Auto (mind!)'],
      TOPIC,
    ],
    ['links in half of a column', 'Link,Note\nP|L!a,P|L!x\nP|L!b,spare\n', ['P|L!a as P|L!x', 'P|L!b as spare']],
    ['links under Name', 'Name,Unit\nP|L!a,C\n', ['P|L!a as C']],
    ['links under Tag', 'Tag,Unit\nP|L!a,C\n', ['P|L!a as C']],
    ['two columns of links, of which one is called Link', 'Bid,Link,Label\nP|B!a,P|A!a,Ask\n', ['P|A!a as Ask']],
    ['a column called Link that holds no links', 'Link,Where\nup,P|L!a\n', ['P|L!a as up']],
    ['items under Link', 'Link,Label\na,Oven\n', ['P|L!a as Oven'], TOPIC],
    ['items under Tag, beside Link', 'Link,Tag\nup,a\n', ['P|L!a as up'], TOPIC],
    ['one other column', 'Was,Wo\nOfen,P|L!a\n', ['P|L!a as Ofen']],
    ['one other column, and links in quotes', 'Was,Wo\nOfen,"=DDE(""P"";""L"";""a"")"\n', ['P|L!a as Ofen']],
    ['one other column that has no heading', ',Link,\nOven,P|L!a,\n,P|L!b,\n', ['P|L!a as Oven', 'P|L!b']],
    ['one other column that is empty', 'Link,Unit,\nP|L!a,,x\n', ['P|L!a']],
    ['a column of links that is mostly empty', 'Link,Spare\nP|L!a,P|L!x\nP|L!b,\n', ['P|L!a as P|L!x', 'P|L!b']],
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
    ['commas beside semicolons', 'Link;Unit, SI;Label\nP|L!a,1;C;Oven\n', ['P|L!a,1 as Oven']],
    ["the separator of Excel's sep= line", 'sep=,\nLink,Unit; SI,Label\nP|L!a,C,Oven\n', ['P|L!a as Oven']],
    ['a header below ten titles', `${'Title\n'.repeat(10)}Tag,Label\na,Oven\n`, ['P|L!a as Oven'], TOPIC],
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
    const priority = (column, flag) => `the column "${column}" of tags.csv takes priority over ${flag}`;
    expect(read('App,Topic,Item\nQ,M,a\n,,b', TOPIC)).toEqual({
      links: ['Q|M!a', 'P|L!b'],
      said: [priority('App', '--service'), priority('Topic', '--topic')],
    });
    expect(read('Topic,Item\nM,a', { service: 'P' })).toEqual({ links: ['P|M!a'], said: [] });
  });

  test.each([
    ['Link,Label\nP|L!a,Oven\n,Spare\n', 'line 3 of tags.csv has no link, and is left out'],
    ['Link,Label\n,x\n,y\nP|L!a,Oven\n,z\n', 'line 2 of tags.csv has no link, and is left out, and so are 2 more'],
  ])('%j has rows with no link', (text, warning) => {
    expect(read(text)).toEqual({ links: ['P|L!a as Oven'], said: [warning] });
  });
});

test.each([
  ['Formula\nBatch\n', ['P|L!Batch'], [heading(1, 'Formula')], TOPIC],
  ['Item\nFormula\nBatch\n', ['P|L!Formula', 'P|L!Batch'], [heading(1, 'Item')], TOPIC],
  ['Line 1\nTags\na\n', ['P|L!a'], [heading(1, 'Line 1'), heading(2, 'Tags')], TOPIC],
  ['Plant\nLine 1\nLinks\nP|L!a\n', ['P|L!a'], [heading(1, 'Plant'), heading(2, 'Line 1')]],
  ['Plant\nLine 1\nP|L!a\n', ['P|L!a'], [heading(1, 'Plant'), heading(2, 'Line 1')]],
  ['Plant\nName\nP|L!a\n', ['P|L!a'], [heading(1, 'Plant')]],
  ['Plant\nLine 1\nWas,Wo\nOfen,P|L!a\n', ['P|L!a as Ofen'], [heading(1, 'Plant'), heading(2, 'Line 1')]],
  ['Plant\nWas,Wo\nOfen,"=DDE(""P"";""L"";""a"")"\n', ['P|L!a as Ofen'], [heading(1, 'Plant')]],
  ['P L!a,Oven\nP|L!b,Level\n', ['P|L!b as Level'], [heading(1, 'P L!a,Oven')]],
])(
  '%j has lines that are taken as headings, though they may be items or mistyped links',
  (text, links, said, settings) => {
    expect(read(text, settings)).toEqual({ links, said });
  },
);

test.each([
  ['# nothing\n', /^tags.csv has no links. Write Service\|Topic!Item on each line$/],
  ['Link,Label\n', /^tags.csv has no links/],
  ['Tag,Unit\na,C\n', /^line 1 of tags.csv: .*"Tag", "Unit".*Add --service and --topic, or columns called Service/],
  ['Topic,Tag\nL,a\n', /^line 1 .*Add --service and --topic/],
  ['Service,Tag\nP,a\n', /^line 1 .*Add --service and --topic/],
  ['Foo;;Bar\na;;C\n', /^line 1 .*columns are "Foo", "Bar", and none holds links. .*call the column of items Item/],
  ['Address,Label\na,Oven\n', /^line 1 .*call the column of items Item/, TOPIC],
  ['Bid,Ask\nP|B!a,P|A!a\nP|B!b,\nP|B!c,\n', /^line 1 .*"Bid" and "Ask" hold links/],
  ['"Link,Label"\na,Oven\n', /^line 1 .*its columns are "Link,Label"/],
  [`${'Title\n'.repeat(11)}Link,Label\nP|L!a,Oven\n`, /^line 1 .*"Title" is not a link/],
  [`${'Title\n'.repeat(10)}#,Link\na\n`, /^line 1 .*"Title" is not a link/],
  ['Bid,Ask\nP|B!a,P|A!a\n', /^line 1 .*"Bid" and "Ask" hold links/],
  ['Link,Label\nP|L!T4:0,L5,Timer\n', /^line 2 .*3 cells, and the header has 2.*double quotes/],
  ['Link,Label\nP|L!T4:0,L5,Timer,\n', /^line 2 .*4 cells/],
  ['Title\nLink,Label\nP|L!a,"Oven\n', /^line 3 of tags.csv: a quote is never closed$/],
  ['Link,Label\na,Oven\n', /^line 2 .*expected "\|"/],
  ['Service,Topic,Item\nP,,a\n', /^line 2 .*topic is empty/],
  ['P|L\nP|L!b\n', /^line 1 .*expected "!"/],
  ['Title\nP|L\nP|L!b\n', /^line 1 .*"Title" is not a link/],
  ['Tag1\nTag2\n', /^line 1 .*"Tag1" is not a link.*--service and --topic/],
  ['Tag1\n', /^line 1 .*is not a link/, { service: 'P' }],
  ['Tag1\n', /^line 1 .*is not a link/, { topic: 'L' }],
  ['P|L!a\nsep=;x\n', /^line 2 .*"sep=;x" is malformed/],
  ['P|L!a\tOven\tC\n', /^line 1 .*more than one column besides its link: "P\|L!a", "Oven", "C". Start the file with/],
  ['P|L!a\tP|L!b\n', /^line 1 .*more than one column besides its link/],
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
    [Buffer.from('504b0304140006000800', 'hex'), 'INVALID_DATA', /Save it as CSV/],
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
