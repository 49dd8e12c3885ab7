// The page against the truth, for random histories that the logger's own code has written.

import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { scratch } from '../../support/processes.js';
import { liveIn, SEED } from '../log/setup.js';
import { LINKS, live, piecesOf, Plant } from './history.js';
import { look, shownAt } from './setup.js';

const RUNS = Math.ceil(Number(process.env.FUZZ_RUNS ?? 4000) / 1000);
const MINUTE = 60_000;
const SUMMER = [Date.parse('2026-03-29T02:00:00+01:00'), Date.parse('2026-10-25T03:00:00+02:00')];
const MIDNIGHT = Date.parse('2026-06-21T00:00:00+02:00');

const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const lengthOf = (pieces) => sum(pieces.map(({ from, until }) => until - from));
const isOn = (value) => value === 1 || value === 'TRUE';
const isOnOrOff = (value) => [0, 1, 'TRUE', 'FALSE'].includes(value);

/** Returns a function that draws whole numbers below its argument. */
function dice(seed) {
  const [stream] = fc.sample(fc.infiniteStream(fc.noBias(fc.nat())), { seed, numRuns: 1 });
  return (limit) => stream.next().value % limit;
}

function gapsIn(pieces) {
  const gaps = [];
  pieces.forEach(({ from, until, value }, at) => {
    if (value !== undefined) return;
    if (at > 0 && pieces[at - 1].value === undefined) gaps.at(-1)[1] = until;
    else gaps.push([from, until]);
  });
  return gaps;
}

function checkFigures(link, pieces) {
  const known = pieces.filter(({ value }) => value !== undefined);
  const values = known.map(({ value }) => value);
  expect(link.gaps.map(([from, until]) => [from, until])).toEqual(gapsIn(pieces));
  expect(link.logged).toBeCloseTo(lengthOf(known) / lengthOf(pieces), 12);
  expect(link.last).toBe(values.at(-1) ?? null);

  const numbers = known.filter(({ value }) => typeof value === 'number');
  const sorted = numbers.map(({ value }) => value).sort((a, b) => a - b);
  expect([link.trend?.minimum, link.trend?.maximum]).toEqual([sorted[0], sorted.at(-1)]);
  if (lengthOf(numbers) > 0) {
    const weighted = sum(numbers.map(({ from, until, value }) => value * (until - from)));
    expect(link.trend.mean).toBeCloseTo(weighted / lengthOf(numbers), 8);
  }

  const timeOn = lengthOf(known.filter(({ value }) => isOn(value)));
  const starts = values.filter((value, at) => at > 0 && isOn(value) && !isOn(values[at - 1])).length;
  expect(link.onOff).toEqual(values.length > 0 && values.every(isOnOrOff) ? { timeOn, starts } : null);
  for (const { text, time } of link.states) {
    expect(time).toBe(lengthOf(known.filter(({ value }) => String(value) === text)));
  }
}

/** A value is drawn as it was. Or else it lies in a band, which has just the extremes and the mean of its stretch. */
function checkNumberAt(time, { trend }, page, pieces) {
  const { value } = pieces.find(({ from, until }) => from <= time && time < until);
  const shown = trend && shownAt(trend, time, page);
  if (!shown?.isBand) return expect(shown?.value).toBe(typeof value === 'number' ? value : undefined);
  const numbers = pieces.filter((piece) => typeof piece.value === 'number' && isWithin(piece, shown));
  const values = numbers.map((piece) => piece.value);
  expect([shown.low, shown.high]).toEqual([Math.min(...values), Math.max(...values)]);
  const weights = numbers.map((piece) => overlapOf(piece, shown));
  const mean = sum(weights.map((weight, at) => weight * values[at])) / sum(weights);
  if (sum(weights) > 0) expect(Math.abs(shown.value - mean)).toBeLessThanOrEqual((shown.high - shown.low) / 100 + 1e-9);
}

function checkTextAt(time, { states, changes, moreChanges }, page, pieces) {
  const { value } = pieces.find(({ from, until }) => from <= time && time < until);
  for (const state of states) {
    const shown = shownAt(state, time, page);
    const own = pieces.filter((piece) => String(piece.value) === state.text);
    if (shown?.isBand)
      expect(shown.value).toBeCloseTo(sum(own.map((piece) => overlapOf(piece, shown))) / state.stretch, 2);
    else expect(shown !== undefined).toBe(String(value) === state.text);
  }
  if (typeof value === 'string' && states.length > 0) expect(states.map(({ text }) => text)).toContain(value);
  const listed = changes.find(([from, , until]) => from <= time && time < until);
  if (listed || moreChanges === 0) expect(listed?.[1]).toBe(typeof value === 'string' ? value : undefined);
}

const overlapOf = (a, b) => Math.max(0, Math.min(a.until, b.until) - Math.max(a.from, b.from));
const isWithin = (piece, band) => overlapOf(piece, band) > 0 || (piece.from >= band.from && piece.from < band.until);

/** One logger; a second that takes over from it; or a second that logs the same names at the same time. */
async function writeLogs(start, layout, upTo) {
  const root = scratch();
  const first = new Plant(join(root, 'one'), start, layout);
  await live(first, upTo);
  const company = upTo(3);
  if (company === 0) return { plants: [first], truths: { '': first.truth } };
  const second = new Plant(join(root, 'two'), company === 1 ? first.now + 11 * MINUTE : start + upTo(MINUTE), layout);
  await live(second, upTo);
  const truths =
    company === 1 ? { '': [...first.truth, ...second.truth] } : { '': first.truth, ' (two)': second.truth };
  return { plants: [first, second], truths };
}

test.each([
  ['a row for each value, over midnight', MIDNIGHT, {}],
  ['a row for each value, as summer time starts', SUMMER[0], { decimal: ',' }],
  ['a row for each value, as summer time ends', SUMMER[1], {}],
  ['a row every 7 minutes, over midnight', MIDNIGHT, { every: 7 * MINUTE }],
  ['a row every 10 seconds, as summer time starts', SUMMER[0], { every: 10_000 }],
  ['a row every minute, as summer time ends', SUMMER[1], { every: MINUTE, decimal: ',' }],
])(
  'the page agrees with what happened: %s',
  async (title, turn, layout) => {
    liveIn((time) => (time >= SUMMER[0] && time < SUMMER[1] ? 2 : 1));
    for (let run = 0; run < RUNS; run++) {
      const upTo = dice(SEED + 1000 * run + title.length);
      const start = turn - upTo(30 * MINUTE);
      const { plants, truths } = await writeLogs(start, layout, upTo);
      const end = Math.max(...plants.map(({ now }) => now));
      const paths = plants.map(({ to }) => to);
      plants.at(-1).now = end + 60 * MINUTE;

      for (const pageBytes of [undefined, 500, 5000]) {
        const from = start - 5 * MINUTE + upTo(end - start);
        const until = Math.max(from, start + 8 * MINUTE) + 1 + upTo(40 * MINUTE);
        const isWhole = upTo(3) === 0;
        const page = await look(paths, { pageBytes, ...(isWhole ? {} : { from, until }) });
        if (!isWhole) expect([page.from, page.until]).toEqual([from, until]);
        for (const [suffix, truth] of Object.entries(truths)) {
          for (const name of Object.keys(LINKS)) {
            const isInRange = (piece) => isWhole || piece.from < until;
            const pieces = piecesOf(truth, name, page.from, page.until).filter(isInRange);
            if (isWhole) expect(piecesOf(truth, name, 0, Infinity).filter(hasValue)).toEqual(pieces.filter(hasValue));
            const link = page.links[name + suffix];
            if (!link) {
              expect(pieces.filter(hasValue)).toEqual([]);
              continue;
            }
            checkFigures(link, pieces);
            for (let count = 0; count < 10; count++) {
              const time = page.from + upTo(page.until - page.from);
              checkNumberAt(time, link, page, pieces);
              checkTextAt(time, link, page, pieces);
            }
          }
        }
      }
    }
  },
  RUNS * 30_000,
);

const hasValue = ({ value }) => value !== undefined;
