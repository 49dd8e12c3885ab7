import type { IpcError } from '../common/rules/errors.js';
import type { Link } from '../formats/links.js';
import type { LinkChange, WatchLinksOptions, WatchUpdate } from './watch/options.js';
import { startFeed } from './watch/watch.js';

/** The wait before another attempt at links that have been given up, as when a bridge has denied them. */
const RETRY_DELAY = 10_000;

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
  const givenUp: Link[] = [];
  let retryTimer: NodeJS.Timeout | undefined;
  const onLinkState = (change: LinkChange): void => {
    const { service, topic, item, state } = change;
    if (state === 'ended') {
      givenUp.push({ service, topic, item });
      // They are all tried together, so the wait counts from the last of them.
      clearTimeout(retryTimer);
      retryTimer = setTimeout(() => feed.follow(givenUp.splice(0)), RETRY_DELAY);
    }
    options.onLinkState?.(change);
  };
  // Each update is taken at once, so the queue holds only what arrives together. Its limit in bytes is enough.
  const feed = startFeed({ ...options, onLinkState, reconnect: true, limit: Number.MAX_SAFE_INTEGER }, onOutage);
  try {
    for (let step = await feed.next(); !step.done; step = await feed.next()) onUpdate(step.value);
  } catch (error) {
    if (!options.signal.aborted) throw error;
  } finally {
    await feed.close();
    clearTimeout(retryTimer);
  }
}

/** Whether an error given to `onItemError` means that one value could not be read, and not that its link failed. */
export function isAboutOneValue({ code }: IpcError): boolean {
  return ['ENCODING', 'INVALID_DATA', 'TOO_LARGE'].includes(code);
}
