import { Fifo } from '../../common/queues/fifo.js';
import type { FollowedLink } from './link.js';

/** Which links of a topic are to be asked for. Those that are due together make a round, in the user's order. */
export class Rounds {
  /** The rest of the present round. */
  readonly queue = new Fifo<FollowedLink>();
  /** Links that are due, but were last not answered. They stay out of the round, which they could hold up. */
  trials: FollowedLink[] = [];
  startedAt = 0;
  nextAt = 0;

  schedule(link: FollowedLink, time: number): void {
    link.dueAt = time;
    this.nextAt = Math.min(this.nextAt, time);
  }

  start(links: Iterable<FollowedLink>, now: number): void {
    this.startedAt = now;
    this.nextAt = Infinity;
    this.trials = [];
    for (const link of links) {
      if (link.dueAt > now) this.nextAt = Math.min(this.nextAt, link.dueAt);
      else if (!link.isDue(now)) continue;
      else if (link.unanswered) this.trials.push(link);
      else this.queue.push(link);
    }
    this.trials.sort((a, b) => a.dueAt - b.dueAt);
  }

  /** Gives up the present round. Its links are still due, and go into the next. */
  cancel(): void {
    this.queue.takeAll();
    this.nextAt = 0;
  }
}
