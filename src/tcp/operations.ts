// The socket backend's operations. `backend.ts` loads this file on first use.

import type { ClientChannel, ServerFilter, ServerInfo, Target } from '../common/backend.js';
import { abandonable } from '../common/queues/waiting.js';
import { IpcError } from '../common/rules/errors.js';
import type { Settings } from '../common/rules/options.js';
import { dial, dialPath } from './dial.js';
import { askForList, connectAsWx, connectExtended } from './handshake.js';
import { pathsOfServices } from './named-services.js';
import type { WireOption } from './options.js';
import { destroyingOnFailure } from './wire.js';

export { listen } from './listener.js';
export { watchServers } from './server-watch.js';

/** A server that takes longer to name its topics is left out of a list. */
const LIST_PATIENCE = 2000;

export async function connect(
  target: Target,
  wire: WireOption,
  settings: Settings,
  abandoned: AbortSignal,
): Promise<ClientChannel> {
  const { host, service, topic, processId } = target;
  if (processId && wire !== 'auto') throw new IpcError('UNSUPPORTED', "wxWidgets' layouts cannot choose a process");
  const socket = await dial(host, service, abandoned);
  const channel = await destroyingOnFailure(socket, abandoned, () =>
    processId ? connectExtended(socket, topic, settings, processId) : connectAsWx(socket, topic, wire, settings),
  );
  // With no channel, the server has turned out to speak the framed layout.
  return channel ?? connect(target, 'framed', settings, abandoned);
}

export async function list(filter: ServerFilter, settings: Settings, abandoned: AbortSignal): Promise<ServerInfo[]> {
  const paths = await pathsOfServices(filter.service);
  const ask = async (path: string, late: AbortSignal, asked = filter): Promise<ServerInfo[]> => {
    const socket = await dialPath(path, late);
    const listed = destroyingOnFailure(socket, late, () => askForList(socket, asked, settings));
    // A server of the release 134674e is listed too, without its process.
    return asked.processes ? listed.catch(() => ask(path, late, { ...asked, processes: false })) : listed;
  };
  const patience = Math.min(LIST_PATIENCE, settings.timeout / 2);
  const lists = await Promise.allSettled(
    paths.map((path) => abandonable((late) => ask(path, late), patience, abandoned)),
  );
  return lists.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
}

export async function validHost(host: string): Promise<boolean> {
  // This module is slow to load, and nothing else needs it.
  const { lookup } = await import('node:dns/promises');
  try {
    await lookup(host || 'localhost');
    return true;
  } catch {
    return false;
  }
}
