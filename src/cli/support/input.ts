// Text from files and pipes, as people and Windows tools really write it.

import { closeSync, createReadStream, fstatSync, open } from 'node:fs';
import { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { checkEncoding, decodeString, UTF8, wideDecoder } from '../../common/data/code-pages.js';
import { fromSystem, IpcError, messageOf, systemCode } from '../../common/rules/errors.js';
import { DEFAULT_MAX_PAYLOAD } from '../../common/rules/limits.js';
import { quote } from '../../common/rules/printable.js';

const MAX_INPUT = DEFAULT_MAX_PAYLOAD;

/** By a byte-order mark, or else by where the zeros of an ASCII character lie. */
const WIDE_STARTS = [
  [/^(fffe|[0-7].00)0000/, 'utf-32le'],
  [/^0000(feff|00[0-7].)/, 'utf-32be'],
  [/^(fffe|(?!00)[0-7].00)/, 'utf-16le'],
  [/^(feff|00(?!00)[0-7].)/, 'utf-16be'],
] as const;
const UTF8_MARK = '\xef\xbb\xbf';

/** Checks `--input-encoding`, which unlike a conversation's encoding may be a wide one. */
export function inputEncoding(name: string): string {
  const wide = /^(?:utf.?(16|32)|ucs.?2).?(le|be)?$/i.exec(name);
  return wide ? `utf-${wide[1] ?? 16}${wide[2]?.toLowerCase() ?? 'le'}` : checkEncoding(name);
}

/** Workbooks are zip archives, or in Office's older binary container. */
export function checkNotWorkbook(head: Buffer): void {
  if (!['504b0304', 'd0cf11e0'].includes(head.toString('hex', 0, 4))) return;
  throw new IpcError(
    'INVALID_DATA',
    'the input is no text, and looks like a workbook, such as an .xlsx. Save it as CSV',
  );
}

/** A line with its number, or why it cannot be read. */
export interface Line {
  readonly number: number;
  readonly text: string | IpcError;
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
    if ((size += chunk.length) > MAX_INPUT) throw new IpcError('TOO_LARGE', `the input has over ${MAX_INPUT} bytes`);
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

/** The lines of the input as they arrive. They may end in CRLF, LF or CR. */
export async function* readLines(input: Readable, encoding?: string): AsyncGenerator<Line> {
  let source: TextSource | undefined;
  let head = Buffer.alloc(0);
  let [partial, number, afterCr] = ['', 0, false];

  function lineOf(units: string): Line {
    number++;
    try {
      if (units.length > MAX_INPUT) throw new IpcError('TOO_LARGE', `it has over ${MAX_INPUT} characters`);
      return { number, text: source!.finish(units) };
    } catch (error) {
      return { number, text: error as IpcError };
    }
  }

  function* split(units: string): Generator<Line> {
    if (units === '') return;
    const pieces = (afterCr && units.startsWith('\n') ? units.slice(1) : units).split(/\r\n|\r|\n/);
    afterCr = units.endsWith('\r');
    for (const [at, piece] of pieces.entries()) {
      if (partial.length <= MAX_INPUT) partial += piece;
      if (at === pieces.length - 1) return;
      yield lineOf(partial);
      partial = '';
    }
  }

  for await (let chunk of input as AsyncIterable<Buffer>) {
    if (!source) {
      chunk = head = Buffer.concat([head, chunk]);
      if (head.length < 4) continue;
      source = new TextSource(head, encoding);
    }
    yield* split(source.units(chunk));
  }
  if (!source) yield* split((source = new TextSource(head, encoding)).units(head));
  yield* split(source.rest());
  if (partial !== '') yield lineOf(partial);
}

/** Decodes in two steps, so that bad bytes spoil only their own line: into code units, which can be split, and on. */
class TextSource {
  readonly #wide: ReturnType<typeof wideDecoder> | undefined;
  readonly #encoding: string;

  constructor(head: Buffer, encoding: string | undefined) {
    checkNotWorkbook(head);
    const start = head.toString('hex', 0, 4);
    const marked = head.toString('latin1', 0, 3) === UTF8_MARK;
    const named = /^utf-(16|32)/.test(encoding ?? '') && !marked ? encoding : undefined;
    // A mark comes before a name, and a name before a guess.
    const found =
      named && !/^(fffe|feff|0000feff)/.test(start) ? undefined : WIDE_STARTS.find(([each]) => each.test(start));
    const wide = found?.[1] ?? named;
    this.#wide = wide === undefined ? undefined : wideDecoder(wide);
    this.#encoding = marked ? UTF8 : (encoding ?? UTF8);
  }

  units(chunk: Buffer): string {
    return this.#wide ? this.#wide.write(chunk) : chunk.toString('latin1');
  }

  rest(): string {
    return this.#wide?.end() ?? '';
  }

  /** Files that were joined have a mark at the start of each. */
  finish(units: string): string {
    if (this.#wide) return units.replace(/^\ufeff/, '');
    const bytes = Buffer.from(units, 'latin1');
    try {
      return decodeString(bytes, 0, bytes.length, this.#encoding).replace(/^\ufeff/, '');
    } catch {
      const advice = 'Save it as UTF-8, or name its code page, as in --input-encoding windows-1252';
      throw new IpcError('ENCODING', `the input is not ${this.#encoding} text. ${advice}`);
    }
  }
}
