import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { IntervalRows, ValueRows } from '../../../src/tools/log/row-layouts.ts';
import { range } from '../../support/helpers.js';
import { DAY, HOUR, layoutSetup, linesOf, liveIn, MIDNIGHT, SEED } from './setup.js';

const NAMES = ['a', 'b'];
const withoutTime = (row) => row.slice(row.indexOf(',') + 1);

/** Histories of the two links, in which only a link that runs brings values. */
const HISTORIES = fc
  .array(fc.tuple(fc.nat(1), fc.constantFrom('value', 'value', 'unreadable', 'down', 'ended', 'running', 'resumed')), {
    minLength: 20,
    maxLength: 40,
  })
  .map((drawn) => {
    const isRunning = [false, false];
    return drawn.flatMap(([link, kind], at) => {
      const needsRunning = kind !== 'running' && kind !== 'resumed';
      if (needsRunning !== isRunning[link]) return [];
      isRunning[link] = kind !== 'down' && kind !== 'ended';
      return { link, kind, value: `v${at}` };
    });
  });

/** What the docs say of a link after these steps: its status, and its value if that is known. */
function truthAfter(steps, link) {
  const own = steps.filter((step) => step.link === link);
  const last = own.at(-1)?.kind;
  if (last === undefined || last === 'down' || last === 'ended') return { status: last };
  const deciding = own.findLast(({ kind }) => ['value', 'running', 'unreadable'].includes(kind));
  return { status: 'running', value: deciding?.kind === 'value' ? deciding.value : undefined };
}

function play(layout, { link, kind, value }, time) {
  layout.advance(time);
  if (kind === 'value') layout.value(link, value, time);
  else layout.status(link, kind, time);
}

describe('a row for each value', () => {
  function started(names = NAMES, options = {}) {
    const setup = layoutSetup(names, options);
    const layout = new ValueRows(setup);
    layout.start(MIDNIGHT);
    /** Takes the rows as the writer does, and returns them without their times. */
    function write() {
      for (const batch of setup.queue.batches) layout.onWritten(batch);
      return setup.take().map(withoutTime);
    }
    const opening = () => linesOf(layout.opening({ first: MIDNIGHT, offset: 0 })).map(withoutTime);
    return { ...setup, layout, write, opening };
  }

  test('has a row for each value and each change, spelt for a spreadsheet', () => {
    const { layout, take } = started(['=0.5'], { decimal: ',' });
    layout.status(0, 'waiting', MIDNIGHT + 1);
    layout.status(0, 'waiting', MIDNIGHT + 2);
    layout.status(0, 'running', MIDNIGHT + 3);
    layout.value(0, '1.5', MIDNIGHT + 4);
    layout.status(0, 'down', MIDNIGHT + 5);
    layout.status(0, 'resumed', MIDNIGHT + 6);
    layout.pause(MIDNIGHT + 7, MIDNIGHT + HOUR);
    layout.stop(MIDNIGHT + HOUR + 1);
    expect(layout.header).toBe('time;name;value;status\r\n');
    expect(take()).toEqual([
      '2026-12-21 00:00:00,000;;;started',
      "2026-12-21 00:00:00,001;'=0.5;;waiting",
      "2026-12-21 00:00:00,003;'=0.5;;running",
      "2026-12-21 00:00:00,004;'=0.5;1,5;",
      "2026-12-21 00:00:00,005;'=0.5;;down",
      "2026-12-21 00:00:00,006;'=0.5;;resumed",
      "2026-12-21 00:00:00,006;'=0.5;;holds 1,5",
      '2026-12-21 00:00:00,007;;;paused',
      '2026-12-21 01:00:00,000;;;resumed',
      '2026-12-21 01:00:00,001;;;stopped',
    ]);
  });

  test('a new file says how each link stood after the rows that were written, and not after those that wait', () => {
    const agrees = fc.property(HISTORIES, fc.nat(20), (steps, count) => {
      const { layout, write, opening } = started();
      const written = steps.slice(0, count);
      for (const step of written) play(layout, step, MIDNIGHT);
      const rows = write();
      for (const step of steps.slice(count)) play(layout, step, MIDNIGHT);

      const wantedRows = written.flatMap(({ link, kind, value }, at) => {
        if (kind === 'value') return `${NAMES[link]},${value},`;
        const held = kind === 'resumed' && truthAfter(written.slice(0, at + 1), link).value;
        return [`${NAMES[link]},,${kind}`, ...(held ? [`${NAMES[link]},,holds ${held}`] : [])];
      });
      expect(rows).toEqual([',,started', ...wantedRows]);
      const wantedOpening = [...new Set(written.map(({ link }) => link))].flatMap((link) => {
        const { status, value } = truthAfter(written, link);
        return [`${NAMES[link]},,${status}`, ...(value ? [`${NAMES[link]},,holds ${value}`] : [])];
      });
      expect(opening()).toEqual([',,UTC+00:00', ',,continued', ...wantedOpening]);
    });
    fc.assert(agrees, { seed: SEED });
  });

  test.each([
    ['a text in quotes', 'On, "fast"', ['a,,"holds On, ""fast"""']],
    ['a long text', 'x'.repeat(1000), [`a,,holds ${'x'.repeat(1000)}`]],
    ['no longer text', 'x'.repeat(1001), []],
  ])('repeats %s', (_, value, rows) => {
    const { layout, write, opening } = started();
    layout.value(0, value, MIDNIGHT);
    write();
    expect(opening().slice(2)).toEqual(['a,,running', ...rows]);
  });

  test('does not repeat a value from before the link was started again', () => {
    const { layout, write, opening } = started();
    layout.value(0, 'old', MIDNIGHT);
    layout.status(0, 'down', MIDNIGHT);
    layout.status(0, 'running', MIDNIGHT);
    write();
    expect(opening().slice(2)).toEqual(['a,,running']);
  });

  test('a file continues only while the logger is at work', () => {
    const { layout, write, opening } = started();
    expect(layout.closing(MIDNIGHT, HOUR)).toBe('');
    write();
    expect(layout.closing(MIDNIGHT, HOUR)).toBe('2026-12-21 01:00:00.000,,,continues\r\n');
    layout.stop(MIDNIGHT);
    write();
    expect(layout.closing(MIDNIGHT, HOUR)).toBe('');
    expect(opening()).toEqual([',,UTC+00:00', ',,stopped']);
  });

  test.each([
    [',,stopped', ''],
    ['a,1,', '2026-12-21 00:00:00.000,,,interrupted\r\n'],
    ['a,,holds stopped', '2026-12-21 00:00:00.000,,,interrupted\r\n'],
  ])('an earlier run that ended with %j gets %j', (cells, rows) => {
    expect(started().layout.resuming(`2026-12-21 00:00:00.000,${cells}\r\n`, MIDNIGHT)).toBe(rows);
  });

  test('marks a loss, and then says how each link stands', () => {
    const { layout, queue, write } = started(['a', 'b', 'c'], { limit: 10 });
    queue.sealLast();
    layout.value(0, 'dropped', MIDNIGHT);
    layout.status(2, 'down', MIDNIGHT);
    expect(write()).toEqual([',,started', ',,lost']);
    expect([...queue.takeLosses().keys()]).toEqual(['a', 'c']);
    layout.afterLoss(MIDNIGHT);
    expect(write()).toEqual([',,resumed', 'a,,running', 'a,,holds dropped', 'c,,down']);
  });

  test('with no value, asks for a file at local midnight, and has it checked every 5 s', () => {
    liveIn(() => 1);
    const { layout, queue, take } = started(NAMES, { utc: false });
    const nextDay = MIDNIGHT + DAY - HOUR;
    function askedAt(time) {
      take();
      layout.advance(time);
      return queue.batches.map(({ first, rows }) => [first - nextDay, rows]);
    }
    expect(askedAt(MIDNIGHT + 1)).toEqual([[MIDNIGHT - nextDay, 0]]);
    expect(askedAt(nextDay - 100)).toEqual([[-100, 0]]);
    expect(askedAt(nextDay + 150)).toEqual([[0, 0]]);
    expect(askedAt(nextDay + 4900)).toEqual([]);
    expect(askedAt(nextDay + 4901)).toEqual([[4901, 0]]);
    // The clock is set back.
    expect(askedAt(nextDay + 3000)).toEqual([[3000, 0]]);
    // The clock is set back into the day before.
    expect(askedAt(nextDay - HOUR)).toEqual([[-HOUR, 0]]);
  });
});

describe('a row at an interval', () => {
  function started(every, time, options) {
    const setup = layoutSetup(NAMES, options);
    const layout = new IntervalRows(setup, every);
    layout.start(time);
    return { ...setup, layout };
  }

  test('has at each moment the value that held then, and never that of a link that has stopped', () => {
    const waits = fc.array(fc.nat(250), { minLength: 40, maxLength: 40 });
    const agrees = fc.property(HISTORIES, waits, (history, drawnWaits) => {
      const { layout, take } = started(100, MIDNIGHT);
      let time = MIDNIGHT;
      const steps = history.map((step, at) => {
        time += drawnWaits[at];
        return { ...step, time };
      });
      for (const step of steps) play(layout, step, step.time);

      const moments = range(Math.floor((time - MIDNIGHT) / 100)).map((at) => MIDNIGHT + 100 * (at + 1));
      const wanted = moments.map((moment) => {
        const before = steps.filter((step) => step.time < moment);
        const stamp = new Date(moment).toISOString().replace('T', ' ').replace('Z', '');
        return [stamp, truthAfter(before, 0).value, truthAfter(before, 1).value].join();
      });
      expect(take()).toEqual(wanted);
    });
    fc.assert(agrees, { seed: SEED });
  });

  test('is spelt for a spreadsheet', () => {
    const { layout, take } = started(500, MIDNIGHT, { decimal: ',' });
    layout.value(1, '1.5');
    layout.advance(MIDNIGHT + 500);
    expect(layout.header).toBe('time;a;b\r\n');
    expect(take()).toEqual(['2026-12-21 00:00:00,500;;1,5']);
  });

  test('is counted from local midnight, and anew each day', () => {
    liveIn(() => 5.5);
    const start = Date.parse('2026-12-21T11:00:00+05:30');
    const { layout, take } = started(7 * HOUR, start, { utc: false });
    layout.advance(start + DAY);
    expect(take()).toEqual([
      '2026-12-21 14:00:00,,',
      '2026-12-21 21:00:00,,',
      '2026-12-22 00:00:00,,',
      '2026-12-22 07:00:00,,',
    ]);
  });

  test('is not made up for a pause, and not doubled when the clock is set back a little', () => {
    const { layout, take } = started(10_000, MIDNIGHT);
    layout.pause(MIDNIGHT, MIDNIGHT + 55_000);
    for (const second of [55, 61, 58, 71]) layout.advance(MIDNIGHT + second * 1000);
    expect(take()).toEqual(['2026-12-21 00:01:00,,', '2026-12-21 00:01:10,,']);
  });
});
