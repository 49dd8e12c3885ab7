import type { Format } from '../../common/data/format.js';
import type { Update } from '../../common/links/subscription.js';
import { failedTo, type IpcError, type IpcErrorCode } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import type { Link } from '../../formats/links.js';
import type { WatchLinksOptions, WatchStatus, WatchUpdate } from './options.js';

/** One item of a topic, through all the conversations that a feed has with that topic. */
export interface Followed {
  /** Each way in which it was asked for. The first is the one that is sent. */
  readonly spellings: readonly Link[];
  /** The code of the failure that it was last reported with, until it runs again. */
  reported?: IpcErrorCode | undefined;
}

/** What the topics of one feed share. */
export interface Feed {
  readonly options: Omit<WatchLinksOptions, 'links'>;
  /** A format to ask for first, and to do without if it is refused. */
  readonly preferred: Format | undefined;
  /** Whether it was given `links`. */
  readonly byLinks: boolean;
  readonly stopped: AbortSignal;
  /** Whether the links of some topic have run. */
  hasRun(): boolean;
  push(update: WatchUpdate): void;
  tell(status: WatchStatus): void;
  /** Tells of a failure of one link, and goes on. */
  report(link: Link, error: IpcError): void;
}

const FIRST_DELAY = 100;
const MAX_DELAY = 5000;

/** The wait before the next attempt, after so many that failed. */
export function backoff(failures: number): number {
  return Math.min(FIRST_DELAY * 2 ** failures, MAX_DELAY);
}

/** Whether waiting may mend it. A refusal before any success is most likely a wrong name, and after one, a slow start. */
export function mayPass(error: IpcError, hasRun: boolean): boolean {
  if (['REFUSED', 'PROTOCOL'].includes(error.code) || (error.code === 'OVERFLOW' && error.item !== undefined))
    return hasRun;
  return ['CONNECT_FAILED', 'DISCONNECTED', 'TIMEOUT', 'BUSY', 'OVERFLOW'].includes(error.code);
}

/** Names a link in an error. */
export function restate({ service, topic, item }: Link, error: IpcError): IpcError {
  return failedTo(`follow ${quote(item)} on ${quote(`${service}|${topic}`)}`, error, {
    service,
    topic,
    item,
  }) as IpcError;
}

const encodings = new WeakMap<Buffer, string>();

/** Notes the encoding of the conversation that bytes came from, which the strings of an XlTable are in. */
export function noteEncoding(data: Buffer, encoding: string): void {
  encodings.set(data, encoding);
}

export function encodingOf({ data }: Update): string | undefined {
  return encodings.get(data);
}

/** Reports a failure, unless it is the one that the item already has. */
export function reportOnce(feed: Feed, followed: Followed, error: IpcError): void {
  if (followed.reported === error.code) return;
  followed.reported = error.code;
  for (const link of followed.spellings) feed.report(link, error);
}
