// Any number of programs can serve one name, and DdeConnect takes whichever answers first.

import type { Handle } from '../win32/binding.js';
import { HCBT_CREATEWND, WM_DDE_ACK, WM_DDE_TERMINATE } from '../win32/constants.js';
import { withHook } from '../win32/hook.js';
import { intercept, ownerOf } from '../win32/windows.js';
import { turnDown } from './broadcast.js';

/**
 * Runs a DdeConnect so that it hears of one server only: the first to answer, or with `processId` the first in that
 * process. The other servers that answer have their conversations ended.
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
