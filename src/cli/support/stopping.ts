import { once } from 'node:events';
import { ignore, within } from '../../common/queues/waiting.js';
import { DEFAULT_TIMEOUT } from '../../common/rules/limits.js';
import { neverBlockOnOutput, outliveTerminal } from './terminal.js';

const controller = new AbortController();

/** Fires when the user stops a command that runs until then, or when nobody reads its output any more. */
export const stopping: AbortSignal = controller.signal;

/** What stopped the command, for the log. */
let cause = 'the user';

export function stop(): void {
  controller.abort();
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
    cause = received === 'SIGINT' ? 'Ctrl-C' : `the signal ${received}`;
    for (const signal of signals) process.off(signal, onSignal);
    stop();
  };
  for (const signal of signals) process.on(signal, onSignal);
  // If Windows' functions do not load, sockets still work, and a use of DDE says why it does not.
  if (process.platform === 'win32') await within(stopWhenWindowsAsks(), DEFAULT_TIMEOUT, stopping).catch(ignore);
}

/** Node has loaded user32, so a logoff gives it no signal. Only a window hears of that. */
async function stopWhenWindowsAsks(): Promise<void> {
  const { onRequestToEnd } = await import('../../ddeml/operations.js');
  await onRequestToEnd((isLogoff) => {
    cause = isLogoff ? 'a logoff or a shutdown' : 'a request to close its windows';
    stop();
  });
}

export async function untilStopped(): Promise<void> {
  if (!stopping.aborted) await once(stopping, 'abort');
}
