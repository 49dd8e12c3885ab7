import { isDeepStrictEqual } from 'node:util';
import type { Format } from '../../common/data/format.js';
import { failedTo, type IpcError, type IpcErrorCode } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import type { Link } from '../../formats/links.js';
import { XLTABLE } from '../../formats/xltable.js';
import { FormatChoice } from './format-choice.js';
import type { LinkState, WatchStatus } from './options.js';
import type { Policy } from './policy.js';
import type { Reading } from './value.js';

/** What the topics and links of one feed share. These methods never call a user's handler synchronously. */
export interface FeedContext {
  readonly policy: Policy;
  /** Whether `watch` was given `links`, and not `service`, `topic` and `items`. */
  readonly wasGivenLinks: boolean;
  /** Whether any topic of the feed has ever been connected. */
  readonly someTopicHasConnected: boolean;
  /** Whether the user has added or removed a link since the feed began. */
  readonly linksWereChanged: boolean;
  onValue(name: Link, value: Reading): void;
  onState(name: Link, state: LinkState, error: IpcError | undefined, resumed?: boolean): void;
  onFailure(name: Link, error: IpcError): void;
  onStatus(topic: Link, status: WatchStatus): void;
  /** Links have ended with their conversation. If they are the last, the user's loop ends in the same way. */
  onEnding(failure: IpcError | undefined): void;
  /** A link has failed whose failure ends the whole feed. */
  onFatal(failure: IpcError): void;
}

/** What a feed knows of a conversation. Replies have no id, so a call that is not answered holds up all later ones. */
export class FeedConversation {
  /**
   * - `open`: it takes calls.
   * - `trial`: it is retrying a link whose last call got no answer, and takes no other call meanwhile.
   * - `jammed`: its oldest call is overdue. Its running links go on, and a late answer makes it `open` again.
   */
  state: 'opening' | 'open' | 'trial' | 'jammed' | 'closed' = 'opening';
  readonly links = new Set<FollowedLink>();
  /** The links that are down only because this conversation shows no sign of life. */
  readonly suspended: FollowedLink[] = [];
  /** The calls that have not been answered, oldest first. */
  readonly calls: FeedCall[] = [];
  /** Whether the server has answered any call on it. */
  hasAnswered = false;
  /** Whether the topic has had another beside it. It may then bring updates that the other has brought. */
  hasHadCompany = false;
  /** When the timeout of the oldest call began: when it was sent, or when the call before it was answered. */
  waitingSince = 0;
  /** When its last answer or update came. */
  heardAt = 0;

  get isIdle(): boolean {
    return this.state === 'open' && this.calls.length === 0;
  }
}

/** One call of a feed. A poll, a snapshot and a heartbeat are all requests. */
export interface FeedCall {
  readonly kind: 'start' | 'stop' | 'poll' | 'snapshot' | 'heartbeat';
  readonly link: FollowedLink;
  readonly conversation: FeedConversation;
  readonly format: Format | undefined;
  /** For a stop, the start that it undoes. */
  readonly undoes?: FeedCall;
}

/** One item of a topic, for as long as a feed follows it. */
export class FollowedLink {
  state: LinkState = 'waiting';
  error: IpcError | undefined;
  /** Each spelling under which the user has asked for this link. Every update is given once for each. */
  readonly names: Link[] = [];
  /** The last value, for as long as it holds. */
  value: Reading | undefined;

  /** The conversation that the link belongs to. */
  conversation: FeedConversation | undefined;
  /** The start that the server has granted on that conversation, or the poll that it has answered there. */
  grant: FeedCall | undefined;
  /** The link's latest start or request, until it is answered. */
  call: FeedCall | undefined;
  /** When the next start or request is to be made. `Infinity` if none is planned. */
  dueAt = 0;
  /** How many attempts have failed in a row. */
  failures = 0;
  /** Whether the last attempt got no answer at all. The next attempt may then jam a conversation too. */
  unanswered = false;
  /** Whether a snapshot or a poll is still of use. After an update it is not, since its reply may be older. */
  wantsReply = false;
  formatChoice: FormatChoice | undefined;
  /** The code of the failure that was reported last, so that the user hears of each failure once. */
  #lastReported: IpcErrorCode | undefined;

  /** @param failureEndsFeed is true for the links that `watch` was called with, unless there is an `onItemError`. */
  constructor(
    readonly item: string,
    readonly failureEndsFeed: boolean,
    private readonly feed: FeedContext,
  ) {
    this.forgetProgram();
  }

  /** Whether its next start or request may be made now. */
  isDue(now: number): boolean {
    const { poll, retriesLinks } = this.feed.policy;
    const awaitsAnswer = this.call?.conversation.state === 'open';
    const needsNothing = this.state === 'running' && !poll && !this.wantsReply;
    const mayNotRestart = this.state === 'down' && !retriesLinks;
    return this.dueAt <= now && !awaitsAnswer && !needsNothing && !mayNotRestart;
  }

  /** The format to ask for. */
  get format(): Format | undefined {
    return this.formatChoice?.next === 'xltable' ? XLTABLE : this.feed.policy.format;
  }

  /** Forgets what was learnt about the program, since the next conversation may reach a different one. */
  forgetProgram(): void {
    if (this.feed.policy.choosesFormat) this.formatChoice = new FormatChoice();
    this.failures = 0;
  }

  /** A further spelling needs no call, so it gets the value that the link has. */
  addName(name: Link): void {
    if (this.names.some((other) => isDeepStrictEqual(other, name))) return;
    this.names.push(name);
    if (this.state === 'running') this.feed.onState(name, 'waiting', undefined);
    this.feed.onState(name, this.state, this.error);
    if (this.value && !this.value.fault) this.feed.onValue(name, this.value);
  }

  /** A spelling that the link does not have stands for all that it has. */
  removeName(name: Link): void {
    const place = this.names.findIndex((other) => isDeepStrictEqual(other, name));
    const removed = place < 0 ? this.names.splice(0) : this.names.splice(place, 1);
    for (const each of removed) this.feed.onState(each, 'ended', undefined);
  }

  become(state: LinkState, error?: IpcError, resumed?: boolean): void {
    const changed = state !== this.state || error?.code !== this.error?.code;
    this.state = state;
    this.error = error;
    if (!changed) return;
    if (state === 'running') this.#lastReported = undefined;
    for (const name of this.names) this.feed.onState(name, state, error, resumed);
  }

  /** The link is not running now, but may run later. A user who hears so may drop its value, so a poll gives it again. */
  interrupt(error: IpcError | undefined): void {
    if (this.feed.policy.poll && error?.code !== 'BUSY') this.value = undefined;
    this.become(this.state === 'waiting' ? 'waiting' : 'down', error);
  }

  /** Reports a failure, unless it is the one that was reported last. */
  report(error: IpcError): void {
    if (this.#lastReported === error.code) return;
    this.#lastReported = error.code;
    for (const name of this.names) this.feed.onFailure(name, error);
  }

  give(value: Reading): void {
    const { unreadable } = this.feed.policy;
    this.value = value;
    // Each value that is left out is reported. A warning is not repeated until a good value has come.
    if (!value.fault || unreadable === 'left out') this.#lastReported = undefined;
    if (value.fault && unreadable !== 'throws') this.report(value.fault);
    if (value.fault && unreadable === 'left out') return;
    for (const name of this.names) this.feed.onValue(name, value);
  }
}

/** Names a link in an error. */
export function restate({ service, topic, item }: Link, error: IpcError): IpcError {
  const action = `follow ${quote(item)} on ${quote(`${service}|${topic}`)}`;
  return failedTo(action, error, { service, topic, item }) as IpcError;
}
