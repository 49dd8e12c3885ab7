// Text from files and pipes, as people and Windows tools really write it.

import { closeSync, createReadStream, fstatSync, open } from 'node:fs';
import { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { checkEncoding, decodeString, UTF8, wideDecoder } from '../../common/data/code-pages.js';
import { fromSystem, IpcError, messageOf, systemCode } from '../../common/rules/errors.js';
import { DEFAULT_MAX_PAYLOAD } from '../../common/rules/limits.js';
import { quote } from '../../common/rules/printable.js';
import { HOW_TO_SAVE_FORMULAS, splitLines, withoutByteOrderMark, withoutCtrlZ, type InputLine } from './lines.js';

const MAX_INPUT = DEFAULT_MAX_PAYLOAD;

/** How UTF-16 and UTF-32 input starts, in hex: with a byte-order mark, or with the zero bytes of an ASCII character. */
const WIDE_STARTS = [
  [/^(fffe|[0-7].00)0000/, 'utf-32le'],
  [/^0000(feff|00[0-7].)/, 'utf-32be'],
  [/^(fffe|(?!00)[0-7].00)/, 'utf-16le'],
  [/^(feff|00(?!00)[0-7].)/, 'utf-16be'],
] as const;
const UTF8_MARK = '\xef\xbb\xbf';

/** Checks `--input-encoding`. Unlike a conversation's encoding, it may be UTF-16 or UTF-32. */
export function inputEncoding(name: string): string {
  const wide = /^(?:utf.?(16|32)|ucs.?2).?(le|be)?$/i.exec(name);
  return wide ? `utf-${wide[1] ?? 16}${wide[2]?.toLowerCase() ?? 'le'}` : checkEncoding(name);
}

/** Which UTF-16 or UTF-32 an input is in, by its first bytes, if it is in either. */
export function wideEncodingOf(head: Buffer): string | undefined {
  const start = head.toString('hex', 0, 4);
  return WIDE_STARTS.find(([pattern]) => pattern.test(start))?.[1];
}

/** Workbooks are zip archives, or in Office's older binary container. */
export function checkNotWorkbook(head: Buffer): void {
  if (!['504b0304', 'd0cf11e0'].includes(head.toString('hex', 0, 4))) return;
  const fault = 'the input is not text, and looks like a workbook, such as an .xlsx';
  throw new IpcError('INVALID_DATA', `${fault}. Save it as CSV. ${HOW_TO_SAVE_FORMULAS}`);
}

/** Opens a file, or standard input for `-`. */
export async function openInput(path: string): Promise<Readable> {
  if (path === '-') return process.stdin;
  try {
    const fd = await promisify(open)(path, 'r');
    const stats = fstatSync(fd);
    // A read of a named pipe as a file cannot be stopped, and would keep the process from ending.
    if (stats.isFIFO()) return new Socket({ fd, writable: false });
    if (!stats.isDirectory()) return createReadStream(path, { fd });
    closeSync(fd);
    throw new Error('it is a folder');
  } catch (error) {
    const reason = systemCode(error) === 'ENOENT' ? 'there is no such file' : messageOf(error);
    throw fromSystem('INVALID_ARGUMENT', `cannot read ${quote(path)}: ${reason}`, error);
  }
}

export async function readBytes(input: Readable): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of input as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > MAX_INPUT) throw new IpcError('TOO_LARGE', `the input has over ${MAX_INPUT} bytes`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** All of the input as text. Only a byte-order mark is removed. */
export async function readText(input: Readable, encoding?: string): Promise<string> {
  const bytes = await readBytes(input);
  const source = new TextSource(bytes, encoding);
  return source.finish(source.units(bytes) + source.rest());
}

/** The lines of the input as they arrive. They may end in CRLF, LF or CR, and each is without a Ctrl-Z. */
export async function* readLines(input: Readable, encoding?: string): AsyncGenerator<InputLine> {
  let source: TextSource | undefined;
  /** Bytes that are not decoded yet. The first are gathered until there are enough to show the encoding. */
  let unread = Buffer.alloc(0);
  /** The line that has not ended yet. */
  let partial = '';
  /** Whether the last chunk ended in CR, so that a LF at the start of the next belongs to the same line end. */
  let afterCr = false;

  function lineOf(units: string): InputLine {
    try {
      if (units.length > MAX_INPUT) throw new IpcError('TOO_LARGE', `it has over ${MAX_INPUT} characters`);
      return withoutCtrlZ(source!.finish(units));
    } catch (error) {
      return error as IpcError;
    }
  }

  function* split(units: string): Generator<InputLine> {
    if (units === '') return;
    const fresh = afterCr && units.startsWith('\n') ? units.slice(1) : units;
    const pieces = splitLines(fresh);
    afterCr = units.endsWith('\r');
    for (const [at, piece] of pieces.entries()) {
      if (partial.length <= MAX_INPUT) partial += piece;
      if (at === pieces.length - 1) return;
      yield lineOf(partial);
      partial = '';
    }
  }

  for await (const chunk of input as AsyncIterable<Buffer>) {
    unread = Buffer.concat([unread, chunk]);
    if (!source && unread.length < 4) continue;
    source ??= new TextSource(unread, encoding);
    yield* split(source.units(unread));
    unread = Buffer.alloc(0);
  }
  source ??= new TextSource(unread, encoding);
  yield* split(source.units(unread) + source.rest());
  if (partial !== '') yield lineOf(partial);
}

/**
 * Decodes input in two steps, so that bad bytes spoil only their own line. `units` gives a string in which line ends
 * can be found: one character for each byte, unless the input is UTF-16 or UTF-32. `finish` turns a line of that into
 * text.
 */
class TextSource {
  readonly #wide: ReturnType<typeof wideDecoder> | undefined;
  readonly #encoding: string;

  constructor(head: Buffer, encoding: string | undefined) {
    checkNotWorkbook(head);
    const start = head.toString('hex', 0, 4);
    const hasUtf8Mark = head.toString('latin1', 0, 3) === UTF8_MARK;
    const hasWideMark = /^(fffe|feff|0000feff)/.test(start);
    const named = /^utf-(16|32)/.test(encoding ?? '') && !hasUtf8Mark ? encoding : undefined;
    const detected = wideEncodingOf(head);
    // A byte-order mark counts before a wide encoding that the user has named, and that counts before a guess.
    const wide = hasWideMark ? (detected ?? named) : (named ?? detected);
    this.#wide = wide === undefined ? undefined : wideDecoder(wide);
    this.#encoding = hasUtf8Mark ? UTF8 : (encoding ?? UTF8);
  }

  units(chunk: Buffer): string {
    return this.#wide ? this.#wide.write(chunk) : chunk.toString('latin1');
  }

  rest(): string {
    return this.#wide?.end() ?? '';
  }

  /** Takes a byte-order mark off any line, since files that were joined have a mark at the start of each. */
  finish(units: string): string {
    if (this.#wide) return withoutByteOrderMark(units);
    const bytes = Buffer.from(units, 'latin1');
    try {
      return withoutByteOrderMark(decodeString(bytes, 0, bytes.length, this.#encoding));
    } catch {
      const advice = 'Save it as UTF-8, or name its code page, as in --input-encoding windows-1252';
      throw new IpcError('ENCODING', `the input is not ${this.#encoding} text. ${advice}`);
    }
  }
}
