import { expect, test } from 'vitest';
import { parseLink } from '../../../src/index.ts';
import { distinctLinks, LinkMap, mixUpIn } from '../../../src/tools/lists/links.ts';

test('a LinkMap tells links apart by all three names, and keeps the first value of each', () => {
  const texts = ['P|L!a', 'P|L!b', 'P|M!a', 'Q|L!a'];
  const map = new LinkMap();
  for (const text of texts) map.set(parseLink(text), text);
  map.set(parseLink('P|L!a'), 'again');
  expect(texts.map((text) => map.get(parseLink(text)))).toEqual(texts);
  expect(map.values()).toEqual(texts);
  for (const absent of ['P|L!c', 'P|N!a', 'R|L!a']) expect(map.get(parseLink(absent))).toBeUndefined();
});

test('a link that is listed twice counts once, and only a label that is lost is warned of', () => {
  const labelled = (text, label) => ({ ...parseLink(text), label });
  const first = [labelled('P|L!a', 'Oven'), labelled('P|L!b', 'Level')];
  const again = [labelled('P|L!a', 'Oven'), labelled('P|L!a'), labelled('P|L!a', 'Kiln')];
  const said = [];
  expect(distinctLinks([...first, ...again], (message) => said.push(message))).toEqual(first);
  expect(said).toEqual(['"P|L!a" is listed twice, so its label "Kiln" is left out']);
});

test.each([
  ['#P|L!a', /^The # is part of its service/],
  ['P|L!a # the oven', /^"# the oven" is part of its item. A note needs/],
  ['P|L!a, Plant|Line!Tag', /^"Plant\|Line!Tag" is part of its item. Each link needs/],
  ['P|L!a;P|L!b', /^"P\|L!b" is part of its item. Each link needs/],
  ['Oven;P|L!a', /^"Oven" is part of its service/],
  ['P|L!a, Oven 1', /^"Oven 1" is part of its item, since.*put a tab before it/],
  ['P|L!a;A B', /^"A B" is part of its item, since/],
  ['P|L!a,Öl', /^"Öl" is part of its item, since/],
  ['P|L!a "T1"', /^"\\"T1\\"" is part of its item, since/],
])('%s seems to hold more than a link', (text, advice) => {
  expect(mixUpIn(parseLink(text), false)).toMatch(advice);
});

test.each(['P|L!a', 'P#|L!a#1', 'P|L!Oven top', 'P|L!T4:0.ACC,L5,C1', 'P|L!DB10,REAL4'])(
  '%s is a plain link',
  (text) => {
    expect(mixUpIn(parseLink(text), false)).toBeUndefined();
  },
);

test('once a link has failed, any separator in its item is worth a mention', () => {
  expect(mixUpIn(parseLink('P|L!DB10,REAL4'), true)).toMatch(/^"REAL4" is part of its item/);
  expect(mixUpIn(parseLink('P|L!DB10'), true)).toBeUndefined();
});
