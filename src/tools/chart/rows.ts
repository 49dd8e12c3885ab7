// Streams the whole rows of a log.

import { createReadStream } from 'node:fs';
import { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { parse } from 'csv-parse';
import { MAX_QUEUED_BYTES } from '../../common/rules/limits.js';
import { RowScanner } from '../log/cut-rows.js';
import { HOLDS } from '../log/format/log-format.js';
import type { Source } from './sources.js';

const QUOTED_NUMBER = new RegExp(`(?<!")"((?:${HOLDS})?[+-]?\\d*,\\d*)"(?!")`, 'g');

interface RowReader {
  /** Takes a row of CSV, and returns false if it cannot read that row. */
  onRow(cells: string[]): boolean;
  /** The same for a line of JSON. */
  onLine(line: string): boolean;
  /** Is told how many more bytes have been read. */
  onBytes(count: number): void;
}

/** Returns how many rows could not be read. */
export async function readRows(source: Source, reader: RowReader): Promise<number> {
  let unread = 0;
  const isJson = source.kind === 'json';

  /**
   * Yields pieces of the file that end at a row's end. An unfinished last row would have a wrong value, and is left
   * out.
   */
  async function* wholeRows(): AsyncGenerator<Buffer> {
    const scanner = new RowScanner();
    /** The start of a row that is not whole yet, and where in the file that row starts. */
    let held: Buffer[] = [];
    let heldFrom = 0;
    let position = 0;
    for await (const chunk of createReadStream(source.path, { end: source.size - 1 }) as AsyncIterable<Buffer>) {
      // A line that holds only a quote would make one cell of all that follows, so that quote is blanked out.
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
      for (const line of lines.toString().split('\n')) {
        if (line.trim() === '') continue;
        if (!reader.onLine(line)) unread++;
      }
    }
    return unread;
  }
  const options = { record_delimiter: ['\r\n', '\n'], relax_column_count: true, relax_quotes: true, bom: true };
  const sink = new Writable({
    objectMode: true,
    write(cells: string[], _encoding, done) {
      try {
        const isBlank = cells.length === 1 && cells[0]!.trim() === '';
        if (!isBlank && !reader.onRow(cells)) unread++;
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
 * With `--decimal ,` the logger writes the number 1.234 as a bare `1,234`. If the program itself sent the text `1,234`,
 * which may mean over a thousand, the logger puts it in quotes. Only those quotes tell the two apart, and the CSV
 * parser drops them. So this adds a space inside the quotes, by which `Collection.numberIn` knows that the comma came
 * from the program.
 *
 * The parser can report quotes through its `cast` option, but it then builds an object for every cell of the log.
 */
function markQuotedNumbers(rows: Buffer): Buffer {
  if (!rows.includes('"')) return rows;
  return Buffer.from(rows.toString('latin1').replace(QUOTED_NUMBER, '"$1 "'), 'latin1');
}
