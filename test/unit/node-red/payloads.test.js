import { expect, test } from 'vitest';
import { encodeXlTable, IpcFormat } from '../../../src/index.ts';
import { publishedOf } from '../../../src/tools/node-red/payloads.ts';

test.each([
  ['21.5', 'windows-1251'],
  ['21,5 °C', undefined],
])('a buffer of %j is published as a string', (text, encoding) => {
  expect(publishedOf(Buffer.from(text), encoding)).toEqual({ value: text });
});

test.each([
  [Buffer.from('°C', 'latin1'), undefined, IpcFormat.TEXT],
  [Buffer.from('°C'), 'gbk', IpcFormat.TEXT],
  [Buffer.from('5\0'), undefined, IpcFormat.TEXT],
  [Buffer.from('21.5\r\n'), undefined, IpcFormat.TEXT],
  [Buffer.from('1\t2'), undefined, IpcFormat.TEXT],
  [Buffer.from([1, 0, 2, 255]), undefined, undefined],
  [Buffer.from([65, 0, 66]), undefined, undefined],
  [encodeXlTable([[1]]), undefined, undefined],
])('other bytes stay as they are, and are text unless they are binary (%#)', (value, encoding, format) => {
  expect(publishedOf(value, encoding)).toEqual({ value, format });
});
