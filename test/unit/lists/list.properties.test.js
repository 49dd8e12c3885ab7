import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readList } from '../../../src/tools/lists/list.ts';
import { drawnList, save } from './saved-lists.js';

const settings = { seed: Number(process.env.FUZZ_SEED ?? 20261225), numRuns: Number(process.env.FUZZ_RUNS ?? 1000) };
const TIMEOUT = 60_000 + settings.numRuns * 20;
const SOURCE = { name: 'the list', settingNames: { service: '--service', topic: '--topic', column: '--column' } };

test(
  'a saved table gives its true links and labels, and only its titles are said to be left out',
  () => {
    const isReadBack = (list) => {
      const said = [];
      const links = readList(list.text, { ...SOURCE, ...list.settings, warn: (message) => said.push(message) });
      expect(links).toEqual(list.links);
      const [first] = list.titleLines;
      const last = list.titleLines.at(-1);
      const lines = first === last ? `line ${first}` : `lines ${first}-${last}`;
      expect(said).toEqual(first ? [expect.stringContaining(`. Left out: ${lines}, starting with`)] : []);
    };
    fc.assert(fc.property(drawnList.map(save), isReadBack), settings);
  },
  TIMEOUT,
);
