// dde log and dde watch --output, while their files are in trouble.

import { appendFileSync, mkdirSync, readFileSync, renameSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { numerals, range, sleep } from '../support/helpers.js';
import { lock, logFolder, NOON, publishing, rowsOf, shiftTo, TODAY } from '../support/logs.js';
import { cli, scratch, startCli } from '../support/processes.js';

const SECOND_PART = '2026-12-21-2.csv';
const START = '\ufefftime,name,value,status\r\n2026-12-21 06:00:00.000,,,UTC+01:00\r\n';
const TAMPERINGS = {
  moved: (path) => renameSync(path, `${path}.old`),
  deleted: (path) => rmSync(path),
  emptied: (path) => truncateSync(path),
};

test.each([
  ["a drive's root, which Windows refuses to make", { mkdir: 'EPERM' }],
  ['a RAM disk, which has no real paths', { realpath: 'EISDIR' }],
])('dde log logs to %s, and keeps a second logger out', async (_, failing) => {
  const { link } = await publishing({ a: 'first' });
  const folder = logFolder();
  mkdirSync(folder.path);
  folder.start([link('a')], { failing });
  await folder.gets(`${link('a')} first`);
  const second = await folder.start([link('a')], { failing }).done;
  expect(second.stderr).toContain('another logger');
});

describe('dde log', () => {
  async function logging({ prepare = () => {}, env } = {}) {
    const { set, link } = await publishing({ a: 'first' });
    const folder = logFolder();
    mkdirSync(folder.path);
    prepare(folder);
    const shift = shiftTo(NOON);
    const start = () => folder.start([link('a')], { shift, env });
    const values = (name) =>
      folder.rows(name).flatMap(([, who, value, status]) => (who === link('a') && !status ? value : []));
    const gets = (value, name) => folder.gets(`${link('a')} ${value}`, name);
    return { folder, logger: start(), start, values, gets, set: (value) => set('a', value), link: link('a') };
  }

  /** Also gives `send`, which sets a value and waits until the logger's trace shows that it has arrived. */
  async function tracedLogging() {
    const setup = await logging({ env: { NODE_DEBUG: 'dde' } });
    function send(value) {
      const [firstWord] = value.split(' ');
      setup.set(value);
      return setup.logger.said(new RegExp(`update "a" .* "${firstWord}\\b`));
    }
    return { ...setup, send };
  }

  test.each(Object.keys(TAMPERINGS))('starts a file again that is %s, and says what went with it', async (how) => {
    const { folder, logger, gets, set, link } = await logging();
    await gets('first');
    const firstTime = folder.rows()[1][0];
    TAMPERINGS[how](folder.file());
    set('second');
    await gets('second');
    await logger.stop();
    expect(folder.story()).toEqual([
      'UTC+01:00',
      'continued',
      `${link} running`,
      `${link} holds first`,
      `${link} second`,
      'stopped',
    ]);
    expect(folder.events('removed')).toMatchObject([{ name: TODAY, from: firstTime }]);
  });

  test('starts a deleted file again even if no value comes', async () => {
    const { folder, gets, link } = await logging();
    await gets('first');
    rmSync(folder.file());
    await expect.poll(() => folder.story()).toContain(`${link} holds first`);
  });

  test('goes on in the next parts if its files are locked', async () => {
    function prepare({ file }) {
      for (const name of [TODAY, 'events.csv']) onTestFinished(lock(file(name)));
    }
    const { folder, gets } = await logging({ prepare });
    await gets('first', SECOND_PART);
    await expect.poll(() => folder.story('events-2.csv').join()).toContain(`write failed ${TODAY}`);
  });

  test('goes on in the next part before a million rows', async () => {
    const filled = START + '2026-12-21 06:00:00.000,x,1,\r\n'.repeat(999_980);
    const prepare = ({ file }) => writeFileSync(file(), filled);
    const { folder, logger, set, values, gets } = await logging({ prepare });
    const added = () => readFileSync(folder.file(), 'utf8').slice(filled.length).split('\r\n').slice(0, -1);
    await expect.poll(() => added().join(), { timeout: 40_000 }).toContain(',first,');
    for (const value of numerals(30)) {
      set(value);
      await sleep(30);
    }
    await gets('29', SECOND_PART);
    await logger.stop();
    const inFirst = added().flatMap((row) => /!a,(\d+),$/.exec(row)?.[1] ?? []);
    expect([...inFirst, ...values(SECOND_PART)]).toEqual(numerals(30));
    expect(999_982 + added().length).toBeLessThan(1_000_000);
  });

  test('keeps its rows, with their times, through a full disk and a slow one', async () => {
    const { folder, logger, set, send, values, gets } = await tracedLogging();
    await gets('first');
    await logger.order({ disk: 'full' });
    set('1');
    await logger.said(/disk is full.*kept in memory/);
    expect(readFileSync(folder.file(), 'utf8')).toMatch(/\r\n$/);
    set('2');
    await logger.order({ disk: 'slow' });
    await gets('2');
    for (const value of ['3', '4']) await send(value);
    // The clock is put on after they have come, and before they can have been written.
    await logger.order({ disk: 'slow', shift: shiftTo('2026-12-21T13:00:00+01:00') });
    await logger.stop();
    expect(values()).toEqual(['first', '1', '2', '3', '4']);
    expect(folder.rows().find((row) => row[2] === '4')[0]).toMatch(/ 12:0/);
    const failures = folder.events('write failed').filter(({ reason }) => reason.includes(TODAY));
    expect([failures.length, folder.events('writing again').length]).toEqual([1, 1]);
  });

  test('writes again what a lost share has forgotten', async () => {
    const { folder, logger, set, values, gets } = await logging();
    await gets('first');
    await logger.said(/synced[^]*synced/);
    await sleep(2500);
    await logger.order({ disk: 'forgetful' });
    set('forgotten');
    await logger.said(/EIO/);
    truncateSync(folder.file(), readFileSync(folder.file()).indexOf('gotten'));
    set('next');
    await logger.order({ disk: 'good' });
    await gets('next');
    expect(values()).toEqual(['first', 'forgotten', 'next']);
  });

  test('records exactly what did not fit in memory', async () => {
    const { folder, logger, send, values, gets, link } = await tracedLogging();
    await gets('first');
    await logger.order({ disk: 'full' });
    // One at a time, because the server would skip values if the logger fell 4 MiB behind.
    for (const at of range(70)) await send(`${at} ${'x'.repeat(2 ** 20)}`);
    await logger.order({ disk: 'good' });
    const [, count] = await logger.said(/(\d+) rows were lost/);
    await send('after');
    await logger.stop();
    const kept = values()
      .slice(1, -1)
      .map((value) => parseInt(value));
    expect([kept, kept.length + Number(count)]).toEqual([range(64), 70]);
    expect(folder.events('lost')).toMatchObject([{ name: link, rows: count }]);
    expect(folder.story().slice(-5)).toEqual(['lost', 'resumed', `${link} running`, `${link} after`, 'stopped']);
  }, 180_000);

  test('says what is lost if it is stopped while it cannot write', async () => {
    const { logger, gets, set } = await logging();
    await gets('first');
    await logger.order({ disk: 'full' });
    set('1');
    await logger.said(/disk is full.*kept in memory/);
    expect(await logger.stop()).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/2 rows were lost, from 2026/),
    });
  });

  test('refuses a second logger, and after a kill goes on, with the cut row marked', async () => {
    const { folder, logger, start, gets, link } = await logging();
    await gets('first');
    expect(await start().done).toMatchObject({ code: 9, stderr: expect.stringContaining('another logger') });
    await logger.kill();
    appendFileSync(folder.file(), `${folder.rows().at(-1)[0]},${link},7`);
    const next = start();
    await next.said(/cut short/);
    await folder.gets('interrupted');
    await next.stop();
    expect(folder.story().slice(4, 8)).toEqual([`${link} first`, `${link} 7 (cut short)`, 'interrupted', 'started']);
    expect(folder.events('interrupted')).toHaveLength(1);
  });
});

describe('dde watch --output', () => {
  const valuesOf = (path) => rowsOf(path).map((row) => row[4]);

  test('writes numbers with the mark of --decimal', async () => {
    const { link } = await publishing({ a: '1.234' });
    const output = join(scratch(), 'log.csv');
    await cli(['watch', link('a'), '--output', output, '--count', '1', '--decimal', ',']);
    expect(valuesOf(output)).toEqual(['value', '1,234']);
  });

  test.each(Object.keys(TAMPERINGS))('starts a file again that is %s, and refuses a second logger', async (how) => {
    const { link, set } = await publishing({ a: 1 });
    const output = join(scratch(), 'log.csv');
    const args = ['watch', link('a'), '--output', output];
    const program = startCli(args);
    await expect.poll(() => valuesOf(output), { timeout: 40_000 }).toEqual(['value', '1']);
    TAMPERINGS[how](output);
    set('a', 2);
    await program.said(new RegExp(`\\d\\d:\\d\\d:\\d\\d .*${how}`));
    await expect.poll(() => valuesOf(output)).toEqual(['value', '2']);
    expect(await cli(args)).toMatchObject({ code: 9, stderr: expect.stringContaining('another logger') });
  });

  test('does not write CSV under the name of a workbook', async () => {
    const result = await cli(['watch', 'A|B!C', '--output', join(scratch(), 'log.xlsx')]);
    expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining('Save it as CSV') });
  });
});
