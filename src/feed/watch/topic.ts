// Decides what becomes of a topic's links, when the user or the server acts. It does no I/O and is told the time.

import { timedOut } from '../../common/queues/waiting.js';
import { hasCode, IpcError } from '../../common/rules/errors.js';
import { foldCase } from '../../common/rules/names.js';
import type { Link } from '../../formats/links.js';
import { Conversations, type Actions } from './conversations.js';
import { FollowedLink, restate, type FeedCall, type FeedContext, type FeedConversation } from './link.js';
import type { Policy } from './policy.js';
import { Rounds } from './rounds.js';
import { backoff, isWorthRetrying, TopicStatus } from './status.js';
import { sameValue, type Answer, type Reading } from './value.js';

/** How long a server has to notice that its one conversation is free again, in milliseconds. */
const HANDOVER = 5000;
/** A conversation that ends sooner than this after it has opened was turned away. */
const TURNED_AWAY = 1000;

/** The links of one service and topic in a feed, and the conversations that carry them. */
export class Topic {
  /** The links that have not ended, by item. */
  readonly links = new Map<string, FollowedLink>();
  readonly policy: Policy;
  readonly conversations: Conversations;
  readonly rounds = new Rounds();
  /** How often a jammed conversation has been replaced, since an unanswered link last recovered. */
  jamRestarts = 0;
  ignoresCase: boolean;
  finished = false;
  readonly #status = new TopicStatus((status) => this.feed.onStatus(this.name, status));
  /** Whether the user has called `remove` for this topic, even with an item that the feed did not follow. */
  #removeWasCalled = false;
  /** When a jammed conversation was replaced, if the server has answered nothing since. */
  #leftJamAt: number | undefined;

  /** @param name is the first link that the user gave for this topic, and supplies the spelling of its names. */
  constructor(
    readonly name: Link,
    private readonly feed: FeedContext,
    actions: Actions,
  ) {
    this.policy = feed.policy;
    this.ignoresCase = feed.policy.ignoresCase;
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
    link?.removeName(name);
    if (link?.names.length === 0) this.#end(link, undefined, now);
    return link !== undefined;
  }

  /** @param failure is what has ended the feed, unless the user has. */
  finish(failure?: IpcError): void {
    this.finished = true;
    this.conversations.closeAll();
    for (const link of this.links.values()) link.become('ended', failure);
    this.links.clear();
  }

  // What the server does. The driver reports nothing more about a conversation once its state is `closed`.

  opened(conversation: FeedConversation, ignoresCase: boolean, now: number): void {
    conversation.state = 'open';
    conversation.heardAt = now;
    this.rounds.startedAt = now;
    if (ignoresCase && !this.ignoresCase) this.#mergeSpellings();
  }

  /** A conversation could not be opened, or has ended. With no `failure`, the server disconnected in good order. */
  closed(conversation: FeedConversation, failure: IpcError | undefined, now: number): void {
    const isLast = this.conversations.all.every((other) => other === conversation || other.state === 'opening');
    if (isLast) return this.#lastConversationClosed(conversation, failure, now);

    // The topic has another conversation, so the server most likely takes only one. Only this one's links are affected.
    const links = [...conversation.links];
    const isStillStarting = this.policy.waitsForProgram && !this.#status.isConnected;
    const someRan = links.some(({ state }) => state === 'running') || conversation.suspended.length > 0;
    this.conversations.close(conversation);
    if (someRan) this.#status.disconnected(failure, now);
    if (someRan && !this.policy.retriesLinks) this.feed.onEnding(failure);
    if (this.policy.retriesLinks) this.#requeue(links, failure, now);
    else this.giveUp(links, failure, now);
    this.conversations.limitedToOne = true;
    const unreported = isStillStarting ? (failure ?? goodbyeTooSoon()) : undefined;
    this.conversations.connectAt = now + this.#status.attemptFailed(unreported);
  }

  /** @param isOwnRefusal is whether this library has refused the call, so that the server knows nothing of it. */
  answered(call: FeedCall, answer: Answer, isOwnRefusal: boolean, now: number): void {
    const { link } = call;
    if (this.conversations.answered(call, isOwnRefusal, now)) this.heard(call.conversation, now);
    if (link.call !== call) {
      // The link has ended, or has moved to another conversation.
      if (call.kind === 'start' && !answer) this.conversations.stop(call, now);
      return;
    }
    link.call = undefined;
    if (call.kind === 'snapshot') {
      if (link.state !== 'running') return;
      // A refusal is no failure: a server with no value yet refuses, and the link will bring the value.
      if (answer instanceof Error && answer.code !== 'REFUSED') link.report(answer);
      if (!(answer instanceof Error) && link.wantsReply) this.#give(link, answer!);
      link.wantsReply = false;
      return;
    }

    const outcome = link.formatChoice ? link.formatChoice.take(answer) : answer;
    // A poll must not run with no value, as it would if an update has overtaken this reply and the link has failed since.
    const leavesNoValue = call.kind === 'poll' && !link.value && !(outcome && link.wantsReply);
    if (outcome instanceof Error) {
      link.unanswered = false;
      this.#release(link, now);
      this.#fail(link, outcome, now);
    } else if (outcome === 'ask again' || leavesNoValue) {
      this.#release(link, now);
      this.rounds.schedule(link, 0);
    } else {
      link.grant = call;
      if (call.kind === 'start') link.wantsReply = this.policy.snapshot === true;
      this.#markRunning(link, call.kind === 'poll' && link.value !== undefined);
      // The user hears that the topic is connected before the last link's first value.
      if (call.conversation.isIdle && !this.rounds.next(now)) this.#status.afterRound(this.links, now);
      if (outcome && link.wantsReply) this.#give(link, outcome);
    }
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
   * A stock wxWidgets server sends an update to all its conversations, with or without a link. Only one copy counts. It
   * also sends items that were never asked for. The user gets those until `add` or `remove` shows that they choose.
   */
  updatedWithoutLink(conversation: FeedConversation, item: string, value: Reading): void {
    const link = this.links.get(this.#keyOf(item));
    if (link) {
      if (link.grant?.conversation === conversation || !conversation.hasHadCompany) this.#give(link, value);
    } else if (conversation === this.conversations.all[0] && !this.feed.linksWereChanged && !this.#removeWasCalled) {
      const unasked = new FollowedLink(item, false, this.feed);
      unasked.names.push({ ...this.name, item });
      unasked.give(value);
    }
  }

  // What the planner decides. Where `failure` is undefined, the server has disconnected in good order.

  /** Tells `onStatus` how the round went, and starts the next if that is due. */
  endRound(now: number): void {
    this.#status.afterRound(this.links, now);
    if (this.rounds.nextAt <= now) this.rounds.start(this.links.values(), now);
  }

  /** Sends the call that a link is due for. */
  ask(link: FollowedLink, conversation: FeedConversation, now: number): void {
    const kindForLink = link.state === 'running' ? 'snapshot' : 'start';
    const kind = this.policy.poll ? 'poll' : kindForLink;
    if (kind === 'start' || (kind === 'poll' && link.conversation !== conversation)) {
      this.#release(link, now);
      link.conversation = conversation;
      conversation.links.add(link);
    }
    // Text that is held is the reply to the request before, and an update may have overtaken it.
    if (kind === 'poll' && !link.formatChoice?.heldText) link.wantsReply = true;
    if (link.unanswered) conversation.state = 'trial';
    link.dueAt = Infinity;
    link.call = { kind, link, conversation, format: link.format };
    this.conversations.send(link.call, now);
  }

  sendHeartbeat(link: FollowedLink, now: number): void {
    this.conversations.send({ kind: 'heartbeat', link, conversation: link.conversation!, format: link.format }, now);
  }

  /**
   * The oldest call's time is up. Only that call is to blame, and a late answer to it still counts. The calls behind it
   * are made again on another conversation, if the server allows.
   */
  jammed(conversation: FeedConversation, now: number): void {
    const { poll, mayRepeatStart, timeout } = this.policy;
    const oldest = conversation.calls[0]!;
    const { link } = oldest;
    conversation.state = 'jammed';
    this.rounds.cancel();
    for (const call of conversation.calls.slice(1)) {
      if (call.link.call === call && (call.kind !== 'start' || mayRepeatStart)) call.link.dueAt = 0;
    }
    if (poll) for (const each of conversation.links) each.dueAt = 0;
    if (link.call !== oldest) return;
    const error = timedOut(timeout);
    if (oldest.kind === 'snapshot') return link.report(error);
    link.unanswered = true;
    this.#fail(link, error, now);
    if (![...this.links.values()].some(({ state }) => state === 'running')) this.#status.disconnected(error, now);
  }

  /** Marks links as down while the program does not respond. A started link resumes at its next sign of life. */
  suspend(links: readonly FollowedLink[], error: IpcError, now: number, restartAt = now): void {
    this.#status.disconnected(error, now);
    for (const link of links) {
      link.interrupt(error);
      if (this.policy.reportsSilence) link.report(error);
      if (this.policy.poll) continue;
      link.conversation!.suspended.push(link);
      this.rounds.schedule(link, restartAt);
    }
  }

  /** Ends links for good. If the failure of one of them ends the feed, the topic finishes too. */
  giveUp(links: readonly FollowedLink[], failure: IpcError | undefined, now: number): void {
    const fatal = links.find((link) => link.failureEndsFeed && reasonFor(link, failure));
    for (const link of links) {
      const error = reasonFor(link, failure);
      if (error && !fatal) link.report(error);
      this.#end(link, error, now);
    }
    if (!fatal?.error) return;
    const error = fatal.error.service === undefined ? restate(fatal.names[0]!, fatal.error) : fatal.error;
    this.#status.disconnected(failure, now);
    this.feed.onFatal(error);
    this.finish(error);
  }

  /** Replaces a jammed conversation. The links that jammed it wait for `delay`, so that any others run first. */
  leaveJam(error: IpcError, delay: number, now: number): void {
    const links = [...this.links.values()];
    this.jamRestarts++;
    this.#leftJamAt = now;
    this.#restart(error, now);
    const othersCanRun = links.some(({ unanswered }) => !unanswered);
    for (const link of links) if (link.unanswered) link.dueAt = othersCanRun ? now + delay : 0;
  }

  // What becomes of one link.

  /** Takes a link off its conversation. An answer that is still to come there no longer counts. */
  #release(link: FollowedLink, now: number): void {
    if (link.grant?.kind === 'start') {
      this.conversations.stop(link.grant, now);
      link.value = undefined;
    }
    link.conversation?.links.delete(link);
    link.conversation = undefined;
    link.grant = undefined;
    link.call = undefined;
  }

  /** @param resumed is whether the link's last value still holds. */
  #markRunning(link: FollowedLink, resumed: boolean): void {
    const { poll } = this.policy;
    if (link.unanswered) this.jamRestarts = 0;
    link.unanswered = false;
    link.failures = 0;
    link.become('running', undefined, resumed);
    this.#status.hasNews = true;
    if (poll) this.rounds.schedule(link, this.rounds.startedAt + poll);
    else this.rounds.schedule(link, link.wantsReply ? 0 : Infinity);
  }

  #give(link: FollowedLink, value: Reading): void {
    link.wantsReply = false;
    if (this.policy.poll && link.value && sameValue(link.value, value)) return;
    this.#status.updates++;
    link.give(value);
  }

  /** The link's own start or poll has failed. */
  #fail(link: FollowedLink, error: IpcError, now: number): void {
    const { poll, retriesLinks } = this.policy;
    // Excel is busy while a cell is edited, which is no reason for a poll to end or to slow down.
    const isBusyPoll = poll !== undefined && error.code === 'BUSY';
    const isTriedAgain = link.failureEndsFeed ? isBusyPoll || this.#isWorthWaiting(error) : retriesLinks;
    if (!isTriedAgain) return this.giveUp([link], error, now);
    link.report(error);
    link.interrupt(error);
    this.#status.hasNews = true;
    const nextPoll = this.rounds.startedAt + (poll ?? 0);
    this.rounds.schedule(link, isBusyPoll ? nextPoll : Math.max(nextPoll, now + backoff(link.failures)));
    link.failures++;
  }

  #end(link: FollowedLink, error: IpcError | undefined, now: number): void {
    this.#release(link, now);
    this.links.delete(this.#keyOf(link.item));
    link.dueAt = Infinity;
    link.become('ended', error);
    this.#status.hasNews = true;
  }

  // What becomes of all the links.

  /** The last conversation has ended, or the first could not be opened. */
  #lastConversationClosed({ state, heardAt }: FeedConversation, failure: IpcError | undefined, now: number): void {
    const { policy, feed } = this;
    const { hasConnected } = this.#status;
    const links = [...this.links.values()];
    if (this.#isWorthWaiting(failure)) {
      // When a working server goes away, only the status shows it. Links are reported only if the topic never worked.
      const isOneOfMany = (feed.wasGivenLinks || feed.linksWereChanged) && this.#namesAreRight;
      const isReported = !hasConnected && (policy.reportsFailures || isOneOfMany);
      if (isReported) for (const link of links) link.report(failure ?? goodbyeTooSoon());
      return this.#restart(failure, now);
    }
    if (this.#leftJamAt !== undefined && (state === 'opening' || now < heardAt + TURNED_AWAY)) {
      // A poll outlasts a hang. The server may also still count the conversation that was left as its only one.
      if (policy.retriesLinks && hasCode(failure, 'TIMEOUT', 'BUSY')) this.#leftJamAt = now;
      const starting = links.filter(({ call }) => call?.kind === 'start');
      if (!policy.mayRepeatStart) this.giveUp(starting, failure, now);
      if (now < this.#leftJamAt + HANDOVER) return this.#restart(failure, now);
      failure ??= goodbyeTooSoon();
    }
    const wasNeverReached = state === 'opening' && !hasConnected;
    const isAbsent = wasNeverReached && (hasCode(failure, 'CONNECT_FAILED') || feed.linksWereChanged);
    if (!isAbsent && links.length > 0) feed.onEnding(failure);
    this.#status.disconnected(failure, now);
    this.conversations.closeAll();
    this.giveUp(links, failure, now);
    this.finish();
  }

  /** Closes the conversations, and starts all the links again after a wait. */
  #restart(failure: IpcError | undefined, now: number): void {
    const links = [...this.links.values()];
    const allWereRunning = links.every(({ state, call, wantsReply }) => state === 'running' && !call && !wantsReply);
    // A server that quits at the same call each time has not recovered, so its updates must not shorten the wait.
    if (!allWereRunning) this.#status.updates = 0;
    const wasConnected = this.#status.disconnected(failure, now);
    this.conversations.closeAll();
    this.#requeue(links, failure, now);
    if (this.#leftJamAt === undefined) for (const link of links) link.forgetProgram();
    const unreported = wasConnected || !this.policy.waitsForProgram ? undefined : (failure ?? goodbyeTooSoon());
    this.conversations.connectAt = now + this.#status.attemptFailed(unreported);
  }

  /** Takes links off their conversation, and makes them due at once. */
  #requeue(links: readonly FollowedLink[], failure: IpcError | undefined, now: number): void {
    this.rounds.cancel();
    for (const link of links) {
      const waitsAfterJam = this.#leftJamAt !== undefined && link.unanswered && !link.call;
      if (!waitsAfterJam) link.dueAt = 0;
      this.#release(link, now);
      link.interrupt(reasonFor(link, failure));
    }
  }

  #isWorthWaiting(failure: IpcError | undefined): boolean {
    return this.policy.waitsForProgram && (!failure || isWorthRetrying(failure, this.#namesAreRight));
  }

  /**
   * Whether a refusal is unlikely to come from a wrong name: this topic has worked before, or another topic of the feed
   * has. Another topic counts only from the second attempt on, or the result would depend on which was faster.
   */
  get #namesAreRight(): boolean {
    return this.#status.hasConnected || (this.feed.someTopicHasConnected && this.#status.failures > 0);
  }

  #keyOf(item: string): string {
    return this.ignoresCase ? foldCase(item) : item;
  }

  /** Only a conversation shows that a program behind a bridge ignores case. The spellings of an item then share a link. */
  #mergeSpellings(): void {
    const links = [...this.links.values()];
    this.ignoresCase = true;
    this.links.clear();
    this.rounds.cancel();
    for (const link of links) {
      const first = this.links.get(foldCase(link.item));
      if (first) first.names.push(...link.names);
      else this.links.set(foldCase(link.item), link);
    }
  }
}

/** A goodbye is a failure only for a link that has never run. */
function reasonFor(link: FollowedLink, failure: IpcError | undefined): IpcError | undefined {
  return failure ?? (link.state === 'waiting' ? goodbyeTooSoon() : undefined);
}

function goodbyeTooSoon(): IpcError {
  return new IpcError('DISCONNECTED', 'the server disconnected before the links ran');
}
