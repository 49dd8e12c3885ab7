import { IpcError } from '../../common/rules/errors.js';
import type { Handle } from './binding.js';
import { WH_CBT } from './constants.js';
import { guard } from './guard.js';
import { GetCurrentThreadId } from './kernel32.js';
import { CallNextHookEx, hookProcedure, SetWindowsHookExW, UnhookWindowsHookEx } from './user32.js';

/** Is told what is about to happen to a window, as an `HCBT_` code. Returns true to prevent it. */
type Hook = (code: number, window: Handle) => boolean;

let current: Hook | undefined;

const procedure = hookProcedure(
  guard((code: number, window: Handle, details: Handle) =>
    current?.(code, window) ? 1 : CallNextHookEx(0, code, window, details),
  ),
);

/** DDEML makes and destroys its windows inside its calls, so only a hook on the thread can step in. */
export function withHook<T>(hook: Hook, work: () => T): T {
  const hooked = SetWindowsHookExW(WH_CBT, procedure, 0, GetCurrentThreadId());
  if (hooked === 0) throw new IpcError('UNSUPPORTED', "Windows refused a hook on the DDE thread's own windows");
  current = hook;
  try {
    return work();
  } finally {
    current = undefined;
    UnhookWindowsHookEx(hooked);
  }
}
