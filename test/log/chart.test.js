// The command dde chart. test/unit/chart has what its page says of each kind of log, and test/posix/browser.test.js how
// that is drawn.

import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { range } from '../support/helpers.js';
import { chart, logFolder, publishing, shiftTo } from '../support/logs.js';
import { cli, scratch } from '../support/processes.js';

const wall = (seconds) => new Date(Date.UTC(2020, 11, 21, 0, 0, seconds)).toISOString().slice(0, 19).replace('T', ' ');
const lines = (...rows) => `\ufeff${rows.join('\r\n')}\r\n`;
const timed = (...rows) => rows.map((row) => row.replace(/^\d+/, (seconds) => wall(Number(seconds))));

const LOG = lines(
  'time,name,value,status',
  ...timed('0,,,UTC+00:00', '0,Oven,10,', '0,Pump,Off,', '1800,Oven,20,', '1800,Pump,On,', '3600,Oven,15,'),
);

function folderWith(files) {
  const folder = scratch();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

test('sums up a shift in a table for a spreadsheet, and can do so again in the same folder', async () => {
  const folder = folderWith({ '2020-12-21.csv': LOG });
  const output = join(folder, 'shift.csv');
  for (const flags of [
    ['--from', '2020-12-21'],
    ['--last', '8h'],
  ]) {
    const { stderr } = await cli(['chart', folder, '--output', output, '--until', '2020-12-21 8:00', ...flags]);
    expect(stderr).toMatch(/^dde: wrote .*shift.csv", with 2 links\n$/);
    expect(readFileSync(output, 'utf8')).toBe(
      lines(
        'name,minimum,maximum,mean,last,logged,hours on,starts',
        'Oven,10,20,15,15,12.5,,',
        'Pump,,,,On,12.5,0.5,1',
      ),
    );
  }
});

test('takes days for --last, and * in --only', async () => {
  const { data, links } = await chart([folderWith({ 'a.csv': LOG }), '--last', '1.5d', '--only', 'o*']);
  expect([data.until - data.from, Object.keys(links), links.Oven.logged]).toEqual([36 * 3_600_000, ['Oven'], 0]);
});

test('knows that a quiet logger is at work, and what each of its labels stands for', async () => {
  const { link } = await publishing({ State: 'Heating' });
  const list = join(scratch(), 'links.txt');
  writeFileSync(list, `${link('State')},"Line 1"`);
  const folder = logFolder();
  const logger = folder.start(['--links', list, '--utc'], { shift: shiftTo('2100-01-01T12:00:00Z') });
  await folder.gets('Line 1 Heating', '2100-01-01.csv');
  const heldFor = async () => (await chart([folder.path])).links['Line 1'].states[0]?.time;
  await expect.poll(heldFor, { timeout: 40_000 }).toBeGreaterThan(500);
  expect((await chart([folder.path])).links['Line 1']).toMatchObject({ last: 'Heating', addresses: [link('State')] });
  await logger.stop();
});

test('keeps a page of 200 links under 10 MB', async () => {
  const rows = range(3000).map((time) => [wall(time), ...range(200).map((link) => Math.sin(time * (link + 1)))].join());
  const file = lines(['time', ...range(200).map((link) => `link${link}`)].join(), ...rows);
  const { data, html } = await chart([folderWith({ 'wide.csv': file })]);
  expect(data.links).toHaveLength(200);
  expect(Buffer.byteLength(html)).toBeLessThan(10e6);
}, 180_000);

test.each([
  [{}, [], /no log with rows/],
  [{ 'a.csv': LOG }, ['--only', 'b'], /no link is called "b".*"Oven", "Pump"/],
  [{ 'a.csv': LOG }, ['--from', '21.12.2020'], /such as 2026-12-21/],
  [{ 'a.csv': LOG }, ['--last', '8'], /such as 30m, 8h or 7d/],
  [{ 'a.csv': LOG }, ['--last', '8h', '--from', '2020-12-21'], /cannot be used with/],
  [{ 'a.csv': Buffer.from('504b0304', 'hex') }, [], /Save it as CSV/],
])('says what is wrong (%#)', async (files, flags, cause) => {
  expect(await chart([folderWith(files), ...flags])).toMatchObject({ code: 2, stderr: expect.stringMatching(cause) });
});

test.each(['a.csv', 'tags.csv', 'new.txt'])('does not write over %s', async (name) => {
  const files = { 'a.csv': LOG, 'tags.csv': 'name,item\r\nOven,N7:0\r\n' };
  const folder = folderWith(files);
  const path = join(folder, name);
  expect(await cli(['chart', folder, '--output', path])).toMatchObject({ code: 2 });
  expect(existsSync(path) ? readFileSync(path, 'utf8') : undefined).toBe(files[name]);
});
