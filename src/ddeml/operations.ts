// The DDE backend's operations. `backend.ts` loads this file, and with it koffi, on first use.

import type { ClientChannel, ServerFilter, ServerInfo, Target } from '../common/backend.js';
import type { Settings } from '../common/rules/options.js';
import { DdeClientChannel } from './client-channel.js';
import { ClientThreads } from './client-threads.js';
import type { DdeThread } from './dde-thread.js';
import { pollServers } from './listener.js';
import { errorOf } from './protocol.js';

export { listen } from './listener.js';

const threads = new ClientThreads();

export async function connect(target: Target, settings: Settings, abandoned: AbortSignal): Promise<ClientChannel> {
  const attempt = (alone: boolean): Promise<ClientChannel | undefined> =>
    threads.broadcast(alone, abandoned, (thread) => connectOn(thread, target, settings, alone, abandoned));
  const channel = (await attempt(false)) ?? (await attempt(true))!;
  pollServers();
  return channel;
}

/** Resolves to nothing if the thread has other conversations that the connect might stall, unless it is forced. */
function connectOn(
  thread: DdeThread,
  { service, topic }: Target,
  settings: Settings,
  force: boolean,
  abandoned: AbortSignal,
): Promise<ClientChannel | undefined> {
  return new Promise((resolve, reject) => {
    let channel: DdeClientChannel | undefined;
    const id = thread.open((event) => {
      if (channel) return channel.receive(event);
      if (event.type === 'opened') return resolve((channel = new DdeClientChannel(thread, id, event.peer, settings)));
      thread.close(id);
      if (event.type === 'ended') reject(errorOf(event.failure!));
      else resolve(undefined);
    });
    abandoned.addEventListener('abort', () => thread.abandon(id));
    thread.send({ type: 'connect', id, service, topic, maxPayload: settings.maxPayload, force });
  });
}

export function list(filter: ServerFilter, settings: Settings, abandoned: AbortSignal): Promise<ServerInfo[]> {
  const deadline = performance.now() + settings.timeout;
  const listOn = (thread: DdeThread): Promise<ServerInfo[]> =>
    new Promise((resolve, reject) => {
      const id = thread.open((event) => {
        thread.close(id);
        if (event.type === 'listed') resolve(event.servers);
        else if (event.type === 'ended') reject(errorOf(event.failure!));
      });
      abandoned.addEventListener('abort', () => thread.abandon(id));
      thread.send({ type: 'list', id, filter, timeout: deadline - performance.now() });
    });
  return threads.broadcast(true, abandoned, listOn);
}
