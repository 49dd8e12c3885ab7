// What the tests of the queues share: a clock that they move themselves, and the settings of their random cases.

import { performance } from 'node:perf_hooks';
import { afterEach, beforeEach, vi } from 'vitest';

/** FUZZ_SEED tries other cases, and FUZZ_RUNS more of them. */
export const RANDOM = {
  seed: Number(process.env.FUZZ_SEED ?? 20261224),
  numRuns: Number(process.env.FUZZ_RUNS ?? 100),
};

/** In each test of the file, time starts at 0 and passes only when the test says so. */
export function useFakeTime() {
  beforeEach(() => {
    vi.useFakeTimers({ now: 0 });
    // Fake timers replace the global `performance`, and leave the one that is imported.
    vi.spyOn(performance, 'now').mockImplementation(() => Date.now());
  });
  afterEach(() => {
    vi.useRealTimers();
  });
}

/** Lets this many milliseconds pass, and every promise that can settle do so. */
export const pass = (milliseconds = 0) => vi.advanceTimersByTimeAsync(milliseconds);

/** Follows a promise. `state` is `pending`, `resolved`, or the code of the error that it was rejected with. */
export function track(promise) {
  const tracked = { state: 'pending' };
  promise.then(
    (value) => Object.assign(tracked, { state: 'resolved', value }),
    (error) => Object.assign(tracked, { state: error.code ?? 'rejected', error }),
  );
  return tracked;
}

/** Stands for a Buffer of any size, to a queue that only counts its bytes. */
export const dataOfSize = (length) => ({ length });
