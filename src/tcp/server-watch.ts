// Following the named services. The folder shows who has come. A server that is killed leaves its entry there, so only
// a socket to the server shows that it has gone.

import { setMaxListeners } from 'node:events';
import type { ServerChange } from '../common/backend.js';
import { ignore, pause } from '../common/queues/waiting.js';
import { IpcError } from '../common/rules/errors.js';
import type { Settings } from '../common/rules/options.js';
import { kindOf } from './address.js';
import { dialPath } from './dial.js';
import { askForList } from './handshake.js';
import { pathsOfServices } from './named-services.js';
import { destroyingOnFailure } from './wire.js';

/** How often the folder is read. It may not exist yet, or be removed, so the system cannot be asked to watch it. */
const LOOK_EVERY = 500;
/** The least time between two sockets to one server, in case it drops each at once. */
const DIAL_EVERY = 50;

export async function watchServers(
  service: string | undefined,
  settings: Settings,
  closed: AbortSignal,
  report: (change: ServerChange) => void,
): Promise<void> {
  if (service !== undefined && kindOf(service) !== 'name') {
    throw new IpcError('UNSUPPORTED', 'on sockets only a named service can be watched, and not a port or a path');
  }
  // The socket to each server listens for it.
  setMaxListeners(0, closed);
  const followed = new Set<string>();
  const follow = async (path: string): Promise<void> => {
    const socket = await dialPath(path, closed);
    const [server] = await destroyingOnFailure(socket, closed, () => askForList(socket, {}, settings));
    if (!server) return;
    report({ service: server.service, state: 'started' });
    await stayConnected(path, closed).catch(ignore);
    report({ service: server.service, state: 'stopped' });
  };
  while (!closed.aborted) {
    for (const path of await pathsOfServices(service)) {
      if (followed.has(path)) continue;
      followed.add(path);
      // An entry where nobody answers is tried again at the next look.
      const forget = (): boolean => followed.delete(path);
      follow(path).then(forget, forget);
    }
    await pause(LOOK_EVERY, closed);
  }
}

/** Keeps a silent socket open, and rejects when it cannot. A server that runs drops such a socket now and then. */
async function stayConnected(path: string, closed: AbortSignal): Promise<never> {
  for (;;) {
    const socket = await dialPath(path, closed);
    const dropped = new Promise((resolve) => socket.on('error', ignore).once('close', resolve).resume());
    await destroyingOnFailure(socket, closed, () => Promise.all([dropped, pause(DIAL_EVERY, closed)]));
  }
}
