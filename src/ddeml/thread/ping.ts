// DdeConnect asks every window on the desktop, and waits for each with no timeout. So the windows are pinged first, in
// a way that can be given up. A busy program answers late, and a hung program never answers. Nor does a suspended app,
// but DdeConnect may pass that without waiting. The only way to tell it from a hung program is to see that happen.

import { workerData } from 'node:worker_threads';
import { printable } from '../../common/rules/printable.js';
import { HUNG_AFTER, type SilentProgram, type ThreadData } from '../protocol.js';
import type { Handle } from '../win32/binding.js';
import { WM_NULL } from '../win32/constants.js';
import { programOf } from '../win32/processes.js';
import { IsHungAppWindow, IsWindow } from '../win32/user32.js';
import { oneForEachThread, ownerOf, Pings, timesOut, topLevelWindows } from '../win32/windows.js';
import type { Pump } from './pump.js';

/** How long the thread blocks on a ping. If a window takes longer, the thread goes on with its conversations. */
const PING_TIMEOUT = 100;
/** How often the thread then checks for the answer. */
const CHECK_INTERVAL = 20;
/** A window that takes this long to answer counts as slow, for the next `SLOW_FOR` milliseconds. So does a connect. */
const SLOW_ANSWER = 1000;
const SLOW_FOR = 60_000;
/** A program that has long had no message looks hung to the system while it wakes. It gets this long to do so. */
export const TIME_TO_WAKE = 1000;

const pings = new Pings();
const { askedAt } = pings;

/** The windows that have kept the thread waiting for long, each with the time of its last slow answer. */
const slowAt = new Map<Handle, number>();

/** A free place holds 0, or a window that has gone. */
const { passedWindows } = workerData as ThreadData;

/** False for a window that a connect has passed without waiting, and that has been silent ever since. */
export function holdsUpConnects(window: Handle): boolean {
  return !passedWindows.includes(window);
}

/** Records whether a connect that began at this time has waited for the windows that were silent before it. */
export function noteConnect(beganAt: number, silentBefore: readonly Handle[]): void {
  const wasPrompt = performance.now() - beganAt < SLOW_ANSWER;
  // A window takes sent messages in order. If it still owes the ping's answer, it has not answered the connect.
  if (wasPrompt) silentBefore.filter(isSilent).forEach(notePassing);
  else noteSlowAnswers(silentBefore.filter(holdsUpConnects));
}

/** @param awaited are windows that a connect has long waited for. */
function noteSlowAnswers(awaited: readonly Handle[]): void {
  for (const window of awaited) if (!isSilent(window)) slowAt.set(window, performance.now());
}

function notePassing(window: Handle): void {
  if (!holdsUpConnects(window)) return;
  const free = passedWindows.findIndex((each) => IsWindow(each) === 0);
  if (free >= 0) passedWindows[free] = window;
}

/** The windows that have lately been so slow that a connect would hold up the thread's conversations for long. */
export function slowWindows(): Handle[] {
  for (const [window, time] of slowAt) {
    if (performance.now() - time > SLOW_FOR || IsWindow(window) === 0) slowAt.delete(window);
  }
  return [...slowAt.keys()];
}

/** Pings one window of each thread on the desktop, and returns the windows that do not answer promptly. */
export function pingAllWindows(pump: Pump): Handle[] {
  // Sorted, so that a thread's window is the same each time, whichever is in front.
  const windows = oneForEachThread(topLevelWindows().sort((a, b) => a - b));
  const isLate = (window: Handle): boolean => askedAt.has(window) || timesOut(window, WM_NULL, 0, 0, PING_TIMEOUT);
  const late = pump.blocking(() => windows.filter(isLate));
  for (const window of askedAt.keys()) if (!late.includes(window)) askedAt.delete(window);
  late.forEach(pingWithoutWaiting);
  return late;
}

/**
 * Calls back once each of these late windows has answered or is overdue, with those that are overdue.
 * @param patience is how long a window may have been silent, in this call and in earlier ones.
 */
export function awaitAnswers(
  pump: Pump,
  late: Handle[],
  patience: number,
  done: (silent: Handle[]) => void,
  beganAt = performance.now(),
): void {
  const silent = late.filter(isSilent);
  if (performance.now() - beganAt >= SLOW_ANSWER) noteSlowAnswers(late);
  const isOverdue = (window: Handle): boolean => timeUntilHung(window) <= 0 || silenceOf(window) >= patience;
  if (silent.every(isOverdue)) done(silent);
  else pump.later(CHECK_INTERVAL, () => awaitAnswers(pump, silent, patience, done, beganAt));
}

export function isSilent(window: Handle): boolean {
  return askedAt.has(window) && IsWindow(window) !== 0;
}

export function looksHung(window: Handle): boolean {
  return IsHungAppWindow(window) !== 0;
}

export function programsOf(windows: readonly Handle[]): SilentProgram[] {
  const ids = new Set(windows.map((window) => ownerOf(window).process));
  return [...ids].map((id) => ({
    name: `${printable(programOf(id)) || 'a program'} (process ${id})`,
    hungIn: Math.min(...windows.filter((window) => ownerOf(window).process === id).map(timeUntilHung)),
  }));
}

function pingWithoutWaiting(window: Handle): void {
  if (askedAt.has(window)) return;
  // The window may have woken since it was passed, and may now be silent for another reason.
  const passedAt = passedWindows.indexOf(window);
  if (passedAt >= 0) passedWindows[passedAt] = 0;
  pings.send(window);
}

function silenceOf(window: Handle): number {
  const now = performance.now();
  return now - (askedAt.get(window) ?? now);
}

function timeUntilHung(window: Handle): number {
  return (looksHung(window) ? TIME_TO_WAKE : HUNG_AFTER) - silenceOf(window);
}
