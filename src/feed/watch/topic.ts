// Decides what becomes of a topic's links, when the user or the server acts. It does no I/O and is told the time.

import { hasCode, IpcError } from '../../common/rules/errors.js';
import { foldCase } from '../../common/rules/names.js';
import type { Link } from '../../formats/links.js';
import { Conversations, type Actions } from './conversations.js';
import { FollowedLink, restate, type Answer, type FeedCall, type FeedConversation, type LinkListener } from './link.js';
import type { WatchStatus } from './options.js';
import { Rounds } from './rounds.js';
import { backoff, isWorthRetrying, TopicStatus } from './status.js';
import { sameValue, type Reading } from './value.js';

/** What the topics of one feed share. */
export interface FeedContext extends LinkListener {
  readonly timeout: number;
  readonly onDde: boolean;
  /** Whether `watch` was given `links`, and not `service`, `topic` and `items`. */
  readonly wasGivenLinks: boolean;
  /** Whether any topic of the feed has ever been connected. */
  readonly someTopicHasConnected: boolean;
  /** Whether the user has added or removed a link since the feed began. */
  readonly linksWereChanged: boolean;
  onStatus(topic: Link, status: WatchStatus): void;
}

/**
 * Why a topic has no links left.
 *
 * - `goodbye`: the server disconnected in good order.
 * - `lost`: the conversation failed.
 * - `fatal`: a link failed whose failure ends the whole feed.
 * - `unstarted`: no link could be started, and each failure has been reported.
 * - `removed`: the user removed the last link.
 */
export interface Ending {
  readonly cause: 'goodbye' | 'lost' | 'fatal' | 'unstarted' | 'removed';
  readonly error?: IpcError | undefined;
}

/** How long a server has to notice that its one conversation is free again, in milliseconds. */
const HANDOVER = 5000;

/** The links of one service and topic in a feed, and the conversations that carry them. */
export class Topic {
  /** The links that have not ended, by item. */
  readonly links = new Map<string, FollowedLink>();
  readonly conversations: Conversations;
  readonly rounds = new Rounds();
  readonly status = new TopicStatus((status) => this.feed.onStatus(this.name, status));
  /** How often a jammed conversation has been replaced, since an unanswered link last recovered. */
  jamRestarts = 0;
  ending: Ending = { cause: 'unstarted' };
  finished = false;
  #ignoresCase = false;
  /** Whether the user has called `remove` for this topic, even with an item that the feed did not follow. */
  #removeWasCalled = false;
  /** When a jammed conversation was replaced, if the server has answered nothing since. */
  #leftJamAt: number | undefined;

  /** @param name is the first link that the user gave for this topic, and supplies the spelling of its names. */
  constructor(
    readonly name: Link,
    readonly feed: FeedContext,
    actions: Actions,
  ) {
    this.conversations = new Conversations(actions);
  }

  // What the user does.

  add(name: Link, failureEndsFeed: boolean): void {
    const key = this.#keyOf(name.item);
    const link = this.links.get(key) ?? new FollowedLink(name.item, failureEndsFeed, this.feed);
    if (!this.links.has(key)) this.rounds.schedule(link, 0);
    this.links.set(key, link);
    link.addName(name);
  }

  remove(name: Link, now: number): boolean {
    const link = this.links.get(this.#keyOf(name.item));
    this.#removeWasCalled = true;
    if (!link?.removeName(name)) return false;
    if (link.names.length === 0) this.#end(link, undefined, now);
    if (this.links.size === 0) this.ending = { cause: 'removed' };
    return true;
  }

  finish(): void {
    this.finished = true;
    this.conversations.closeAll();
    for (const link of this.links.values()) link.become('ended');
    this.links.clear();
  }

  // What the server does. The driver reports nothing more about a conversation once its state is `closed`.

  opened(conversation: FeedConversation, ignoresCase: boolean, now: number): void {
    conversation.state = 'open';
    conversation.heardAt = now;
    this.rounds.startedAt = now;
    if (ignoresCase && !this.#ignoresCase) this.#mergeSpellings();
  }

  /** A conversation could not be opened, or has ended. With no `failure`, the server disconnected in good order. */
  closed(conversation: FeedConversation, failure: IpcError | undefined, now: number): void {
    const { reconnect, poll } = this.feed.options;
    const wasOpen = conversation.state !== 'opening';
    const others = this.conversations.all.filter((other) => other !== conversation && other.state !== 'opening');
    if (others.length === 0) return this.#lastConversationClosed(wasOpen, failure, now);

    // The topic has another conversation, so the server most likely takes only one. Only this one's links are affected.
    const links = [...conversation.links];
    const isStillStarting = reconnect && !this.status.isConnected;
    this.conversations.close(conversation);
    if (links.some(({ state }) => state === 'running') || conversation.suspended.length > 0) {
      this.status.disconnected(failure, now);
      this.ending = endingBy(failure);
    }
    if (reconnect || poll) this.#requeue(links, failure, now);
    else this.giveUp(links, failure, now);
    this.conversations.limitedToOne = true;
    const unreported = isStillStarting ? (failure ?? goodbyeTooSoon()) : undefined;
    this.conversations.connectAt = now + this.status.attemptFailed(unreported);
  }

  answered(call: FeedCall, answer: Answer, now: number): void {
    const { link } = call;
    const isInOrder = this.conversations.answered(call, now);
    // This library itself refuses a format that the server cannot be asked for.
    const cameFromServer = isInOrder && !hasCode(answer, 'UNSUPPORTED');
    if (cameFromServer) this.heard(call.conversation, now);
    if (link.call !== call) {
      // The link has ended, or has moved to another conversation.
      if (call.kind === 'start' && !answer) this.conversations.stop(call, now);
      return;
    }
    link.call = undefined;
    if (call.kind === 'snapshot') return this.#takeSnapshot(link, answer);

    const outcome = link.settleFormat(answer);
    if (outcome === 'ask again') {
      this.release(link, now);
      this.rounds.schedule(link, 0);
    } else if (outcome instanceof Error) {
      link.unanswered = false;
      this.release(link, now);
      this.#fail(link, outcome, now);
    } else {
      if (call.kind === 'start') link.grant = call;
      link.needsSnapshot = call.kind === 'start' && this.feed.options.snapshot === true;
      this.#markRunning(link, link.polled !== undefined);
      if (outcome && !link.isPollOvertaken) this.#give(link, outcome);
    }
  }

  /** A call's time is up. It remains the link's call, so a late answer still counts. */
  unanswered(call: FeedCall, error: IpcError, now: number): void {
    const { link } = call;
    if (link.call !== call) return;
    if (call.kind === 'snapshot') return link.report(error);
    link.unanswered = true;
    this.#fail(link, error, now);
    if (![...this.links.values()].some(({ state }) => state === 'running')) this.status.disconnected(error, now);
  }

  /** The program has shown a sign of life, so the links that were suspended for its silence run again. */
  heard(conversation: FeedConversation, now: number): void {
    conversation.heardAt = now;
    this.#leftJamAt = undefined;
    for (const link of conversation.suspended.splice(0)) {
      if (link.grant?.conversation === conversation) this.#markRunning(link, true);
    }
  }

  /** An update on the link that this call started. */
  updated(start: FeedCall, value: Reading): void {
    if (start.link.grant === start) this.#give(start.link, value);
  }

  /**
   * A stock wxWidgets server sends an update to all its conversations, with or without a link. Only one copy counts.
   */
  updatedWithoutLink(conversation: FeedConversation, item: string, value: Reading): void {
    const { all } = this.conversations;
    const link = this.links.get(this.#keyOf(item));
    if (link) {
      const isOwn = link.state === 'running' ? link.conversation === conversation : all.length === 1;
      if (!isOwn) return;
      link.isPollOvertaken = true;
      this.#give(link, value);
    } else if (conversation === all[0] && this.#passesOnUnaskedItems) {
      const unasked = new FollowedLink(item, false, this.feed);
      unasked.names.push({ ...this.name, item });
      unasked.give(value);
    }
  }

  /**
   * Whether the user gets a stock server's updates of items that were never asked for. That stops once the user shows
   * that they choose the items. A change of links anywhere in the feed shows it. So does a `remove` of an unasked item,
   * which changes no link and so affects only this topic.
   */
  get #passesOnUnaskedItems(): boolean {
    return !this.feed.linksWereChanged && !this.#removeWasCalled;
  }

  // What becomes of one link.

  /** Takes a link off its conversation. An answer that is still to come there no longer counts. */
  release(link: FollowedLink, now: number): void {
    if (link.grant) this.conversations.stop(link.grant, now);
    link.conversation?.links.delete(link);
    link.conversation = undefined;
    link.grant = undefined;
    link.call = undefined;
    link.needsSnapshot = false;
  }

  /** @param resumed is whether the link's last value still holds. */
  #markRunning(link: FollowedLink, resumed: boolean): void {
    const { poll = Infinity } = this.feed.options;
    if (link.unanswered) this.jamRestarts = 0;
    link.unanswered = false;
    link.failures = 0;
    link.become('running', undefined, resumed);
    this.status.linkTried();
    this.rounds.schedule(link, link.needsSnapshot ? 0 : this.rounds.startedAt + poll);
  }

  #give(link: FollowedLink, value: Reading): void {
    if (this.feed.options.poll) {
      if (link.polled && sameValue(link.polled, value)) return;
      link.polled = value;
    }
    if (link.needsSnapshot) link.dueAt = Infinity;
    link.needsSnapshot = false;
    this.status.updates++;
    link.give(value);
  }

  /**
   * The reply is dropped if an update has come meanwhile, since that may be newer. A refusal is no failure: a server
   * with no value yet refuses, and the link will bring the value.
   */
  #takeSnapshot(link: FollowedLink, answer: Answer): void {
    if (answer instanceof Error) {
      if (answer.code !== 'REFUSED') link.report(answer);
    } else if (link.needsSnapshot) {
      this.#give(link, answer!);
    }
    link.needsSnapshot = false;
    link.dueAt = Infinity;
  }

  /** The link's own start or poll has failed. */
  #fail(link: FollowedLink, error: IpcError, now: number): void {
    const { reconnect, poll } = this.feed.options;
    // Excel is busy while a cell is edited, which is no reason for a poll to end or to slow down.
    const isBusyPoll = poll !== undefined && error.code === 'BUSY';
    const isTemporary =
      isBusyPoll || (reconnect && isWorthRetrying(error, this.status.namesAreRight(this.feed.someTopicHasConnected)));
    const isFinal = link.failureEndsFeed ? !isTemporary : !reconnect && !poll;
    if (isFinal) return this.giveUp([link], error, now);
    link.report(error);
    link.interrupt(error);
    this.status.linkTried();
    const nextPoll = poll === undefined ? 0 : this.rounds.startedAt + poll;
    this.rounds.schedule(link, isBusyPoll ? nextPoll : Math.max(nextPoll, now + backoff(link.failures)));
    link.failures++;
  }

  #end(link: FollowedLink, error: IpcError | undefined, now: number): void {
    this.release(link, now);
    this.links.delete(this.#keyOf(link.item));
    link.dueAt = Infinity;
    link.become('ended', error);
    this.status.linkTried();
  }

  // What becomes of several links. Where `failure` is undefined, the server has disconnected in good order.

  /** Marks links as down while the program does not respond. They stay on their conversation. */
  suspend(links: readonly FollowedLink[], error: IpcError, now: number): void {
    const { onStatus, onLinkState } = this.feed.options;
    this.status.disconnected(error, now);
    for (const link of links) {
      link.interrupt(error);
      if (!onStatus && !onLinkState) link.report(error);
    }
  }

  /** Ends links for good. If the failure of one of them ends the feed, the topic finishes too. */
  giveUp(links: readonly FollowedLink[], failure: IpcError | undefined, now: number): void {
    const fatal = failure && links.find(({ failureEndsFeed }) => failureEndsFeed);
    for (const link of links) {
      const error = failure ?? (link.state === 'waiting' ? goodbyeTooSoon() : undefined);
      if (error && !fatal) link.report(error);
      this.#end(link, error, now);
    }
    if (!fatal) return;
    this.status.disconnected(failure, now);
    this.ending = {
      cause: 'fatal',
      error: failure.service === undefined ? restate(fatal.names[0]!, failure) : failure,
    };
    this.finish();
  }

  /**
   * Replaces a jammed conversation, at a server that takes only one. The links that jammed it wait for `delay`, so that
   * the others run first.
   */
  leaveJam(error: IpcError, delay: number, now: number): void {
    const links = [...this.links.values()];
    this.jamRestarts++;
    this.#leftJamAt = now;
    this.#restart(error, now);
    if (links.every(({ unanswered }) => unanswered)) return;
    for (const link of links) if (link.unanswered) link.dueAt = now + delay;
  }

  /** Closes the conversations, and starts all the links again after a wait. */
  #restart(failure: IpcError | undefined, now: number): void {
    const links = [...this.links.values()];
    const allWereRunning = links.every(
      ({ state, call, needsSnapshot }) => state === 'running' && !call && !needsSnapshot,
    );
    // A server that quits at the same call each time has not recovered, so its updates must not shorten the wait.
    if (!allWereRunning) this.status.updates = 0;
    const wasConnected = this.status.disconnected(failure, now);
    this.conversations.closeAll();
    this.#requeue(links, failure, now);
    const unreported = wasConnected || !this.feed.options.reconnect ? undefined : (failure ?? goodbyeTooSoon());
    this.conversations.connectAt = now + this.status.attemptFailed(unreported);
  }

  /** The last conversation has ended, or the first could not be opened. */
  #lastConversationClosed(wasOpen: boolean, failure: IpcError | undefined, now: number): void {
    const { reconnect, onItemError } = this.feed.options;
    const links = [...this.links.values()];
    const namesAreRight = this.status.namesAreRight(this.feed.someTopicHasConnected);
    if (reconnect && (!failure || isWorthRetrying(failure, namesAreRight))) {
      // When a working server goes away, only the status shows it. Links are reported only if the topic never worked.
      const mayHaveManyTopics = this.feed.wasGivenLinks || this.feed.linksWereChanged;
      const isReported = !this.status.hasConnected && (onItemError || (mayHaveManyTopics && namesAreRight));
      if (isReported) for (const link of links) link.report(failure ?? goodbyeTooSoon());
      return this.#restart(failure, now);
    }
    if (this.#leftJamAt !== undefined) {
      // The server may still count the conversation that was left as its only one.
      if (now < this.#leftJamAt + HANDOVER) return this.#retryHandover(failure, now);
      failure ??= goodbyeTooSoon();
    }
    const isAbsent =
      !wasOpen && !this.status.hasConnected && (failure?.code === 'CONNECT_FAILED' || this.feed.linksWereChanged);
    this.ending = isAbsent ? { cause: 'unstarted' } : endingBy(failure);
    this.status.disconnected(failure, now);
    this.conversations.closeAll();
    this.giveUp(links, failure, now);
    this.finish();
  }

  /** The server may have acted on a start that it did not answer, so only `reconnect` allows that to be sent again. */
  #retryHandover(failure: IpcError | undefined, now: number): void {
    const starting = [...this.links.values()].filter(({ call }) => call?.kind === 'start');
    if (!this.feed.options.reconnect) this.giveUp(starting, failure, now);
    if (!this.finished) this.#restart(failure, now);
  }

  /** Takes links off their conversation, and makes them due at once. */
  #requeue(links: readonly FollowedLink[], failure: IpcError | undefined, now: number): void {
    this.rounds.cancel();
    for (const link of links) {
      this.release(link, now);
      if (this.#leftJamAt === undefined) link.forgetProgram();
      link.interrupt(failure ?? (link.state === 'waiting' ? goodbyeTooSoon() : undefined));
      link.dueAt = 0;
    }
  }

  #keyOf(item: string): string {
    return this.#ignoresCase ? foldCase(item) : item;
  }

  /**
   * Whether a server ignores case is known only once a conversation is open. From then on, all the spellings of an item
   * share one link.
   */
  #mergeSpellings(): void {
    const links = [...this.links.values()];
    this.#ignoresCase = true;
    this.links.clear();
    this.rounds.cancel();
    for (const link of links) {
      const first = this.links.get(foldCase(link.item));
      if (first) first.names.push(...link.names);
      else this.links.set(foldCase(link.item), link);
    }
  }
}

function endingBy(failure: IpcError | undefined): Ending {
  return { cause: failure ? 'lost' : 'goodbye', error: failure };
}

function goodbyeTooSoon(): IpcError {
  return new IpcError('DISCONNECTED', 'the server disconnected before the links ran');
}
