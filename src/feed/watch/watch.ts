import { invalidArgument, type IpcError } from '../../common/rules/errors.js';
import { checkName, checkService, MAX_SOCKET_NAME } from '../../common/rules/names.js';
import {
  checkCallOptions,
  checkFlag,
  checkHandler,
  checkObject,
  checkTimeout,
  settingsFrom,
  SUBSCRIBE_OPTIONS,
} from '../../common/rules/options.js';
import { warnOfUnknown, type OptionNames } from '../../common/rules/unknown-options.js';
import { TARGET_OPTIONS } from '../../connect.js';
import { parseLink, type Link } from '../../formats/links.js';
import { RunningFeed } from './feed.js';
import type { Feed, FeedOptions, WatchLinksOptions, WatchOptions } from './options.js';

const WATCH_OPTIONS: OptionNames<WatchOptions & WatchLinksOptions> = {
  ...TARGET_OPTIONS,
  ...SUBSCRIBE_OPTIONS,
  items: true,
  links: true,
  reconnect: true,
  poll: true,
  snapshot: true,
  heartbeat: true,
  table: true,
  onLinkState: true,
  onStatus: true,
  onItemError: true,
};

/**
 * Follows items, and gives their updates as one stream, in order of arrival. Read it with `for await`. It uses links
 * and makes no requests, unless you set `poll`, `snapshot` or `heartbeat`.
 *
 * Leaving the loop, or calling `close`, disconnects. Aborting `signal` makes the loop throw `ABORTED`.
 */
export function watch(options: WatchOptions | WatchLinksOptions): Feed {
  const running = startFeed(options);
  const feed: Feed = {
    next: () => running.next(),
    return: () => running.close().then(() => ({ done: true, value: undefined })),
    close: () => running.close(),
    add: (link) => running.add(checkLink(link)),
    remove: (link) => running.remove(checkLink(link)),
    [Symbol.asyncIterator]: () => feed,
    [Symbol.asyncDispose]: () => running.close(),
  };
  return feed;
}

export function startFeed(
  options: WatchOptions | WatchLinksOptions,
  onOutage?: (error: IpcError) => void,
): RunningFeed {
  checkOptions(options);
  const wasGivenLinks = 'links' in options && options.links !== undefined;
  const links = wasGivenLinks ? linksOf(options) : itemsOf(options as WatchOptions);
  return new RunningFeed({ ...options }, links, wasGivenLinks, onOutage);
}

function checkOptions(options: FeedOptions): void {
  checkCallOptions(options);
  warnOfUnknown('watch', options, WATCH_OPTIONS);
  settingsFrom(options);
  for (const flag of ['reconnect', 'snapshot', 'table', 'warm', 'ack'] as const) checkFlag(flag, options[flag]);
  for (const handler of ['onStatus', 'onItemError', 'onLinkState'] as const) checkHandler(handler, options[handler]);
  for (const time of ['poll', 'heartbeat'] as const) if (options[time] !== undefined) checkTimeout(time, options[time]);
  if (options.poll && options.ack) throw invalidArgument('a poll has no links, so it cannot be used with ack');
  if (options.warm && (options.poll || options.snapshot || options.table)) {
    throw invalidArgument('poll, snapshot and table give data, so they cannot be used with warm');
  }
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
  return links.map(checkLink);
}

function checkLink(link: string | Link): Link {
  const { service, topic, item } = typeof link === 'string' ? parseLink(link) : checkObject('a link', link);
  return {
    service: checkService(service, MAX_SOCKET_NAME),
    topic: checkName('topic', topic, MAX_SOCKET_NAME),
    item: checkName('item', item, MAX_SOCKET_NAME),
  };
}
