// Some servers answer a request for XlTable with text, in one byte or two for each character.

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { IpcError, parseTextTable, requestTable } from '../../../src/index.ts';

const settings = { seed: Number(process.env.FUZZ_SEED ?? 20261224), numRuns: Number(process.env.FUZZ_RUNS ?? 4000) };

const answering = (bytes) => ({ acknowledged: true, encoding: 'windows-1252', request: async () => bytes });
const textOf = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 });
const zeros = (fewest) => fc.integer({ min: fewest, max: 8 }).map((count) => Buffer.alloc(count));

/** In UTF-16, most of these are made of bytes that are also letters, line ends or the end of one-byte text. */
const WIDE_UNITS = [...'7aé€Д現在値上海一㈱ㄱ😀\t', '\r\n', '\n', '\u0080'];
const NARROW_UNITS = [...'7a.é \t', '\r\n', '\n'];

test('UTF-16 gives its own cells or an error, and never other cells', async () => {
  const property = fc.asyncProperty(textOf(...WIDE_UNITS), zeros(2), async (text, end) => {
    const bytes = Buffer.concat([Buffer.from(text, 'utf16le'), end]);
    // In a longer buffer, ASCII bytes up to the first zeros are taken for TEXT, as the docs say.
    fc.pre(end.length === 2 || !/^[^\0\x80-\xff]*\0*$/.test(bytes.toString('latin1')));
    const [{ value, reason }] = await Promise.allSettled([requestTable(answering(bytes), 'Item')]);
    if (reason) expect(reason).toBeInstanceOf(IpcError);
    else expect(value).toEqual(parseTextTable(text));
  });
  await fc.assert(property, settings);
});

test('TEXT gives its cells, and so do rows of TEXT that are padded with zeros', async () => {
  const property = fc.asyncProperty(textOf(...NARROW_UNITS), zeros(1), async (text, end) => {
    const plain = Buffer.from(`${text}\0`, 'latin1');
    const padded = Buffer.concat([Buffer.from(`${text}x\r\n`, 'latin1'), end]);
    expect(await requestTable(answering(plain), 'Item')).toEqual(parseTextTable(text));
    expect(await requestTable(answering(padded), 'Item')).toEqual(parseTextTable(`${text}x\r\n`));
  });
  await fc.assert(property, settings);
});

test.each([
  ['12.5', 8],
  ['RUNNING', 16],
  ['1\t2\r\n3\t4', 32],
])('the ASCII text %j in a buffer of %i bytes gives its cells', async (text, size) => {
  const buffer = Buffer.alloc(size);
  buffer.write(text);
  expect(await requestTable(answering(buffer), 'Item')).toEqual(parseTextTable(text));
});
