// Follows a list of links for as long as a logger or a flow runs, which may be months.

import { pause } from '../../common/queues/waiting.js';
import type { IpcError } from '../../common/rules/errors.js';
import type { Link } from '../../formats/links.js';
import type { Feed, LinkChange, WatchLinksOptions, WatchUpdate } from './options.js';
import { watch } from './watch.js';

/** The wait before another attempt at what `watch` has given up, such as a link that a bridge has denied. */
const RETRY_DELAY = 10_000;

export interface KeepWatchingOptions extends Omit<WatchLinksOptions, 'reconnect'> {
  signal: AbortSignal;
  onLinkState: (change: LinkChange) => void;
}

export interface KeepWatchingHandlers {
  onUpdate(update: WatchUpdate): void;
  /** The whole feed has failed. A new feed is started later, unless this handler throws. */
  onFailure(error: unknown): void;
}

/**
 * Like `watch` with `reconnect`, but it also tries again the links that `watch` gives up. It resolves once the signal
 * has fired and everything is disconnected.
 */
export async function keepWatching(options: KeepWatchingOptions, handlers: KeepWatchingHandlers): Promise<void> {
  const { signal } = options;
  while (!signal.aborted) {
    try {
      await watchOnce(options, handlers);
    } catch (error) {
      if (!signal.aborted) handlers.onFailure(error);
    }
    await pause(RETRY_DELAY, signal);
  }
}

/** Whether an error given to `onItemError` means that one value could not be read, and not that its link failed. */
export function isAboutOneValue({ code }: IpcError): boolean {
  return ['ENCODING', 'INVALID_DATA', 'TOO_LARGE'].includes(code);
}

async function watchOnce(options: KeepWatchingOptions, handlers: KeepWatchingHandlers): Promise<void> {
  const givenUp: Link[] = [];
  const onLinkState = (change: LinkChange): void => {
    if (change.state === 'ended') givenUp.push(change);
    options.onLinkState(change);
  };
  const feed = watch({ ...options, reconnect: true, onLinkState });
  const timer = setInterval(() => addAgain(feed, givenUp.splice(0)), RETRY_DELAY);
  try {
    for await (const update of feed) handlers.onUpdate(update);
  } finally {
    clearInterval(timer);
    await feed.close();
  }
}

function addAgain(feed: Feed, links: readonly Link[]): void {
  try {
    for (const link of links) feed.add(link);
  } catch {
    // The feed has ended. The next feed starts with all the links anyway.
  }
}
