import type { Handle } from '../win32/binding.js';
import { GetPropW, SetPropW } from '../win32/user32.js';
import { classOf } from '../win32/windows.js';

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
