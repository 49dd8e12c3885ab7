// Text from files and pipes, as people and Windows tools write it.

import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import iconv from 'iconv-lite';
import { describe, expect, onTestFinished, test } from 'vitest';
import { DEFAULT_MAX_PAYLOAD } from '../../../src/common/rules/limits.ts';
import { inputEncoding, openInput, readBytes, readLines, readText } from '../../../src/tools/lists/input.ts';
import { bytes, codeOf, failure } from '../../support/helpers.js';

const streamOf = (...chunks) => Readable.from(chunks.map((chunk) => Buffer.from(chunk)));
const byteByByte = (data) => streamOf(...[...data].map((byte) => [byte]));
const linesOf = (input, encoding) => Readable.from(readLines(input, encoding)).toArray();

const WIDE = ['utf-16le', 'utf-16be', 'utf-32le', 'utf-32be'];

describe.each(['utf-8', ...WIDE])('%s', (encoding) => {
  test.each([
    ['with a mark', '\ufeff'],
    ['with no mark', ''],
  ])('is recognised %s, however its bytes arrive', async (_, mark) => {
    const text = 'aé\r\n\r\n現😀\r\rb\n\nc\r\n';
    const data = iconv.encode(mark + text, encoding);
    const lines = ['aé', '', '現😀', '', 'b', '', 'c'];
    expect(await readText(byteByByte(data))).toBe(text);
    expect(await linesOf(byteByByte(data))).toEqual(lines);
    expect(await linesOf(streamOf(data))).toEqual(lines);
  });

  test.each(['windows-1251', ...WIDE])('is known by its mark, though %s is named', async (named) => {
    expect(await readText(streamOf(iconv.encode('\ufeffaé', encoding)), named)).toBe('aé');
  });
});

test.each([
  ['にちは', 'utf-16le'],
  ['一a', 'utf-16le'],
  ['一a', 'utf-16be'],
  ['😀', 'utf-32be'],
  ['Да', 'windows-1251'],
])('%s is read in %s if that is named', async (text, encoding) => {
  expect(await readText(streamOf(iconv.encode(text, encoding)), encoding)).toBe(text);
});

test.each(['ab\0c', 'abc\0', '\0\0ab', 'é\0\0'])('%j is not taken for wide text', async (text) => {
  expect(await readText(streamOf(text))).toBe(text);
});

test.each([
  ['', []],
  ['\na\ufeff', ['', 'a\ufeff']],
  ['a', ['a']],
  ['a\nb', ['a', 'b']],
  ['\ufeffa\n\ufeffb\ufeff\n', ['a', 'b\ufeff']],
  ['a\x1a\r\n\x1ab\r\n\x1a', ['a', 'b', '']],
])('%j has the lines %j', async (text, lines) => {
  expect(await linesOf(streamOf(text))).toEqual(lines);
});

test('a line is given before the input goes on, even if its LF may be still to come', async () => {
  const input = new Readable({ read() {} });
  const lines = readLines(input);
  input.push('abc\r');
  expect((await lines.next()).value).toBe('abc');
  input.push('\nd\ne');
  expect((await lines.next()).value).toBe('d');
  await lines.return();
});

test('bad bytes spoil only their own line', async () => {
  const message = expect.stringMatching(/^the input is not utf-8 text. .*--input-encoding windows-1252$/);
  const lines = await linesOf(streamOf(Buffer.from('a\né\nb', 'latin1')));
  expect(lines).toMatchObject(['a', { code: 'ENCODING', message }, 'b']);
});

test.each(['504b0304 1400', 'd0cf11e0 a1b1'])('%s starts a workbook', async (hex) => {
  const error = await failure(readText(streamOf(bytes(hex))));
  expect(error).toMatchObject({ code: 'INVALID_DATA', message: expect.stringContaining('Save it as CSV') });
});

test('the input has a limit, and so has a line', async () => {
  const full = Buffer.alloc(DEFAULT_MAX_PAYLOAD, 'a');
  expect((await readBytes(streamOf(full))).length).toBe(DEFAULT_MAX_PAYLOAD);
  const tooLarge = (unit) => ({ code: 'TOO_LARGE', message: expect.stringContaining(`over 67108864 ${unit}`) });
  expect(await failure(readBytes(streamOf(full, 'a')))).toMatchObject(tooLarge('bytes'));
  const [long, next] = await linesOf(streamOf(full, 'a\nb'));
  expect({ code: long.code, message: long.message }).toEqual(tooLarge('characters'));
  expect(next).toBe('b');
});

test.each([
  ['UTF16', 'utf-16le'],
  ['utf-16-BE', 'utf-16be'],
  ['utf_32be', 'utf-32be'],
  ['ucs2', 'utf-16le'],
  ['UCS-2', 'utf-16le'],
  ['65001', 'utf-8'],
  ['CP932', 'cp932'],
])('the encoding %s is %s', (name, encoding) => {
  expect(inputEncoding(name)).toBe(encoding);
});

test.each(['utf-16-bom', 'my utf-16'])('%s is no encoding', async (name) => {
  expect(await codeOf(() => inputEncoding(name))).toBe('INVALID_ARGUMENT');
});

test('openInput opens a file or standard input, and says why it cannot', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'dde-input-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const file = join(folder, 'tags.csv');
  const refusal = (cause) => ({ code: 'INVALID_ARGUMENT', message: expect.stringMatching(cause) });
  expect(await failure(openInput(file))).toMatchObject(refusal(/^cannot read ".*tags.csv": there is no such file$/));
  expect(await failure(openInput(folder))).toMatchObject(refusal(/: it is a folder$/));
  writeFileSync(file, 'a');
  expect(await readText(await openInput(file))).toBe('a');
  expect(await openInput('-')).toBe(process.stdin);
});
