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

test.each([
  ['[]', 'a command has no name'],
  ['[a', 'expected "]", not the end'],
  ['[a(b]', 'expected ")", not "]"'],
  ['[a "b]', 'a quote is never closed'],
  ['[a"b"]', 'expected "]"'],
  ['[a(b"c")]', 'expected ")"'],
])('the fault of %j is named', async (text, reason) => {
  const { message } = await failure(() => parseCommands(text));
  expect(message).toMatch(/^the command string is malformed at offset \d+: /);
  expect(message).toContain(reason);
});

test.each([
  ['[a "b" c ]', ['"b" c']],
  ["[a 'b']", ["'b'"]],
  ["[a('b,c' ,'d,e'f)]", ["'b,c'", "'d", "e'f"]],
  ['[a(x,x)]', ['x', 'x']],
  ['a (b)', ['b']],
])('%j has the arguments %j', (text, args) => {
  expect(parseCommands(text)).toEqual([{ name: 'a', args }]);
});

test('doubled brackets are undone after a space too', () => {
  expect(parseCommands('[a "[[b]]"]', { doubledBrackets: true })).toEqual([{ name: 'a', args: ['[b]'] }]);
});

test('formatCommand leaves out undefined, and names what it refuses', async () => {
  expect(formatCommand('a', undefined, '[b]')).toBe('[a(,"[b]")]');
  expect((await failure(() => formatCommand('a', 1, NaN))).message).toMatch(/^argument 2 must be .*NaN$/);
  expect((await failure(() => formatCommand({ name: 7 }))).message).toMatch(/^7 is not a command name/);
});

test('any number of spaces is passed over, and brackets in a bare argument must pair up', async () => {
  expect(parseCommands('  [  a(  [b][c]  )]')).toEqual([{ name: 'a', args: ['[b][c]'] }]);
  expect(await failure(() => parseCommands('[a([b]]c)]'))).toMatchObject({ position: 6 });
});

test('there is a limit on commands and arguments', async () => {
  expect(await failure(() => parseCommands(`[a(${','.repeat(4_000_000)})]`))).toMatchObject({
    position: 4_000_002,
    message: expect.stringContaining('more than 4000000 commands and arguments'),
  });
});
