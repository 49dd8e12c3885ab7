import type { Subscription, Update } from '../../common/links/subscription.js';
import type { IpcError } from '../../common/rules/errors.js';
import type { SubscribeOptions } from '../../common/rules/options.js';
import type { ConnectOptions } from '../../connect.js';
import type { Cell } from '../../formats/cells.js';
import type { Link } from '../../formats/links.js';

/** What {@link watch} returns: the updates of its links, for `for await`. */
export interface Feed extends Subscription<WatchUpdate> {
  /** Follows one more link. If that link fails, the failure is reported and the other links go on. */
  add(link: string | Link): void;
  /** Stops following a link, and returns whether the feed had it. The feed stays open, even with no links. */
  remove(link: string | Link): boolean;
}

/** One new value in a feed. Its service, topic and item are spelt as you spelt them. */
export interface WatchUpdate extends Update {
  readonly service: string;
  readonly topic: string;
  /** When the value arrived, in milliseconds since 1970. */
  readonly time: number;
  /** With the option `table`: the value's cells. If the value is not a table, reading this throws, as `text` does. */
  readonly table?: Cell[][] | undefined;
  /** With `onLinkState`: a number that orders this update among the feed's updates and changes of state. */
  readonly sequence?: number;
}

/**
 * The state of one link of a feed.
 *
 * - `waiting`: it has not run yet.
 * - `running`: its values are arriving.
 * - `down`: it has run, has stopped, and may come back.
 * - `ended`: it will not run again.
 */
export type LinkState = 'waiting' | 'running' | 'down' | 'ended';

/** What `onLinkState` gets: a link has a new state, or a new reason for the same state. */
export interface LinkChange extends Link {
  readonly state: LinkState;
  /** Why the link does not run. There is none after a server's goodbye, `remove`, `close` or `signal`. */
  readonly error: IpcError | undefined;
  /** True if the link runs again without having been restarted, so its last value still holds. */
  readonly resumed: boolean;
  /** When the state changed, in milliseconds since 1970. */
  readonly time: number;
  /** Updates with a lower `sequence` came before this change, and those with a higher one after it. */
  readonly sequence: number;
}

/** What a feed is doing. Updates that a server makes between `disconnected` and `connected` are missed. */
export type WatchStatus = (
  | /** The links are running. `gap` is the time in milliseconds since `disconnected`, if that came before. */
    { readonly state: 'connected'; readonly gap: number | undefined }
    /** The conversation has ended, or does not answer. `error` says why, unless the server closed it. */
  | { readonly state: 'disconnected'; readonly error: IpcError | undefined }
  /** An attempt has failed, and the next comes in `delay` milliseconds. */
  | { readonly state: 'waiting'; readonly error: IpcError; readonly attempt: number; readonly delay: number }
) & {
  /** With the option `links`: the service that this status is about. */
  readonly service?: string;
  /** With the option `links`: the topic that this status is about. */
  readonly topic?: string;
};

/** Options of {@link watch}, for the items of one topic. */
export interface WatchOptions extends Omit<ConnectOptions, 'wait'>, SubscribeOptions {
  /** The names of the items to follow. */
  items: readonly string[];
  /**
   * Waits for a program that is not running, and restores the links after each loss. It is off by default, since
   * starting a link can do something: in Interactive Brokers' TWS it can place an order.
   */
  reconnect?: boolean | undefined;
  /** Requests each item at this interval, in milliseconds, in place of linking to it. You get only the changes. */
  poll?: number | undefined;
  /** Requests each value once when its link starts. Use it for a server that sends nothing until a value changes. */
  snapshot?: boolean | undefined;
  /** Notices a program that hangs, by requesting an item whenever it has been quiet for this many milliseconds. */
  heartbeat?: number | undefined;
  /**
   * Gives each update a `table` of cells. Unless `format` is set, this asks for XlTable, and for text if that is
   * refused.
   */
  table?: boolean | undefined;
  /** Called whenever the state of a link changes. */
  onLinkState?: ((change: LinkChange) => void) | undefined;
  /** Called when a topic connects, disconnects, or waits to try again. */
  onStatus?: ((status: WatchStatus) => void) | undefined;
  /** Called when an item cannot be followed, or its value cannot be read. With this handler, the other items go on. */
  onItemError?: ((error: IpcError) => void) | undefined;
}

/** Options of {@link watch}, for items of any topics and programs. */
export interface WatchLinksOptions extends Omit<WatchOptions, 'service' | 'topic' | 'items'> {
  /** Each is `Service|Topic!Item`, a formula pasted from Excel, or the three names. */
  links: readonly (string | Link)[];
}

/** The options that hold for all the links of a feed. */
export type FeedOptions = Omit<WatchLinksOptions, 'links'>;
