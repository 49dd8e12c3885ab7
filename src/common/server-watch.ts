import type { ClientBackend, ServerChange } from './backend.js';
import { UpdateQueue, type Subscription } from './links/subscription.js';
import { aborted, onAbort } from './queues/waiting.js';
import { accountOf, failedTo, IpcError } from './rules/errors.js';
import { checkName, sameName } from './rules/names.js';
import { checkCallOptions, settingsFrom, type BaseOptions } from './rules/options.js';

/** What to watch, and for how long. */
export interface ServerWatchOptions extends BaseOptions {
  /** Reports only this service. */
  service?: string | undefined;
  /** Aborting it ends the watch, and makes the loop throw `ABORTED`. */
  signal?: AbortSignal | undefined;
}

/** Has a backend report its servers as they start and stop, until the reader leaves. Names are matched in any case. */
export function followServers(backend: ClientBackend, options: ServerWatchOptions): Subscription<ServerChange> {
  const { service, signal } = options;
  const settings = settingsFrom(options);
  checkCallOptions({ signal });
  if (service !== undefined) checkName('service', service, backend.maxName);

  const closing = new AbortController();
  const release = (): Promise<void> => {
    stopListening();
    closing.abort();
    return finished;
  };
  const explain = (error: unknown): unknown => failedTo('watch the servers', withoutQueueAdvice(error), { service });
  const queue = new UpdateQueue<ServerChange>({}, { release, explain });
  const report = (change: ServerChange): void => {
    if (sameName(service ?? change.service, change.service)) queue.push(change);
  };
  const finished = backend.watchServers(service, settings, closing.signal, report).catch((error) => queue.end(error));

  const abort = (): void => queue.cancel(aborted(signal!));
  const stopListening = onAbort(signal, abort);
  if (signal?.aborted) abort();
  return queue;
}

/** A full queue advises the options `limit` and `latest`, which a watch of servers does not have. */
function withoutQueueAdvice(error: unknown): unknown {
  const { fault, advice } = accountOf(error);
  return advice?.includes('raiseLimit') ? new IpcError('OVERFLOW', fault) : error;
}
