import { once } from 'node:events';
import { chmodSync, linkSync, lstatSync, mkdtempSync, rmSync, type Stats } from 'node:fs';
import { connect, type AddressInfo, type Server } from 'node:net';
import { dirname, resolve } from 'node:path';
import type { ServerAddress } from '../common/backend.js';
import { ignore } from '../common/queues/waiting.js';
import { fromSystem, IpcError, messageOf, systemCode } from '../common/rules/errors.js';
import { printable, quote } from '../common/rules/printable.js';
import { BACKLOG, checkSocketPath, parseAddress, WINDOWS } from './address.js';
import { markPipe, pathOfService } from './named-services.js';

export interface Binding {
  readonly address: ServerAddress;
  /** Removes what the binding left in the file system. */
  readonly remove: () => void;
}

/** Makes a server listen at the address that a service name stands for. */
export async function bind(server: Server, service: string, host: string): Promise<Binding> {
  const parsed = parseAddress(service);
  try {
    if (parsed.kind === 'port') {
      // wxWidgets' clients speak only IPv4, so `localhost` must not become ::1.
      const bound = host === '' || host.toLowerCase() === 'localhost' ? '127.0.0.1' : host;
      await once(server.listen({ host: bound, port: parsed.port, exclusive: true, backlog: BACKLOG }), 'listening');
      const { address, port } = server.address() as AddressInfo;
      return { address: { service: String(port), host: address, port }, remove: ignore };
    }
    const path = parsed.kind === 'name' ? await pathOfService(parsed.name, true) : parsed.path;
    if (!WINDOWS) {
      const remove = await listenPrivately(server, path);
      return { address: { service, path }, remove };
    }
    // Windows refuses a second server on a pipe by itself, but Wine does not.
    await checkVacant(path);
    await once(server.listen({ path, exclusive: true }), 'listening');
    const remove = parsed.kind === 'name' ? await markPipe(parsed.name) : ignore;
    return { address: { service, path }, remove };
  } catch (error) {
    server.close();
    throw error instanceof IpcError ? error : explain(error);
  }
}

function explain(error: unknown): IpcError {
  const code = systemCode(error);
  if (code === 'EADDRINUSE') return fromSystem('ADDRESS_IN_USE', 'another server is running there', error);
  if (code === 'ENOENT') return fromSystem('INVALID_ARGUMENT', 'the folder for the socket does not exist', error);
  return fromSystem(code === 'EACCES' ? 'DENIED' : 'INVALID_ARGUMENT', printable(messageOf(error)), error);
}

/**
 * Listens on a socket that is private from its first instant, and returns a function that removes it. The socket is
 * bound in a private folder and then linked into place, since a change of the umask would affect the whole process.
 */
async function listenPrivately(server: Server, path: string): Promise<() => void> {
  const folder = checkSocketPath(dirname(path), "the socket's folder", '/.XXXXXX/s'.length);
  const staging = mkdtempSync(`${folder}/.`);
  try {
    const staged = `${staging}/s`;
    await once(server.listen({ path: staged, exclusive: true, backlog: BACKLOG }), 'listening');
    chmodSync(staged, 0o600);
    if (!tryLink(staged, path)) {
      await removeIfStale(path);
      if (!tryLink(staged, path)) throw inUse('another server has just taken it');
    }
    const ours = lstatSync(path);
    // The program may change its working folder before it closes.
    const absolute = resolve(path);
    return () => removeIfSame(absolute, ours);
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
}

function tryLink(from: string, to: string): boolean {
  try {
    linkSync(from, to);
    return true;
  } catch (error) {
    if (systemCode(error) === 'EEXIST') return false;
    throw error;
  }
}

async function removeIfStale(path: string): Promise<void> {
  const found = lstatSync(path, { throwIfNoEntry: false });
  if (!found) return;
  if (!found.isSocket()) throw inUse(`${quote(path)} exists and is no socket. Move it, or choose another path`);
  await checkVacant(path);
  removeIfSame(path, found);
}

/** Throws if a server answers on a socket or a pipe. */
export async function checkVacant(path: string): Promise<void> {
  const probe = connect({ path });
  const failure = await once(probe, 'connect').then(
    () => undefined,
    (error: Error) => error,
  );
  probe.destroy();
  // Node's --permission flag has forbidden the probe, which then says nothing of a server.
  if (failure && systemCode(failure) === 'ERR_ACCESS_DENIED') throw failure;
  const isDead = ['ECONNREFUSED', 'ENOENT'].includes(systemCode(failure) ?? '');
  if (!isDead) throw inUse('another server is running there');
}

function removeIfSame(path: string, expected: Stats): void {
  const found = lstatSync(path, { throwIfNoEntry: false });
  if (found?.isSocket() && found.ino === expected.ino && found.dev === expected.dev) rmSync(path, { force: true });
}

function inUse(reason: string): IpcError {
  return new IpcError('ADDRESS_IN_USE', reason);
}
