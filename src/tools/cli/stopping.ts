import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { ignore, onAbort, within } from '../../common/queues/waiting.js';
import { DEFAULT_TIMEOUT } from '../../common/rules/limits.js';
import { neverBlockOnOutput, outliveTerminal } from './terminal/writing.js';

const controller = new AbortController();

/** Fires when the user stops a command that runs until then, or when nobody reads its output any more. */
export const stopping: AbortSignal = controller.signal;

/** What stopped the command, for the log. */
let cause = 'the user';

export function stop(): void {
  controller.abort();
}

/** The first cause counts, as one logoff or Ctrl-C may be heard of in two ways. */
function stopBy(what: string): void {
  if (!stopping.aborted) cause = what;
  stop();
}

/** Passes a stop on to a `dde` command that has been started with an IPC channel. Returns a function that ends this. */
export function passStopOn(child: ChildProcess): () => void {
  return onAbort(stopping, () => child.send({ ddeStoppedBy: cause }, ignore));
}

export function stopReason(): string {
  return `stopped by ${cause}`;
}

/**
 * Prepares a command that runs until it is stopped. From now on, a blocked terminal cannot hold the command up. The
 * first Ctrl-C, the closing of the console, or Windows' request to close or to log off is a clean stop. A second Ctrl-C
 * ends the process at once.
 */
export async function runUntilStopped(): Promise<void> {
  neverBlockOnOutput();
  outliveTerminal();
  const signals = ['SIGINT', 'SIGTERM', 'SIGBREAK', 'SIGHUP'] as const;
  const onSignal = (received: string): void => {
    for (const signal of signals) process.off(signal, onSignal);
    stopBy(received === 'SIGINT' ? 'Ctrl-C' : `the signal ${received}`);
  };
  for (const signal of signals) process.on(signal, onSignal);
  process.on('message', (message: { ddeStoppedBy?: string } | null) => {
    if (message?.ddeStoppedBy) stopBy(message.ddeStoppedBy);
  });
  process.channel?.unref();
  // If Windows' functions do not load, sockets still work, and a use of DDE says why it does not.
  if (process.platform === 'win32') await within(stopWhenWindowsAsks(), DEFAULT_TIMEOUT, stopping).catch(ignore);
}

/** Node has loaded user32, so a logoff gives it no signal. Only a window hears of that. */
async function stopWhenWindowsAsks(): Promise<void> {
  const { onRequestToEnd } = await import('../../ddeml/operations.js');
  await onRequestToEnd((isLogoff) => stopBy(isLogoff ? 'a logoff or a shutdown' : 'a request to close its windows'));
}

export async function untilStopped(): Promise<void> {
  if (!stopping.aborted) await once(stopping, 'abort');
}
