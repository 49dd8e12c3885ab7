import { setTimeout as sleep } from 'node:timers/promises';
import { IpcError } from '../../common/rules/errors.js';
import { backoff, mayPass, reportOnce, type Feed, type Followed } from './feed.js';
import { Session } from './session.js';

/** A conversation that brings no update must last this long to count as a recovery. */
const STEADY = 1000;

/** Follows the items of one topic: until its program goes, or with `reconnect`, for good. */
export async function followTopic(feed: Feed, items: readonly Followed[]): Promise<void> {
  const { reconnect, onItemError } = feed.options;
  let [everRan, tried] = [false, false];
  let lostAt: number | undefined;

  for (let failures = 0; !feed.stopped.aborted; failures++, tried = true) {
    // What the other topics have done counts only after a first try, which would otherwise be a race with them.
    const hasRun = (): boolean => everRan || (tried && feed.hasRun());
    let ranAt: number | undefined;
    const session = new Session(feed, items, hasRun(), () => {
      ranAt = performance.now();
      everRan = true;
      feed.tell({ state: 'connected', gap: lostAt && Math.round(ranAt - lostAt) });
    });
    let error: IpcError | undefined;
    try {
      const ending = await session.run();
      if (ending === null) return;
      error = ending;
    } catch (thrown) {
      if (!(thrown instanceof IpcError) || feed.stopped.aborted) throw thrown;
      error = thrown;
    }
    const passes = !error || mayPass(error, hasRun());
    if (ranAt !== undefined) {
      lostAt = performance.now();
      feed.tell({ state: 'disconnected', error });
    }
    if (error && !(reconnect && passes)) throw error;
    if (!reconnect) return;
    if ((ranAt !== undefined && lostAt! - ranAt >= STEADY) || session.updates > 0) failures = 0;

    const delay = backoff(failures);
    if (error && ranAt === undefined) {
      // A program that has run and is gone for now shows in the status alone.
      const absent = !everRan && (onItemError ?? (feed.byLinks && hasRun()));
      for (const item of absent ? items : []) reportOnce(feed, item, error);
      feed.tell({ state: 'waiting', error, attempt: failures + (everRan ? 0 : 1), delay });
    }
    await sleep(delay, undefined, { signal: feed.stopped });
  }
}
