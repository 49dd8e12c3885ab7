import type { BigIntStats } from 'node:fs';
import { open, stat, truncate, type FileHandle } from 'node:fs/promises';
import { dirname } from 'node:path';
import { ignore } from '../../common/queues/waiting.js';
import { messageOf, systemCode } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';

const CAUSES: Readonly<Record<string, string>> = {
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is used up',
  EFBIG: 'it has reached the largest size that a file may have',
  EBUSY: 'another program has locked it. If that is Excel, close the file there, and open a copy',
  EPERM: 'it is read-only, or another program, such as Excel, has locked it',
  EACCES: 'it is read-only, or its folder is',
  EROFS: 'the disk is read-only',
  ENOENT: 'its folder does not exist',
  ENOTDIR: 'a file stands where its folder should be',
  EISDIR: 'it is a folder',
};

/** Wine shows in no way that a file has been deleted, until it is closed. */
const HIDES_DELETION = process.platform === 'win32' && process.env.WINECONFIGDIR !== undefined;

export function cannotWrite(path: string, error: unknown): string {
  return `cannot write ${quote(path)}: ${CAUSES[systemCode(error) ?? ''] ?? messageOf(error)}`;
}

/** What someone else has done to a file. */
export type Tampering = 'moved or deleted' | 'emptied' | 'changed by another program';

/**
 * A file that is only appended to, and that notices if another program moves or changes it. The caller must let each
 * call finish before it makes the next.
 */
export class AppendFile {
  /** The size that the file should have, in bytes, if nobody else has touched it. */
  size = 0;
  /** False for a device or a pipe, which is only written to. */
  isRegular = true;
  #handle: FileHandle | undefined;
  /** The file's device and inode, which show whether the path still leads to the same file. */
  #identity = '';
  /** The length of a write that failed. Any part of those bytes may have reached the file. */
  #failedBytes = 0;
  /** What has been written since the last sync. A network share that drops out may lose it, so a copy is kept. */
  #unsynced: Buffer[] = [];
  unsyncedBytes = 0;

  private constructor(
    readonly path: string,
    private readonly syncs: boolean,
  ) {}

  /** @param syncs whether `sync` is going to be called. */
  static async open(path: string, syncs: boolean): Promise<AppendFile> {
    const file = new AppendFile(path, syncs);
    file.size = await file.#open();
    return file;
  }

  async read(position: number, length: number): Promise<Buffer> {
    const { buffer, bytesRead } = await this.#handle!.read(Buffer.allocUnsafe(length), 0, length, position);
    return buffer.subarray(0, bytesRead);
  }

  /** Appends all the bytes, or none. It appends none if it throws, or if it finds the file tampered with. */
  async append(bytes: Buffer): Promise<Tampering | undefined> {
    try {
      const tampering = this.isRegular || !this.#handle ? await this.#check() : undefined;
      return tampering ?? (await this.#write(bytes));
    } catch (error) {
      await this.close();
      // Half a row could be read as another value, so `#check` cuts it off. If that fails, the next append does it.
      if (this.isRegular && this.#failedBytes > 0) await this.#check().catch(ignore);
      throw error;
    }
  }

  /** Has the system put what was appended on the disk. */
  async sync(): Promise<void> {
    try {
      if (!this.#handle) await this.#check();
      await this.#handle?.datasync();
    } catch (error) {
      await this.close();
      throw error;
    }
    this.#unsynced = [];
    this.unsyncedBytes = 0;
  }

  async close(): Promise<void> {
    await this.#handle?.close().catch(ignore);
    this.#handle = undefined;
  }

  /** Resolves to the file's size. */
  async #open(): Promise<number> {
    this.#handle = await open(this.path, 'a+');
    const stats = await this.#handle.stat({ bigint: true });
    this.isRegular = stats.isFile();
    this.#identity = identityOf(stats);
    return this.isRegular ? Number(stats.size) : 0;
  }

  async #write(bytes: Buffer): Promise<Tampering | undefined> {
    const handle = this.#handle!;
    this.#failedBytes = bytes.length;
    await handle.appendFile(bytes);
    this.#failedBytes = 0;
    // If the file was emptied between the check and the write, these rows now stand where the header belongs.
    const wasEmptied = this.isRegular && this.size > 0 && (await handle.stat()).size === bytes.length;
    if (wasEmptied) {
      await truncate(this.path, 0);
      return 'emptied';
    }
    this.size += bytes.length;
    if (!this.syncs) return undefined;
    this.#unsynced.push(bytes);
    this.unsyncedBytes += bytes.length;
    return undefined;
  }

  /**
   * Makes sure that the path still leads to the file as it was left. After a failure it opens the file again, and
   * repairs it: it cuts off what a failed write left, or appends again what a network share has lost.
   */
  async #check(): Promise<Tampering | undefined> {
    if (this.#handle && !HIDES_DELETION) {
      const stats = await stat(this.path, { bigint: true }).catch(ignore);
      const isSameFile = stats && stats.nlink > 0 && identityOf(stats) === this.#identity;
      if (isSameFile) return this.#tamperingShownBy(Number(stats.size));
    }
    // Windows keeps the name of a deleted file for as long as the file is open.
    await this.close();
    if (!(await exists(this.path))) return 'moved or deleted';
    const size = await this.#open();
    const extra = size - this.size;
    const missing = this.size - size;
    if (extra > 0 && extra <= this.#failedBytes) await truncate(this.path, this.size);
    else if (missing > 0 && missing <= this.unsyncedBytes && size > 0) await this.#appendAgain(missing);
    else if (size !== this.size) return this.#tamperingShownBy(size);
    this.#failedBytes = 0;
    return undefined;
  }

  #tamperingShownBy(size: number): Tampering | undefined {
    if (size === this.size) return undefined;
    return size === 0 ? 'emptied' : 'changed by another program';
  }

  async #appendAgain(length: number): Promise<void> {
    await this.#handle!.appendFile(Buffer.concat(this.#unsynced).subarray(-length));
  }
}

function identityOf({ dev, ino }: BigIntStats): string {
  return `${dev} ${ino}`;
}

/** Throws if even the folder above the file's folder is out of reach, as when a network share has dropped out. */
async function exists(path: string): Promise<boolean> {
  try {
    await stat(path);
    return true;
  } catch (error) {
    if (systemCode(error) !== 'ENOENT') throw error;
    await stat(dirname(dirname(path)));
    return false;
  }
}
