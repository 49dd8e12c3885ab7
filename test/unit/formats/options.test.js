// Every codec knows its own options, and warns of a misspelt one.

import { expect, test } from 'vitest';
import * as dde from '../../../src/index.ts';
import { warnings } from '../../support/helpers.js';

const LINK = { service: 'a', topic: 'b', item: 'c' };

test.each([
  ['formatCommand', { name: 'a', doubledBrackets: true }],
  ['parseCommands', { doubledBrackets: true }, '[a]'],
  ['formatLink', { formula: true }, LINK],
  ['parseNumber', { decimal: ',' }, '1'],
  ['formatRange', { letters: 'ZS' }, 'A1'],
  ['parseTextTable', { quotes: false }, 'a'],
  ['encodeXlTable', { encoding: 'utf-8' }, []],
  ['decodeXlTable', { encoding: 'utf-8' }, dde.encodeXlTable([])],
])('%s takes %j, and no other option', (name, options, ...before) => {
  // A name is warned of only once in a process, so each case has its own.
  const unknown = name.toUpperCase();
  const said = warnings();
  dde[name](...before, options);
  expect(said).toEqual([]);
  dde[name](...before, { ...options, [unknown]: 1 });
  expect(said).toEqual([expect.stringContaining(unknown)]);
  expect(said[0]).toContain(name);
});
