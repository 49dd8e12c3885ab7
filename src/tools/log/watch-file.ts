import { nextTurn } from '../../common/queues/waiting.js';
import { invalidArgument } from '../../common/rules/errors.js';
import { MIB } from '../../common/rules/limits.js';
import { quote } from '../../common/rules/printable.js';
import { IpcError } from '../../index.js';
import { AppendFile, cannotWrite } from './append-file.js';
import { BYTE_ORDER_MARK } from './format/csv.js';
import { lockForLogging } from './lock.js';
import { readOldRows } from './cut-rows.js';
import { tell, tellWithTime } from '../cli/terminal/output.js';

/** With this many characters waiting for the disk, the caller has to wait too. */
const MAX_WAITING = 16 * MIB;

/** The file of `dde watch --output`. The first row that cannot be written is an error, and none follows it. */
export class LogFile {
  /** Why nothing more is written. */
  failure: Error | undefined;
  #file!: AppendFile;
  /** The rows that wait for the disk, and the time of the oldest. */
  #waiting = '';
  #waitingSince = 0;
  #writing: Promise<void> | undefined;

  /** @param header is the first row of a CSV file: a new file gets it, and an old file must have it. JSON has none. */
  private constructor(
    private readonly path: string,
    private readonly header: string | undefined,
    private readonly onFailure: () => void,
  ) {}

  static async open(path: string, header: string | undefined, onFailure: () => void): Promise<LogFile> {
    const log = new LogFile(path, header, onFailure);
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
        this.onFailure();
      });
    }
    this.#writing = undefined;
  }

  async #append(rows: Buffer): Promise<void> {
    for (;;) {
      const tampering = await this.#file.append(rows);
      if (!tampering) return;
      tellWithTime(`${quote(this.path)} was ${tampering}. Going on under that name`);
      await this.#file.close();
      this.#file = await AppendFile.open(this.path, false);
      await this.#prepare();
    }
  }

  /** Gives a new file its header. An old file must be the same kind of log, and its last row is finished if need be. */
  async #prepare(): Promise<void> {
    const missing = await this.#missingText();
    // If another program changes the file just now, the next write finds that out.
    if (missing !== '') await this.#file.append(Buffer.from(missing));
  }

  /** What the file needs before the next row can follow. */
  async #missingText(): Promise<string> {
    const { header } = this;
    if (this.#file.size === 0) return header ? BYTE_ORDER_MARK + header : '';
    return header ? await this.#csvEnding(header) : await this.#jsonEnding();
  }

  async #csvEnding(header: string): Promise<string> {
    const start = (await this.#file.read(0, 200)).toString().replace(BYTE_ORDER_MARK, '');
    // The last run may have been killed while it wrote the header.
    if (header.startsWith(start)) return header.slice(start.length);
    const [firstLine] = start.split(/[\r\n]/);
    if (firstLine !== header.trimEnd()) throw this.#notOurs(`start with ${quote(header.trimEnd())} in UTF-8`);
    const { mending } = await readOldRows(this.#file);
    if (mending !== '') this.#tellOfCut();
    return mending;
  }

  async #jsonEnding(): Promise<string> {
    const start = (await this.#file.read(0, 4)).toString().replace(BYTE_ORDER_MARK, '');
    if (!start.startsWith('{')) throw this.#notOurs('hold JSON lines');
    const lastByte = await this.#file.read(this.#file.size - 1, 1);
    if (lastByte.toString() === '\n') return '';
    this.#tellOfCut();
    return '\n';
  }

  #notOurs(wanted: string): IpcError {
    return invalidArgument(
      `${quote(this.path)} does not ${wanted}. Name another file, or use the flags that this file was made with`,
    );
  }

  #tellOfCut(): void {
    tell(`the last row of ${quote(this.path)} was not finished, so its value may be cut short`);
  }
}
