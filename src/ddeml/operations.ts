// The DDE backend's operations. `backend.ts` loads this file, and with it koffi, on first use.

import type { ClientChannel, ServerFilter, ServerInfo, Target } from '../common/backend.js';
import { hasCode, reword, warn } from '../common/rules/errors.js';
import { isThisMachine } from '../common/rules/hosts.js';
import { WINDOW } from '../common/rules/limits.js';
import type { Settings } from '../common/rules/options.js';
import { quote } from '../common/rules/printable.js';
import { DdeClientChannel } from './client-channel.js';
import { ClientThreads } from './client-threads.js';
import type { DdeThread } from './dde-thread.js';
import { pollServers } from './listener.js';
import { errorOf, type Command, type Event } from './protocol.js';
import { setTimeout as sleep } from 'node:timers/promises';

export { listen } from './listener.js';

/** How soon a connect that a hung window keeps waiting looks again. */
const RETRY = 500;

const threads = new ClientThreads();
const warnedOfHosts = new Set<string>();

/** DdeConnect asks every window and has no timeout, so while one is hung only one connect at a time is risked. */
export async function connect(target: Target, settings: Settings, abandoned: AbortSignal): Promise<ClientChannel> {
  const { host } = target;
  if (!isThisMachine(host) && warnedOfHosts.size < warnedOfHosts.add(host).size) {
    warn(`DDE ignores the host ${quote(host)}, and reaches this machine's programs. For another's, use "bridge"`);
  }
  let hung: string[] = [];
  const blame = (error: unknown): unknown => {
    if (hung.length === 0 || !hasCode(error, 'TIMEOUT', 'CONNECT_FAILED')) return error;
    const cause = `a window of ${hung.join(' and of ')} takes no messages, and holds up every DDE connect. End that program`;
    return reword(error, error.code === 'TIMEOUT' ? cause : `${error.message}. Also, ${cause}`);
  };
  abandoned.addEventListener('abort', () => {
    // A caller that keeps its own deadline aborts, with the timeout as the cause.
    const reason: unknown = abandoned.reason;
    blame(hasCode(reason, 'ABORTED') ? reason.cause : reason);
  });
  const attempt = (force: boolean) => (thread: DdeThread) => connectOn(thread, target, settings, force, abandoned);
  try {
    for (; ; await sleep(RETRY, 0, { signal: abandoned })) {
      let outcome: ClientChannel | string[] | undefined = await threads.connect(abandoned, attempt(false));
      hung = Array.isArray(outcome) ? outcome : [];
      if (hung.length > 0) outcome = await threads.risk(abandoned, attempt(true));
      if (!outcome || Array.isArray(outcome)) continue;
      pollServers();
      return outcome;
    }
  } catch (error) {
    throw abandoned.aborted ? error : blame(error);
  }
}

/** Unless it is forced, it resolves to the hung programs if there are any. */
function connectOn(
  thread: DdeThread,
  target: Target,
  settings: Settings,
  force: boolean,
  abandoned: AbortSignal,
): Promise<ClientChannel | string[]> {
  return new Promise((resolve, reject) => {
    const fates = new Uint8Array(new SharedArrayBuffer(WINDOW));
    let channel: DdeClientChannel | undefined;
    const abandon = (): void => thread.abandon(id);
    const id = thread.open((event) => {
      if (channel) return channel.receive(event);
      abandoned.removeEventListener('abort', abandon);
      if (event.type === 'opened')
        return resolve((channel = new DdeClientChannel(thread, id, event.peer, settings, fates)));
      thread.close(id);
      if (event.type === 'hung') resolve(event.programs);
      else if (event.type === 'ended') reject(errorOf(event.failure!));
    });
    abandoned.addEventListener('abort', abandon);
    thread.send({ type: 'connect', id, target, maxPayload: settings.maxPayload, fates, force });
  });
}

export async function list(filter: ServerFilter, settings: Settings, abandoned: AbortSignal): Promise<ServerInfo[]> {
  const deadline = performance.now() + settings.timeout;
  const event = await survey(abandoned, (id) => ({ type: 'list', id, filter, timeout: deadline - performance.now() }));
  return event.type === 'listed' ? event.servers : [];
}

/** The programs with a window that takes no messages. */
export async function hungPrograms(abandoned: AbortSignal): Promise<string[]> {
  const event = await survey(abandoned, (id) => ({ type: 'ping', id }));
  return event.type === 'hung' ? event.programs : [];
}

function survey(abandoned: AbortSignal, command: (id: number) => Command): Promise<Event> {
  const ask = (thread: DdeThread): Promise<Event> =>
    new Promise((resolve, reject) => {
      const id = thread.open((event) => {
        thread.close(id);
        if (event.type === 'ended') reject(errorOf(event.failure!));
        else resolve(event);
      });
      abandoned.addEventListener('abort', () => thread.abandon(id));
      thread.send(command(id));
    });
  return threads.survey(abandoned, ask);
}
