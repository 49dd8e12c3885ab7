import { setMaxListeners } from 'node:events';
import type { BackendFacts } from '../../common/backend.js';
import type { Format } from '../../common/data/format.js';
import { UpdateQueue, type Subscription } from '../../common/links/subscription.js';
import { aborted, attempt, ignore, onAbort } from '../../common/queues/waiting.js';
import { invalidArgument, IpcError, warn } from '../../common/rules/errors.js';
import { checkName, checkService, foldCase, MAX_SOCKET_NAME } from '../../common/rules/names.js';
import {
  checkCallOptions,
  checkFlag,
  checkHandler,
  checkObject,
  checkTimeout,
  settingsFrom,
} from '../../common/rules/options.js';
import { parseLink, type Link } from '../../formats/links.js';
import { clientBackend } from '../../select.js';
import { reportOnce, restate, type Feed, type Followed } from './feed.js';
import type { WatchLinksOptions, WatchOptions, WatchStatus, WatchUpdate } from './options.js';
import { followTopic } from './topic.js';

/**
 * Follows items, as one stream of updates in the order in which they arrive. Unless `poll` or `snapshot` is set, it
 * only ever starts links. Leaving the loop, or `close`, disconnects; the `signal` makes the loop throw `ABORTED`.
 */
export function watch(options: WatchOptions | WatchLinksOptions): Subscription<WatchUpdate> {
  return watchPreferring(options, undefined);
}

/** @internal As {@link watch}, but asks for one format first. */
export function watchPreferring(
  given: WatchOptions | WatchLinksOptions,
  preferred: Format | undefined,
): Subscription<WatchUpdate> {
  const options = { ...checkOptions(given) };
  const { signal, onStatus, onItemError } = options;
  const byLinks = 'links' in options && options.links !== undefined;
  const topics = topicsOf(byLinks ? linksOf(options) : itemsOf(options as WatchOptions), clientBackend(options));
  const stop = new AbortController();
  // Each topic waits on it.
  setMaxListeners(0, stop.signal);
  let [hasRun, following] = [false, topics.length];

  const release = (): Promise<unknown> => {
    stopListening();
    stop.abort();
    return finished;
  };
  const keyOf = ({ service, topic, item }: WatchUpdate): string => `${service}\0${topic}\0${item}`;
  const queue = new UpdateQueue<WatchUpdate>(options, { release, explain: (error) => error, keyOf });
  const call = <T>(handler: (value: T) => void, value: T): void => {
    if (!stop.signal.aborted) void attempt(() => handler(value), ignore, warn);
  };

  async function follow(items: readonly Followed[]): Promise<void> {
    const { service, topic } = items[0]!.spellings[0]!;
    const feed: Feed = {
      options,
      preferred,
      byLinks,
      stopped: stop.signal,
      hasRun: () => hasRun,
      push: (update) => queue.push(update),
      report: (link, error) => call(onItemError ?? warn, restate(link, error)),
      tell(status: WatchStatus) {
        hasRun ||= status.state === 'connected';
        call(onStatus ?? ignore, byLinks ? { ...status, service, topic } : status);
      },
    };
    try {
      await followTopic(feed, items);
    } catch (error) {
      if (!onItemError || !(error instanceof IpcError)) return queue.end(error);
      for (const item of items) reportOnce(feed, item, error);
      // If the last topic is lost too, the loop must not end as after a goodbye.
      if (following === 1 && error.code !== 'CONNECT_FAILED') return queue.end(error);
    }
    if (--following === 0) queue.end();
  }

  const stopListening = onAbort(signal, () => queue.cancel(aborted(signal!)));
  const finished = Promise.all(topics.map(follow));
  if (signal?.aborted) queue.cancel(aborted(signal));
  return queue;
}

function checkOptions<T extends WatchOptions | WatchLinksOptions>(options: T): T {
  checkCallOptions(options);
  settingsFrom(options);
  for (const flag of ['reconnect', 'snapshot', 'warm', 'ack'] as const) checkFlag(flag, options[flag]);
  for (const handler of ['onStatus', 'onItemError'] as const) checkHandler(handler, options[handler]);
  if (options.poll !== undefined) checkTimeout('poll', options.poll);
  if (options.poll && options.ack) throw invalidArgument('a poll has no links, so it does not go with ack');
  if (options.warm && (options.poll ?? options.snapshot))
    throw invalidArgument('poll and snapshot give data, so they do not go with warm');
  return options;
}

function itemsOf({ service, topic, items }: WatchOptions): Link[] {
  if (!Array.isArray(items) || items.length === 0) throw invalidArgument('items must be an array of at least one name');
  const named = typeof service === 'number' ? checkService(service, MAX_SOCKET_NAME) : service;
  return items.map((item) => ({ service: named, topic, item: checkName('item', item, MAX_SOCKET_NAME) }));
}

function linksOf({ links, ...rest }: WatchLinksOptions & Partial<WatchOptions>): Link[] {
  if ((rest.service ?? rest.topic ?? rest.items) !== undefined) {
    throw invalidArgument('give links, or service, topic and items, but not both');
  }
  if (!Array.isArray(links) || links.length === 0) throw invalidArgument('links must be an array of at least one link');
  return links.map((link: string | Link) => {
    const { service, topic, item } = typeof link === 'string' ? parseLink(link) : checkObject('a link', link);
    return {
      service: checkService(service, MAX_SOCKET_NAME),
      topic: checkName('topic', topic, MAX_SOCKET_NAME),
      item: checkName('item', item, MAX_SOCKET_NAME),
    };
  });
}

/** The items of each conversation, with no link twice. */
function topicsOf(links: readonly Link[], backend: BackendFacts): Followed[][] {
  const topics = new Map<string, Map<string, { spellings: Link[] }>>();
  for (const link of links) {
    const names = `${link.service}\0${link.topic}`;
    const key = backend.name === 'dde' ? foldCase(names) : names;
    const items = topics.get(key) ?? new Map<string, { spellings: Link[] }>();
    const { spellings } = items.get(link.item) ?? { spellings: [] };
    if (!spellings.some(({ service, topic }) => service === link.service && topic === link.topic)) spellings.push(link);
    topics.set(key, items.set(link.item, { spellings }));
  }
  return [...topics.values()].map((items) => [...items.values()]);
}
