// Keeps table calls in the order in which they were made, though one may take two tries.

import { AsyncLocalStorage } from 'node:async_hooks';
import { ConnectionBase } from '../common/connection.js';
import { Turn } from '../common/queues/turn.js';
import { whileProgressing, within } from '../common/queues/waiting.js';
import { IpcError, isPlainNo } from '../common/rules/errors.js';
import { DEFAULT_TIMEOUT, MAX_TIMEOUT } from '../common/rules/limits.js';
import type { WaitOptions } from '../common/rules/options.js';

/** The ways to make a call. The second is for a peer that refuses the first. */
export interface Tries<T> {
  readonly kind: 'read' | 'write';
  readonly first: () => Promise<T>;
  readonly second?: (() => Promise<T>) | undefined;
}

/**
 * A connection's own queue keeps the order, but only of calls that reach it at once. The table calls on a test double,
 * or on an override that awaits something first, wait here instead. Reads need no order among themselves.
 */
class Backlog {
  /** These resolve when all calls so far have ended, and when all writes have. */
  all: Promise<unknown> = Promise.resolve();
  writes: Promise<unknown> | undefined;
  added = 0;
  ended = 0;
}

const backlogs = new WeakMap<ConnectionBase, Backlog>();

/** The connection whose override is running. A table call that it makes cannot wait for the call that it is part of. */
const overriding = new AsyncLocalStorage<ConnectionBase>();
let runningOverrides = 0;

export function inOrder<T>(connection: ConnectionBase, tries: Tries<T>, options: WaitOptions): Promise<T> {
  const turn = new Turn();
  if (!hasOverride(connection) || overriding.getStore() === connection) return run(turn, tries);

  const backlog = backlogs.get(connection);
  const earlier = tries.kind === 'write' ? backlog?.all : backlog?.writes;
  const start = (): Promise<T> => runOverride(connection, turn, tries);
  const result = earlier ? waitFor(earlier, backlog!, options).then(start) : start();
  if (earlier || (tries.second && !turn.keeper)) addToBacklog(connection, tries.kind, result);
  return result;
}

function hasOverride(connection: ConnectionBase): boolean {
  const methods = ['request', 'requestText', 'poke'] as const;
  return methods.some((name) => connection[name] !== ConnectionBase.prototype[name]);
}

async function run<T>(turn: Turn, { first, second }: Tries<T>): Promise<T> {
  if (!second) return await first();
  let secondTry: Promise<T>;
  try {
    return await turn.take(first);
  } catch (error) {
    if (!isPlainNo(error)) throw error;
    secondTry = turn.take(second);
  } finally {
    turn.end();
  }
  return await secondTry;
}

async function runOverride<T>(connection: ConnectionBase, turn: Turn, tries: Tries<T>): Promise<T> {
  runningOverrides++;
  try {
    return await overriding.run(connection, () => run(turn, tries));
  } finally {
    // While it is enabled, it slows every promise of the process.
    if (--runningOverrides === 0) overriding.disable();
  }
}

function addToBacklog(connection: ConnectionBase, kind: 'read' | 'write', result: Promise<unknown>): void {
  const backlog = backlogs.get(connection) ?? new Backlog();
  backlogs.set(connection, backlog);
  backlog.added++;
  backlog.all = Promise.allSettled([backlog.all, result]).then(() => {
    if (++backlog.ended === backlog.added) backlogs.delete(connection);
  });
  if (kind === 'write') backlog.writes = backlog.all;
}

async function waitFor(earlier: Promise<unknown>, backlog: Backlog, options: WaitOptions): Promise<void> {
  const patience = Math.max(options.timeout ?? 0, DEFAULT_TIMEOUT);
  const waited = whileProgressing(earlier, () => backlog.ended, patience);
  if (await within(waited, MAX_TIMEOUT, options.signal)) return;
  throw new IpcError('TIMEOUT', `it was not sent, as an earlier table call has not ended in ${patience} ms`);
}
