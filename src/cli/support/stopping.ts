import { once } from 'node:events';

const controller = new AbortController();

/** Fires when the user stops a command that runs until then, or when nobody reads its output any more. */
export const stopping: AbortSignal = controller.signal;

export function stop(): void {
  controller.abort();
}

/** Makes the first Ctrl-C a clean close. The second ends the process as usual. */
export function stopOnSignals(): void {
  const signals = ['SIGINT', 'SIGTERM', 'SIGBREAK'] as const;
  const onSignal = (): void => {
    for (const signal of signals) process.off(signal, onSignal);
    stop();
  };
  for (const signal of signals) process.on(signal, onSignal);
}

export async function untilStopped(): Promise<void> {
  if (!stopping.aborted) await once(stopping, 'abort');
}
