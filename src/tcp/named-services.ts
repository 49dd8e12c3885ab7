// Where a plain service name, such as `Quotes`, lives: a socket in a folder private to the user, or a named pipe.

import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { promisify } from 'node:util';
import { fromSystem, IpcError, messageOf, systemCode } from '../common/rules/errors.js';
import { foldCase } from '../common/rules/names.js';
import { quote } from '../common/rules/printable.js';
import { checkSocketPath, PIPE_PREFIX, WINDOWS } from './address.js';

// `node:fs/promises` would add a millisecond to each start of the command.
const lstat = promisify(fs.lstat);
const mkdir = promisify(fs.mkdir);
const readdir = promisify(fs.readdir);
const writeFile = promisify(fs.writeFile);

function digest(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 16);
}

/** Short, safe in any file system, and the same for every case of the name. */
function entryName(service: string): string {
  const folded = foldCase(service);
  return `${folded.replace(/[^a-z0-9]/g, '').slice(0, 12)}-${digest(folded)}`;
}

function pipePath(entry: string): string {
  return `${PIPE_PREFIX}dde-bridge-${digest(foldCase(userInfo().username))}-${entry}`;
}

function folder(): string {
  if (WINDOWS) return join(tmpdir(), 'dde-bridge');
  const runtime = process.env.XDG_RUNTIME_DIR ?? '';
  return isAbsolute(runtime) ? join(runtime, 'dde-bridge') : join(tmpdir(), `dde-bridge-${process.getuid!()}`);
}

/**
 * The folder of the named services, which must be private: in a shared temporary folder, someone else may have made it
 * first, to listen in. On Windows each user has a temporary folder of their own.
 */
async function checkedFolder(create: boolean): Promise<string> {
  const path = folder();
  if (create) await mkdir(path, { mode: 0o700, recursive: true });
  const stats = await lstat(path);
  if (WINDOWS) return path;
  const isPrivate = stats.isDirectory() && stats.uid === process.getuid!() && (stats.mode & 0o077) === 0;
  if (isPrivate) return path;
  throw new IpcError('DENIED', `${quote(path)} must be a folder that only you can use. Remove it, or chmod it to 700`);
}

export async function pathOfService(service: string, create: boolean): Promise<string> {
  if (WINDOWS) return pipePath(entryName(service));
  return checkSocketPath(join(await checkedFolder(create), entryName(service)));
}

/** Pipes cannot be listed everywhere, so an empty file stands for each pipe. Returns a function that removes it. */
export async function markPipe(service: string): Promise<() => void> {
  const marker = join(await checkedFolder(true), entryName(service));
  await writeFile(marker, '');
  return () => fs.rmSync(marker, { force: true });
}

/** The sockets or pipes of this user's named services, or of just one, including those whose server has died. */
export async function pathsOfServices(service: string | undefined): Promise<string[]> {
  try {
    const path = await checkedFolder(false);
    const all = service === undefined ? await readdir(path) : [entryName(service)];
    const entries = all.filter((entry) => !entry.startsWith('.'));
    return entries.map((entry) => (WINDOWS ? pipePath(entry) : join(path, entry)));
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return [];
    throw fromSystem('DENIED', `the folder of the named services cannot be used: ${messageOf(error)}`, error);
  }
}
