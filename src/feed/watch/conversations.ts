import { FeedConversation, type FeedCall } from './link.js';

/** The I/O that a `Driver` does for a topic. Results come back through the topic's methods, never synchronously. */
export interface Actions {
  connect(conversation: FeedConversation): void;
  send(call: FeedCall): void;
  disconnect(conversation: FeedConversation): void;
}

/** The conversations of one topic. One is enough, unless a call goes unanswered. */
export class Conversations {
  /** Oldest first. */
  all: readonly FeedConversation[] = [];
  /** The earliest time at which another conversation may be opened. */
  connectAt = 0;
  /** Whether the server has refused a second conversation. */
  limitedToOne = false;

  constructor(private readonly actions: Actions) {}

  /** The conversation that new calls go to. */
  get main(): FeedConversation | undefined {
    return this.all.find(({ state }) => state === 'open');
  }

  inState(...states: FeedConversation['state'][]): FeedConversation[] {
    return this.all.filter(({ state }) => states.includes(state));
  }

  open(): void {
    const conversation = new FeedConversation();
    this.all = [...this.all, conversation];
    for (const each of this.all) each.hasHadCompany ||= this.all.length > 1;
    this.actions.connect(conversation);
  }

  send(call: FeedCall, now: number): void {
    const { conversation } = call;
    if (conversation.calls.length === 0) conversation.waitingSince = now;
    conversation.calls.push(call);
    this.actions.send(call);
  }

  /** Undoes a start that was granted. */
  stop(start: FeedCall, now: number): void {
    if (start.conversation.state !== 'closed') this.send({ ...start, kind: 'stop', undoes: start }, now);
  }

  /**
   * Takes a call off its conversation, and returns whether the server has shown life. It has not if the library refused
   * the call, or answered it ahead of an older one, as it does for the stop of a link that is still in use.
   */
  answered(call: FeedCall, isOwnRefusal: boolean, now: number): boolean {
    const { conversation } = call;
    const place = conversation.calls.indexOf(call);
    conversation.calls.splice(place, 1);
    if (place > 0) return false;
    conversation.state = 'open';
    conversation.waitingSince = now;
    if (isOwnRefusal) return false;
    conversation.hasAnswered = true;
    if (conversation !== this.all[0]) this.limitedToOne = false;
    return true;
  }

  /** The event loop was blocked for this long, which is no delay of the server's. */
  discountBlockedTime(blocked: number, now: number): void {
    for (const conversation of this.all) {
      conversation.waitingSince = Math.min(conversation.waitingSince + blocked, now);
      conversation.heardAt = Math.min(conversation.heardAt + blocked, now);
    }
  }

  /**
   * When the program last showed life on a conversation. A conversation that is jammed by a link's call cannot send a
   * heartbeat, so for that one a sign on any conversation counts.
   */
  heardAt(conversation: FeedConversation): number {
    if (conversation.state !== 'jammed' || conversation.calls[0]!.kind === 'heartbeat') return conversation.heardAt;
    const answering = this.all.filter(({ hasAnswered }) => hasAnswered);
    return Math.max(conversation.heardAt, ...answering.map(({ heardAt }) => heardAt));
  }

  close(conversation: FeedConversation): void {
    conversation.state = 'closed';
    this.all = this.all.filter((other) => other !== conversation);
    this.actions.disconnect(conversation);
  }

  closeAll(): void {
    for (const conversation of this.all) this.close(conversation);
    this.limitedToOne = false;
  }

  /**
   * Closes the conversations that have no links, but keeps one, so that the end of the program is noticed. A newer
   * conversation takes that role only after it has had an answer.
   */
  closeUnused(): void {
    const kept = this.main?.hasAnswered ? this.main : this.all[0];
    for (const conversation of this.all) {
      const isUnused = conversation.links.size === 0 && (conversation.isIdle || conversation.state === 'jammed');
      if (isUnused && conversation !== kept) this.close(conversation);
    }
  }
}
