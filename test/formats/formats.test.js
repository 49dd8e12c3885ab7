import * as dde from 'dde-bridge';
import { describe, expect, test } from 'vitest';
import { bytes, codeOf, failure, range } from '../support/helpers.js';

const { decodeXlTable, encodeXlTable, formatCommand, formatLink, formatTextTable } = dde;
const { parseCommands, parseLink, parseNumber, parseTextTable } = dde;

const naming = (code, text) => ({ code, message: expect.stringContaining(text) });

describe('XlTable', () => {
  test.each([
    [[['East', 'West', 'North']], '1000 0400 0100 0300  0200 1000 04 45617374 04 57657374 05 4e6f727468'],
    [[[1.5], [-2]], '1000 0400 0200 0100  0100 1000 000000000000f83f 00000000000000c0'],
    [[[true, false, { error: '#N/A' }]], '1000 0400 0100 0300  0300 0400 0100 0000  0400 0200 2a00'],
    [
      [
        [null, null],
        [undefined, '€'],
      ],
      '1000 0400 0200 0200  0500 0200 0200  0700 0200 0100  0200 0200 01 80',
    ],
    [[], '1000 0400 0000 0000'],
  ])('%j is these bytes', (rows, hex) => {
    expect(encodeXlTable(rows)).toEqual(bytes(hex));
    expect(decodeXlTable(bytes(hex))).toStrictEqual(rows);
  });

  test('integers are unsigned, and whatever follows the last cell is ignored', () => {
    expect(decodeXlTable(bytes('1000 0400 0100 0200  0600 0600 ffff 0700 0900  cccccc'))).toEqual([[65535, 7]]);
  });

  test('a run that passes 65 535 bytes or cells is split', () => {
    for (const cell of [0.5, 'x'.repeat(255), true, null]) {
      const rows = range(700).map(() => Array(100).fill(cell));
      expect(
        decodeXlTable(encodeXlTable(rows))
          .flat()
          .filter((read) => read === cell),
      ).toHaveLength(70_000);
    }
  });

  test('NaN and infinity are #NUM!, and strings follow the encoding', () => {
    expect(decodeXlTable(encodeXlTable([[NaN, -Infinity]]))).toEqual([[{ error: '#NUM!' }, { error: '#NUM!' }]]);
    const russian = encodeXlTable([['Да']], { encoding: 'windows-1251' });
    expect([decodeXlTable(russian, { encoding: 'cp1251' }), decodeXlTable(russian)]).toEqual([[['Да']], [['Äà']]]);
  });

  test.each([
    [
      [
        [1, 2],
        [3, 'x'.repeat(256)],
      ],
      'TOO_LARGE',
      'R2C2',
    ],
    [[['a', '円']], 'ENCODING', 'R1C2'],
    [[[new Date()]], 'INVALID_DATA', 'R1C1'],
    [[[{ error: '#OOPS' }]], 'INVALID_DATA', 'R1C1'],
    [[[1, 2], [3]], 'INVALID_DATA', 'row 2'],
    [[1, 2], 'INVALID_DATA', 'row 1'],
    [Array(65_536).fill([1]), 'TOO_LARGE', '65535'],
  ])('table %# cannot be encoded', async (rows, code, cause) => {
    expect(await failure(() => encodeXlTable(rows))).toMatchObject(naming(code, cause));
  });

  test.each([
    ['', 0],
    ['31 2e 30 38 34 32 0d 0a 00', 0],
    ['1000 0400 ffff ffff', 4],
    ['1000 0400 0100 0100', 8],
    ['1000 0400 0100 0100  0100 0800 00', 8],
    ['1000 0400 0100 0100  0100 0400 00000000', 12],
    ['1000 0400 0100 0100  0200 0200 05 41 42434445', 12],
    ['1000 0400 0100 0100  0400 0200 6300', 12],
    ['1000 0400 0100 0100  0900 0000', 8],
  ])('%s is malformed at %i', async (hex, position) => {
    expect(await failure(() => decodeXlTable(bytes(hex)))).toMatchObject({
      ...naming('INVALID_DATA', `${position}`),
      position,
    });
  });

  test('bytes that are not in the encoding name their cell', async () => {
    const table = encodeXlTable([
      ['a', 'b'],
      ['é', 'c'],
    ]);
    expect(await failure(() => decodeXlTable(table, { encoding: 'utf8' }))).toMatchObject(naming('ENCODING', 'R2C1'));
  });
});

describe('text tables', () => {
  test.each([
    ['', []],
    ['5\r\n', [['5']]],
    ['\r\n', [['']]],
    ['12,5\t 007 \nb\t\rc', [['12,5', ' 007 '], ['b', ''], ['c']]],
    ['a\t', [['a', '']]],
    ['a\r\n\r\nb\r\n', [['a'], [''], ['b']]],
    ['"a\tb"\t"say ""hi""\nthere"\r\n', [['a\tb', 'say "hi"\nthere']]],
    ['"quoted"\t5" disk\t"open\r\nnext\r\n', [['"quoted"', '5" disk', '"open'], ['next']]],
  ])('%j is %j', (text, rows) => {
    expect(parseTextTable(text)).toEqual(rows);
  });

  test('quotes can be plain text, and a byte-order mark is no part of a cell', () => {
    const inches = 'Bolt\t"\t10\r\nNut\t"\t20\r\n';
    expect(parseTextTable(inches, { quotes: false })).toEqual([
      ['Bolt', '"', '10'],
      ['Nut', '"', '20'],
    ]);
    expect([parseTextTable('\ufeffa\tb'), parseTextTable(formatTextTable([['\ufeffa']]))]).toEqual([
      [['a', 'b']],
      [['\ufeffa']],
    ]);
  });

  test('cells are written as Excel shows them', () => {
    const rows = [
      [1.5, true, null, undefined],
      [{ error: '#N/A' }, NaN, 'a "b"', 'c\t"d"'],
    ];
    expect(formatTextTable(rows)).toBe('1.5\tTRUE\t\t\r\n#N/A\t#NUM!\ta "b"\t"c\t""d"""\r\n');
  });

  test('cells that would read back as others are an error', async () => {
    expect(await failure(() => formatTextTable([['x', '"a', 'b"']]))).toMatchObject(naming('INVALID_DATA', 'R1C2'));
    expect(await failure(() => formatTextTable([['a\0b']]))).toMatchObject(naming('INVALID_DATA', 'R1C1'));
  });

  test('there is a limit on cells', async () => {
    expect(await failure(() => parseTextTable('\t'.repeat(4_000_000)))).toMatchObject({
      code: 'INVALID_DATA',
      position: 4_000_000,
    });
  });
});

describe('command strings', () => {
  test('are built so that text stays one argument', () => {
    expect(formatCommand('Open', 'C:\\a b\\', 1)).toBe('[Open("C:\\a b\\",1)]');
    expect(formatCommand('Save.As', '")][Run("calc', null, true, -0.5)).toBe('[Save.As(""")][Run(""calc",,TRUE,-0.5)]');
    expect(formatCommand('Quit')).toBe('[Quit]');
    expect(formatCommand({ name: 'Old', doubledBrackets: true }, '[a](b)')).toBe('[Old("[[a]]((b))")]');
  });

  test.each([[''], ['a b'], ['a][b'], [7], ['Open', NaN], ['Open', 'a\0b'], ['Open', {}]])(
    '%j, %j is refused',
    async (...parts) => {
      expect(await codeOf(() => formatCommand(...parts))).toBe('INVALID_ARGUMENT');
    },
  );

  test.each([
    ['', []],
    ['[a][b()]', [['a'], ['b']]],
    [' [ CreateGroup( My Tools , "a, ""b"" (c)]" ) ]\r\n', [['CreateGroup', 'My Tools', 'a, "b" (c)]']]],
    ['[AddItem(C:\\Apps (x86)\\a.exe,,3,)]', [['AddItem', 'C:\\Apps (x86)\\a.exe', '', '3', '']]],
    ['[Select(Offset([Book1]S!A1,")"))]', [['Select', 'Offset([Book1]S!A1,")")']]],
    ['[Note("((a))")]', [['Note', '((a))']]],
    ['Open("C:\\a.cs")', [['Open', 'C:\\a.cs']]],
    [
      '[A("a")];[A("b")]; B(1);',
      [
        ['A', 'a'],
        ['A', 'b'],
        ['B', '1'],
      ],
    ],
    ['[OpenDatabase C:\\My [old] files\\N.MDB ][Quit ]', [['OpenDatabase', 'C:\\My [old] files\\N.MDB'], ['Quit']]],
    ['[OpenForm "a ] b"]', [['OpenForm', 'a ] b']]],
    ['[FileOpen .Name = "C:\\a].doc", .ReadOnly = 1]', [['FileOpen', '.Name = "C:\\a].doc", .ReadOnly = 1']]],
    ["[SENDOUT('MEAS 1,2)',13,10)]", [['SENDOUT', "'MEAS 1,2)'", '13', '10']]],
    ["[Say('tis,John's)]", [['Say', "'tis", "John's"]]],
  ])('%j parses', (text, commands) => {
    expect(parseCommands(text)).toEqual(commands.map(([name, ...args]) => ({ name, args })));
  });

  test.each([
    ['OpenFile:3:a.po', 0],
    ['[]', 1],
    ['[a', 2],
    ['[a("b)]', 3],
    ['[a("b"c)]', 6],
    ['[a(b][c(d)]', 4],
    ['[a] x', 4],
  ])('%j is malformed at %i', async (text, position) => {
    expect(await failure(() => parseCommands(text))).toMatchObject({ code: 'INVALID_DATA', position });
  });
});

describe('links', () => {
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

  test('are written plainly where they can be, and as a formula on request', () => {
    const link = { service: 'Excel', topic: '[Book1]Sheet1', item: 'R1C1' };
    expect(formatLink(link)).toBe('Excel|[Book1]Sheet1!R1C1');
    expect(formatLink(link, { formula: true })).toBe("=Excel|'[Book1]Sheet1'!'R1C1'");
    expect(formatLink({ service: '=a', topic: 'b!', item: "'c" })).toBe("'=a'|'b!'!'''c'");
  });
});

describe('numbers', () => {
  test.each([
    [' -1.5\r\n', undefined, -1.5],
    ['\u00a0+.5e2', undefined, 50],
    ['007', undefined, 7],
    ['1.234', undefined, 1.234],
    ['12,5', ',', 12.5],
    ['112.345,00', ',', 112345],
    ['1\u202f234\u202f567,5', ',', 1234567.5],
    ['1.234', ',', 1234],
    ['1,234', '.', 1234],
    ["\u22121'234.5", '.', -1234.5],
    ['9007199254740992', undefined, 2 ** 53],
  ])('%j with the mark %j is %d', (text, decimal, number) => {
    expect(parseNumber(text, { decimal })).toBe(number);
  });

  test.each([
    ...[
      undefined,
      '',
      ' ',
      'N/A',
      '12,5',
      '1,234',
      '1 234',
      '0x10',
      'Infinity',
      '1e999',
      '5%',
      '-',
      '1541815603606036480',
    ].map((text) => [text]),
    ...['1.5', '12.34,5', '1.2345', '1234.567', '0.123', '1.234 567', '1,2,3', '1,5.0'].map((text) => [text, ',']),
    ['12,5', '.'],
    ['1,23,456', '.'],
  ])('%j with the mark %j is none', (text, decimal) => {
    expect(parseNumber(text, { decimal })).toBeUndefined();
  });

  test('another mark is refused', async () => {
    expect(await codeOf(() => parseNumber('1', { decimal: ';' }))).toBe('INVALID_ARGUMENT');
  });
});
