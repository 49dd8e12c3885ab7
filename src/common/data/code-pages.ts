import { isAscii as isAsciiBytes, isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import type iconvLite from 'iconv-lite';
import { advised, invalidArgument, IpcError, notLoaded } from '../rules/errors.js';
import { isAscii } from '../rules/names.js';
import { describe, quote } from '../rules/printable.js';
import { shortAscii } from './bytes.js';

export const UTF8 = 'utf-8';

let loaded: typeof iconvLite | undefined;

/** Loaded on first use: most programs only ever see ASCII or UTF-8. */
function iconv(): typeof iconvLite {
  try {
    loaded ??= createRequire(import.meta.url)('iconv-lite') as typeof iconvLite;
    return loaded;
  } catch (error) {
    throw notLoaded('iconv-lite, which has the code pages,', error);
  }
}

/** A decoder for a stream of UTF-16 or UTF-32. */
export function wideDecoder(encoding: string): { write(bytes: Buffer): string; end(): string | undefined } {
  return iconv().getDecoder(encoding);
}

/** The name of a Windows code page. */
export function codePageName(codePage: number): string {
  if (codePage === 65001) return UTF8;
  return codePage >= 1250 && codePage <= 1258 ? `windows-${codePage}` : `cp${codePage}`;
}

const ASCII = String.fromCharCode(...Array(128).keys());
const checked = new Set([UTF8, 'windows-1252']);

/** Checks an `encoding` option. The encoding must be a superset of ASCII, since TEXT ends at the first zero byte. */
export function checkEncoding(encoding: unknown): string {
  const name = typeof encoding === 'string' ? encoding.toLowerCase() : '';
  if (checked.has(name)) return name;
  if (/^(utf.?8|(cp)?65001)$/.test(name)) return UTF8;
  if (!/^[a-z0-9][\w .:-]{0,30}$/.test(name) || !knows(name)) {
    throw invalidArgument(`${describe(encoding)} is not a known encoding. Try utf-8, windows-1252 or cp932`);
  }
  if (iconv().encode(ASCII, name).toString('latin1') !== ASCII) {
    throw advised('INVALID_ARGUMENT', `${quote(name)} is not a code page`, 'wideTextIsFormat');
  }
  return name;
}

function knows(encoding: string): boolean {
  const codePages = iconv();
  try {
    return codePages.encodingExists(encoding);
  } catch {
    return false;
  }
}

/** Text as bytes, with no terminator. A character that does not fit is an error, never a `?`. */
export function encodeString(text: string, encoding: string): Buffer {
  if (encoding === UTF8) return Buffer.from(wellFormed(text));
  if (isAscii(text)) return Buffer.from(text, 'latin1');
  const bytes = iconv().encode(text, encoding);
  if (!text.includes('\ufffd') && iconv().decode(bytes, encoding) === text) return bytes;
  const fits = (one: string): boolean =>
    one !== '\ufffd' && iconv().decode(iconv().encode(one, encoding), encoding) === one;
  const misfit = [...new Set(text)].find((character) => !fits(character)) ?? text;
  throw advised('ENCODING', `${describeCharacter(misfit)} does not exist in ${encoding}`, 'sendWideText');
}

/** Bytes as text. Bytes that mean nothing in the encoding are an error, never a U+FFFD. */
export function decodeString(bytes: Buffer, start: number, end: number, encoding: string): string {
  const short = shortAscii(bytes, start, end);
  if (short !== undefined) return short;
  if (encoding === UTF8) {
    const text = bytes.toString('utf8', start, end);
    if (!text.includes('\ufffd') || isUtf8(bytes.subarray(start, end))) return text;
  } else {
    const run = bytes.subarray(start, end);
    const text = isAsciiBytes(run) ? run.toString('latin1') : iconv().decode(run, encoding);
    if (!text.includes('\ufffd')) return text;
  }
  throw advised('ENCODING', `the bytes are not ${encoding} text`, 'nameCodePage');
}

/** Returns the text, or throws if it holds half of a surrogate pair, which would be sent as U+FFFD. */
export function wellFormed(text: string): string {
  if (text.isWellFormed()) return text;
  const half = /\p{Cs}/u.exec(text)![0];
  throw new IpcError('ENCODING', `the text holds ${describeCharacter(half)}, which is half of a surrogate pair`);
}

export function describeCharacter(character: string): string {
  return `${quote(character)} (U+${character.codePointAt(0)!.toString(16).toUpperCase().padStart(4, '0')})`;
}
