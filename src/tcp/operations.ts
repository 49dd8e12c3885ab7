// The socket backend's operations. `backend.ts` loads this file on first use.

import { lookup } from 'node:dns/promises';
import type { ClientChannel, ServerFilter, ServerInfo, Target } from '../common/backend.js';
import { abandonable } from '../common/queues/waiting.js';
import type { Settings } from '../common/rules/options.js';
import { dial, dialPath } from './dial.js';
import { askForList, connectAsWx } from './handshake.js';
import { pathOfService, pathsOfServices } from './named-services.js';
import type { WireOption } from './options.js';
import { guarded } from './wire.js';

export { listen } from './listener.js';

/** A server that takes longer to name its topics is left out of a list. */
const LIST_PATIENCE = 2000;

export async function connect(
  { host, service, topic }: Target,
  wire: WireOption,
  settings: Settings,
  abandoned: AbortSignal,
): Promise<ClientChannel> {
  const socket = await dial(host, service, abandoned);
  return guarded(socket, abandoned, () => connectAsWx(socket, topic, wire, settings));
}

export async function list(filter: ServerFilter, settings: Settings, abandoned: AbortSignal): Promise<ServerInfo[]> {
  let paths = await pathsOfServices();
  if (filter.service !== undefined && paths.length > 0) paths = [await pathOfService(filter.service, false)];
  const ask = async (path: string, late: AbortSignal): Promise<ServerInfo[]> => {
    const socket = await dialPath(path, late);
    return guarded(socket, late, () => askForList(socket, filter, settings));
  };
  const patience = Math.min(LIST_PATIENCE, settings.timeout / 2);
  const lists = await Promise.allSettled(
    paths.map((path) => abandonable((late) => ask(path, late), patience, abandoned)),
  );
  return lists.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
}

export async function validHost(host: string): Promise<boolean> {
  try {
    await lookup(host || 'localhost');
    return true;
  } catch {
    return false;
  }
}
