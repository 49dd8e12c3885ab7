import type { IpcError } from '../common/rules/errors.js';
import type { WatchLinksOptions, WatchUpdate } from './watch/options.js';
import { openFeed } from './watch/watch.js';

/** Options of {@link keepWatching}. The feed has `reconnect`, and a link's failure is reported and never ends it. */
interface LastingOptions extends WatchLinksOptions {
  signal: AbortSignal;
  onItemError: (error: IpcError) => void;
}

/**
 * Follows links for as long as a logger or a flow runs, which may be months. Even a link that has `ended` is tried
 * again. Resolves once the signal has fired and everything is disconnected. Rejects for a bad option.
 * @param onOutage is called whenever the last link has ended.
 */
export async function keepWatching(
  options: LastingOptions,
  onUpdate: (update: WatchUpdate) => void,
  onOutage: (error: IpcError) => void,
): Promise<void> {
  // Each update is taken at once, so the queue holds only what arrives together. Its limit in bytes is enough.
  const feed = openFeed({ ...options, reconnect: true, limit: Number.MAX_SAFE_INTEGER }, onOutage);
  try {
    for await (const update of feed) onUpdate(update);
  } catch (error) {
    if (!options.signal.aborted) throw error;
  } finally {
    await feed.close();
  }
}

/** Whether an error given to `onItemError` means that one value could not be read, and not that its link failed. */
export function isAboutOneValue({ code }: IpcError): boolean {
  return ['ENCODING', 'INVALID_DATA', 'TOO_LARGE'].includes(code);
}
