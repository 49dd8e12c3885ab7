// user32 with the habits that Windows has and Wine lacks. Each function still makes the real call. Where the evidence
// on Windows is open, the habit is the one that is harder on us. docs/development.md says what this can show.

import { library } from '../../src/ddeml/win32/binding.ts';
import * as C from '../../src/ddeml/win32/constants.ts';
import * as real from '../../src/ddeml/win32/user32.ts';

export * from '../../src/ddeml/win32/user32.ts';

const SendMessageW = library('user32.dll')('SendMessageW', 'intptr_t', ['intptr_t', 'uint32', 'intptr_t', 'intptr_t']);
const FindWindowW = library('user32.dll')('FindWindowW', 'intptr_t', ['str16', 'str16']);
const Sleep = library('kernel32.dll')('Sleep', 'void', ['uint32']);

const QUEUE_LIMIT = 10_000;

let windows;
const collect = real.windowVisitor((window) => windows.push(window));

function topLevelWindows() {
  windows = [];
  real.EnumWindows(collect, 0);
  return windows;
}

const threadOf = (window) => real.GetWindowThreadProcessId(window, null);

/** Whether a window belongs to `oddities`, and that has set this property. The system gives it more windows than one. */
function isMarked(window, mark) {
  const marked = FindWindowW('Oddities', null);
  return marked !== 0 && threadOf(marked) === threadOf(window) && real.GetPropW(marked, mark) !== 0;
}

/** A broadcast waits for every top-level window, for good. It passes only those of suspended apps. */
export function DdeConnect(...parameters) {
  for (const window of topLevelWindows()) {
    if (!isMarked(window, 'suspended')) SendMessageW(window, C.WM_NULL, 0, 0);
  }
  return real.DdeConnect(...parameters);
}

/** A suspended app fails a ping either at once, as a hung program does, or slowly and without being called hung. */
export function SendMessageTimeoutW(window, message, wParam, lParam, flags, timeout, result) {
  if (!isMarked(window, 'slowly')) {
    return real.SendMessageTimeoutW(window, message, wParam, lParam, flags, timeout, result);
  }
  Sleep(timeout);
  return 0;
}

export const IsHungAppWindow = (window) => (isMarked(window, 'slowly') ? 0 : real.IsHungAppWindow(window));

/** The last error can be left set by a call that succeeded. Taken for a later call's, this one ends the conversation. */
let staleError = 0;
const leavingAnError =
  (call) =>
  (...parameters) => {
    const result = call(...parameters);
    if (result !== 0) staleError = C.DMLERR_LOW_MEMORY;
    return result;
  };

export const DdeEnableCallback = leavingAnError(real.DdeEnableCallback);

export function DdeGetLastError(instance) {
  const error = real.DdeGetLastError(instance) || staleError;
  staleError = 0;
  return error;
}

function partnerOf(conversation) {
  const info = Buffer.alloc(144);
  info.writeUInt32LE(info.length);
  real.DdeQueryConvInfo(conversation, C.QID_SYNC, info);
  return { window: Number(info.readBigInt64LE(136)), onDdeml: (info.readUInt32LE(64) & C.ST_ISLOCAL) !== 0 };
}

/** Between two Unicode DDEML programs, a command whose first character is above U+00FF is read again as ANSI. */
export const DdeClientTransaction = leavingAnError((bytes, size, conversation, ...rest) => {
  if (rest[2] === C.XTYP_EXECUTE && bytes[1] !== 0) {
    const { window, onDdeml } = partnerOf(conversation);
    if (onDdeml && real.IsWindowUnicode(window))
      bytes = Buffer.from(`${Buffer.from(bytes).toString('latin1').split('\0')[0]}\0`, 'utf16le');
    size = bytes.length;
  }
  return real.DdeClientTransaction(bytes, size, conversation, ...rest);
});

/** Whether some link had no value in the DdePostAdvise that is running. */
let someHadNone = false;
/** Updates posted to each client that publishes, as the property `taken`, one more than it has taken. */
const posted = new Map();

/** A full queue drops the update. Only XTYP_ERROR says so, and DdePostAdvise does not. */
function overruns(conversation) {
  const { window } = partnerOf(conversation);
  const taken = real.GetPropW(window, 'taken');
  const count = posted.get(window) ?? 0;
  if (taken !== 0 && count - taken + 1 + real.GetPropW(window, 'others') >= QUEUE_LIMIT) return true;
  if (taken !== 0) posted.set(window, count + 1);
  return false;
}

export function ddeCallback(callback) {
  return real.ddeCallback((type, format, conversation, ...rest) => {
    const result = callback(type, format, conversation, ...rest);
    if (type !== C.XTYP_ADVREQ) return result;
    if (result === 0) someHadNone = true;
    if (result === 0 || !overruns(conversation)) return result;
    real.DdeFreeDataHandle(result);
    callback(C.XTYP_ERROR, 0, conversation, 0, 0, 0, C.DMLERR_LOW_MEMORY, 0);
    return 0;
  });
}

/** It fails, with no error, if any link to the item had no value. */
export const DdePostAdvise = leavingAnError((...parameters) => {
  someHadNone = false;
  const result = real.DdePostAdvise(...parameters);
  return someHadNone ? 0 : result;
});
