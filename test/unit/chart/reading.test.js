// What a page says of logs that are odd, damaged or edited, and of the reasons for their gaps.

import { mkdirSync, symlinkSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { reasonsFor } from '../../../src/tools/chart/reading/events.ts';
import { lockForLogging } from '../../../src/tools/log/lock.ts';
import { range } from '../../support/helpers.js';
import { HOUR, liveIn } from '../log/setup.js';
import { at, events, file, folderWith, gapsOf, look, secondsOf, story, values, wall } from './setup.js';

const DAY = 86_400;
const FIRST = '2026-12-21.csv';
const SECOND = '2026-12-22.csv';
const THIRD = '2026-12-23.csv';

beforeEach(() => {
  vi.useFakeTimers({ toFake: ['Date'], now: at(10 * DAY) });
  liveIn(() => 0);
});
afterEach(() => vi.useRealTimers());

const lookAt = (files, options) => look(folderWith(files), options);
const spanOf = ({ from, until }) => [secondsOf(from), secondsOf(until)];
/** A day on which `a` is steady. */
const day = (number, value) =>
  values([
    `${number * DAY},,,continued`,
    `${number * DAY},a,,holds ${value}`,
    `${(number + 1) * DAY - 0.001},,,continues`,
  ]);
/** Enough rows for a file to be judged by its ends. */
const manyRows = () => range(2000).map((second) => `${second},a,${second % 7},`);

describe('the range', () => {
  const DIED = { [FIRST]: values(['3600,,,started', '3600,a,1,', '7200,a,2,']) };

  test.each([
    [{}, [3600, 7200], 1],
    [{ from: '2026-12-21 1:00', until: '2026-12-21 09:00' }, [3600, 32_400], 0.125],
    [{ until: '2026-12-21 01:30:00.5' }, [3600, 5400.5], 1],
    [{ from: '2026-12-21', until: '2026-12-21' }, [0, DAY - 0.001], 3600 / (DAY - 0.001)],
    [{ from: '2026-12-21T02:00+01:00', until: '2026-12-21T00:00-02:00' }, [3600, 7200], 1],
    [{ from: '2026-12-21', until: '2030-01-01' }, [0, 10 * DAY], 1 / 240],
    [{ from: '2026-12-21' }, [0, 10 * DAY], 1 / 240],
    [{ last: 2 * HOUR, until: '2026-12-21 03:00' }, [3600, 10_800], 0.5],
    [{ from: at(3600), until: at(3600) }, [3600, 3600], 1],
  ])('%j is covered, up to now', async (options, span, logged) => {
    const page = await lookAt(DIED, options);
    expect([spanOf(page), page.notes]).toEqual([span, []]);
    expect(page.links.a.logged).toBeCloseTo(logged, 12);
  });

  test.each([{ last: HOUR }, { from: '2026-12-22', until: '2026-12-23' }])(
    '%j shows a dead logger',
    async (options) => {
      const { links, notes } = await lookAt(DIED, options);
      expect(links.a).toMatchObject({ logged: 0, last: null, trend: null, onOff: null });
      expect(notes).toEqual(['the logs have nothing in that time. They end at 2026-12-21 02:00:00']);
    },
  );

  test.each([
    [{ from: '2026-12-22' }, 'They end at 2026-12-21 02:00:00'],
    [{ from: '2030-01-01', until: '2030-01-02' }, 'They end at'],
    [{ until: '2026-12-20' }, 'They start at 2026-12-21 01:00:00'],
    [{ from: '2026-12-22', until: '2026-12-21' }, 'later than its end'],
  ])('%j is refused', async (options, cause) => {
    await expect(lookAt(DIED, options)).rejects.toThrow(cause);
  });

  test.each([7201, 7199])('ends with a log that has reached the present, at %d s', async (now) => {
    vi.setSystemTime(at(now));
    expect(spanOf(await lookAt(DIED, { last: HOUR }))).toEqual([3600, 7200]);
  });

  test('is given by the clock of the log, through summer time', async () => {
    const files = {
      [FIRST]: values(['0,a,1,', '7200,,,continues'], 'UTC+01:00'),
      '2026-12-21-2.csv': values(['10800,a,2,', '36000,,,continues'], 'UTC+02:00'),
      '2026-12-21-3.csv': values(['32400,a,3,', '50000,,,continues'], 'UTC+01:00'),
      '2026-12-21-4.csv': values(['50000,a,3,', '60000,,,stopped'], 'UTC+01:00'),
      'watch.csv': 'time,service,topic,item,value\n2026-12-21T05:00:00.000Z,P,L,b,1\n',
    };
    const spanAt = async (time) =>
      spanOf(await lookAt(files, { from: `2026-12-21 ${time}`, until: `2026-12-21 ${time}` }));
    expect(await spanAt('01:00')).toEqual([0, 0]);
    expect(await spanAt('02:30')).toEqual([3600, 3600]);
    expect(await spanAt('09:00')).toEqual([25_200, 28_800]);
    expect(await spanAt('09:30')).toEqual([27_000, 30_600]);
    expect(await spanAt('10:00')).toEqual([32_400, 32_400]);
    expect((await lookAt(files)).zones.map(({ offset }) => offset / HOUR)).toEqual([1, 2, 1]);
  });

  test('may lie between two files, and then has the links of the one before', async () => {
    const files = { [FIRST]: day(0, 1), [SECOND]: values([`${DAY},b,1,`]), '2026-12-25.csv': day(4, 1) };
    const { links } = await lookAt(files, { from: at(2 * DAY), until: at(3 * DAY) });
    expect(Object.values(links).map(({ name, logged }) => [name, logged])).toEqual([['b', 0]]);
  });

  test.each([
    ['a row for each value', values(range(9000).map((second) => `${second},a,1,`)), 8192],
    [
      'long rows',
      file(
        'time,a',
        range(300).map((second) => `${second},${'x'.repeat(1000)}`),
      ),
      33_000,
    ],
  ])('costs little for a file outside it, with %s', async (_, content, most) => {
    const folder = folderWith({ [FIRST]: content });
    const handle = await open(join(folder, FIRST));
    await handle.close();
    const read = vi.spyOn(Object.getPrototypeOf(handle), 'read');
    await expect(look(folder, { until: at(-1) })).rejects.toThrow('They start at 2026-12-21 00:00:00');
    const [, ...afterItsForm] = read.mock.settledResults;
    expect(afterItsForm.reduce((sum, { value }) => sum + value.bytesRead, 0)).toBeLessThanOrEqual(most);
  });

  test('costs only the files that it needs', async () => {
    const files = { [FIRST]: day(0, 1), [SECOND]: day(1, 2), [THIRD]: day(2, 3), '2026-12-24.csv': day(3, 4) };
    const onProgress = vi.fn();
    const page = await lookAt(files, { from: at(DAY + 5), until: at(2 * DAY + 5), onProgress });
    const size = Buffer.byteLength(files[SECOND]);
    expect(onProgress.mock.calls).toEqual([
      [size, 2 * size],
      [2 * size, 2 * size],
    ]);
    expect(story(page)).toEqual(['86405-172800: 2', '172800-172805: 3']);
  });
});

describe('a file that someone has changed', () => {
  const ROWS = ['0,,,started', '0,Öl °C,1,', '10,Öl °C,2,', '20,,,stopped'];
  const PLAIN = values(ROWS);
  const BARE = PLAIN.slice(1);
  const LONG = values(manyRows().map((row) => row.replace('a', 'Öl °C')));

  test.each([
    ['with a note in a new column', PLAIN.replaceAll('\r', ',\r').replace('2,,', '2,,"hot, check"')],
    ['with a note that has a heading', PLAIN.replace('status', 'status,note')],
    ['with a note beside one row', PLAIN.replace('2,\r', '2,,hot\r')],
    ['with CR line ends', PLAIN.replaceAll('\n', '')],
    ['with LF line ends and no mark', BARE.replaceAll('\r', '')],
    ['with doubled line ends', PLAIN.replaceAll('\r', '\r\r')],
    ['with tabs', PLAIN.replaceAll(',', '\t')],
    ['with every cell in quotes', BARE.replace(/^.+/gm, (line) => `"${line.replaceAll(',', '","')}"`)],
    ['with no milliseconds', PLAIN.replaceAll('.000', '')],
    ['in UTF-16', Buffer.from(PLAIN, 'utf16le')],
    ['in UTF-16 with no mark, high byte first', Buffer.from(BARE, 'utf16le').swap16()],
  ])('is read %s', async (_, content) => {
    const page = await lookAt({ [FIRST]: content });
    expect([Object.keys(page.links), story(page, 'Öl °C'), page.notes]).toEqual([
      ['Öl °C'],
      ['0-10: 1', '10-20: 2'],
      [],
    ]);
  });

  test('is read in a code page, which the page names', async () => {
    const page = await lookAt({ [FIRST]: Buffer.from(BARE, 'latin1') });
    expect(story(page, 'Öl °C')).toHaveLength(2);
    expect(page.notes).toEqual([`"${FIRST}" is not in UTF-8, and is taken to be in windows-1252`]);
  });

  test('is named if it has bytes that are no text', async () => {
    const content = Buffer.concat([Buffer.from(PLAIN), Buffer.from(`${wall(20)},b,\xe9,\r\n`, 'latin1')]);
    expect((await lookAt({ [FIRST]: content })).notes).toEqual([
      expect.stringContaining('characters that cannot be read'),
    ]);
  });

  test.each(['utf8', 'utf16le'])('is found by its two ends, when it is long and in %s', async (encoding) => {
    const page = await lookAt({ [FIRST]: Buffer.from(LONG, encoding) }, { from: at(1998), until: at(1999) });
    expect([story(page, 'Öl °C'), page.notes]).toEqual([['1998-1999: 3'], []]);
    const late = lookAt({ [FIRST]: Buffer.from(LONG, encoding) }, { from: at(2000) });
    await expect(late).rejects.toThrow('They end at 2026-12-21 00:33:19');
  });

  test('is not misled by a value at its end that looks like rows', async () => {
    const forged = range(300).map((second) => `${wall(9000 + second)},a,99,`);
    const folder = folderWith({
      [FIRST]: values([...manyRows(), `2000,b,"${forged.join('\r\n')}",`]),
      'copy.csv': values(['3000,a,1,', '9500,a,1,']),
    });
    const { links, notes } = await look(folder);
    expect([links.a.trend.maximum, Object.keys(links), notes]).toEqual([6, ['a', 'b'], []]);
  });

  test.each([
    ['a typed quote', '10,a,"2,'],
    ['a time that is none', 'noon,a,2,'],
    ['a missing cell', '10,a,2'],
    ['a cut', '10,a,2 (cut short),'],
  ])('loses only the row with %s, and does not draw the old value on', async (_, row) => {
    const page = await lookAt({ [FIRST]: values(['0,a,1,', '5,b,7,', row, '20,a,3,', '30,,,stopped']) });
    expect([story(page), story(page, 'b')]).toEqual([['0-5: 1', '20-30: 3'], ['5-30: 7']]);
    expect(page.notes).toEqual([`"${FIRST}": 1 unfinished or unreadable row is left out`]);
    expect(page.told).toEqual(page.notes);
  });

  test('does not take a status that it does not know for a value', async () => {
    const page = await lookAt({
      [FIRST]: values(['0,a,1,', '10,a,2,5,', '15,a,,unreadable', '20,a,3,', '25,a,,ended', '30,a,,what']),
    });
    expect([story(page), page.notes]).toEqual([
      ['0-10: 1', '20-25: 3'],
      [`"${FIRST}": 2 unfinished or unreadable rows are left out`],
    ]);
  });

  test("does not pass over a row of the logger's that it does not know", async () => {
    const page = await lookAt({
      [FIRST]: values(['0,a,1,', '10,,,pused', '20,a,2,', '30,,,lost', '30,,,interrupted']),
    });
    expect([story(page), page.notes]).toEqual([['0-10: 1', '20-30: 2'], [expect.stringContaining('1 unfinished')]]);
  });

  test('is read when files have been joined', async () => {
    const page = await lookAt({
      'all.csv': day(0, 1) + values([`${DAY + 3600},a,2,`, `${DAY + 3610},a,2,`], 'UTC+01:00'),
    });
    expect(story(page)).toEqual(['0-86400: 1', '86400-86410: 2']);
  });

  const later = (rows) => rows.map((row) => row.replace(/^\d+/, (second) => Number(second) + DAY));
  test.each([
    [
      'saved by Excel',
      'time,name,value,status\r\n45:20.1,a,1,\r\n45:21.1,a,2,\r\n',
      /none of its 2 rows can be read. "45:20.1" is not a time.*spreadsheet/,
    ],
    ['saved by Excel with one row', 'time,a\r\n21.12.2026 06:00,1\r\n', /none of its 1 row/],
    [
      'sorted by name',
      values(later(['0,a,1,', '9,a,2,', '0,b,1,', '9,b,2,', '0,c,1,'])),
      /its 6 rows are not in the order .* from row 5 on/,
    ],
    ['long, and sorted backwards', values(later(manyRows().reverse())), /its 2001 rows .* from row 4 on/],
    ['long, with one row moved', values(later(manyRows().with(1000, '5,a,99,'))), /its 2001 rows .* from row 1003 on/],
    ['given another column', file('time,note,name,value,status', ['1,,a,1,']), /columns/],
    ['given other headings', day(1, 99).replace('name', 'tag'), /columns/],
    ['given a title', `Line 1\r\n${day(1, 99)}`, /does not start with the header of a log/],
    ['saved as a workbook', Buffer.from('504b0304', 'hex'), /workbook/],
    ['replaced by other JSON', '{"a":1}\n', /not those of dde watch --json/],
  ])('is named on the page when it was %s', async (_, content, cause) => {
    const folder = folderWith({
      [FIRST]: day(0, 1),
      [SECOND]: content,
      [THIRD]: day(2, 1),
      '2026-12-25.csv': day(4, 1),
    });
    const page = await look(folder, { until: at(3 * DAY) });
    expect(page.notes).toEqual([expect.stringMatching(new RegExp(`${SECOND}" is left out: .*${cause.source}`))]);
    expect([story(page), gapsOf(page)]).toEqual([
      ['0-86400: 1', '172800-259200: 1'],
      [`86400-172800: "${SECOND}" is left out`],
    ]);
    expect((await look(folder, { from: at(4 * DAY) })).notes).toEqual([]);
    await expect(look(join(folder, SECOND))).rejects.toThrow(new RegExp(`cannot be charted: .*${cause.source}`));
  });

  test('is named even if it is the only one', async () => {
    const onNote = vi.fn();
    await expect(lookAt({ [FIRST]: 'hello' }, { onNote })).rejects.toThrow('there is no log with rows in "');
    expect(onNote.mock.calls).toEqual([[expect.stringContaining(FIRST)]]);
  });
});

describe('a folder', () => {
  test('may hold other things', async () => {
    const folder = folderWith({
      [FIRST]: day(0, 1),
      [SECOND]: '',
      [THIRD]: 'time,name,value,status\r\n',
      '2026-12-24.csv': '\ufefftime,na',
      '2026-12-25.csv': `time,a\r\n${wall(4 * DAY)},1`,
      '2026-12-26.csv': 'time,a\r\n2026-1 (cut short),\r\n',
      'events.csv': '',
      'old events.csv': events([[0, 'started']]),
      'shift.CSV': '\ufeffname;minimum;maximum\r\n',
      'notes.csv.txt': 'hello',
    });
    mkdirSync(join(folder, 'old.csv'));
    const page = await look([folder, join(folder, FIRST)]);
    expect([Object.keys(page.links), page.notes]).toEqual([['a'], []]);
  });

  test.skipIf(process.platform === 'win32')('may hold links to what is no file', async () => {
    const folder = folderWith({ [FIRST]: day(0, 1) });
    symlinkSync(join(folder, 'gone'), join(folder, 'a.csv'));
    symlinkSync(folder, join(folder, 'b.JSON'));
    const { notes } = await look(folder);
    expect(notes.map((note) => note.replace(/.*\//, ''))).toEqual([
      'a.csv" is left out: it leads to no file',
      'b.JSON" is left out: it is not a file',
    ]);
  });

  test.each([
    ['gone', 'there is no such file or folder'],
    ['*.csv', 'name the folder'],
  ])('that is called %s is refused', async (name, cause) => {
    await expect(look(join(folderWith({}), name))).rejects.toThrow(cause);
  });
});

describe('times that come twice', () => {
  test('are those of the later part', async () => {
    const files = {
      [FIRST]: values(['0,a,180,', '0,b,1,', '99,a,999,', '100,,,continues']),
      '2026-12-21-2.csv': values([
        '98.2,,,continued',
        '98.2,a,,running',
        '98.2,a,,holds 180',
        '98.2,b,,running',
        '200,,,stopped',
      ]),
    };
    const page = await lookAt(files);
    expect([story(page), story(page, 'b'), gapsOf(page)]).toEqual([['0-200: 180'], ['0-98.2: 1'], []]);
    expect(page.notes).toEqual([
      expect.stringMatching(/21.csv" is left out from .* 00:01:38 to .* 00:01:40: .*21-2.csv/),
    ]);
    expect((await lookAt(files, { until: at(98) })).notes).toEqual([]);
  });

  test('do not fill the time after a kill', async () => {
    const page = await lookAt({
      [FIRST]: values(['0,a,1,', '10,a,2,', '60,,,started', '70,,,continues']),
      '2026-12-21-2.csv': values(['50,a,3,', '80,,,stopped']),
    });
    expect(story(page)).toEqual(['0-10: 1', '10-10: 2', '50-80: 3']);
  });

  test('keep two folders apart, even on the days on which they do not overlap', async () => {
    const one = folderWith({ [FIRST]: day(0, 1), [SECOND]: day(1, 1) });
    const two = folderWith({ [SECOND]: day(1, 2), [THIRD]: day(2, 2) });
    const { links, notes } = await look([two, one], { from: at(2 * DAY + 1), until: at(2 * DAY + 2) });
    expect(Object.values(links).map(({ name, last }) => [name.replace(/\(dde-test.*/, '(one)'), last])).toEqual([
      ['a (one)', null],
      ['a', 2],
    ]);
    expect(notes).toEqual([expect.stringContaining('shown apart')]);
  });

  test('give each copy a name of its own', async () => {
    const folders = [
      folderWith({ '2026-12-21 - Copy.csv': day(0, 2), [FIRST]: day(0, 1) }),
      folderWith({ '2026-12-21 - Copy.csv': day(0, 3) }),
    ];
    const { links } = await look(folders);
    const names = ['a', 'a (2026-12-21 - Copy.csv)', `a (${join(folders[1], '2026-12-21 - Copy.csv')})`];
    expect(names.map((name) => links[name].last)).toEqual([1, 2, 3]);
  });

  test('keep a log apart that overlaps just one of two that are joined', async () => {
    const { links } = await lookAt({ 'x.csv': day(0, 1), 'y.csv': day(1, 2), 'z.csv': day(1, 3) });
    expect(Object.values(links).map(({ name, last }) => [name, last])).toEqual([
      ['a', 2],
      ['a (z.csv)', 3],
    ]);
  });

  test('are those of the part that goes back the furthest', async () => {
    const page = await lookAt({
      [FIRST]: values(['0,a,1,', '100,,,continues']),
      '2026-12-21-2.csv': values(['80,a,2,', '90,,,continues']),
      '2026-12-21-10.csv': values(['50,a,3,', '120,,,stopped']),
    });
    expect(story(page)).toEqual(['0-50: 1', '50-120: 3']);
  });

  test('are not those of a day that was moved elsewhere', async () => {
    const page = await look([
      folderWith({ [FIRST]: day(0, 1), [THIRD]: day(2, 3) }),
      folderWith({ 'moved.csv': day(1, 2) }),
    ]);
    expect(story(page)).toEqual(['0-86400: 1', '86400-172800: 2', '172800-259200: 3']);
  });
});

describe('a row for each value', () => {
  test('has a gap while rows were lost, and none where a long value is not repeated', async () => {
    const page = await lookAt({
      [FIRST]: values(['0,a,1,', '10,,,lost', '20,,,resumed', '20,a,,running', '30,a,2,', '86399.999,,,continues']),
      [SECOND]: values([`${DAY},,,continued`, `${DAY},a,,running`, `${DAY + 5},,,stopped`]),
    });
    expect(story(page)).toEqual(['0-10: 1', '30-86405: 2']);
  });

  test('counts no value that is only repeated, and reads it as it was first written', async () => {
    const rows = ['0;a;;holds 1,002', '0;b;;"holds 1,002"', "0;c;;holds '=x", '5;;;stopped'];
    const { links } = await lookAt({ [FIRST]: file('time;name;value;status', rows) });
    expect([links.a.last, links.a.trend.count, links.b.last, links.c.last]).toEqual([1.002, 0, '1,002', '=x']);
  });

  test.each([
    [',', '.'],
    [';', ','],
  ])('with %s between its cells has the decimal mark %s', async (delimiter, mark) => {
    expect((await lookAt({ [FIRST]: day(0, 1).replaceAll(',', delimiter) })).decimal).toBe(mark);
  });

  test('takes the mark of a kill that follows a mended row', async () => {
    const page = await lookAt({
      [FIRST]: values(['0,a,1,', '5,a,2,', '0,,,interrupted', '9,,,started', '9,a,3,', '10,a,3,']),
    });
    expect([story(page), page.notes]).toEqual([['0-5: 1', '5-5: 2', '9-10: 3'], []]);
  });

  test('holds for as long as its logger says that it is at work', async () => {
    const folder = folderWith({ [FIRST]: values(['0,a,Heating,']), 'older.csv': values(['0,b,1,']) });
    const unlock = await lockForLogging(folder, () => ({ file: FIRST, until: at(10 * DAY - 1) }));
    onTestFinished(unlock);
    const { links } = await look(folder, { last: HOUR });
    expect([links.a.logged, links.a.last, links.a.gaps, links.b.logged]).toEqual([1, 'Heating', [], 0]);
  });

  test('is in the zone of this machine, if nothing names another', async () => {
    liveIn((time) => (time < at(0) ? 2 : 1));
    const page = await lookAt({ [FIRST]: file('time,name,value,status', ['1800,a,1,']) });
    expect([spanOf(page), page.notes]).toEqual([[-5400, -5400], [expect.stringContaining('time zone')]]);
  });
});

describe('a row at an interval', () => {
  const noted = (name, every, zone) => events([[0, 'file', name, `a row every ${every}`]], zone);
  const second = (text) => text.slice(text.indexOf('\n') + 1);

  test('has gaps for empty cells and missing rows, and ignores a column with no name', async () => {
    const rows = ['0;1,5;;', '10;1,234;;a note', '20;"";;', '30;3;;', '80;4;;', '90;4;', '95;5;;;', '96'];
    const page = await lookAt({ [FIRST]: file('time;a;;', rows) });
    expect([Object.keys(page.links), story(page)]).toEqual([
      ['a'],
      ['0-10: 1.5', '10-20: 1.234', '30-40: 3', '80-100: 4'],
    ]);
    expect([page.decimal, page.notes[0]]).toEqual([',', expect.stringContaining('2 unfinished')]);
  });

  test.each([
    ['starts', 'UTC+01:00', 'UTC+02:00', 8, ['-3600-50400: 1']],
    ['ends', 'UTC+02:00', 'UTC+01:00', 8, ['-7200-54000: 1']],
    ['ends, and a row is missing', 'UTC+02:00', 'UTC+01:00', 16, ['-7200-21600: 1', '54000-82800: 1']],
  ])('of 8 hours is unbroken when summer time %s', async (_, before, after, hour, held) => {
    const page = await lookAt({
      [FIRST]: file('time,a', ['0,1']),
      '2026-12-21-2.csv': file('time,a', [`${hour * 3600},1`]),
      'events.csv': noted(FIRST, '8h', before) + second(noted('2026-12-21-2.csv', '8h', after)),
    });
    expect(story(page)).toEqual(held);
  });

  test.each([
    ['1h', 3600, ['-7200--3600: 1', '0-3600: 1']],
    ['3h', 4 * 3600, ['-7200-21600: 1']],
  ])('of %s has a gap at the end of summer time only if a row is missing', async (every, next, held) => {
    const page = await lookAt({
      [FIRST]: file('time,a', ['0,1']),
      '2026-12-21-2.csv': file('time,a', [`${next},1`]),
      'events.csv': noted(FIRST, every, 'UTC+02:00') + second(noted('2026-12-21-2.csv', every, 'UTC+01:00')),
    });
    expect(story(page)).toEqual(held);
  });

  test('ends no later than now, and a single row with no interval is a moment', async () => {
    vi.setSystemTime(at(60));
    expect(story(await lookAt({ [FIRST]: file('time,a', ['0,1']), 'events.csv': noted(FIRST, '1h') }))).toEqual([
      '0-60: 1',
    ]);
    expect(story(await lookAt({ [FIRST]: file('time,a', ['100,1']), 'events.csv': noted(FIRST, '1h') }))).toEqual([
      '100-3700: 1',
    ]);
    expect(story(await lookAt({ [FIRST]: file('time,a', ['0,1']) }))).toEqual(['0-0: 1']);
  });

  test('is cut by an outage that only the events have', async () => {
    const rows = [
      [0, 'file', FIRST, 'a row every 1h'],
      [0, 'started'],
      [5, 'no value', 'a'],
      [6, 'lost', 'a', 'full', 6, 7],
      [7, 'down', 'other'],
      [60, 'down', 'a', 'gone'],
      [2760, 'running', 'a'],
    ];
    const page = await lookAt({ [FIRST]: file('time,a', ['0,70', '3600,70']), 'events.csv': events(rows) });
    expect([gapsOf(page), page.notes]).toEqual([['60-2760: gone'], []]);
  });
});

describe('the reason for a gap', () => {
  const ROWS = [
    ...['0,,,started', '0,a,,waiting', '5,a,1,', '10,a,,down', '20,a,1,', '30,,,paused', '40,,,resumed'],
    ...['50,a,,unreadable', '55,a,1,', '60,,,stopped', '70,,,started', '80,a,1,', '90,a,1,'],
    ...['100,,,started', '100,a,1,', '110,,,lost', '120,a,1,', '130,a,1,'],
  ];
  const EVENTS = [
    [0, 'started'],
    [0, 'address', 'a', 'P|L!1'],
    [0, 'address', 'b', 'P|L!2'],
    [5, 'running', 'a'],
    [10, 'down', 'a', '"it hung, or quit"'],
    [11, 'down', 'b', 'of another link'],
    [12, 'ended', 'a'],
    [13, 'failed', '', 'no change of state'],
    [20, 'resumed', 'a'],
    [40, 'paused', '', 'it slept', 30, 40],
    [50, 'unreadable', 'a', 'bad bytes'],
    [60, 'stopped', '', 'Ctrl-C'],
    [70, 'started'],
    [70, 'address', 'a', 'P|L!3'],
    [71, 'waiting', 'a', 'no server'],
    [72, 'no value', 'a', 'silent'],
    [73, 'down', 'a', 'a fourth'],
    [80, 'running', 'a'],
    [100, 'interrupted', '', 'killed'],
    [100, 'started'],
    [120, 'lost', 'a', 'no room', 110, 119],
  ];
  const files = { [FIRST]: values(ROWS), 'events.csv': events(EVENTS) };

  test('is that of events.csv', async () => {
    const page = await lookAt(files, { until: at(200) });
    expect(gapsOf(page)).toEqual([
      '0-5: no value had been logged yet',
      '10-20: it hung, or quit; ended',
      '30-40: it slept',
      '50-55: bad bytes',
      '60-80: Ctrl-C; no server; silent',
      '90-100: killed',
      '110-120: no room',
      '130-200: the log ends here',
    ]);
    expect(page.links.a.addresses).toEqual(['P|L!1', 'P|L!3']);
  });

  test.each([
    [61, 62, '61-62: Ctrl-C'],
    [91, 92, '91-92: killed'],
    [14, 15, '14-15: ended'],
  ])('may lie outside the range from %d to %d', async (from, until, gap) => {
    expect(gapsOf(await lookAt(files, { from: at(from), until: at(until) }))).toEqual([gap]);
  });

  test('may be a file that was removed, or a last stop, in any part of the events', async () => {
    const page = await lookAt(
      {
        [FIRST]: values(['0,a,1,', '10,a,1,', '20,,,started', '20,a,1,', '30,,,stopped']),
        'events.csv': events([
          [15, 'down', 'a', 'before the clock was set back'],
          [14, 'clock set back'],
        ]),
        'events-2.csv': events([
          [20, 'removed', FIRST, 'it was moved', 11, 19],
          [30, 'stopped', '', 'Ctrl-C'],
        ]),
      },
      { until: at(40) },
    );
    expect(gapsOf(page)).toEqual(['10-20: it was moved', '30-40: Ctrl-C']);
  });

  test.each([
    [events(EVENTS).replaceAll('2026-12-21 00:', ''), '21 of its rows cannot be read'],
    ['hello', 'it does not start with the header of a log'],
  ])('is missing where events.csv has been spoilt, and the page says so (%#)', async (content, fault) => {
    const page = await lookAt({ ...files, 'events.csv': content });
    expect([gapsOf(page)[1], page.notes]).toEqual([
      '10-20: ',
      [`"events.csv" is in doubt, so reasons, and gaps between the rows of an interval, may be missing: ${fault}`],
    ]);
  });
});

describe('a log of dde watch', () => {
  const row = (second, rest) => `2026-12-21T00:00:0${second}.000Z,${rest}`;
  const watched = (...rows) => `time,service,topic,item,value\r\n${rows.join('\r\n')}\r\n`;

  test('has each value until the next', async () => {
    const content = watched(
      row(0, "P,L,'=a,70"),
      '"',
      row(1, "P,L,'=a,7 (cut short)"),
      row(1, "P,L,'=a,1,5"),
      row(2, "P,L,'=a,72"),
      row(4, 'P,L,b,1'),
    );
    const page = await lookAt({ 'old.csv': content, 'events.csv': events([[0, 'stopped']]) });
    expect([story(page, 'P|L!=a'), page.links['P|L!b'].logged]).toEqual([['0-2: 70', '2-4: 72'], null]);
    expect(gapsOf(page, 'P|L!b')).toEqual(['0-4: no value had been logged yet']);
    expect(page.notes).toEqual([
      expect.stringContaining('2 unfinished'),
      expect.stringContaining('does not record gaps'),
    ]);
  });

  test('may go back in time, but not as a whole', async () => {
    const page = await lookAt({
      'a.csv': watched(row(0, 'P,L,a,1'), row(5, 'P,L,b,1'), row(4, 'P,L,a,2'), row(3, 'P,L,a,3')),
    });
    expect([story(page, 'P|L!a'), page.notes[0]]).toEqual([
      ['0-4: 1', '4-4: 2', '4-5: 3'],
      expect.stringContaining('go back at row 4'),
    ]);
    const sorted = folderWith({ 'a.csv': watched(row(5, 'P,L,a,1'), row(4, 'P,L,a,2')) });
    await expect(look(join(sorted, 'a.csv'))).rejects.toThrow('sorted');
  });

  test('may be JSON, with tables and bytes', async () => {
    const line = (second, rest) =>
      `${JSON.stringify({ service: 'P', topic: 'L', item: 'a', ...rest, time: at(second) })}\n`;
    const lines = [
      line(0, { text: '1,5\r\n' }),
      line(1, { table: [[2]] }),
      line(2, { base64: '/w==' }),
      line(3, { item: undefined, text: '1' }),
      '{"cut\n',
      line(4, { text: '1,5' }),
    ];
    const page = await lookAt({ 'a.jsonl': lines.join('') });
    expect(story(page, 'P|L!a')).toEqual(['0-1: 1.5', '1-2: 2', '2-4: "ff"', '4-4: 1.5']);
    expect([page.decimal, page.notes[0]]).toEqual(['.', expect.stringContaining('2 unfinished')]);
  });

  test.each([
    ['1.5', '.'],
    ['1,5', ','],
  ])('with semicolons and %s has the decimal mark %s', async (value, mark) => {
    const content = watched(row(0, 'P,L,a,X'), row(0, 'P,L,b,1')).replaceAll(',', ';').replace('X', value);
    expect((await lookAt({ 'a.csv': content })).decimal).toBe(mark);
  });
});

describe('the links', () => {
  const NAMES = ['Oven 1', 'Oven 2', 'Big oven (old)', 'P|L!N7:0', 'Stop!N7:0', ...range(8).map((at) => `t${at}`)];
  const files = { [FIRST]: values([...NAMES.map((name) => `0,${name},1,`), '1,t0,"1,234",']) };

  test.each([
    [['oven*'], ['Oven 1', 'Oven 2']],
    [
      ['*OVEN*(old)', 'n7:0'],
      ['Big oven (old)', 'P|L!N7:0'],
    ],
    [
      ['p|l!*', 't7'],
      ['P|L!N7:0', 't7'],
    ],
  ])('are picked by %j', async (only, names) => {
    expect(Object.keys((await lookAt(files, { only })).links)).toEqual(names);
  });

  test.each(['Oven', 'Oven.1'])('do not have %j, and some are named', async (name) => {
    const some = NAMES.slice(0, 10).map((each) => `"${each}"`);
    await expect(lookAt(files, { only: ['t1', name] })).rejects.toThrow(
      `no link is called "${name}". The logs have ${some.join(', ')} and more`,
    );
  });

  test('may have a number that can be read in two ways', async () => {
    expect((await lookAt(files)).notes).toEqual(['values such as "1,234" are shown as text. Name the mark']);
    expect((await lookAt(files, { decimal: '.' })).links.t0.last).toBe(1234);
  });

  test('are at most 10 000', async () => {
    const content = values(range(10_001).map((at) => `0,t${at},1,`));
    await expect(lookAt({ [FIRST]: content })).rejects.toMatchObject({
      code: 'OVERFLOW',
      message: expect.stringContaining('Pick some'),
    });
  });
});

test('an outage that only touches a gap is no reason for it', () => {
  const before = { from: 0, until: 10, reason: 'before' };
  const after = { from: 20, until: 30, reason: 'after' };
  expect(reasonsFor([[10, 20]], [before, after])).toEqual(['']);
});

test('a damaged row of an interval does not end the link that one of its values names', async () => {
  const page = await lookAt({ [FIRST]: file('time,a', ['0,1', '10,1', 'noon,a', '20,1']) });
  expect(story(page)).toEqual(['0-30: 1']);
});
