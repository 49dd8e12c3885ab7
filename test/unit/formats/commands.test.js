import { expect, test } from 'vitest';
import { formatCommand, parseCommands } from '../../../src/index.ts';
import { codeOf, failure } from '../../support/helpers.js';

test('commands are built so that text stays one argument', () => {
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
