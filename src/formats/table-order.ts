// Keeps table calls in the order in which they were made, though one may take two tries.

import { Turn } from '../common/queues/turn.js';
import { within } from '../common/queues/waiting.js';
import { hasCode, reword } from '../common/rules/errors.js';
import { DEFAULT_TIMEOUT } from '../common/rules/limits.js';
import type { WaitOptions } from '../common/rules/options.js';

/** The ways to make a call. The second is for a peer that refuses the first. */
export interface Tries<T> {
  readonly first: () => Promise<T>;
  readonly second?: (() => Promise<T>) | undefined;
}

/**
 * A connection's own queue keeps the order, but only of calls that reach it at once. For a test double, or an override
 * that awaits something first, this has the end of the latest table call, which the next waits for.
 */
const unqueued = new WeakMap<object, Promise<unknown>>();

export function inOrder<T>(connection: object, tries: Tries<T>, options: WaitOptions): Promise<T> {
  const earlier = unqueued.get(connection);
  const turn = new Turn();
  const result = earlier ? waitFor(earlier, options).then(() => run(turn, tries)) : run(turn, tries);
  if (earlier || (tries.second && !turn.keeper)) {
    const ended = Promise.allSettled([earlier, result]).then(() => {
      if (unqueued.get(connection) === ended) unqueued.delete(connection);
    });
    unqueued.set(connection, ended);
  }
  return result;
}

async function run<T>(turn: Turn, { first, second }: Tries<T>): Promise<T> {
  if (!second) return await first();
  let secondTry: Promise<T>;
  try {
    return await turn.take(first);
  } catch (error) {
    // Only a plain no is safe to follow with a second try.
    if (!hasCode(error, 'REFUSED', 'UNSUPPORTED')) throw error;
    secondTry = turn.take(second);
  } finally {
    turn.end();
  }
  return await secondTry;
}

async function waitFor(earlier: Promise<unknown>, { timeout = DEFAULT_TIMEOUT, signal }: WaitOptions): Promise<void> {
  try {
    await within(earlier, timeout, signal);
  } catch (error) {
    if (hasCode(error, 'TIMEOUT', 'ABORTED')) reword(error, 'it was not sent, as an earlier table call had not ended');
    throw error;
  }
}
