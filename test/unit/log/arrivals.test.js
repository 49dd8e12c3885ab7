import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Arrivals } from '../../../src/tools/log/arrivals.ts';

const link = (item) => ({ service: 'P', topic: 'T', item });
const error = (item, code = 'ENCODING') => ({ ...link(item), code });

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

test('names the links that have brought no value after 10 s, once', () => {
  const onSilence = vi.fn();
  const arrivals = new Arrivals(['good', 'garbled', 'huge', 'a,B'].map(link), onSilence);
  arrivals.noteValue(link('good'));
  arrivals.noteValue(link('unasked'));
  arrivals.noteUnreadable(error('garbled'));
  arrivals.noteUnreadable(error('huge', 'TOO_LARGE'));
  vi.advanceTimersByTime(9999);
  expect(onSilence).not.toHaveBeenCalled();
  vi.runAllTimers();
  expect(onSilence).toHaveBeenCalledExactlyOnceWith([
    { link: link('huge'), mixUp: undefined },
    { link: link('a,B'), mixUp: expect.stringContaining('"B" is part of its item') },
  ]);
});

test('only the first of several unreadable values is news', () => {
  const arrivals = new Arrivals([link('a'), link('b')], () => {});
  const areNews = ['a', 'a', 'b', 'unasked', 'unasked'].map((item) => arrivals.noteUnreadable(error(item)));
  expect(areNews).toEqual([true, false, true, true, true]);
  arrivals.noteValue(link('a'));
  expect(arrivals.noteUnreadable(error('a'))).toBe(true);
});

test('leaves no timer once it is closed', () => {
  new Arrivals([link('a')], () => {}).close();
  expect(vi.getTimerCount()).toBe(0);
});
