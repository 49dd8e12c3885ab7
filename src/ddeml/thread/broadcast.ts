// Messages to every top-level window, sent one by one so that each has a timeout. DDEML's own broadcasts have none.

import type { ServerFilter, ServerInfo } from '../../common/backend.js';
import { sameName } from '../../common/rules/names.js';
import type { Handle } from '../win32/binding.js';
import { WM_DDE_ACK, WM_DDE_INITIATE, WM_DDE_TERMINATE, WM_NULL, WS_POPUP } from '../win32/constants.js';
import { GlobalAddAtomW, GlobalDeleteAtom } from '../win32/kernel32.js';
import { CreateWindowExW, PostMessageW } from '../win32/user32.js';
import { atomName, intercept, ownerOf, timesOut, topLevelWindows } from '../win32/windows.js';
import type { Mailbox } from './mailbox.js';

/** How long a window has to show that it would not hold up a connect. */
const PING_PATIENCE = 100;
/** How long a program has to name its topics. */
const LIST_PATIENCE = 2500;

/** Whether every program with a window is taking messages, so that DdeConnect is likely to return at once. */
export function allWindowsAnswer(): boolean {
  const oneForEachThread = new Map(topLevelWindows().map((window) => [ownerOf(window).thread, window]));
  return [...oneForEachThread.values()].every((window) => !timesOut(window, WM_NULL, 0, 0, PING_PATIENCE));
}

let asker: Handle | undefined;
let found: ServerInfo[] | undefined;

/** The window lasts as long as the thread, so that even an answer that comes too late has its conversation ended. */
function createAsker(): Handle {
  const window = CreateWindowExW(0, 'STATIC', null, WS_POPUP, 0, 0, 0, 0, 0, 0, 0, null);
  intercept(window, (message, server, names) => {
    if (message !== WM_DDE_ACK) return message === WM_DDE_TERMINATE;
    // An ACK that answers an INITIATE holds two atoms, which are ours to delete.
    const atoms = [names & 0xffff, (names >>> 16) & 0xffff] as const;
    found?.push({ service: atomName(atoms[0]), topic: atomName(atoms[1]) });
    for (const atom of atoms) GlobalDeleteAtom(atom);
    PostMessageW(server, WM_DDE_TERMINATE, window, 0);
    return true;
  });
  return window;
}

/** Asks one window, and returns false if it does not answer in time. */
function initiate(window: Handle, names: readonly (string | undefined)[], patience: number): boolean {
  const atoms = names.map((name) => (name === undefined ? 0 : GlobalAddAtomW(name)));
  const silent = timesOut(
    window,
    WM_DDE_INITIATE,
    (asker ??= createAsker()),
    atoms[0]! + atoms[1]! * 0x10000,
    patience,
  );
  for (const atom of atoms) if (atom !== 0) GlobalDeleteAtom(atom);
  return !silent;
}

/** A wildcard connect, whose conversations are ended as they begin. DdeConnectList has no timeout. */
export function findServers({ service, topic }: ServerFilter, timeout: number, mailbox: Mailbox): ServerInfo[] {
  const deadline = performance.now() + timeout;
  // No program gets more than half of the time that is left, so the last is asked too.
  const patience = (): number => Math.max(1, Math.min(LIST_PATIENCE, Math.floor((deadline - performance.now()) / 2)));
  const silentThreads = new Set<number>();
  const servers: ServerInfo[] = (found = []);
  for (const window of topLevelWindows()) {
    const { thread } = ownerOf(window);
    if (performance.now() > deadline || mailbox.stopping) break;
    if (silentThreads.has(thread)) continue;
    // A name comes back in the spelling of whoever made its atom, so the topic is named only if it is not offered.
    const before = servers.length;
    let answers = initiate(window, [service, undefined], patience());
    if (answers && topic !== undefined && !servers.slice(before).some((server) => sameName(server.topic, topic))) {
      answers = initiate(window, [service, topic], patience());
    }
    if (!answers) silentThreads.add(thread);
  }
  found = undefined;
  return servers;
}
