// Decides which calls to make for a topic, and when. It does no I/O and is told the time.

import { IpcError } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import type { FeedConversation } from './link.js';
import type { Topic } from './topic.js';

/** The most calls in flight on one conversation. */
const MAX_CALLS = 64;
/** The most unanswered links that are retried at once. Each needs a conversation of its own. */
const MAX_TRIALS = 8;
/** How long an overdue answer may keep other links from running, in milliseconds. One wait doubles, to the maximum. */
const PATIENCE = 5000;
const MAX_PATIENCE = 300_000;

/** Makes every call that is due. Returns the time at which to call this again, if nothing else happens first. */
export function advance(topic: Topic, now: number): number {
  return new Planner(topic, now).advance();
}

class Planner {
  #wakeAt = Infinity;

  constructor(
    private readonly topic: Topic,
    private readonly now: number,
  ) {}

  advance(): number {
    const { topic, now } = this;
    const { conversations } = topic;
    for (const conversation of conversations.all) if (this.#isOverdue(conversation)) topic.jammed(conversation, now);
    for (const conversation of conversations.all) this.#checkHeartbeat(conversation);
    for (const jam of conversations.inState('jammed')) this.#checkStartsBehind(jam);
    this.#checkLinksHeldByJam();
    if (topic.finished) return Infinity;
    this.#sendRound();
    this.#sendTrials();
    conversations.closeUnused();
    this.#connect();
    // The calls that have just been sent have deadlines too. Checking them sets the time to wake.
    for (const conversation of conversations.all) this.#isOverdue(conversation);
    return this.#wakeAt;
  }

  /** Whether a time has come. If it has not, this also makes sure that the planner is woken at that time. */
  #hasCome(time: number): boolean {
    if (time > this.now) this.#wakeBy(time);
    return time <= this.now;
  }

  #wakeBy(time: number): void {
    this.#wakeAt = Math.min(this.#wakeAt, time);
  }

  /** Whether the oldest call's time has just run out. Each call gets the whole timeout, from the answer before it. */
  #isOverdue({ state, calls, waitingSince }: FeedConversation): boolean {
    const { timeout } = this.topic.policy;
    if (calls.length === 0 || state === 'jammed' || state === 'closed') return false;
    // A timer that fires late shows that the event loop was blocked, and that time is not held against the server.
    // Waking four times in each timeout means that a block can go unnoticed for at most a quarter of it.
    this.#wakeBy(this.now + timeout / 4);
    return this.#hasCome(waitingSince + timeout);
  }

  /** With `heartbeat`: requests an item on a quiet conversation, and suspends its links if the silence goes on. */
  #checkHeartbeat(conversation: FeedConversation): void {
    const { topic, now } = this;
    const { heartbeat, timeout } = topic.policy;
    if (!heartbeat) return;
    const heardAt = topic.conversations.heardAt(conversation);
    if (!this.#hasCome(heardAt + heartbeat)) return;
    const isSilent = conversation.state === 'jammed' && this.#hasCome(heardAt + heartbeat + timeout);
    if (!isSilent && !conversation.isIdle) return;
    const running = [...conversation.links].filter(({ state }) => state === 'running');
    if (running.length === 0) return;
    if (!isSilent) return topic.sendHeartbeat(running[0]!, now);
    const error = new IpcError('TIMEOUT', `no sign of life for ${heartbeat + timeout} ms, so the program may be hung`);
    // The program may be well, and have dropped just that one answer. With quiet items, only a new start would show it.
    topic.suspend(running, error, now, now + PATIENCE);
  }

  /** A start that waits behind an overdue call, and may not be sent again, ends its link after a while. */
  #checkStartsBehind(jam: FeedConversation): void {
    const { mayRepeatStart, timeout } = this.topic.policy;
    const stranded = mayRepeatStart ? [] : [...jam.links].filter(({ call }) => call?.kind === 'start');
    if (stranded.length === 0 || !this.#hasCome(jam.waitingSince + timeout + PATIENCE)) return;
    this.topic.giveUp(stranded, heldUpBy(jam, 'and a start may not be sent twice'), this.now);
  }

  /**
   * If the server takes no second conversation, the links that are due must wait for the overdue answer. The conversation
   * is replaced at once if no link would suffer. Otherwise it is replaced after a while, or those links end.
   */
  #checkLinksHeldByJam(): void {
    const { topic, now } = this;
    const { conversations } = topic;
    const { poll, mayRepeatStart, timeout } = topic.policy;
    const [jam] = conversations.inState('jammed');
    if (!jam || !conversations.limitedToOne || conversations.inState('open', 'trial').length > 0) return;
    const links = [...topic.links.values()];
    const running = links.filter(({ state }) => state === 'running');
    const held = links.filter((link) => link.isDue(now) && (poll || link.state !== 'running'));
    if (held.length === 0) return;

    const error = heldUpBy(jam, 'and takes no other conversation');
    // The link that caused the jam may cause the next one too, so it is tried ever more seldom.
    const doubledWait = Math.min(PATIENCE * 2 ** topic.jamRestarts, MAX_PATIENCE);
    if (poll) topic.suspend(running, error, now);
    const wouldSuffer = mayRepeatStart ? running : links.filter(({ conversation }) => conversation);
    if (poll || wouldSuffer.length === 0) {
      if (this.#hasCome(conversations.connectAt)) topic.leaveJam(error, poll ? doubledWait : 0, now);
      return;
    }
    const wait = held.every(({ unanswered }) => unanswered) ? doubledWait : PATIENCE;
    if (!this.#hasCome(jam.waitingSince + timeout + wait)) return;
    if (mayRepeatStart) topic.leaveJam(error, 0, now);
    else topic.giveUp(held, error, now);
  }

  /** A round starts only after the previous round has been answered, so rounds never pile up. */
  #sendRound(): void {
    const { topic, now } = this;
    const { rounds } = topic;
    const { main } = topic.conversations;
    const isOver = (): boolean => !rounds.next(now) && !main?.calls.length;
    if (isOver()) topic.endRound(now);
    while (main && rounds.next(now) && this.#hasRoom(main)) topic.ask(rounds.next(now)!, main, now);
    if (isOver()) this.#wakeBy(rounds.nextAt);
  }

  /**
   * Whether a conversation may take another call before its earlier calls are answered. A call that waited behind an
   * unanswered one has to be sent again. So calls overlap only where that is allowed, or a timeout would end the feed.
   */
  #hasRoom({ calls }: FeedConversation): boolean {
    const { mayOverlap, retriesLinks } = this.topic.policy;
    const last = calls.at(-1);
    if (!last) return true;
    const timeoutEndsFeed = last.kind === 'start' && last.link.failureEndsFeed;
    return mayOverlap && (retriesLinks || timeoutEndsFeed) && calls.length < MAX_CALLS;
  }

  /** Retries unanswered links, each on a conversation where it can hold up no other link, if the server allows that. */
  #sendTrials(): void {
    const { rounds, conversations } = this.topic;
    const { all, main, limitedToOne } = conversations;
    for (const conversation of all) {
      const isSpare = conversation !== main || conversation.links.size === 0 || limitedToOne;
      const link = conversation.isIdle && isSpare && rounds.nextTrial(this.now);
      if (link) this.topic.ask(link, conversation, this.now);
    }
  }

  #connect(): void {
    const { rounds, conversations } = this.topic;
    const forRound = !conversations.main && rounds.next(this.now);
    const forTrial = rounds.nextTrial(this.now) && conversations.inState('trial').length < MAX_TRIALS;
    if (!(forRound || forTrial) || conversations.inState('opening').length > 0) return;
    if (this.#hasCome(conversations.connectAt)) conversations.open();
  }
}

function heldUpBy({ calls }: FeedConversation, why: string): IpcError {
  return new IpcError('TIMEOUT', `the server has not answered a call about ${quote(calls[0]!.link.item)}, ${why}`);
}
