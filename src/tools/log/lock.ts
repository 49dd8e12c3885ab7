import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { realpath, rm } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import { ignore } from '../../common/queues/waiting.js';
import { hasCode, systemCode } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import { IpcError } from '../../index.js';

/** How long a logger has to answer, in milliseconds. */
const PATIENCE = 1000;

/** This file of a running logger has every row up to that time. */
export interface Written {
  readonly file: string;
  readonly until: number;
}

/**
 * Keeps this machine's other loggers away from a file or a folder, and returns how to end that. The lock is a local
 * socket that is named after the path. The system frees it even after a kill, and it leaves nothing among the user's
 * files.
 * @param written gives the answer to `askLogger`.
 */
export async function lockForLogging(path: string, written?: () => Written | undefined): Promise<() => void> {
  const address = addressOf(await realPathOf(path));
  const { checkVacant } = await import('../../tcp/bind.js');
  try {
    await checkVacant(address);
    if (address.startsWith('/')) await rm(address, { force: true });
    const server = createServer((socket) => {
      socket.on('error', ignore);
      socket.end(JSON.stringify(written?.() ?? null), () => socket.destroy());
    });
    server.listen(address);
    server.unref();
    await once(server, 'listening');
    return () => void server.close();
  } catch (error) {
    if (!hasCode(error, 'ADDRESS_IN_USE') && systemCode(error) !== 'EADDRINUSE') throw error;
    throw new IpcError('ADDRESS_IN_USE', `another logger is writing to ${quote(path)}. Stop it, or name another place`);
  }
}

/**
 * Asks the logger of a folder, if one runs on this machine, how far it has come. Steady values bring no rows, so the
 * files alone cannot tell a quiet logger from a dead one.
 */
export async function askLogger(folder: string): Promise<Written | undefined> {
  try {
    const socket = connect({ path: addressOf(await realPathOf(folder)), signal: AbortSignal.timeout(PATIENCE) });
    return (JSON.parse(await text(socket)) as Written | null) ?? undefined;
  } catch {
    return undefined;
  }
}

/** The file itself need not exist yet. Some drives, such as RAM disks, cannot give a real path at all. */
function realPathOf(path: string): Promise<string> {
  return realpath(path)
    .catch(async () => join(await realpath(dirname(path)), basename(path)))
    .catch(() => resolve(path));
}

function addressOf(path: string): string {
  const spelling = process.platform === 'linux' ? path : path.toLowerCase();
  const name = `dde-bridge-log-${createHash('sha256').update(spelling).digest('hex').slice(0, 24)}`;
  if (process.platform === 'win32') return `\\\\.\\pipe\\${name}`;
  return process.platform === 'linux' ? `\0${name}` : join(tmpdir(), name);
}
