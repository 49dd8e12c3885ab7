import { expect, test } from 'vitest';
import { nextTurn } from '../../../src/common/queues/waiting.ts';
import { PacedUpdates } from '../../../src/tools/node-red/paced.ts';
import { range } from '../../support/helpers.js';

function burst(count, size) {
  const passed = [];
  const updates = new PacedUpdates(({ at }) => passed.push(at));
  for (const at of range(count)) updates.add({ at, data: { length: size } });
  return { passed, updates };
}

test('a burst is passed on in order, 250 in a turn, and a close counts the rest', async () => {
  const { passed, updates } = burst(600, 1);
  expect(passed).toEqual(range(250));
  await nextTurn();
  expect(updates.close()).toBe(100);
  await nextTurn();
  expect(passed).toEqual(range(500));
});

test.each([
  [501_000, 0, 500_000],
  [1000, 2 ** 20, 256],
])('of %i updates of %i bytes no more than %i wait, and none is lost', (count, size, waiting) => {
  const { passed, updates } = burst(count, size);
  expect(updates.close()).toBe(waiting);
  expect(passed).toEqual(range(count - waiting));
});
