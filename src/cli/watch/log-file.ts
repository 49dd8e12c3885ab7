import { nextTurn } from '../../common/queues/waiting.js';
import { invalidArgument, IpcError } from '../../common/rules/errors.js';
import { MIB } from '../../common/rules/limits.js';
import { quote } from '../../common/rules/printable.js';
import { AppendFile, cannotWrite } from '../files/append-file.js';
import { BYTE_ORDER_MARK } from '../files/csv.js';
import { lockForLogging } from '../files/lock.js';
import { readOldRows } from '../files/old-rows.js';
import { tell, tellWithTime } from '../support/output.js';

/** With this many characters waiting for the disk, the caller has to wait too. */
const MAX_WAITING = 16 * MIB;

/** The file of `dde watch --output`. The first row that cannot be written is an error, and none follows it. */
export class LogFile {
  /** Why it has stopped. */
  failure: Error | undefined;
  #file!: AppendFile;
  #waiting = '';
  /** When the oldest row that waits came. */
  #waitingSince = 0;
  #writing: Promise<void> | undefined;

  /** @param header starts a new CSV file, and an old one must have it already. JSON lines have none. */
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
    for (let tampering; (tampering = await this.#file.append(rows));) {
      tellWithTime(`${quote(this.path)} was ${tampering}. Going on under that name`);
      await this.#file.close();
      this.#file = await AppendFile.open(this.path, false);
      await this.#prepare();
    }
  }

  /** Gives a new file its header. Of an old one, it checks that it is such a log, and finishes its last row. */
  async #prepare(): Promise<void> {
    const { header } = this;
    const start = header ? BYTE_ORDER_MARK + header : '';
    const missing = this.#file.size === 0 ? start : await (header ? this.#csvEnding(header) : this.#jsonEnding());
    // If it is tampered with just now, the next write finds that too.
    if (missing !== '') await this.#file.append(Buffer.from(missing));
  }

  async #csvEnding(header: string): Promise<string> {
    const start = (await this.#file.read(0, 200)).toString().replace(BYTE_ORDER_MARK, '');
    // A kill may have come even inside the header.
    if (header.startsWith(start)) return header.slice(start.length);
    if (start.split(/[\r\n]/)[0] !== header.trimEnd())
      throw this.#notOurs(`start with ${quote(header.trimEnd())} in UTF-8`);
    const { mending } = await readOldRows(this.#file);
    if (mending !== '') this.#tellOfCut();
    return mending;
  }

  async #jsonEnding(): Promise<string> {
    const start = (await this.#file.read(0, 4)).toString().replace(BYTE_ORDER_MARK, '');
    if (!start.startsWith('{')) throw this.#notOurs('hold JSON lines');
    if ((await this.#file.read(this.#file.size - 1, 1)).toString() === '\n') return '';
    this.#tellOfCut();
    return '\n';
  }

  #notOurs(wanted: string): IpcError {
    return invalidArgument(
      `${quote(this.path)} does not ${wanted}. Name another file, or the flags that it was made with`,
    );
  }

  #tellOfCut(): void {
    tell(`the last row of ${quote(this.path)} was not finished, so its value may be cut short`);
  }
}
