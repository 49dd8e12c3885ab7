// The program at the other end of a conversation: what kind it is, and when it dies. Windows ends the conversations of
// a process that dies. Wine does not, so the processes are watched.

import { ignore } from '../../common/queues/waiting.js';
import type { Windows } from '../thread/instance.js';
import type { Pump } from '../thread/pump.js';
import type { Handle } from '../win32/binding.js';
import { SYNCHRONIZE, WM_USER } from '../win32/constants.js';
import { CloseHandle, OpenProcess } from '../win32/kernel32.js';
import { GetPropW, IsWindow, PostMessageW, SetPropW } from '../win32/user32.js';
import { classOf, ownerOf } from '../win32/windows.js';

const REPAIRED = 'dde-bridge repairs';

/** Whether a server is on Wine's DDEML, and not written on the raw messages. */
export function isDdemlServer(window: Handle): boolean {
  return classOf(window).startsWith('WineDdeServerConv');
}

export function isDdemlServiceName(window: Handle): boolean {
  return classOf(window) === 'WineDdeServerName';
}

export function isDdemlClient(window: Handle): boolean {
  return classOf(window).startsWith('WineDdeClient');
}

/** Tells our clients that this server has our repairs, so that they need not work around Wine's faults in it. */
export function markAsRepaired(window: Handle): void {
  SetPropW(window, REPAIRED, 1);
}

/** Whether a server is another program on Wine's DDEML, with all its faults. */
export function isUnrepaired(window: Handle): boolean {
  return isDdemlServer(window) && GetPropW(window, REPAIRED) === 0;
}

/** Posted to a conversation's own window, so that the news comes after every message that the partner sent. */
export const WM_PARTNER_DIED = WM_USER + 0x100;

/** How often a window is looked at, if its process cannot be waited for. */
const CHECK_INTERVAL = 1000;

/** The processes that this thread waits for, by their ids. */
const processes = new Map<number, { handle: Handle; listeners: Set<() => void> }>();

/** Has `WM_PARTNER_DIED` posted to our window if the partner dies. Returns a function that stops the watch. */
export function watchPartner(pump: Pump, { own, partner }: Windows): () => void {
  if (ownerOf(partner).process === process.pid) return ignore;
  return onDeathOf(pump, partner, () => PostMessageW(own, WM_PARTNER_DIED, 0, 0));
}

/** Calls the listener when a window's owner has ended. Returns a function that stops the watch. */
export function onDeathOf(pump: Pump, window: Handle, listener: () => void): () => void {
  const id = ownerOf(window).process;
  // A window of this process goes when its thread ends.
  if (id !== process.pid && !processes.has(id)) watchProcess(pump, id);
  const listeners = processes.get(id)?.listeners;
  if (!listeners) return pollWindow(pump, window, listener);
  listeners.add(listener);
  return () => {
    const wasWatching = listeners.delete(listener);
    if (wasWatching && listeners.size === 0) unwatchProcess(pump, id);
  };
}

function watchProcess(pump: Pump, id: number): void {
  const handle = OpenProcess(SYNCHRONIZE, 0, id);
  if (handle === 0) return;
  const listeners = new Set<() => void>();
  processes.set(id, { handle, listeners });
  const isWatched = pump.watch(handle, () => {
    const toCall = [...listeners];
    listeners.clear();
    unwatchProcess(pump, id);
    for (const listener of toCall) listener();
  });
  if (!isWatched) unwatchProcess(pump, id);
}

function unwatchProcess(pump: Pump, id: number): void {
  const { handle } = processes.get(id)!;
  processes.delete(id);
  pump.unwatch(handle);
  CloseHandle(handle);
}

function pollWindow(pump: Pump, window: Handle, listener: () => void): () => void {
  let wanted = true;
  const check = (): void => {
    if (!wanted) return;
    if (IsWindow(window) === 0) listener();
    else pump.later(CHECK_INTERVAL, check);
  };
  pump.later(0, check);
  return () => {
    wanted = false;
  };
}
