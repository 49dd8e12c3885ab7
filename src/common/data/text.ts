import { Buffer, isAscii as isAsciiBytes, isUtf8 } from 'node:buffer';
import { advised, invalidArgument, IpcError } from '../rules/errors.js';
import { SHORT, shortAscii } from './bytes.js';
import { decodeString, encodeString, UTF8, wellFormed } from './code-pages.js';
import { describeFormat, IpcFormat, isTextFormat, type Format } from './format.js';

/** The size of one code unit of a text format, and so of its terminator. */
export function unitSize(format: Format): number {
  if (format === IpcFormat.UTF16TEXT) return 2;
  return format === IpcFormat.UTF32TEXT ? 4 : 1;
}

/** Text in a text format, with one terminator. */
export function encodeText(text: string, format: Format, encoding: string): Buffer {
  if (!isTextFormat(format)) {
    throw invalidArgument(
      `a string cannot be sent as ${describeFormat(format)}, which is not a text format. Pass bytes`,
    );
  }
  const short = unitSize(format) === 1 ? encodeShortAscii(text) : undefined;
  if (short) return short;
  if (text.includes('\0')) {
    throw invalidArgument(`the text holds a NUL at ${text.indexOf('\0')}, where the peer would cut it. Pass bytes`);
  }
  if (format === IpcFormat.UTF16TEXT) return Buffer.from(`${text}\0`, 'utf16le');
  if (format === IpcFormat.UTF32TEXT) return encodeUtf32(wellFormed(`${text}\0`));
  return encodeString(`${text}\0`, format === IpcFormat.TEXT ? encoding : UTF8);
}

/** The text up to the first terminator, or all of it if there is none. */
export function decodeText(data: Buffer, format: Format, encoding: string): string {
  if (!isTextFormat(format)) {
    throw advised('INVALID_ARGUMENT', `${describeFormat(format)} is not a text format`, 'readBytes');
  }
  const end = textLength(data, format);
  if (end % unitSize(format) !== 0) {
    throw new IpcError('ENCODING', `${end} bytes are not a whole number of ${describeFormat(format)} characters`);
  }
  if (isMislabelled(data, format, end)) {
    const fault = `the bytes are labelled ${describeFormat(format)}, but look like UTF-16`;
    throw advised('ENCODING', fault, 'readBytesOrWideText');
  }
  if (format === IpcFormat.UTF16TEXT) return data.toString('utf16le', 0, end);
  if (format === IpcFormat.UTF32TEXT) return decodeUtf32(data, end);
  return decodeString(data, 0, end, format === IpcFormat.TEXT ? encoding : UTF8);
}

/** The bytes that a text consists of, whether they can be decoded or not. */
export function textBytes(data: Buffer, format: Format): Buffer {
  const end = textLength(data, format);
  return isMislabelled(data, format, end) ? data : data.subarray(0, end);
}

/** Whether data in a one-byte text format is really UTF-16. */
function isMislabelled(data: Buffer, format: Format, end: number): boolean {
  return end < data.length - 1 && unitSize(format) === 1 && looksWide(data, end);
}

/**
 * What to do with TEXT that is valid UTF-8, and not just ASCII. `ignore` reads it in the code page, `warn` does the
 * same with a warning, and `read` reads it as UTF-8.
 */
export type Utf8Rule = 'ignore' | 'warn' | 'read';

export function looksLikeUtf8(data: Buffer): boolean {
  if (shortAscii(data, 0, data.length) !== undefined) return false;
  const text = data.subarray(0, textLength(data, IpcFormat.TEXT));
  return !isAsciiBytes(text) && isUtf8(text);
}

/**
 * Whether the bytes look like UTF-16. Read as one-byte text they would end at their first zero, and the rest would be
 * lost. But real one-byte text may have any rubbish after its terminator, so the test is strict: the whole buffer must
 * be UTF-16, and mostly in alphabets below U+0900, whose high byte could not be a character of one-byte text.
 */
function looksWide(data: Buffer, narrowEnd: number): boolean {
  const end = textLength(data, IpcFormat.UTF16TEXT);
  const terminated = end + 2 <= data.length && data.subarray(end).every((byte) => byte === 0);
  if (end < 4 || end % 2 !== 0 || !(terminated || end === data.length)) return false;
  const units = end / 2;
  let lowUnits = 0;
  for (let at = 1; at < end; at += 2) {
    if (data[at]! < 9) lowUnits++;
  }
  if (lowUnits === units) return true;
  return terminated && lowUnits > units / 2 && (narrowEnd === 1 || lowUnits > 2);
}

/** How many bytes come before the first terminator. */
export function textLength(data: Buffer, format: Format): number {
  const size = unitSize(format);
  if (size === 1 && data.length > SHORT) {
    const end = data.indexOf(0);
    return end < 0 ? data.length : end;
  }
  for (let at = 0; at < data.length; at += size) {
    // A last, partial unit of zeros counts: some senders end wide text with a narrow terminator.
    if (data[at] === 0 && (size === 1 || data.subarray(at, at + size).every((byte) => byte === 0))) return at;
  }
  return data.length;
}

function encodeShortAscii(text: string): Buffer | undefined {
  if (text.length > SHORT) return undefined;
  const bytes = Buffer.alloc(text.length + 1);
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === 0 || code > 0x7f) return undefined;
    bytes[at] = code;
  }
  return bytes;
}

function encodeUtf32(text: string): Buffer {
  const bytes = Buffer.allocUnsafe(text.length * 4);
  let end = 0;
  for (const character of text) end = bytes.writeUInt32LE(character.codePointAt(0)!, end);
  return bytes.subarray(0, end);
}

function decodeUtf32(data: Buffer, end: number): string {
  const units = Buffer.allocUnsafe(end);
  let length = 0;
  for (let at = 0; at < end; at += 4) {
    const code = data.readUInt32LE(at);
    if (code > 0x10ffff) throw new IpcError('ENCODING', `the bytes at ${at} are not a UTF-32 character`);
    length += units.write(String.fromCodePoint(code), length, 'utf16le');
  }
  return units.toString('utf16le', 0, length);
}
