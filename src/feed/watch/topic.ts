// Decides what becomes of a topic's links, when the user or the server acts. It does no I/O and is told the time.

import { IpcError } from '../../common/rules/errors.js';
import { foldCase } from '../../common/rules/names.js';
import type { Link } from '../../formats/links.js';
import { Conversations, type Actions } from './conversations.js';
import { FollowedLink, restate, type Answer, type Call, type Conversation, type LinkListener } from './link.js';
import type { WatchStatus } from './options.js';
import { Rounds } from './rounds.js';
import { backoff, mayPass, TopicStatus } from './status.js';
import { sameValue, type Value } from './value.js';

/** What the topics of one feed share. */
export interface Shared extends LinkListener {
  readonly timeout: number;
  readonly onDde: boolean;
  /** Whether it was given `links`. */
  readonly byLinks: boolean;
  /** Whether the links of some topic have run. */
  readonly hasRun: boolean;
  /** Whether `add` or `remove` has been called. */
  readonly changed: boolean;
  onStatus(topic: Link, status: WatchStatus): void;
}

/** Why a topic has no links left. `unstarted`: none could be started, and each has been reported. */
export interface Ending {
  readonly cause: 'goodbye' | 'lost' | 'fatal' | 'unstarted' | 'removed';
  readonly error?: IpcError | undefined;
}

/** How long a server has to notice that its one conversation is free again, in milliseconds. */
const HANDOVER = 5000;

export class Topic {
  /** The links that have not ended, by item. */
  readonly links = new Map<string, FollowedLink>();
  readonly conversations: Conversations;
  readonly rounds = new Rounds();
  readonly status = new TopicStatus((status) => this.feed.onStatus(this.name, status));
  /** How often a jammed conversation has been given up, since a link that was not answered last came back. */
  restarts = 0;
  ending: Ending = { cause: 'unstarted' };
  finished = false;
  #ignoresCase = false;
  /** Whether updates of items that it does not follow are passed on. They are not, once the user has removed one. */
  #takesUnasked = true;
  /** When it left a jammed conversation, if the server has answered nothing since. */
  #leftJamAt: number | undefined;

  /** @param name is the first link that names it. */
  constructor(
    readonly name: Link,
    readonly feed: Shared,
    actions: Actions,
  ) {
    this.conversations = new Conversations(actions);
  }

  // What the user does.

  add(name: Link, essential: boolean): void {
    const key = this.#keyOf(name.item);
    const link = this.links.get(key) ?? new FollowedLink(name.item, essential, this.feed);
    if (!this.links.has(key)) this.rounds.schedule(link, 0);
    this.links.set(key, link);
    link.addName(name);
  }

  remove(name: Link, now: number): boolean {
    const link = this.links.get(this.#keyOf(name.item));
    this.#takesUnasked = false;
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

  // What the server does. Nothing is told of a conversation that is `closed`.

  opened(conversation: Conversation, ignoresCase: boolean, now: number): void {
    conversation.state = 'open';
    conversation.heardAt = now;
    this.rounds.startedAt = now;
    if (ignoresCase && !this.#ignoresCase) this.#mergeSpellings();
  }

  /** The conversation could not be opened, or it has ended: with a goodbye, unless there is a `failure`. */
  closed(conversation: Conversation, failure: IpcError | undefined, now: number): void {
    const { reconnect, poll } = this.feed.options;
    const wasOpen = conversation.state !== 'opening';
    const others = this.conversations.all.filter((other) => other !== conversation && other.state !== 'opening');
    if (others.length === 0) return this.#lose(wasOpen, failure, now);

    const links = [...conversation.links];
    const isStillStarting = reconnect && !this.status.isConnected;
    this.conversations.close(conversation);
    if (links.some(({ state }) => state === 'running') || conversation.suspended.length > 0) {
      this.status.disconnected(failure, now);
      this.ending = { cause: failure ? 'lost' : 'goodbye', error: failure };
    }
    if (reconnect || poll) this.#startAgain(links, failure, now);
    else this.giveUp(links, failure, now);
    this.conversations.limitedToOne = true;
    const unreported = isStillStarting ? (failure ?? goodbyeTooSoon()) : undefined;
    this.conversations.connectAt = now + this.status.attemptFailed(unreported);
  }

  answered(call: Call, answer: Answer, now: number): void {
    const { link } = call;
    if (this.conversations.answered(call, now)) this.heard(call.conversation, now);
    if (link.call !== call) {
      // The link has ended, or has moved to another conversation.
      if (call.kind === 'start' && !answer) this.conversations.stop(call, now);
      return;
    }
    link.call = undefined;
    if (call.kind === 'snapshot') return this.#takeSnapshot(link, answer);

    const outcome = link.weigh(answer);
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
      this.#run(link, link.polled !== undefined);
      if (outcome) this.#give(link, outcome);
    }
  }

  /** The call's time is up. It stays the link's call, so a late answer still counts. */
  unanswered(call: Call, error: IpcError, now: number): void {
    const { link } = call;
    if (link.call !== call) return;
    if (call.kind === 'snapshot') return link.report(error);
    link.unanswered = true;
    this.#fail(link, error, now);
    if (![...this.links.values()].some(({ state }) => state === 'running')) this.status.disconnected(error, now);
  }

  /** A sign of life. */
  heard(conversation: Conversation, now: number): void {
    conversation.heardAt = now;
    this.#leftJamAt = undefined;
    for (const link of conversation.suspended.splice(0)) {
      if (link.grant?.conversation === conversation) this.#run(link, true);
    }
  }

  /** An update on the link that this call started. */
  updated(start: Call, value: Value): void {
    if (start.link.grant === start) this.#give(start.link, value);
  }

  /** Stock wxWidgets servers advise all their conversations, with or without a link. Only one copy counts. */
  updatedWithoutLink(conversation: Conversation, item: string, value: Value): void {
    const { all } = this.conversations;
    const link = this.links.get(this.#keyOf(item));
    if (link) {
      const isOwn = link.state === 'running' ? link.conversation === conversation : all.length === 1;
      if (isOwn) this.#give(link, value);
    } else if (conversation === all[0] && this.#takesUnasked && !this.feed.changed) {
      const unasked = new FollowedLink(item, false, this.feed);
      unasked.names.push({ ...this.name, item });
      unasked.give(value);
    }
  }

  // What becomes of one link.

  /** Takes a link off its conversation, where an answer that is still to come no longer counts. */
  release(link: FollowedLink, now: number): void {
    if (link.grant) this.conversations.stop(link.grant, now);
    link.conversation?.links.delete(link);
    link.conversation = undefined;
    link.grant = undefined;
    link.call = undefined;
    link.needsSnapshot = false;
  }

  /** @param resumed whether its last value still holds. */
  #run(link: FollowedLink, resumed: boolean): void {
    const { poll = Infinity } = this.feed.options;
    if (link.unanswered) this.restarts = 0;
    link.unanswered = false;
    link.failures = 0;
    link.become('running', undefined, resumed);
    this.status.linkTried();
    this.rounds.schedule(link, link.needsSnapshot ? 0 : this.rounds.startedAt + poll);
  }

  #give(link: FollowedLink, value: Value): void {
    if (this.feed.options.poll) {
      if (link.polled && sameValue(link.polled, value)) return;
      link.polled = value;
    }
    if (link.needsSnapshot) link.dueAt = Infinity;
    link.needsSnapshot = false;
    this.status.updates++;
    link.give(value);
  }

  /** An update that has come meanwhile may be newer. A server with no value yet refuses, and the link will bring one. */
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
    const passes = isBusyPoll || (reconnect && mayPass(error, this.status.trusts(this.feed.hasRun)));
    const isFinal = link.essential ? !passes : !reconnect && !poll;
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

  // What becomes of several links. With no `failure`, the server has said goodbye.

  /** The links keep their conversation, but are not known to work. */
  suspend(links: readonly FollowedLink[], error: IpcError, now: number): void {
    const { onStatus, onLinkState } = this.feed.options;
    this.status.disconnected(error, now);
    for (const link of links) {
      link.interrupt(error);
      if (!onStatus && !onLinkState) link.report(error);
    }
  }

  giveUp(links: readonly FollowedLink[], failure: IpcError | undefined, now: number): void {
    const fatal = failure && links.find(({ essential }) => essential);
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

  /** Gives up a server's only conversation for a new one. The links that jammed it let the others run for `delay` first. */
  leaveJam(error: IpcError, delay: number, now: number): void {
    const links = [...this.links.values()];
    this.restarts++;
    this.#leftJamAt = now;
    this.#restart(error, now);
    if (links.every(({ unanswered }) => unanswered)) return;
    for (const link of links) if (link.unanswered) link.dueAt = now + delay;
  }

  /** Closes the conversations, and starts all the links again after a wait. */
  #restart(failure: IpcError | undefined, now: number): void {
    const links = [...this.links.values()];
    const wasWhole = links.every(({ state, call, needsSnapshot }) => state === 'running' && !call && !needsSnapshot);
    // A server that leaves at the same call each time has not recovered, whatever it sent before that.
    if (!wasWhole) this.status.updates = 0;
    const wasConnected = this.status.disconnected(failure, now);
    this.conversations.closeAll();
    this.#startAgain(links, failure, now);
    const unreported = wasConnected || !this.feed.options.reconnect ? undefined : (failure ?? goodbyeTooSoon());
    this.conversations.connectAt = now + this.status.attemptFailed(unreported);
  }

  /** The last conversation has ended, or the first could not be opened. */
  #lose(wasOpen: boolean, failure: IpcError | undefined, now: number): void {
    const { reconnect, onItemError } = this.feed.options;
    const links = [...this.links.values()];
    const trusted = this.status.trusts(this.feed.hasRun);
    if (reconnect && (!failure || mayPass(failure, trusted))) {
      // A program that has run and is gone for now is no failure of its links.
      const isReported = !this.status.hasRun && (onItemError || ((this.feed.byLinks || this.feed.changed) && trusted));
      if (isReported) for (const link of links) link.report(failure ?? goodbyeTooSoon());
      return this.#restart(failure, now);
    }
    if (this.#leftJamAt !== undefined) {
      if (now < this.#leftJamAt + HANDOVER) return this.#restart(failure, now);
      failure ??= goodbyeTooSoon();
    }
    const isAbsent = !wasOpen && !this.status.hasRun && (failure?.code === 'CONNECT_FAILED' || this.feed.changed);
    this.ending = isAbsent ? { cause: 'unstarted' } : { cause: failure ? 'lost' : 'goodbye', error: failure };
    this.status.disconnected(failure, now);
    this.conversations.closeAll();
    this.giveUp(links, failure, now);
    this.finish();
  }

  #startAgain(links: readonly FollowedLink[], failure: IpcError | undefined, now: number): void {
    this.rounds.cancel();
    for (const link of links) {
      this.release(link, now);
      if (this.#leftJamAt === undefined) link.startAfresh();
      link.interrupt(failure ?? (link.state === 'waiting' ? goodbyeTooSoon() : undefined));
      link.dueAt = 0;
    }
  }

  #keyOf(item: string): string {
    return this.#ignoresCase ? foldCase(item) : item;
  }

  /** Only a conversation shows whether the server ignores case. It then keeps one link for all spellings of an item. */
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

function goodbyeTooSoon(): IpcError {
  return new IpcError('DISCONNECTED', 'the server disconnected before the links ran');
}
