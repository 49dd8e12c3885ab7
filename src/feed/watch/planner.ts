// Decides which calls to make for a topic, and when. It does no I/O and is told the time.

import { timedOut } from '../../common/queues/waiting.js';
import { IpcError } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import { isIdle } from './conversations.js';
import type { FeedCall, FeedConversation, FollowedLink } from './link.js';
import type { Topic } from './topic.js';

/** The most calls in flight on one conversation. */
const MAX_CALLS = 64;
/** The most unanswered links that are retried at once. Each needs a conversation of its own. */
const MAX_TRIALS = 8;
/**
 * How long an overdue answer may keep other links from running, in milliseconds. Some waits double, up to the maximum.
 */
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
    const { topic } = this;
    for (const conversation of topic.conversations.all) this.#checkDeadline(conversation);
    for (const conversation of topic.conversations.all) this.#checkHeartbeat(conversation);
    for (const conversation of topic.conversations.all) this.#checkStartsBehindJam(conversation);
    this.#checkLinksHeldByJam();
    if (topic.links.size === 0) topic.finish();
    if (topic.finished) return Infinity;
    this.#sendRound();
    this.#sendTrials();
    topic.conversations.closeUnused();
    this.#connect();
    // The calls that have just been sent have deadlines too. Checking them sets the time to wake.
    for (const conversation of topic.conversations.all) {
      if (conversation.state !== 'jammed') this.#isOverdue(conversation);
    }
    return this.#wakeAt;
  }

  #wakeBy(time: number): void {
    this.#wakeAt = Math.min(this.#wakeAt, time);
  }

  /** Whether a time has come. If it has not, this also makes sure that the planner is woken at that time. */
  #hasCome(time: number): boolean {
    if (time > this.now) this.#wakeBy(time);
    return time <= this.now;
  }

  /** Whether the oldest call's time is up. Each call gets the whole timeout, counted from the answer before it. */
  #isOverdue({ calls, waitingSince }: FeedConversation): boolean {
    const { timeout } = this.topic.feed;
    if (calls.length === 0) return false;
    // A timer that fires late shows that the event loop was blocked, and that time is not held against the server.
    // Waking four times in each timeout means that a block can go unnoticed for at most a quarter of it.
    this.#wakeBy(this.now + timeout / 4);
    return this.#hasCome(waitingSince + timeout);
  }

  /**
   * Only the oldest call is to blame. The calls behind it are made again on another conversation, if the server allows.
   */
  #checkDeadline(conversation: FeedConversation): void {
    if (conversation.state === 'jammed' || conversation.state === 'closed' || !this.#isOverdue(conversation)) return;
    const { rounds, feed } = this.topic;
    const [oldest, ...behind] = conversation.calls;
    conversation.state = 'jammed';
    rounds.cancel();
    const mayRepeat = ({ kind }: FeedCall): boolean => kind !== 'start' || feed.options.reconnect === true;
    for (const call of behind) if (call.link.call === call && mayRepeat(call)) rounds.schedule(call.link, 0);
    if (feed.options.poll) for (const link of conversation.links) rounds.schedule(link, 0);
    this.topic.unanswered(oldest!, timedOut(feed.timeout), this.now);
  }

  /** With `heartbeat`: requests an item on a quiet conversation, and suspends its links if the silence goes on. */
  #checkHeartbeat(conversation: FeedConversation): void {
    const { feed, rounds, conversations } = this.topic;
    const { heartbeat, reconnect, poll } = feed.options;
    if (!heartbeat) return;
    const heardAt = conversations.heardAt(conversation);
    if (!this.#hasCome(heardAt + heartbeat)) return;
    const silence = heartbeat + feed.timeout;
    const isSilent = conversation.state === 'jammed' && this.#hasCome(heardAt + silence);
    if (!isSilent && !isIdle(conversation)) return;
    const running = [...conversation.links].filter(({ state }) => state === 'running');
    const [link] = running;
    if (!link) return;
    if (!isSilent) return conversations.send({ kind: 'heartbeat', link, conversation, format: link.format }, this.now);

    const error = new IpcError('TIMEOUT', `no sign of life for ${silence} ms, so the program may be hung`);
    this.topic.suspend(running, error, this.now);
    if (poll) return;
    conversation.suspended = running;
    // The program may be well, and have dropped just that one answer. With quiet items, only a new start would show it.
    for (const each of running) rounds.schedule(each, reconnect ? this.now + PATIENCE : Infinity);
  }

  /**
   * Without `reconnect`, a start that waits behind an overdue call may not be sent again. Its link ends after a while.
   */
  #checkStartsBehindJam({ state, calls, waitingSince }: FeedConversation): void {
    const { options, timeout } = this.topic.feed;
    if (state !== 'jammed' || options.reconnect) return;
    const stranded = calls.filter((call) => call.kind === 'start' && call.link.call === call).map(({ link }) => link);
    if (stranded.length === 0 || !this.#hasCome(waitingSince + timeout + PATIENCE)) return;
    this.topic.giveUp(stranded, timedOut(timeout + PATIENCE), this.now);
  }

  /**
   * If the server takes no second conversation, links that are due must wait for the overdue answer. After a while the
   * conversation is replaced, or those links end.
   */
  #checkLinksHeldByJam(): void {
    const { topic, now } = this;
    const { all, limitedToOne, connectAt } = topic.conversations;
    const jam = all.find(({ state }) => state === 'jammed');
    if (!jam || !limitedToOne || all.some(({ state }) => state === 'open' || state === 'trial')) return;
    const { reconnect, poll } = topic.feed.options;
    const links = [...topic.links.values()];
    const running = links.filter(({ state }) => state === 'running');
    const held = links.filter((link) => link.isDue(now) && (poll || link.state !== 'running'));
    if (held.length === 0) return;

    const reason = `the server has not answered a call about ${quote(jam.calls[0]!.link.item)}`;
    const error = new IpcError('TIMEOUT', `${reason}, and takes no other conversation`);
    if (poll && running.length > 0) topic.suspend(running, error, now);
    const helpsNoOther = held.every(({ unanswered }) => unanswered);
    if (helpsNoOther && !reconnect) return;
    // A new conversation costs the running links a gap. If only links that may jam it need it, the wait doubles.
    const patience = Math.min(PATIENCE * 2 ** topic.jamRestarts, MAX_PATIENCE);
    const wait = helpsNoOther ? patience : PATIENCE;
    const costsNothing = poll !== undefined || (running.length === 0 && (reconnect || jam.links.size === 0));
    const actAt = costsNothing ? connectAt : jam.waitingSince + topic.feed.timeout + wait;
    if (!this.#hasCome(actAt)) return;
    if (reconnect || costsNothing) topic.leaveJam(error, poll ? patience : 0, now);
    else topic.giveUp(held, error, now);
  }

  /** A round starts only after the previous round has been answered, so rounds never pile up. */
  #sendRound(): void {
    const { links, rounds, status, conversations } = this.topic;
    const { main } = conversations;
    const isOver = (): boolean => rounds.queue.length === 0 && (main?.calls.length ?? 0) === 0;
    if (isOver()) {
      status.afterRound(links, this.now);
      if (rounds.nextAt <= this.now) rounds.start(links.values(), this.now);
    }
    while (main && rounds.queue.length > 0 && this.#hasRoom(main)) {
      const link = rounds.queue.shift()!;
      if (link.isDue(this.now)) this.#ask(link, main);
    }
    if (isOver()) this.#wakeBy(rounds.nextAt);
  }

  /**
   * Whether a conversation may take another call before its earlier calls are answered.
   *
   * A start that waited behind an unanswered call has to be sent again, and in a trading program a second start can
   * place a second order. So starts overlap only with `reconnect`, which allows repeats, or where a timeout would end
   * the feed. They never overlap on DDE, which would queue them anyway.
   */
  #hasRoom({ calls }: FeedConversation): boolean {
    const { options, onDde } = this.topic.feed;
    const last = calls.at(-1);
    if (!last) return true;
    const timeoutEndsFeed = last.kind === 'start' && last.link.failureEndsFeed;
    const mayOverlap = options.poll !== undefined || (!onDde && (options.reconnect === true || timeoutEndsFeed));
    return mayOverlap && calls.length < MAX_CALLS;
  }

  /** Retries unanswered links, each on a conversation where it can hold up no other link, if the server allows that. */
  #sendTrials(): void {
    const { rounds, conversations } = this.topic;
    const { main, limitedToOne } = conversations;
    rounds.trials = rounds.trials.filter((link) => link.unanswered && link.isDue(this.now));
    for (const conversation of conversations.all.filter(isIdle)) {
      const isSpare = conversation !== main || conversation.links.size === 0 || limitedToOne;
      if (!isSpare || rounds.trials.length === 0) continue;
      this.#ask(rounds.trials.shift()!, conversation);
      conversation.state = 'trial';
    }
  }

  #connect(): void {
    const { rounds, conversations } = this.topic;
    const forRound = rounds.queue.length > 0 && !conversations.main;
    const forTrial = rounds.trials.length > 0 && conversations.count('trial') < MAX_TRIALS;
    if (!(forRound || forTrial) || conversations.count('opening') > 0) return;
    if (this.#hasCome(conversations.connectAt)) conversations.open();
  }

  #nextCallOf(link: FollowedLink): FeedCall['kind'] {
    if (this.topic.feed.options.poll) return 'poll';
    return link.state === 'running' ? 'snapshot' : 'start';
  }

  #ask(link: FollowedLink, conversation: FeedConversation): void {
    const { topic, now } = this;
    const kind = this.#nextCallOf(link);
    if (kind !== 'snapshot') {
      topic.release(link, now);
      link.conversation = conversation;
      conversation.links.add(link);
    }
    if (kind === 'poll') link.beginPoll();
    link.dueAt = Infinity;
    link.call = { kind, link, conversation, format: link.format };
    topic.conversations.send(link.call, now);
  }
}
