import { closeSync, fstatSync, openSync, readSync, truncateSync, writeSync } from 'node:fs';
import { attempt, ignore } from '../../common/queues/waiting.js';
import { invalidArgument, IpcError, messageOf, systemCode } from '../../common/rules/errors.js';
import { KIB, MIB } from '../../common/rules/limits.js';
import { quote } from '../../common/rules/printable.js';
import { tell } from '../support/output.js';

/** Rows are written at the end of the event loop's turn, or once there is this much of them. */
const BATCH = 64 * KIB;
/** How far back the start of an unfinished row is looked for. */
const TAIL = MIB;
const MARK = '\ufeff';

const CAUSES: Readonly<Record<string, string>> = {
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is used up',
  EFBIG: 'it has reached the largest size that a file may have',
  EBUSY: 'another program has locked it. If that is Excel, close the file there, and open a copy',
  EPERM: 'it is read-only, or another program, such as Excel, has locked it',
  EACCES: 'it is read-only, or its folder is',
  ENOENT: 'its folder does not exist',
  EISDIR: 'it is a folder',
};

/** A file that rows are appended to, whole. The first that cannot be written is an error, and none follows it. */
export class LogFile {
  readonly #path: string;
  readonly #fd: number;
  readonly #onFailure: (error: Error) => void;
  #pending = '';
  #failed = false;

  /** @param header starts a new file, after the mark by which Excel knows UTF-8. An old one must have it already. */
  constructor(path: string, header: string | undefined, onFailure: (error: Error) => void) {
    this.#path = path;
    this.#onFailure = onFailure;
    try {
      this.#fd = openSync(path, 'a+');
      const { size } = fstatSync(this.#fd);
      this.#append(size === 0 ? (header ? MARK + header : '') : this.#resume(size, header));
    } catch (error) {
      throw error instanceof IpcError ? error : this.#explain(error);
    }
  }

  write(row: string): void {
    if (this.#pending === '') setImmediate(() => this.#flush());
    this.#pending += row;
    if (this.#pending.length >= BATCH) this.#flush();
  }

  close(): void {
    this.#flush();
    closeSync(this.#fd);
  }

  #flush(): void {
    const rows = this.#pending;
    this.#pending = '';
    if (rows === '' || this.#failed) return;
    try {
      this.#append(rows);
    } catch (error) {
      this.#failed = true;
      this.#onFailure(this.#explain(error, `. Nothing is logged from ${new Date().toISOString()} on`));
    }
  }

  #append(text: string): void {
    const bytes = Buffer.from(text);
    const before = fstatSync(this.#fd);
    if (before.isFile() && before.nlink === 0) throw new Error('it has been deleted');
    let at = 0;
    try {
      while (at < bytes.length) at += writeSync(this.#fd, bytes, at);
    } catch (error) {
      // Half a row could be read as another value.
      if (at > 0) void attempt(() => truncateSync(this.#path, before.size), ignore, ignore);
      throw error;
    }
  }

  /** Checks that the file is such a log, and returns what finishes its last row. */
  #resume(size: number, header: string | undefined): string {
    const head = this.#read(0, 200).replace(MARK, '');
    // A kill may have come even inside the header.
    if (header && size < 200 && header.startsWith(head)) return header.slice(head.length);
    const first = head.split(/[\r\n]/)[0]!;
    if (header ? first !== header.trimEnd() : !first.startsWith('{')) {
      const wanted = header ? `start with ${quote(header.trimEnd())} in UTF-8` : 'hold JSON lines';
      throw invalidArgument(
        `${quote(this.#path)} does not ${wanted}. Name another file, or the flags that it was made with`,
      );
    }
    const tail = this.#read(Math.max(0, size - TAIL), TAIL);
    const lastRow = tail.slice([...tail.matchAll(/^\d{4}-\d\d-\d\dT/gm)].at(-1)?.index ?? tail.length);
    const inQuotes = header !== undefined && lastRow.split('"').length % 2 === 0;
    if (tail.endsWith('\n') && !inQuotes) return '';
    tell(`the last row of ${quote(this.#path)} was not finished, so its value may be cut short`);
    return inQuotes ? '"\r\n' : header && !tail.endsWith('\r') ? '\r\n' : '\n';
  }

  #read(position: number, length: number): string {
    const bytes = Buffer.alloc(length);
    return bytes.toString('utf8', 0, readSync(this.#fd, bytes, 0, length, position));
  }

  #explain(error: unknown, more = ''): Error {
    const cause = CAUSES[systemCode(error) ?? ''] ?? messageOf(error);
    return new Error(`cannot write ${quote(this.#path)}: ${cause}${more}`, { cause: error });
  }
}
