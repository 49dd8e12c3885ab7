import { once } from 'node:events';

const controller = new AbortController();

/** Fires when the user stops a command that runs until then, or when nobody reads its output any more. */
export const stopping: AbortSignal = controller.signal;

let cause = 'the user';

export function stop(): void {
  controller.abort();
}

export function stopReason(): string {
  return `stopped by ${cause}`;
}

/** Makes the first Ctrl-C, or the closing of the console, a clean close. The second ends the process as usual. */
export function stopOnSignals(): void {
  const signals = ['SIGINT', 'SIGTERM', 'SIGBREAK', 'SIGHUP'] as const;
  const onSignal = (received: string): void => {
    cause = received === 'SIGINT' ? 'Ctrl-C' : `the signal ${received}`;
    for (const signal of signals) process.off(signal, onSignal);
    stop();
  };
  for (const signal of signals) process.on(signal, onSignal);
}

export async function untilStopped(): Promise<void> {
  if (!stopping.aborted) await once(stopping, 'abort');
}
