// Asking every top-level window for servers, and turning down the servers that are not wanted. A search sends its
// messages one by one, so that each has a timeout. DDEML's own broadcasts have none.

import type { ServerFilter, ServerInfo } from '../../common/backend.js';
import { sameName } from '../../common/rules/names.js';
import type { Handle } from '../win32/binding.js';
import { HCBT_CREATEWND, WM_DDE_ACK, WM_DDE_INITIATE, WM_DDE_TERMINATE } from '../win32/constants.js';
import { GlobalAddAtomW, GlobalDeleteAtom } from '../win32/kernel32.js';
import { programOf } from '../win32/processes.js';
import { PostMessageW } from '../win32/user32.js';
import { atomName, createWindow, intercept, ownerOf, timesOut, topLevelWindows, withHook } from '../win32/windows.js';
import type { Mailbox } from './mailbox.js';

/** How long a program has to name its topics. */
const LIST_PATIENCE = 2500;

/** A service and a topic. In a question, a name that is left out is a wildcard. In an answer, it is empty. */
interface ServiceAndTopic {
  readonly service: string | undefined;
  readonly topic: string | undefined;
}

/**
 * Ends a conversation that a server has just offered, and returns the service and the topic that the server named.
 * @param atoms is the lParam of the server's WM_DDE_ACK: an atom for each name, both of which are ours to delete.
 */
function turnDown(client: Handle, server: Handle, atoms: Handle): ServiceAndTopic {
  const serviceAtom = atoms & 0xffff;
  const topicAtom = (atoms >>> 16) & 0xffff;
  const names = { service: atomName(serviceAtom), topic: atomName(topicAtom) };
  deleteAtom(serviceAtom);
  deleteAtom(topicAtom);
  PostMessageW(server, WM_DDE_TERMINATE, client, 0);
  return names;
}

function addAtom(name: string | undefined): number {
  return name === undefined ? 0 : GlobalAddAtomW(name);
}

function deleteAtom(atom: number): void {
  if (atom !== 0) GlobalDeleteAtom(atom);
}

/** The window to which servers send their answers. */
let clientWindow: Handle | undefined;
let onAnswer: ((processId: number, names: ServiceAndTopic) => void) | undefined;

/** The window lasts as long as the thread, so that even an answer that comes too late has its conversation ended. */
function createClientWindow(): Handle {
  const window = createWindow((message, server, atoms) => {
    if (message !== WM_DDE_ACK) return message === WM_DDE_TERMINATE;
    const processId = ownerOf(server).process;
    const names = turnDown(window, server, atoms);
    onAnswer?.(processId, names);
    return true;
  });
  return window;
}

/** Sends WM_DDE_INITIATE to one window, and returns false if the window does not take the message in time. */
function initiate(window: Handle, { service, topic }: ServiceAndTopic, timeout: number): boolean {
  const serviceAtom = addAtom(service);
  const topicAtom = addAtom(topic);
  clientWindow ??= createClientWindow();
  const silent = timesOut(window, WM_DDE_INITIATE, clientWindow, serviceAtom + topicAtom * 0x10000, timeout);
  deleteAtom(serviceAtom);
  deleteAtom(topicAtom);
  return !silent;
}

/**
 * A wildcard connect, whose conversations are ended as they begin. DdeConnectList is not used: it has no timeout.
 * @param onFound is given each answer as it comes, with the window that was asked.
 */
export function findServers(
  { service, topic, processes }: ServerFilter,
  timeout: number,
  mailbox: Mailbox,
  onFound?: (service: string, window: Handle) => void,
): ServerInfo[] {
  const deadline = performance.now() + timeout;
  const silentThreads = new Set<number>();
  const servers: ServerInfo[] = [];
  const ask = (window: Handle, asked: ServiceAndTopic): boolean => {
    onAnswer = (processId, answered) => {
      // SumatraPDF answers only to its exact names, and leaves them out of its answer.
      const found = { service: answered.service || asked.service || '', topic: answered.topic || asked.topic || '' };
      servers.push(processes ? { ...found, processId, program: programOf(processId) } : found);
      onFound?.(found.service, window);
    };
    return initiate(window, asked, timeForOneWindow(deadline));
  };
  for (const window of topLevelWindows()) {
    const { thread } = ownerOf(window);
    if (performance.now() > deadline || mailbox.stopping) break;
    if (silentThreads.has(thread)) continue;
    // A name comes back in the spelling of whoever made its atom. So the first question leaves the topic out, to get
    // the server's own spelling, and the topic is asked for by name only if the server has not offered it.
    const foundBefore = servers.length;
    let responds = ask(window, { service, topic: undefined });
    if (responds && topic !== undefined) {
      const offered = servers.slice(foundBefore).some((server) => sameName(server.topic, topic));
      if (!offered) responds = ask(window, { service, topic });
    }
    if (!responds) silentThreads.add(thread);
  }
  onAnswer = undefined;
  return servers;
}

/** No window gets more than half of the time that is left, so that the last window is asked too. */
function timeForOneWindow(deadline: number): number {
  const half = Math.floor((deadline - performance.now()) / 2);
  return Math.max(1, Math.min(LIST_PATIENCE, half));
}

/**
 * Any number of programs can serve one name, and DdeConnect takes whichever answers first. This runs a DdeConnect so
 * that it hears of one server only: the first to answer, or with `processId` the first in that process. The other
 * servers that answer have their conversations ended.
 * @param onWindow is given DDEML's new window, before any server hears of it.
 */
export function connectToOneServer(
  processId: number | undefined,
  connect: () => Handle,
  onWindow?: (window: Handle) => void,
): Handle {
  const turnedDown = new Set<Handle>();
  let connecting = true;
  let chosen = false;
  // DDEML sees only the messages for which this returns false.
  const keepFromDdeml = (window: Handle, message: number, server: Handle, atoms: Handle): boolean => {
    if (message === WM_DDE_TERMINATE) return turnedDown.has(server);
    if (message !== WM_DDE_ACK || !connecting) return false;
    if (!chosen && (processId === undefined || ownerOf(server).process === processId)) {
      chosen = true;
      return false;
    }
    turnedDown.add(server);
    turnDown(window, server, atoms);
    return true;
  };
  const interceptNewWindow = (code: number, window: Handle): boolean => {
    if (code !== HCBT_CREATEWND) return false;
    intercept(window, (...message) => keepFromDdeml(window, ...message));
    onWindow?.(window);
    return false;
  };
  try {
    return withHook(interceptNewWindow, connect);
  } finally {
    connecting = false;
  }
}
