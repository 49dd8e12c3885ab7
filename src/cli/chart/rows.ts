// Streams the whole rows of a log.

import { createReadStream } from 'node:fs';
import { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { parse } from 'csv-parse';
import { MAX_QUEUED_BYTES } from '../../common/rules/limits.js';
import { HOLDS } from '../files/log-format.js';
import { RowScanner } from '../files/row-scanner.js';
import type { Source } from './sources.js';

const QUOTED_NUMBER = new RegExp(`(?<!")"((?:${HOLDS})?[+-]?\\d*,\\d*)"(?!")`, 'g');

export interface RowReader {
  /** Each returns false for a row that it cannot read. */
  onRow(cells: string[]): boolean;
  onLine(line: string): boolean;
  onBytes(count: number): void;
}

/** Returns how many rows could not be read. */
export async function readRows(source: Source, reader: RowReader): Promise<number> {
  let unread = 0;
  const isJson = source.kind === 'json';

  /** The last row may be half written, and would then have a wrong value. */
  async function* wholeRows(): AsyncGenerator<Buffer> {
    const scanner = new RowScanner();
    let held: Buffer[] = [];
    let position = 0;
    let heldFrom = 0;
    for await (const chunk of createReadStream(source.path, { end: source.size - 1 }) as AsyncIterable<Buffer>) {
      // A line that is only a quote would make one cell of all that follows.
      if (!isJson) for (const stray of scanner.scan(chunk)) chunk.write(' ', stray);
      const end = isJson ? chunk.lastIndexOf('\n') + 1 : scanner.rowsEnd - position;
      if (end > 0) {
        const rows = Buffer.concat([...held, chunk.subarray(0, end)]);
        yield isJson || source.delimiter === ',' ? rows : markQuotedNumbers(rows);
        held = [];
        heldFrom = position + end;
      }
      held.push(chunk.subarray(Math.max(end, 0)));
      position += chunk.length;
      reader.onBytes(chunk.length);
      if (position - heldFrom > MAX_QUEUED_BYTES / 2) throw new Error(`the row at byte ${heldFrom} never ends`);
    }
    if (position > heldFrom) unread++;
  }

  if (isJson) {
    for await (const lines of wholeRows()) {
      for (const line of lines.toString().split('\n')) if (line.trim() !== '' && !reader.onLine(line)) unread++;
    }
    return unread;
  }
  const options = { record_delimiter: ['\r\n', '\n'], relax_column_count: true, relax_quotes: true, bom: true };
  const sink = new Writable({
    objectMode: true,
    write(cells: string[], _encoding, done) {
      try {
        if (!(cells.length === 1 && cells[0]!.trim() === '') && !reader.onRow(cells)) unread++;
        done();
      } catch (error) {
        done(error as Error);
      }
    },
  });
  await pipeline(wholeRows, parse({ ...options, delimiter: source.delimiter }), sink);
  return unread;
}

/**
 * A logger writes the comma of `--decimal ,` bare, and one that the program sent in quotes. The parser drops quotes, so
 * a space after the number stands for them.
 */
function markQuotedNumbers(rows: Buffer): Buffer {
  if (!rows.includes('"')) return rows;
  return Buffer.from(rows.toString('latin1').replace(QUOTED_NUMBER, '"$1 "'), 'latin1');
}
