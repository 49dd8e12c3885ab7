import { watch } from 'dde-bridge';
import { expect } from 'vitest';
import { BACKENDS, owned, routeTo } from './transports.js';

/** Each backend, directly and through a bridge. */
export const WAYS = BACKENDS.flatMap((backend) => [
  backend,
  { ...backend, name: `a bridge to ${backend.name}`, bridged: true },
]);

/** An `onStartAdvise` that gives a link its item's name as its first value. */
export function greet(topic, item) {
  void this.advise(item, item);
  return true;
}

/** A feed of the topic `Data`, with the changes of its links' states. */
export async function follow(transport, service, items, { encoding, ...options } = {}) {
  const changes = [];
  const onLinkState = (change) => {
    changes.push(change);
  };
  const route = await routeTo(transport, service, { encoding });
  const feed = owned(watch({ ...route, service, topic: 'Data', items, onLinkState, ...options }));
  const statesOf = (item) => changes.filter((change) => change.item === item).map(({ state }) => state);
  const reaches = (item, state) => expect.poll(() => statesOf(item).at(-1), { timeout: 30_000 }).toBe(state);
  return { feed, changes, statesOf, reaches };
}
