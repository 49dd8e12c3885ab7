// Windows asks a program to end by sending a message to its top-level windows, DDEML's hidden ones included.

import type { Handle } from '../win32/binding.js';
import { WM_CLOSE, WM_ENDSESSION, WM_NCDESTROY } from '../win32/constants.js';
import { IsWindowUnicode } from '../win32/user32.js';
import { createWindow, intercept, windowsOfThread } from '../win32/windows.js';
import type { Pump } from './pump.js';

/** How long a logoff is held up. After 5 s Windows offers the user to end the program by force. */
const LOGOFF_PATIENCE = 4500;

const kept = new Set<Handle>();

/**
 * Makes this thread's new top-level windows ignore WM_CLOSE. It would destroy them, and the thread would silently stop
 * getting DDE messages.
 */
export function keepWindowsOpen(): void {
  for (const window of windowsOfThread()) {
    // Our procedure would turn an ANSI window into a Unicode one, and change how a peer spells its commands.
    if (kept.has(window) || IsWindowUnicode(window) === 0) continue;
    kept.add(window);
    intercept(window, (message) => {
      if (message === WM_NCDESTROY) kept.delete(window);
      return message === WM_CLOSE;
    });
  }
}

/** Makes a window that passes each request to end on to the event loop. The thread must have no other work. */
export function reportRequestsToEnd(id: number, pump: Pump): void {
  createWindow((message, sessionEnds) => {
    const isLogoff = message === WM_ENDSESSION && sessionEnds !== 0;
    if (!isLogoff && message !== WM_CLOSE) return false;
    pump.mailbox.emit({ type: 'askedToEnd', id, isLogoff });
    // Windows may end the process as soon as this returns. No command comes, so the wait lasts until the process exits.
    if (isLogoff) pump.waitFor((command): command is never => !command, LOGOFF_PATIENCE);
    return true;
  });
  pump.mailbox.emit({ type: 'serving', id });
}
