import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { vi } from 'vitest';

export { sleep };

export const range = (length) => Array.from({ length }, (_, at) => at);
export const numerals = (length) => range(length).map(String);

/** What a call rejects with, or a function throws. It fails if there is nothing. */
export async function failure(work) {
  let result;
  try {
    result = await (typeof work === 'function' ? work() : work);
  } catch (error) {
    return error;
  }
  throw new Error(`expected a failure, and got ${String(result)}`);
}

export const codeOf = async (work) => (await failure(work)).code;

/** The messages of the process warnings from now to the end of the test, which are then not printed. */
export function warnings() {
  const messages = [];
  vi.spyOn(process, 'emitWarning').mockImplementation((warning) => {
    messages.push(warning.message);
  });
  return messages;
}

/** The next updates of a subscription, which stays open. */
export async function take(subscription, count) {
  const updates = [];
  while (updates.length < count) {
    const { done, value } = await subscription.next();
    if (done) break;
    updates.push(value);
  }
  return updates;
}

export const texts = async (subscription, count) => (await take(subscription, count)).map((update) => update.text);

/** A promise that the test resolves. */
export function latch() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return Object.assign(opened, { open });
}

/** A handler that calls `note` with its arguments, and answers yes. */
export function agreeing(note) {
  return (...args) => {
    note(...args);
    return true;
  };
}

export const never = () => new Promise(() => {});
export const bytes = (hex) => Buffer.from(hex.replaceAll(' ', ''), 'hex');

/**
 * Makes a wait that takes this long on average. A sleep lasts at least a tick, 15.6 ms on Windows, so the next waits
 * make up for it.
 */
export function paced(milliseconds) {
  let overslept = 0;
  return async (result) => {
    const start = performance.now();
    await (overslept < milliseconds ? sleep(milliseconds) : nextTurn());
    overslept = Math.min(overslept + performance.now() - start - milliseconds, 20);
    return result;
  };
}
