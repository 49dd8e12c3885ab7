// The names of links in a log, and the names of its files.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { fileNameOf, partOf, partsIn } from '../../../src/tools/log/format/log-format.ts';
import { nameLinks } from '../../../src/tools/log/logger.ts';
import { scratch } from '../../support/processes.js';
import { SEED } from './setup.js';

const link = (item, label) => ({ service: 'P', topic: 'T', item, label });
const namesOf = (links, warn = () => {}) => nameLinks(links, warn).map(({ name }) => name);

test('a link is named by its label, with its address if the label is taken', () => {
  const links = [link('a'), link('b', 'Oven'), link('c', 'Pump'), link('d', 'Pump'), link('e', 'time')];
  expect(namesOf(links)).toEqual(['P|T!a', 'Oven', 'Pump (P|T!c)', 'Pump (P|T!d)', 'time (P|T!e)']);
});

test('a link that is listed twice keeps its first label', () => {
  const warn = vi.fn();
  expect(namesOf([link('a', 'Oven'), link('a', 'Kiln')], warn)).toEqual(['Oven']);
  expect(warn.mock.calls).toEqual([[expect.stringContaining('"Kiln" is left out')]]);
});

test('no two links get the same name, whatever their labels', () => {
  const labels = fc.array(fc.constantFrom(undefined, 'x', 'P|T!0', 'x (P|T!0)', 'x (P|T!1)', 'x (P|T!0) (P|T!0)'));
  const areDistinct = fc.property(labels, (given) => {
    const names = namesOf(given.map((label, at) => link(String(at), label)));
    expect(new Set(names).size).toBe(given.length);
  });
  fc.assert(areDistinct, { seed: SEED });
});

test("a folder's files are in the order of their days, and then of their numbers", async () => {
  const names = ['2026-12-20-3.csv', '2026-12-21.csv', '2026-12-21-2.csv', '2026-12-21-10.csv', 'events.csv'];
  const folder = scratch();
  for (const name of [...names, 'notes.csv']) writeFileSync(join(folder, name), '');
  const parts = await partsIn(folder);
  expect(parts.map(fileNameOf)).toEqual(names);
});

test.each(['2026-12-21 - Copy.csv', 'old 2026-12-21.csv', '2026-12-21.csv.old', '2026-12-21-02.csv'])(
  "%j is not one of the logger's files",
  (name) => {
    expect(partOf(name)).toBeUndefined();
  },
);
