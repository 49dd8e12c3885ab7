import { hasCode, IpcError } from '../rules/errors.js';

/** A value, or a promise of it: what a handler may return. */
export type Awaitable<T> = T | PromiseLike<T>;

/** A promise together with the functions that settle it. */
export interface Deferred<T> {
  readonly promise: Promise<T>;
  resolve(value: T | PromiseLike<T>): void;
  reject(error: unknown): void;
}

export function deferred<T = void>(): Deferred<T> {
  let resolve!: Deferred<T>['resolve'];
  let reject!: Deferred<T>['reject'];
  const promise = new Promise<T>((onResolve, onReject) => {
    resolve = onResolve;
    reject = onReject;
  });
  return { promise, resolve, reject };
}

export function ignore(): void {}

/** Resolves after the event loop has had a turn. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Runs a handler that may be asynchronous. If the handler is synchronous, no promise is made. */
export function attempt<T>(
  run: () => Awaitable<T>,
  onResult: (result: T) => Promise<void> | void,
  onError: (error: unknown) => Promise<void> | void,
): Promise<void> | void {
  let result: Awaitable<T>;
  try {
    result = run();
  } catch (error) {
    return onError(error);
  }
  if (typeof (result as PromiseLike<T> | undefined)?.then === 'function') {
    return Promise.resolve(result).then(onResult, onError);
  }
  return onResult(result as T);
}

export function timedOut(timeout: number): IpcError {
  return new IpcError(
    'TIMEOUT',
    `no answer within ${timeout} ms, so the outcome is unknown. The peer may be hung, or need a longer timeout`,
  );
}

export function aborted({ reason }: Pick<AbortSignal, 'reason'>): IpcError {
  return new IpcError('ABORTED', 'it was aborted, so the outcome is unknown', { cause: reason });
}

const watched = new WeakMap<AbortSignal, { listeners: Set<() => void>; fire: () => void }>();

/**
 * Listens for an abort, and returns a function that stops listening. Each signal gets one real listener, so any number
 * of calls can share a signal without Node's warning of a leak.
 */
export function onAbort(signal: AbortSignal | undefined, listener: () => void): () => void {
  if (!signal) return ignore;
  let watch = watched.get(signal);
  if (!watch) {
    const listeners = new Set<() => void>();
    watch = { listeners, fire: () => listeners.forEach((each) => each()) };
    watched.set(signal, watch);
  }
  const { listeners, fire } = watch;
  if (listeners.size === 0) signal.addEventListener('abort', fire);
  listeners.add(listener);
  return () => {
    const wasListening = listeners.delete(listener);
    if (wasListening && listeners.size === 0) signal.removeEventListener('abort', fire);
  };
}

/** Waits for this many milliseconds, or until the signal aborts. Never rejects. */
export function pause(milliseconds: number, signal?: AbortSignal): Promise<void> {
  const never = new Promise<void>(ignore);
  return within(never, Math.max(milliseconds, 0), signal).catch(ignore);
}

/** Waits for a promise, but rejects at the timeout or when the signal aborts. The work behind the promise goes on. */
export function within<T>(promise: Promise<T>, timeout: number, signal?: AbortSignal): Promise<T> {
  return new Promise<T>((resolve, reject) => {
    const settle = (how: () => void): void => {
      clearTimeout(timer);
      stopListening();
      how();
    };
    const abort = (): void => settle(() => reject(aborted(signal!)));
    const timer = setTimeout(() => settle(() => reject(timedOut(timeout))), timeout);
    const stopListening = onAbort(signal, abort);
    promise.then(
      (value) => settle(() => resolve(value)),
      (error: Error) => settle(() => reject(error)),
    );
    if (signal?.aborted) abort();
  });
}

/** Where work that can be given up says what is holding it up, in case its time runs out. */
export interface Delay {
  /** Returns the error to give in place of a plain timeout, if there is a better one. */
  explain?: () => IpcError | undefined;
}

/** As {@link within}, but tells the work when nobody waits for it any more. */
export async function abandonable<T>(
  work: (abandoned: AbortSignal, delay: Delay) => Promise<T>,
  timeout: number,
  signal?: AbortSignal,
): Promise<T> {
  if (signal?.aborted) throw aborted(signal);
  const controller = new AbortController();
  const delay: Delay = {};
  try {
    return await within(work(controller.signal, delay), timeout, signal);
  } catch (error) {
    controller.abort(error);
    if (hasCode(error, 'TIMEOUT')) throw delay.explain?.() ?? error;
    // A caller that keeps its own deadline aborts with the timeout as the reason.
    if (hasCode(error, 'ABORTED') && hasCode(error.cause, 'TIMEOUT')) {
      throw aborted({ reason: delay.explain?.() ?? error.cause });
    }
    throw error;
  }
}

/** In milliseconds. Idle time is counted in checks, so a blocked event loop does not use up the patience. */
const CHECK_EVERY = 250;

/**
 * Waits for `done`, for as long as the result of `progress` keeps changing. Resolves to false if that result stays the
 * same for `patience` milliseconds.
 */
export function whileProgressing(done: Promise<unknown>, progress: () => number, patience: number): Promise<boolean> {
  return new Promise((resolve) => {
    let seen = progress();
    let idle = 0;
    const timer = setTimeout(() => {
      const latest = progress();
      idle = latest === seen ? idle + CHECK_EVERY : 0;
      seen = latest;
      if (idle < patience) timer.refresh();
      else resolve(false);
    }, CHECK_EVERY);
    void done.then(() => {
      clearTimeout(timer);
      resolve(true);
    });
  });
}
