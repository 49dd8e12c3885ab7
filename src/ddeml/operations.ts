// The DDE backend's operations. `backend.ts` loads this file, and with it koffi, on first use.

import type { ServerChange, ServerFilter, ServerInfo } from '../common/backend.js';
import { deferred, pause, type Delay } from '../common/queues/waiting.js';
import { DEFAULT_TIMEOUT } from '../common/rules/limits.js';
import type { Settings } from '../common/rules/options.js';
import { clientThreads } from './client-threads.js';
import { DdeThread, threadNotStarted } from './dde-thread.js';
import { errorOf } from './protocol.js';

export { connect } from './connecting.js';
export { listen } from './listener.js';

export function list(
  filter: ServerFilter,
  settings: Settings,
  abandoned: AbortSignal,
  delay: Delay,
): Promise<ServerInfo[]> {
  const deadline = performance.now() + settings.timeout;
  const ask = (thread: DdeThread): Promise<ServerInfo[]> =>
    new Promise((resolve, reject) => {
      const id = thread.open((event) => {
        thread.close(id);
        if (event.type === 'listed') resolve(event.servers);
        else if (event.type === 'ended') reject(errorOf(event.failure!));
      });
      abandoned.addEventListener('abort', () => thread.abandon(id));
      delay.explain = () => (thread.hasStarted ? undefined : threadNotStarted());
      thread.send({ type: 'list', id, filter, timeout: deadline - performance.now() });
    });
  return clientThreads.search(abandoned, ask);
}

/** Takes DDEML's notices on a thread of its own, which no connect can stall. */
export async function watchServers(
  service: string | undefined,
  { timeout }: Settings,
  closed: AbortSignal,
  report: (change: ServerChange) => void,
): Promise<void> {
  closed.throwIfAborted();
  const thread = new DdeThread('watcher');
  const ended = deferred();
  const id = thread.open((event) => {
    if (event.type === 'serverChanged') report(event.change);
    else if (event.type === 'ended') ended.reject(errorOf(event.failure!));
  });
  thread.send({ type: 'watchServers', id, service, timeout });
  closed.addEventListener('abort', () => ended.resolve());
  void pause(Math.max(timeout, DEFAULT_TIMEOUT), closed).then(() => {
    if (!thread.hasStarted) ended.reject(threadNotStarted());
  });
  await ended.promise.finally(() => {
    thread.close(id);
    thread.stop();
  });
}

/**
 * Calls the listener when Windows asks the process to end: at a logoff or a shutdown, or as taskkill and Task Scheduler
 * do. A logoff then waits a few seconds for the process to exit. Only the command uses this, since a library must not
 * end its program. Resolves once the requests are heard, or cannot be.
 */
export function onRequestToEnd(listener: (isLogoff: boolean) => void): Promise<void> {
  const thread = new DdeThread('client');
  return new Promise((resolve) => {
    const id = thread.open((event) => {
      if (event.type === 'askedToEnd') listener(event.isLogoff);
      resolve();
    });
    thread.abandon(id);
    thread.send({ type: 'reportRequestsToEnd', id });
  });
}
