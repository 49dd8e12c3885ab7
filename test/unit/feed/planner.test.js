// What docs/reference/feeds.md promises of `watch`: which calls it makes, and when. The timeout is 1000 ms.

import { describe, expect, test } from 'vitest';
import { numerals } from '../../support/helpers.js';
import { following } from './harness.js';

const MINUTE = 60_000;
const onItemError = () => {};

/** For a server's `takes`: calls about these items are never answered. */
const silentOn =
  (...items) =>
  ({ item }) =>
    items.includes(item) ? Infinity : 0;
/** For a server's `fails`. */
const failingOn = (failing, code) => (call) => (call.item === failing ? code : undefined);

const only = (what, done) => done.filter((line) => line.includes(` ${what} `));
const timesOf = (what, done) => only(what, done).map((line) => parseInt(line));
const gapsOf = (times) => times.slice(1).map((time, at) => time - times[at]);

/** A feed whose first calls have all been made. */
function started(items, options, server) {
  const feed = following(items, options, server);
  feed.wait();
  return feed;
}

describe('links', () => {
  test('start in order on one conversation, and then need no call and no timer', () => {
    const feed = following(['a', 'b']);
    expect(feed.wait(MINUTE)).toEqual(['0 connect #1', '0 start a #1', '0 start b #1']);
    expect(feed.states).toEqual({ a: 'running', b: 'running' });
    expect(feed.statuses).toEqual([{ state: 'connected' }]);
    expect(feed.wakeAt).toBe(Infinity);
  });

  test('are waiting until the server has accepted them, and the topic is connected after the last', () => {
    const feed = following(['a', 'b'], {}, { connectTakes: 50, takes: () => 10 });
    feed.wait(60);
    expect([feed.states, feed.statuses]).toEqual([{ a: 'running', b: 'waiting' }, []]);
    feed.wait(10);
    expect(feed.statuses).toEqual([{ state: 'connected' }]);
  });

  test('give each value once, in order, and under each spelling where case is ignored', () => {
    const feed = following(['a', 'A'], {}, { ignoresCase: true });
    for (const text of ['1', '1', '2']) feed.update('a', text);
    expect(feed.wait()).toEqual(['0 connect #1', '0 start a #1']);
    expect(feed.values).toEqual(['a=1', 'A=1', 'a=1', 'A=1', 'a=2', 'A=2']);
  });

  test.each([
    [{}, [0, 0, 0]],
    [{ onItemError }, [0, 10, 20]],
    [{ onItemError, reconnect: true }, [0, 0, 0]],
    [{ onDde: true }, [0, 10, 20]],
    [{ onDde: true, reconnect: true }, [0, 10, 20]],
  ])('with %o are started at %j, by a server that takes 10 ms', (options, times) => {
    const feed = following(['a', 'b', 'c'], options, { takes: () => 10 });
    expect(timesOf('start', feed.wait(100))).toEqual(times);
  });

  test('are started at most 64 ahead of the answers', () => {
    const feed = following(numerals(66), {}, { takes: () => 10 });
    expect(only('start', feed.wait())).toHaveLength(64);
    expect(feed.wait(MINUTE)).toEqual(['10 start 64 #1', '20 start 65 #1']);
  });

  test('each get the whole timeout, from the answer before', () => {
    const feed = following(['a', 'b', 'c'], {}, { takes: () => 999 });
    feed.wait(MINUTE);
    expect(feed.states).toEqual({ a: 'running', b: 'running', c: 'running' });
  });

  test('that wait for an answer wake the planner four times in a timeout, to notice a blocked event loop', () => {
    const feed = following(['a'], {}, { takes: silentOn('a') });
    expect(feed.wakeAt).toBe(250);
    feed.wait(250);
    expect(feed.wakeAt).toBe(500);
  });

  test('with table are asked for as XlTable, and as text if that is refused', () => {
    const fails = ({ item, format }) => (item === 'b' && format === 'XlTable' ? 'REFUSED' : undefined);
    const feed = following(['a', 'b'], { table: true }, { fails });
    expect(only('start', feed.wait(MINUTE))).toEqual(['0 start a XlTable #1', '0 start b XlTable #1', '0 start b #1']);
    expect([feed.states, feed.errors]).toEqual([{ a: 'running', b: 'running' }, []]);
  });
});

describe('a running feed', () => {
  test('starts and stops one link without disturbing the others', () => {
    const feed = started(['a', 'b']);
    feed.add('c');
    expect([feed.remove('a'), feed.remove('a')]).toEqual([true, false]);
    expect(feed.wait(MINUTE)).toEqual(['0 start c #1', '0 stop a #1']);
    expect(feed.states).toEqual({ a: 'ended', b: 'running', c: 'running' });
  });

  test('lets a link that is added during the connect share that conversation', () => {
    const feed = following(['a'], {}, { connectTakes: 50 });
    feed.add('b');
    expect(feed.wait(MINUTE)).toEqual(['0 connect #1', '50 start a #1', '50 start b #1']);
  });

  test('reports an added link that cannot start, and goes on', () => {
    const feed = started(['a'], {}, { fails: failingOn('b', 'REFUSED') });
    feed.add('b');
    expect([feed.errors, feed.end]).toEqual([['b REFUSED'], undefined]);
    expect(feed.states).toEqual({ a: 'running', b: 'ended REFUSED' });
  });

  test('never starts a link that is removed before its turn', () => {
    const feed = started(['a', 'b', 'c'], { onItemError }, { takes: () => 10 });
    feed.remove('b');
    expect(feed.wait(MINUTE)).toEqual(['10 start c #1']);
  });

  test('stops a link that is removed during its start, and gives none of its values', () => {
    const feed = started(['a', 'b'], {}, { takes: () => 10 });
    feed.remove('b');
    expect(feed.wait(20)).toEqual(['20 stop b #1']);
    feed.update('b', '1');
    expect([feed.states.b, feed.values]).toEqual(['ended', []]);
  });

  test('disconnects from a topic whose last link is removed', () => {
    const feed = started(['a']);
    feed.remove('a');
    expect(feed.wait().at(-1)).toBe('0 disconnect #1');
    expect([feed.end, feed.wakeAt]).toEqual(['clean', Infinity]);
  });
});

describe('where case is ignored', () => {
  test.each([{}, { poll: 100 }])('with %o a second spelling gets the value that the link has', (options) => {
    const feed = started(['a'], options, { ignoresCase: true });
    feed.update('a', '1');
    feed.add('A');
    expect([feed.wait(), feed.values]).toEqual([[], ['a=1', 'A=1']]);
    expect(feed.changes.slice(2)).toEqual(['A waiting', 'A running']);
  });

  test('a second spelling gets no value from before a loss', () => {
    const feed = started(['a'], { reconnect: true }, { ignoresCase: true });
    feed.update('a', '1');
    feed.hangUp();
    feed.add('A');
    feed.wait(MINUTE);
    expect(feed.values).toEqual(['a=1']);
  });

  test('remove takes the one spelling that it names, or else all', () => {
    const feed = started(['ab', 'Ab', 'aB', 'c'], {}, { ignoresCase: true });
    expect([feed.remove('ab'), feed.wait()]).toEqual([true, []]);
    expect(feed.states).toMatchObject({ ab: 'ended', Ab: 'running', aB: 'running' });
    expect([feed.remove('AB'), feed.wait()]).toEqual([true, ['0 stop ab #1']]);
    expect(feed.states).toEqual({ ab: 'ended', Ab: 'ended', aB: 'ended', c: 'running' });
  });

  test('on DDE, that holds while the program is absent too', () => {
    const feed = started(['a', 'b'], { onDde: true, reconnect: true }, { conversations: 0 });
    expect([feed.remove('A'), feed.states.a]).toEqual([true, 'ended']);
  });
});

describe('a poll of a table', () => {
  const LONG = 'x'.repeat(256);
  const formatsIn = (done) => only('request', done).map((line) => (line.includes('XlTable') ? 'table' : 'text'));
  /** A server that gives `text` as text, and `table` as XlTable. It refuses a format whose value is undefined. */
  function polling(values) {
    const value = ({ format }) => (format === 'XlTable' ? values.table : values.text);
    const fails = (call) => (value(call) === undefined ? 'REFUSED' : undefined);
    return following(['a'], { poll: 100, table: true, onItemError }, { value, fails });
  }

  test('settles on text at a server that lacks XlTable', () => {
    const values = { text: '1' };
    const feed = polling(values);
    expect(formatsIn(feed.wait(100))).toEqual(['table', 'text', 'table', 'text']);
    values.text = undefined;
    expect([formatsIn(feed.wait(200)), feed.values]).toEqual([['text', 'text'], ['a=1']]);
  });

  test('gives no text for one round of refusals once XlTable has worked, and never settles on text', () => {
    const values = { table: 'typed', text: 'as text' };
    const feed = polling(values);
    for (const table of [undefined, 'again', undefined, 'third', undefined, undefined, 'back']) {
      values.table = table;
      feed.wait(100);
    }
    expect([feed.values, feed.errors]).toEqual([['a=typed', 'a=again', 'a=third', 'a=as text', 'a=back'], []]);
  });

  test.each([
    ['a long cell', `1\t${LONG}`],
    ['a letter beyond ASCII', '5 °C'],
    ['very many rows', '1\r\n'.repeat(70_000)],
  ])('takes text for as long as the value has %s', (_, text) => {
    const values = { table: 'typed', text };
    const feed = polling(values);
    values.table = undefined;
    expect(formatsIn(feed.wait(200))).toEqual(['table', 'table', 'text', 'table', 'text']);
    Object.assign(values, { table: 'typed again', text: `${LONG.slice(1)}\t${LONG.slice(1)}\r\n` });
    expect(formatsIn(feed.wait(200))).toEqual(['text', 'table', 'table']);
    expect([feed.values, feed.errors]).toEqual([['a=typed', `a=${text}`, 'a=typed again'], []]);
  });

  test('chooses afresh after a restart of the program', () => {
    const feed = started(['a'], { poll: 100, table: true, reconnect: true });
    feed.server.fails = ({ format }) => (format === 'XlTable' ? 'REFUSED' : undefined);
    feed.hangUp();
    feed.wait(1000);
    expect([feed.values, feed.errors]).toEqual([['a=1', 'a=1'], []]);
  });
});

describe("a stock server's update", () => {
  test.each([{}, { poll: 100 }])('with %o counts once, though its copy outlives the first conversation', (options) => {
    const takes = ({ item, conversation }) => (item === 'b' && conversation === 1 ? Infinity : 0);
    const feed = started(['a', 'b', 'c'], { ...options, reconnect: true, onItemError }, { takes });
    feed.server.takes = ({ item }) => (item === 'c' ? 0 : Infinity);
    feed.wait(1000);
    feed.values.length = 0;
    for (const text of ['2', '3']) feed.updateOn(1, 'a', text);
    const once = [...feed.values];
    feed.hangUp('DISCONNECTED', 1);
    for (const text of ['2', '3']) feed.updateOn(2, 'a', text);
    expect(feed.values).toEqual(once);
  });

  test('counts once if it comes on a second conversation before that is known to be open', () => {
    const feed = started(['a'], { poll: 100, onItemError });
    Object.assign(feed.server, { takes: silentOn('a'), connectTakes: 50 });
    feed.wait(1220);
    for (const number of [1, 2]) for (const text of ['x', 'y']) feed.updateOn(number, 'a', text);
    expect(feed.values).toEqual(['a=1', 'a=x', 'a=y']);
  });

  test('that overtakes a poll, which then times out, is followed by a new poll and not by the late reply', () => {
    const feed = following(['a'], { poll: MINUTE, onItemError }, { isStockWx: true, takes: () => 1050 });
    feed.update('a', 'newer');
    feed.wait(1049);
    feed.server.value = () => (feed.now > 1050 ? 'newest' : 'older');
    feed.server.takes = ({ conversation }) => (feed.now < 1050 && conversation === 1 ? 1050 : 10);
    feed.wait(100);
    expect(feed.values).toEqual(['a=newer', 'a=newest']);
  });
});

describe('snapshot', () => {
  test('requests each value once, when its link has started', () => {
    const feed = following(['a'], { snapshot: true }, { takes: () => 10 });
    expect(feed.wait(MINUTE)).toEqual(['0 connect #1', '0 start a #1', '10 request a #1']);
    feed.update('a', '2');
    expect(feed.values).toEqual(['a=1', 'a=2']);
  });

  test('without reconnect has no start sent behind it, where that start could be held up', () => {
    const feed = started(['a'], { snapshot: true }, { takes: () => 10 });
    feed.add('b');
    expect(feed.wait(20)).toEqual(['10 request a #1', '20 start b #1']);
  });

  test('drops the requested value if an update has come first', () => {
    const feed = following(['a'], { snapshot: true }, { takes: () => 10 });
    feed.wait(15);
    feed.update('a', 'newer');
    feed.wait(MINUTE);
    expect(feed.values).toEqual(['a=newer']);
  });

  test('is not requested once an update has come', () => {
    const feed = started(['a', 'b'], { snapshot: true }, { takes: () => 10 });
    feed.wait(15);
    feed.update('a', 'newer');
    expect(only('request', feed.wait(MINUTE))).toEqual(['20 request b #1']);
  });

  test('that is answered while its link is down is dropped, and requested again once the link resumes', () => {
    const takes = ({ kind, item, conversation }) => {
      if (conversation === 2) return 900;
      return kind === 'request' && item === 'a' ? 3000 : 0;
    };
    const feed = started(['a', 'b'], { snapshot: true, heartbeat: 500, onItemError }, { takes });
    feed.wait(2000);
    expect([feed.states.b, feed.values]).toEqual(['down TIMEOUT', []]);
    feed.wait(2000);
    expect([feed.states.b, feed.values]).toEqual(['running', ['a=1', 'b=1']]);
  });

  test('reports any other failure, and its link runs on', () => {
    const fails = ({ kind }) => (kind === 'request' ? 'BUSY' : undefined);
    const feed = started(['a'], { snapshot: true }, { fails });
    expect([feed.wait(MINUTE), feed.errors, feed.states.a]).toEqual([[], ['a BUSY'], 'running']);
  });

  test('takes a refusal for an item that has no value yet', () => {
    const fails = ({ kind }) => (kind === 'request' ? 'REFUSED' : undefined);
    const feed = started(['a'], { snapshot: true }, { fails });
    expect([feed.wait(MINUTE), feed.errors, feed.states.a]).toEqual([[], [], 'running']);
  });

  test('that is not answered leaves its link running, and the requests behind it move on', () => {
    const takes = ({ kind, item }) => (kind === 'request' && item === 'a' ? Infinity : 0);
    const feed = started(['a', 'b'], { snapshot: true }, { takes });
    expect(feed.wait(MINUTE).slice(0, 2)).toEqual(['1000 connect #2', '1000 request b #2']);
    expect([feed.errors, feed.values]).toEqual([['a TIMEOUT'], ['b=1']]);
    expect(feed.states).toEqual({ a: 'running', b: 'running' });
  });
});

describe('poll', () => {
  test('starts no link, requests each item in each round, and gives only changes', () => {
    const values = { a: '1', b: '1' };
    const feed = following(['a', 'b'], { poll: 100 }, { value: ({ item }) => values[item] });
    expect(feed.wait()).toEqual(['0 connect #1', '0 request a #1', '0 request b #1']);
    expect(feed.wakeAt).toBe(100);
    values.b = '2';
    expect(feed.wait(200)).toEqual(['100 request a #1', '100 request b #1', '200 request a #1', '200 request b #1']);
    expect(feed.values).toEqual(['a=1', 'b=1', 'b=2']);
  });

  test.each([
    [20, [0, 0, 100, 100, 200, 200, 300, 300]],
    [120, [0, 0, 240, 240]],
    [80, [0, 0, 160, 160]],
  ])('whose requests take %i ms starts a round on time, but only after the last has ended', (milliseconds, times) => {
    const feed = following(['a', 'b'], { poll: 100, onDde: true }, { takes: () => milliseconds });
    expect(timesOf('request', feed.wait(300))).toEqual(times);
  });

  test('keeps its pace through BUSY, and then resumes', () => {
    const feed = started(['a'], { poll: 100 });
    feed.server.fails = () => 'BUSY';
    expect(timesOf('request', feed.wait(400))).toEqual([100, 200, 300, 400]);
    expect(feed.states.a).toBe('down BUSY');
    feed.server.fails = () => undefined;
    feed.wait(100);
    expect([feed.states.a, feed.resumed, feed.values]).toEqual(['running', ['a'], ['a=1']]);
  });

  test.each([
    ['a refusal', { fails: () => 'REFUSED' }, 'a REFUSED'],
    ['a late answer', { takes: () => 1050 }, 'a TIMEOUT'],
  ])('gives its value again after %s', (_, trouble, error) => {
    const feed = started(['a'], { poll: 100, onItemError });
    Object.assign(feed.server, trouble);
    feed.wait(1100);
    Object.assign(feed.server, { fails: () => undefined, takes: () => 0 });
    feed.wait(MINUTE);
    expect([feed.errors, feed.values, feed.resumed]).toEqual([[error], ['a=1', 'a=1'], []]);
  });

  test('asks for an item that fails ever more seldom, but never sooner than its round', () => {
    const feed = following(['a'], { poll: 300, onItemError }, { fails: () => 'REFUSED' });
    expect(gapsOf(timesOf('request', feed.wait(17_000)))).toEqual([300, 300, 400, 800, 1600, 3200, 5000, 5000]);
  });

  test('gives the first value each time the program has started', () => {
    const feed = started(['a'], { poll: 100, reconnect: true });
    feed.hangUp();
    feed.wait(1000);
    expect([feed.values, feed.resumed]).toEqual([['a=1', 'a=1'], []]);
  });

  test("drops a reply that a stock server's update has overtaken, and no later one", () => {
    const feed = following(['a'], { poll: 100 }, { isStockWx: true, takes: () => 10 });
    feed.update('a', 'newer');
    feed.wait(50);
    expect(feed.values).toEqual(['a=newer']);
    feed.wait(100);
    expect(feed.values).toEqual(['a=newer', 'a=1']);
  });

  test('with onItemError asks again for an item that fails, and reports it once', () => {
    const feed = started(['a', 'b'], { poll: 100, onItemError }, { fails: failingOn('a', 'REFUSED') });
    expect(timesOf('request b', feed.wait(400))).toEqual([100, 200, 300, 400]);
    feed.server.fails = () => undefined;
    feed.wait(MINUTE);
    expect([feed.errors, feed.values]).toEqual([['a REFUSED'], ['b=1', 'a=1']]);
  });
});

describe('without reconnect', () => {
  test('an absent server ends the feed with its failure', () => {
    const feed = following(['a'], {}, { conversations: 0 });
    expect(feed.wait(MINUTE)).toEqual(['0 connect #1']);
    expect([feed.end, feed.wakeAt]).toEqual(['CONNECT_FAILED', Infinity]);
  });

  test.each([
    [undefined, 'clean', 'ended'],
    ['DISCONNECTED', 'DISCONNECTED', 'ended DISCONNECTED'],
  ])('a server that leaves with the failure %s ends the feed: %s', (code, end, state) => {
    const feed = started(['a']);
    feed.hangUp(code);
    expect([feed.wait(MINUTE), feed.end, feed.states.a]).toEqual([[], end, state]);
  });

  test.each([
    ['REFUSED', 0, { fails: failingOn('b', 'REFUSED') }],
    ['TIMEOUT', 1000, { takes: silentOn('b') }],
  ])('a link that fails with %s ends the feed at %i ms, and no conversation or timer is left', (code, time, server) => {
    const feed = following(['a', 'b', 'c'], {}, server);
    expect(feed.wait(time).at(-1)).toBe(`${time} disconnect #1`);
    expect([feed.end, feed.states.b, feed.wakeAt]).toEqual([code, `ended ${code}`, Infinity]);
  });

  test('with onItemError a refused link is reported and never started again, and the others run', () => {
    const feed = following(['a', 'b'], { onItemError }, { fails: failingOn('a', 'REFUSED') });
    expect(feed.wait(MINUTE)).toEqual(['0 connect #1', '0 start a #1', '0 start b #1']);
    expect([feed.errors, feed.states]).toEqual([['a REFUSED'], { a: 'ended REFUSED', b: 'running' }]);
  });

  test('with onItemError the feed ends cleanly if no link could be started', () => {
    const feed = started(['a', 'b'], { onItemError }, { fails: () => 'REFUSED' });
    expect([feed.errors, feed.end]).toEqual([['a REFUSED', 'b REFUSED'], 'clean']);
  });
});

describe('with reconnect', () => {
  const DOUBLING = [100, 200, 400, 800, 1600, 3200, 5000, 5000];

  test('the waits for an absent server double from 100 ms up to 5 s, and onStatus hears of each', () => {
    const feed = following(['a'], { reconnect: true }, { conversations: 0 });
    expect(feed.wakeAt).toBe(100);
    expect(gapsOf(timesOf('connect', feed.wait(20_000)))).toEqual(DOUBLING);
    const waits = DOUBLING.map((delay, at) => ({ state: 'waiting', attempt: at + 1, delay }));
    expect(feed.statuses.slice(0, -1)).toMatchObject(waits);
  });

  test('links are down after a loss, and are started again', () => {
    const feed = started(['a', 'b'], { reconnect: true, onItemError });
    feed.hangUp('DISCONNECTED');
    expect(feed.states).toEqual({ a: 'down DISCONNECTED', b: 'down DISCONNECTED' });
    expect(feed.wait(MINUTE)).toEqual(['100 connect #2', '100 start a #2', '100 start b #2']);
    expect(feed.statuses.slice(1)).toMatchObject([{ state: 'disconnected' }, { state: 'connected', gap: 100 }]);
    expect([feed.errors, feed.resumed]).toEqual([[], []]);
  });

  test.each([
    ['DENIED', { conversations: 0, connectFailure: 'DENIED' }],
    ['REFUSED', { fails: () => 'REFUSED' }],
  ])('%s before the feed has ever run is not tried again', (code, server) => {
    const feed = started(['a'], { reconnect: true }, server);
    expect([feed.end, feed.wait(MINUTE)]).toEqual([code, []]);
  });

  test('and onItemError, a refused link is tried with the same waits, and the working links are left alone', () => {
    const feed = following(['a', 'b'], { reconnect: true, onItemError }, { fails: failingOn('a', 'REFUSED') });
    const done = feed.wait(20_000);
    expect(gapsOf(timesOf('start a', done))).toEqual(DOUBLING);
    expect(done.filter((line) => !line.includes('start a'))).toEqual(['0 connect #1', '0 start b #1']);
    feed.server.fails = () => 'BUSY';
    feed.wait(MINUTE);
    expect(feed.errors).toEqual(['a REFUSED', 'a BUSY']);
  });

  test.each([
    ['CONNECT_FAILED', true],
    ['DISCONNECTED', true],
    ['TIMEOUT', true],
    ['BUSY', true],
    ['OVERFLOW', true],
    ['REFUSED', false],
    ['PROTOCOL', false],
  ])('%s from a connect is waited out if the feed has run, and before that: %s', (code, isWaitedOut) => {
    const absent = { conversations: 0, connectFailure: code };
    expect(started(['a'], { reconnect: true }, absent).end).toBe(isWaitedOut ? undefined : code);
    const feed = started(['a'], { reconnect: true });
    Object.assign(feed.server, absent);
    feed.hangUp();
    expect([feed.wait(300), feed.end]).toEqual([['100 connect #2', '300 connect #3'], undefined]);
  });

  test.each([
    ['a moment', 999, undefined, [100, 200, 400]],
    ['a second', 1000, undefined, [100, 100, 100]],
    ['an update', 0, '1', [100, 100, 100]],
  ])('the waits for a server that leaves again after %s are as documented', (_, stay, text, waits) => {
    const feed = following(['a'], { reconnect: true });
    feed.wait(5000);
    const seen = waits.map(() => {
      feed.hangUp();
      const wait = feed.wakeAt - feed.now;
      feed.wait(wait + stay);
      if (text) feed.update('a', text);
      return wait;
    });
    expect(seen).toEqual(waits);
  });

  test('an update does not shorten the wait if the server leaves before every call is answered', () => {
    const takes = ({ kind, item }) => (kind === 'request' && item === 'b' ? 500 : 0);
    const feed = started(['a', 'b'], { reconnect: true, snapshot: true }, { takes });
    const waits = [1, 2, 3].map(() => {
      feed.hangUp();
      const wait = feed.wakeAt - feed.now;
      feed.wait(wait);
      return wait;
    });
    expect(waits).toEqual([100, 200, 400]);
  });

  test.each([
    [
      ['a', 'b'],
      ['waiting 1 100', 'waiting 2 200', 'connected'],
    ],
    [['a'], ['waiting 1 100', 'waiting 2 200', 'waiting 3 400', 'waiting 4 800']],
  ])('onStatus waits for the first of %j through three refusals, or for good if no other runs', (items, told) => {
    const feed = started(items, { reconnect: true });
    feed.server.fails = failingOn('a', 'REFUSED');
    feed.hangUp();
    feed.wait(1000);
    const lines = feed.statuses.slice(2).map(({ state, attempt, delay }) => [state, attempt, delay].join(' ').trim());
    expect(lines).toEqual(told);
  });

  test('a feed that has run outlives a refusal, even without onItemError', () => {
    const feed = started(['a', 'b'], { reconnect: true });
    feed.server.fails = failingOn('a', 'REFUSED');
    feed.hangUp();
    feed.wait(MINUTE);
    expect([feed.end, feed.states]).toEqual([undefined, { a: 'down REFUSED', b: 'running' }]);
  });
});

describe('a call that is not answered', () => {
  test('leaves the running links where they are, and the others start on a second conversation', () => {
    const feed = started(['a', 'b', 'c'], { onItemError }, { takes: silentOn('b') });
    expect(feed.wait(MINUTE)).toEqual(['1000 connect #2', '1000 start c #2']);
    expect(feed.states).toEqual({ a: 'running', b: 'ended TIMEOUT', c: 'running' });
    expect([feed.errors, feed.wakeAt]).toEqual([['b TIMEOUT'], Infinity]);
  });

  test('gives its conversation back if the answer comes late', () => {
    const takes = ({ kind, item }) => (kind === 'start' && item === 'b' ? 3000 : 0);
    const feed = started(['a', 'b'], { onItemError }, { takes });
    expect(feed.wait(5000)).toEqual(['3000 stop b #1']);
    feed.add('c');
    expect(feed.wait()).toEqual(['5000 start c #1']);
  });

  test('gives no value twice if it is granted late, when its link runs on another conversation', () => {
    const takes = ({ kind, item, conversation }) => {
      if (kind === 'stop') return Infinity;
      return item === 'b' && conversation === 1 ? 3000 : 0;
    };
    const feed = started(['a', 'b'], { reconnect: true, onItemError }, { takes });
    expect(feed.wait(3000)).toEqual(['1100 connect #2', '1100 start b #2', '3000 stop b #1']);
    feed.update('b', '1');
    expect(feed.values).toEqual(['b=1']);
  });

  test('has its conversation closed if no link runs there', () => {
    const feed = started(['a', 'b'], { onItemError }, { takes: silentOn('a') });
    expect(feed.wait(MINUTE)).toEqual(['1000 connect #2', '1000 start b #2', '1000 disconnect #1']);
  });

  test('without reconnect, is not followed by a second start of the link behind it, which ends after 5 s more', () => {
    const feed = started(['a', 'b', 'c'], {}, { takes: silentOn('b') });
    feed.remove('b');
    expect([feed.wait(5999), feed.states.c]).toEqual([[], 'waiting']);
    feed.wait(1);
    expect(feed.end).toBe('TIMEOUT');
  });

  test('with reconnect, is tried again on a conversation of its own, and the starts behind it on another', () => {
    const feed = started(['a', 'b', 'c'], { reconnect: true, onItemError }, { takes: silentOn('b') });
    expect(feed.wait(2000)).toEqual(['1000 connect #2', '1000 start c #2', '1100 connect #3', '1100 start b #3']);
    feed.add('d');
    expect(feed.wait()).toEqual(['2000 start d #2']);
    feed.server.takes = ({ conversation }) => (conversation <= 3 ? Infinity : 0);
    feed.wait(MINUTE);
    expect(feed.states).toEqual({ a: 'running', b: 'running', c: 'running', d: 'running' });
  });

  test('with reconnect, is not tried again if its link is removed while a conversation opens for it', () => {
    const feed = started(['a', 'b'], { reconnect: true, onItemError }, { takes: silentOn('b') });
    feed.server.connectTakes = 50;
    expect(feed.wait(1100)).toEqual(['1100 connect #2']);
    feed.remove('b');
    expect(feed.wait(MINUTE)).toEqual(['1150 disconnect #2']);
  });

  test('with reconnect, is retried for at most 8 links at once', () => {
    const items = numerals(10);
    const options = { reconnect: true, onItemError, timeout: MINUTE };
    const feed = started(['good', ...items], options, { takes: silentOn(...items) });
    feed.wait(20 * MINUTE);
    // Each attempt lasts the whole timeout, so those that begin within one timeout overlap.
    expect(only('start', feed.wait(MINUTE))).toHaveLength(8);
    expect(feed.states.good).toBe('running');
  });

  test('is a gap for onStatus only if no link runs', () => {
    const feed = started(['a', 'b'], { poll: 100, onItemError });
    feed.server.takes = silentOn('b');
    feed.wait(5000);
    expect(feed.statuses).toEqual([{ state: 'connected' }]);
    feed.server.takes = silentOn('a', 'b');
    feed.wait(5000);
    expect(feed.statuses.slice(1)).toMatchObject([{ state: 'disconnected', error: { code: 'TIMEOUT' } }]);
  });

  test.each([
    [{}, 'ended DISCONNECTED', []],
    [{ reconnect: true }, 'running', ['connected']],
  ])('with %o, can lead to the loss of a second conversation, whose links alone are %s', (options, state, then) => {
    const feed = started(['a', 'b', 'c'], { ...options, onItemError }, { takes: silentOn('b') });
    feed.wait(1000);
    feed.remove('b');
    feed.hangUp('DISCONNECTED', 2);
    feed.wait(1000);
    expect(feed.states).toMatchObject({ a: 'running', c: state });
    expect(feed.statuses.map((status) => status.state).slice(0, 2 + then.length)).toEqual([
      'connected',
      'disconnected',
      ...then,
    ]);
  });

  test('moves the other items of a poll to a second conversation', () => {
    const feed = started(['a', 'b', 'c'], { poll: 5000, onItemError }, { takes: silentOn('b') });
    expect(feed.wait(1000)).toEqual(['1000 connect #2', '1000 request a #2', '1000 request c #2']);
    expect(feed.states).toEqual({ a: 'running', b: 'waiting TIMEOUT', c: 'running' });
  });
});

describe('a call that is not answered, at a server that takes one conversation', () => {
  const stuckOn = (item) => ({ conversations: 1, takes: silentOn(item) });

  test('has the conversation replaced at once if no link runs on it', () => {
    const feed = started(['a', 'b'], { onItemError }, stuckOn('a'));
    const done = feed.wait(MINUTE);
    expect(only('disconnect', done)).toEqual(['1100 disconnect #1']);
    expect(only('start', done)).toEqual(['1300 start b #3']);
  });

  test('is no gap for onStatus when the second conversation is refused, and a wait only while the topic starts', () => {
    const starting = started(['a', 'b', 'c'], { onItemError, reconnect: true }, stuckOn('b'));
    starting.wait(1000);
    expect(starting.statuses).toMatchObject([{ state: 'waiting', error: { code: 'CONNECT_FAILED' } }]);
    const running = started(['a'], { onItemError, reconnect: true }, stuckOn('b'));
    running.add('b');
    running.wait(2000);
    expect(running.statuses).toEqual([{ state: 'connected' }]);
  });

  test.each([
    ['a drop at once is tried again', 0, 'DISCONNECTED', undefined],
    ['a later loss ends the feed', 1000, 'DISCONNECTED', 'DISCONNECTED'],
    ['a later goodbye ends the feed cleanly', 1000, undefined, 'clean'],
  ])('on the new conversation, %s', (_, time, code, end) => {
    const feed = started(['a'], { poll: 100, onItemError, timeout: MINUTE }, stuckOn('a'));
    expect(feed.wait(MINUTE + 400 + time).at(-1)).toBe(`${MINUTE + 400} request a #3`);
    feed.hangUp(code);
    expect(feed.end).toBe(end);
  });

  test.each([
    ['CONNECT_FAILED', 'CONNECT_FAILED'],
    ['TIMEOUT', undefined],
    ['BUSY', undefined],
  ])('a poll whose new connects fail with %s for more than 5 s ends with %s', (connectFailure, end) => {
    const feed = started(['a'], { poll: 100, onItemError });
    Object.assign(feed.server, { conversations: 0, connectFailure, takes: silentOn('a') });
    feed.wait(6000);
    expect(feed.end).toBeUndefined();
    feed.wait(MINUTE);
    Object.assign(feed.server, { conversations: 1, takes: () => 0 });
    feed.wait(5000);
    expect([feed.end, feed.values]).toEqual([end, end ? ['a=1'] : ['a=1', 'a=1']]);
  });

  test('keeps its item waiting for the 5 s, though the server drops the first new conversation', () => {
    const feed = started(['a', 'b'], { poll: 100, onItemError }, stuckOn('b'));
    feed.server.takes = ({ item, conversation }) => (item === 'b' || conversation === 3 ? Infinity : 0);
    expect(feed.wait(1400).at(-1)).toBe('1200 request a #3');
    feed.hangUp();
    expect(timesOf('request b', feed.wait(5000))).toEqual([6100]);
  });

  test('does not keep a poll from an item that was once not answered, behind two that never are', () => {
    const feed = started(['c', 'a', 'b'], { poll: 100, onItemError }, stuckOn('a'));
    feed.server.takes = () => Infinity;
    feed.wait(MINUTE);
    feed.server.takes = silentOn('c', 'a');
    feed.wait(MINUTE);
    expect(feed.values.slice(0, 2)).toEqual(['c=1', 'b=1']);
  });

  test('does not repeat a start at which the server drops the new conversation', () => {
    const feed = started(['a', 'b', 'c'], { onItemError }, { conversations: 1, takes: silentOn('a', 'b') });
    expect(only('start', feed.wait(1300))).toEqual(['1300 start b #3']);
    feed.hangUp();
    expect(only('start', feed.wait(MINUTE))).toEqual(['1700 start c #4']);
    expect(feed.errors).toEqual(['a TIMEOUT', 'b DISCONNECTED']);
  });

  test('ends the links that it holds up after 5 s more, if others run', () => {
    const feed = started(['a', 'b', 'c'], { onItemError }, stuckOn('b'));
    feed.wait(5999);
    expect(feed.states.c).toBe('waiting');
    feed.wait(1);
    expect(feed.states).toEqual({ a: 'running', b: 'ended TIMEOUT', c: 'ended TIMEOUT' });
    expect([feed.wait(MINUTE), feed.wakeAt]).toEqual([[], Infinity]);
  });

  test('lets the links that it holds up start, if its answer comes within those 5 s', () => {
    const takes = ({ kind, item }) => (kind === 'start' && item === 'b' ? 5900 : 0);
    const feed = started(['a', 'b', 'c'], { onItemError }, { conversations: 1, takes });
    expect(only('start', feed.wait(MINUTE))).toEqual(['5900 start c #1']);
    expect(feed.states).toMatchObject({ a: 'running', c: 'running' });
  });

  test('lets the links that it holds up start, if the server takes a second conversation after all', () => {
    const feed = started(['a', 'b', 'c', 'd'], { onItemError, timeout: 5000 }, stuckOn('b'));
    feed.wait(7000);
    feed.server.conversations = 2;
    feed.server.takes = ({ item }) => (item === 'b' ? Infinity : 4000);
    feed.wait(MINUTE);
    expect(feed.states).toEqual({ a: 'running', b: 'ended TIMEOUT', c: 'running', d: 'running' });
  });

  test('does not end a running link of which it holds up only the snapshot', () => {
    const takes = ({ kind }) => (kind === 'request' ? Infinity : 0);
    const feed = started(['a', 'b'], { onItemError, snapshot: true }, { conversations: 1, takes });
    feed.wait(MINUTE);
    expect(feed.states).toEqual({ a: 'running', b: 'running' });
  });

  test('without reconnect, keeps a conversation whose links may resume', () => {
    const feed = started(['a'], { onItemError, heartbeat: 500 }, { conversations: 1 });
    feed.server.takes = () => Infinity;
    feed.wait(1500);
    feed.add('b');
    expect(only('disconnect', feed.wait(MINUTE))).toEqual([]);
    expect(feed.states).toEqual({ a: 'down TIMEOUT', b: 'ended TIMEOUT' });
  });

  test('with reconnect, costs the running links no gap once it holds up no link', () => {
    const feed = started(['a', 'b'], { onItemError, reconnect: true }, stuckOn('b'));
    feed.wait(2000);
    feed.remove('b');
    expect([only('disconnect', feed.wait(MINUTE)), feed.states.a]).toEqual([[], 'running']);
  });

  test('with reconnect, has the whole topic started again after those 5 s, with its own link last', () => {
    const feed = started(['a', 'b', 'c'], { onItemError, reconnect: true }, stuckOn('b'));
    expect(only('disconnect', feed.wait(6000))).toEqual(['6000 disconnect #1']);
    expect(feed.states.a).toBe('down TIMEOUT');
    const items = only('start', feed.wait(5000)).map((line) => line.split(' ')[2]);
    expect(items).toEqual(['a', 'c', 'b']);
    expect(feed.states).toMatchObject({ a: 'running', c: 'running' });
  });

  test('with reconnect, costs the running links a gap ever more seldom, down to every 5 minutes', () => {
    const feed = started(['a', 'b'], { onItemError, reconnect: true }, stuckOn('b'));
    const done = feed.wait(20 * MINUTE);
    const starts = [0, ...timesOf('start b', done)];
    const waits = timesOf('disconnect', done).map((time, at) => time - starts[at] - 1000);
    expect(waits).toEqual([5000, 10_000, 20_000, 40_000, 80_000, 160_000, 300_000, 300_000]);
  });

  test.each([false, true])('does not stop a poll of its own item (reconnect: %s)', (reconnect) => {
    const takes = ({ conversation }) => (conversation === 1 ? Infinity : 0);
    const feed = started(['a'], { poll: 100, onItemError, reconnect }, { conversations: 1, takes });
    expect(only('disconnect', feed.wait(2000))).toEqual(['1200 disconnect #1']);
    expect([feed.states.a, feed.values]).toEqual(['running', ['a=1']]);
  });

  test.each([false, true])('does not stop a poll of the other items (reconnect: %s)', (reconnect) => {
    const feed = started(['a', 'b'], { poll: 100, onItemError, reconnect }, stuckOn('b'));
    feed.wait(1000);
    expect(feed.states.a).toBe('down TIMEOUT');
    const done = feed.wait(MINUTE);
    const replacedAt = timesOf('disconnect', done);
    const waits = timesOf('request b', done).map((time, at) => time - replacedAt[at]);
    expect(replacedAt[0]).toBe(1100);
    expect(waits).toEqual([5000, 10_000, 20_000]);
    expect(feed.states.a).toBe('running');
  });
});

describe('heartbeat', () => {
  const hung = () => Infinity;

  test('requests one item when a conversation has been quiet, and gives no update for it', () => {
    const feed = started(['a', 'b'], { heartbeat: 500 });
    expect(feed.wakeAt).toBe(500);
    expect(feed.wait(1200)).toEqual(['500 request a #1', '1000 request a #1']);
    feed.update('b', '2');
    expect(feed.wait(500)).toEqual(['1700 request a #1']);
    expect(feed.values).toEqual(['b=2']);
  });

  test('takes a refusal for a sign of life', () => {
    const feed = started(['a'], { heartbeat: 500 });
    feed.server.fails = () => 'REFUSED';
    expect(timesOf('request', feed.wait(2000))).toEqual([500, 1000, 1500, 2000]);
    expect([feed.states.a, feed.errors]).toEqual(['running', []]);
  });

  test('requests no item that does not run', () => {
    const feed = following(['a'], { heartbeat: 50, poll: 1000 }, { fails: () => 'BUSY' });
    expect(timesOf('request', feed.wait(2000))).toEqual([0, 1000, 2000]);
  });

  test.each([
    ['the late answer', (feed) => Object.assign(feed.server, { takes: () => 0 })],
    ['an update', (feed) => feed.update('b', '2')],
  ])('with no answer puts the links down, until %s resumes them', (name, showLife) => {
    const feed = started(['a', 'b'], { heartbeat: 500 });
    feed.server.takes = hung;
    expect([feed.wait(1499), feed.states.a]).toEqual([['500 request a #1'], 'running']);
    feed.wait(1);
    expect(feed.states).toEqual({ a: 'down TIMEOUT', b: 'down TIMEOUT' });
    expect([feed.wait(MINUTE), feed.wakeAt]).toEqual([[], Infinity]);
    showLife(feed);
    expect(feed.wait()).toEqual([]);
    expect([feed.states, feed.resumed]).toEqual([{ a: 'running', b: 'running' }, ['a', 'b']]);
  });

  test.each([
    [{}, ['a TIMEOUT']],
    [{ onStatus() {} }, []],
    [{ onLinkState() {} }, []],
  ])('with %o reports %j for a silence', (handlers, errors) => {
    const feed = started(['a'], { heartbeat: 500, ...handlers });
    feed.server.takes = hung;
    feed.wait(MINUTE);
    expect(feed.errors).toEqual(errors);
    expect(feed.statuses.at(-1)).toMatchObject({ state: 'disconnected', error: { code: 'TIMEOUT' } });
  });

  test('with reconnect, starts the links on a new conversation after 5 s more', () => {
    const takes = ({ kind, conversation }) => (kind === 'request' && conversation === 1 ? Infinity : 0);
    const feed = started(['a'], { heartbeat: 500, reconnect: true }, { takes });
    const done = feed.wait(6500);
    expect([only('connect', done), only('start', done)]).toEqual([['6500 connect #2'], ['6500 start a #2']]);
    expect([only('disconnect', done), feed.states.a, feed.resumed]).toEqual([['6500 disconnect #1'], 'running', []]);
  });

  test('does not resume a link that has been started elsewhere since', () => {
    const feed = started(['a'], { heartbeat: 500, reconnect: true, timeout: 10_000 });
    feed.server.takes = hung;
    feed.wait(15_500);
    feed.server.takes = ({ conversation }) => (conversation === 1 ? 0 : Infinity);
    feed.wait();
    expect([feed.states.a, feed.resumed]).toEqual(['down TIMEOUT', []]);
  });

  test('that gets no answer puts its own links down, though another conversation answers', () => {
    const feed = started(['a', 'b', 'c'], { heartbeat: 500, onItemError });
    feed.server.takes = ({ conversation }) => (conversation === 1 ? Infinity : 0);
    feed.wait(600);
    feed.add('d');
    feed.wait(MINUTE);
    expect(feed.states).toMatchObject({ a: 'down TIMEOUT', d: 'running' });

    const later = started(['a'], { heartbeat: 2000, onItemError }, { takes: silentOn('b') });
    for (const item of ['b', 'c']) later.add(item);
    later.wait(1000);
    later.server.takes = ({ item }) => (item === 'c' ? Infinity : 0);
    for (let round = 0; round < 4; round++) {
      later.wait(1000);
      later.updateOn(1, 'a', '1');
    }
    expect(later.states).toMatchObject({ a: 'running', c: 'down TIMEOUT' });
  });

  test("does not take one link's silence for the program's, while another conversation answers", () => {
    const feed = started(['a', 'b', 'c'], { heartbeat: 500, onItemError }, { takes: silentOn('b') });
    feed.wait(MINUTE);
    expect([feed.states, feed.errors]).toEqual([{ a: 'running', b: 'ended TIMEOUT', c: 'running' }, ['b TIMEOUT']]);
  });
});
