import { IpcError } from '../../common/rules/errors.js';
import { MAX_DDE_NAME } from '../../common/rules/names.js';
import type { Handle } from './binding.js';
import { GWLP_WNDPROC, SMTO_ABORTIFHUNG, WH_CBT, WM_NCDESTROY, WM_NULL, WS_POPUP } from './constants.js';
import { GetCurrentThreadId, GlobalGetAtomNameW } from './kernel32.js';
import * as user32 from './user32.js';

const nameBuffer = Buffer.alloc((MAX_DDE_NAME + 1) * 2);

/** Reads a name through a function that fills a buffer and returns the length, as many in Win32 do. */
export function readName(fill: (buffer: Buffer, capacity: number) => number): string {
  return nameBuffer.toString('utf16le', 0, fill(nameBuffer, MAX_DDE_NAME + 1) * 2);
}

export function atomName(atom: number): string {
  return atom === 0 ? '' : readName((buffer, capacity) => GlobalGetAtomNameW(atom, buffer, capacity));
}

export function classOf(window: Handle): string {
  return readName((buffer, capacity) => user32.GetClassNameW(window, buffer, capacity));
}

export function ownerOf(window: Handle): { thread: number; process: number } {
  const process = new Uint32Array(1);
  return { thread: user32.GetWindowThreadProcessId(window, process), process: process[0]! };
}

let visited: Handle[] = [];
const visit = user32.windowVisitor((window) => visited.push(window));

/** The windows that a DDE broadcast reaches. */
export function topLevelWindows(): Handle[] {
  visited = [];
  user32.EnumWindows(visit, 0);
  return visited;
}

/** The top-level windows that a thread has made. By default that is this thread. */
export function windowsOfThread(thread: number = GetCurrentThreadId()): Handle[] {
  visited = [];
  user32.EnumThreadWindows(thread, visit, 0);
  return visited;
}

export function childrenOf(window: Handle): Handle[] {
  visited = [];
  user32.EnumChildWindows(window, visit, 0);
  return visited;
}

/** The last of each thread's windows. */
export function oneForEachThread(windows: readonly Handle[]): Handle[] {
  const byThread = new Map(windows.map((window) => [ownerOf(window).thread, window]));
  return [...byThread.values()];
}

/** Sends a message, and returns whether it timed out. A window that is gone, or closed to us, fails at once. */
export function timesOut(window: Handle, message: number, wParam: Handle, lParam: Handle, timeout: number): boolean {
  const start = performance.now();
  if (user32.SendMessageTimeoutW(window, message, wParam, lParam, SMTO_ABORTIFHUNG, timeout, null) !== 0) return false;
  return performance.now() - start > timeout / 2 || user32.IsHungAppWindow(window) !== 0;
}

/** Pings that do not wait for their answers. */
export class Pings {
  /** The windows that owe an answer, each with the time at which it was asked. */
  readonly askedAt = new Map<Handle, number>();
  readonly #onAnswer = user32.answerCallback((window) => void this.askedAt.delete(window));

  send(window: Handle): void {
    this.askedAt.set(window, performance.now());
    user32.SendMessageCallbackW(window, WM_NULL, 0, 0, this.#onAnswer, 0);
  }
}

/** Gives a message to the window's own procedure. */
export type Pass = (message: number, wParam: Handle, lParam: Handle) => Handle;
/** Sees a window's messages first. Returns true to keep a message from the window's own procedure. */
type Interceptor = (message: number, wParam: Handle, lParam: Handle) => boolean;

const intercepted = new Map<Handle, { interceptor: Interceptor; pass: Pass }>();
const procedure = user32.windowProcedure((window, message, wParam, lParam) => {
  const entry = intercepted.get(window);
  if (message === WM_NCDESTROY) intercepted.delete(window);
  if (!entry) return 0;
  const handled = entry.interceptor(message, wParam, lParam);
  return handled ? 0 : entry.pass(message, wParam, lParam);
});

/** Subclasses a window of this thread, until it is destroyed. A later interceptor comes before an earlier one. */
export function intercept(window: Handle, interceptor: Interceptor): Pass {
  const earlier = intercepted.get(window);
  let pass: Pass;
  if (earlier) {
    pass = (...message) => (earlier.interceptor(...message) ? 0 : earlier.pass(...message));
  } else {
    const original = user32.SetWindowLongPtrW(window, GWLP_WNDPROC, procedure);
    pass = (message, wParam, lParam) => user32.CallWindowProcW(original, window, message, wParam, lParam);
  }
  intercepted.set(window, { interceptor, pass });
  return pass;
}

/** Makes a hidden top-level window of this thread. */
export function createWindow(interceptor: Interceptor): Handle {
  const window = user32.CreateWindowExW(0, 'STATIC', null, WS_POPUP, 0, 0, 0, 0, 0, 0, 0, null);
  if (window === 0) throw new Error('it cannot make a window. Wine needs a display, or its null graphics driver');
  intercept(window, interceptor);
  return window;
}

/** Is told what is about to happen to a window, as an `HCBT_` code. Returns true to prevent it. */
type Hook = (code: number, window: Handle) => boolean;

let currentHook: Hook | undefined;

const callCurrentHook = user32.hookProcedure((code, window, details) =>
  currentHook?.(code, window) ? 1 : user32.CallNextHookEx(0, code, window, details),
);

/** DDEML makes and destroys its windows inside its calls, so only a hook on the thread can step in. */
export function withHook<T>(hook: Hook, work: () => T): T {
  const hooked = user32.SetWindowsHookExW(WH_CBT, callCurrentHook, 0, GetCurrentThreadId());
  if (hooked === 0) throw new IpcError('UNSUPPORTED', "Windows refused a hook on the DDE thread's own windows");
  currentHook = hook;
  try {
    return work();
  } finally {
    currentHook = undefined;
    user32.UnhookWindowsHookEx(hooked);
  }
}
