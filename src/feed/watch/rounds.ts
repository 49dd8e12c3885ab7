import { Fifo } from '../../common/queues/fifo.js';
import type { FollowedLink } from './link.js';

/** The links of a topic that are due together make a round. They are asked for in the order that the user gave. */
export class Rounds {
  startedAt = 0;
  /** When the next round is due. */
  nextAt = 0;
  readonly #queue = new Fifo<FollowedLink>();
  #trials: FollowedLink[] = [];

  schedule(link: FollowedLink, time: number): void {
    link.dueAt = time;
    this.nextAt = Math.min(this.nextAt, time);
  }

  start(links: Iterable<FollowedLink>, now: number): void {
    this.startedAt = now;
    this.nextAt = Infinity;
    this.#trials = [];
    for (const link of links) {
      if (link.dueAt > now) this.nextAt = Math.min(this.nextAt, link.dueAt);
      else if (link.unanswered) this.#trials.push(link);
      else this.#queue.push(link);
    }
    // Links that are never answered must not keep the others from their turn.
    this.#trials.sort((a, b) => a.failures - b.failures);
  }

  /** The first link of the present round that is still due. */
  next(now: number): FollowedLink | undefined {
    while (this.#queue.peek()?.isDue(now) === false) this.#queue.shift();
    return this.#queue.peek();
  }

  /** The first link that is due, but whose last call got no answer. It could hold up the round, so it is tried apart. */
  nextTrial(now: number): FollowedLink | undefined {
    return this.#trials.find((link) => link.unanswered && link.isDue(now));
  }

  /** Gives up the present round. Its links are still due, and go into the next. */
  cancel(): void {
    this.#queue.takeAll();
    this.nextAt = 0;
  }
}
