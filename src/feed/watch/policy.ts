import { DEFAULT_TIMEOUT } from '../../common/rules/limits.js';
import type { FeedOptions } from './options.js';

/** What the options of a feed mean. The code that decides reads this, and never the options. */
export interface Policy extends Readonly<Pick<FeedOptions, 'poll' | 'heartbeat' | 'snapshot' | 'format'>> {
  readonly timeout: number;
  /** Whether it is known before any conversation that the case of names does not matter. */
  readonly ignoresCase: boolean;
  /** Whether it asks for XlTable, and for text if that is refused. */
  readonly choosesFormat: boolean;
  /** Whether it waits for a program that is absent, lost or still starting. */
  readonly waitsForProgram: boolean;
  /** Whether a link that has failed is tried again, while its program is there. */
  readonly retriesLinks: boolean;
  /** Whether a start may be sent twice. In a trading program, a second start can place a second order. */
  readonly mayRepeatStart: boolean;
  /** Whether a call may go out before the last is answered. DDE would only queue a start, so there it never does. */
  readonly mayOverlap: boolean;
  /** Whether the user has asked to hear of each failure. If not, the failure of a first link ends the feed. */
  readonly reportsFailures: boolean;
  /** Whether the silence of a program is reported for each link, since no other handler would hear of it. */
  readonly reportsSilence: boolean;
  /** What becomes of a value that cannot be read. */
  readonly unreadable: 'left out' | 'warns' | 'throws';
}

export function policyOf(options: FeedOptions, onDde: boolean): Policy {
  const { poll, heartbeat, snapshot, format, reconnect = false, onItemError } = options;
  const unreadable = reconnect ? 'warns' : 'throws';
  return {
    poll,
    heartbeat,
    snapshot,
    format,
    timeout: options.timeout ?? DEFAULT_TIMEOUT,
    ignoresCase: onDde,
    choosesFormat: options.table === true && format === undefined,
    waitsForProgram: reconnect,
    retriesLinks: reconnect || poll !== undefined,
    mayRepeatStart: reconnect,
    mayOverlap: poll !== undefined || !onDde,
    reportsFailures: onItemError !== undefined,
    reportsSilence: !options.onStatus && !options.onLinkState,
    unreadable: onItemError ? 'left out' : unreadable,
  };
}
