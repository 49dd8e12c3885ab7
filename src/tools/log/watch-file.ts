import { nextTurn } from '../../common/queues/waiting.js';
import { invalidArgument } from '../../common/rules/errors.js';
import { MIB } from '../../common/rules/limits.js';
import { quote } from '../../common/rules/printable.js';
import { IpcError } from '../../index.js';
import { AppendFile, cannotWrite } from './append-file.js';
import { mendLastRow } from './cut-rows.js';
import type { FolderOptions } from './folder.js';
import { BYTE_ORDER_MARK } from './format/csv.js';
import { lockForLogging } from './lock.js';

/** With this many characters waiting for the disk, the caller has to wait too. */
const MAX_WAITING = 16 * MIB;

interface WatchFileOptions extends Pick<FolderOptions, 'onNote' | 'onTrouble'> {
  /** The first row of a CSV file: a new file gets it, and an old file must have it. JSON has none. */
  readonly header: string | undefined;
  /** Is called once `failure` is set. */
  readonly onFailure: () => void;
}

/** The file of `dde watch --output`. The first row that cannot be written is an error, and none follows it. */
export class WatchFile {
  /** Why nothing more is written. */
  failure: Error | undefined;
  #file!: AppendFile;
  /** The rows that wait for the disk, and the time of the oldest. */
  #waiting = '';
  #waitingSince = 0;
  #writing: Promise<void> | undefined;

  private constructor(
    private readonly path: string,
    private readonly options: WatchFileOptions,
  ) {}

  static async open(path: string, options: WatchFileOptions): Promise<WatchFile> {
    const log = new WatchFile(path, options);
    try {
      log.#file = await AppendFile.open(path, false);
      if (log.#file.isRegular) await lockForLogging(path);
      await log.#prepare();
      return log;
    } catch (error) {
      await log.#file?.close();
      throw error instanceof IpcError ? error : new Error(cannotWrite(path, error), { cause: error });
    }
  }

  /** Returns a promise if the caller should wait before it writes more. */
  write(row: string, time: number): Promise<void> | undefined {
    if (this.failure) return undefined;
    if (this.#waiting === '') this.#waitingSince = time;
    this.#waiting += row;
    this.#writing ??= this.#writeAll();
    return this.#waiting.length > MAX_WAITING ? this.#writing : undefined;
  }

  async close(): Promise<void> {
    await this.#writing;
    await this.#file.close();
  }

  async #writeAll(): Promise<void> {
    await nextTurn();
    while (this.#waiting !== '' && !this.failure) {
      const rows = Buffer.from(this.#waiting);
      const since = new Date(this.#waitingSince).toISOString();
      this.#waiting = '';
      await this.#append(rows).catch((error: unknown) => {
        this.failure = new Error(`${cannotWrite(this.path, error)}. Nothing is logged from ${since} on`, {
          cause: error,
        });
        this.options.onFailure();
      });
    }
    this.#writing = undefined;
  }

  async #append(rows: Buffer): Promise<void> {
    for (;;) {
      const tampering = await this.#file.append(rows);
      if (!tampering) return;
      this.options.onTrouble(`${quote(this.path)} was ${tampering}. Going on under that name`);
      await this.#file.close();
      this.#file = await AppendFile.open(this.path, false);
      await this.#prepare();
    }
  }

  /** Gives a new file its header. An old file must be the same kind of log, and its last row is finished if need be. */
  async #prepare(): Promise<void> {
    const { header, onNote } = this.options;
    const file = this.#file;
    const start = file.size === 0 ? '' : (await file.read(0, 200)).toString().replace(BYTE_ORDER_MARK, '');
    // The file is new, or the last run was killed before it had written more than the header.
    if (header?.startsWith(start)) {
      const missing = file.size === 0 ? BYTE_ORDER_MARK + header : header.slice(start.length);
      // If another program changes the file just now, the next write finds that out.
      await file.append(Buffer.from(missing));
    } else if (file.size > 0) {
      this.#checkKind(start);
      const wasCut = await mendLastRow(file, header ? 'csv' : 'json');
      if (wasCut) onNote(`the last row of ${quote(this.path)} was not finished, so its value may be cut short`);
    }
  }

  #checkKind(start: string): void {
    const columns = this.options.header?.trimEnd();
    const isOurs = columns ? start.split(/[\r\n]/)[0] === columns : start.startsWith('{');
    if (isOurs) return;
    const wanted = columns ? `start with ${quote(columns)} in UTF-8` : 'hold JSON lines';
    throw invalidArgument(
      `${quote(this.path)} does not ${wanted}. Name another file, or use the flags that this file was made with`,
    );
  }
}
