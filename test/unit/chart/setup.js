// What the tests of the chart share.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chart } from '../../../src/tools/chart/chart.ts';
import { Line } from '../../../src/tools/chart/page/line.ts';
import { parseMoment } from '../../../src/tools/log/format/times.ts';
import { scratch } from '../../support/processes.js';
import { MIDNIGHT } from '../log/setup.js';

const advice = { pickLinks: 'Pick some', nameDecimal: 'Name the mark', lookCloser: 'Look closer' };

/** A time in milliseconds, or as a user would type it. */
function momentOf(time) {
  if (typeof time === 'number') return { wall: time, isDay: false, offset: 0 };
  return time && parseMoment(time);
}

/** The data of a page, with its links by name, and with what the user was `told`. */
export async function look(paths, { from, until, ...options } = {}) {
  const told = [];
  const range = { from: momentOf(from), until: momentOf(until) };
  const onNote = (note) => told.push(note);
  const { data, decimal } = await chart([paths].flat(), { advice, onNote, onProgress() {}, ...range, ...options });
  const onPage = JSON.parse(JSON.stringify(data));
  return { ...onPage, decimal, told, links: Object.fromEntries(onPage.links.map((link) => [link.name, link])) };
}

/** What the page's script finds in a line at a time. */
export const shownAt = (line, time, page) => new Line(line, page.from).at(time);

/** Times in these tests are seconds after midnight. */
export const at = (seconds) => MIDNIGHT + Math.round(seconds * 1000);
export const secondsOf = (time) => (time - MIDNIGHT) / 1000;
export const wall = (seconds) => new Date(at(seconds)).toISOString().slice(0, 23).replace('T', ' ');

/** A file from rows whose first cell is in seconds. */
export function file(header, rows) {
  const timed = rows.map((row) => row.replace(/^[\d.]+(?=[,;])/, wall));
  return `\ufeff${[header, ...timed].join('\r\n')}\r\n`;
}

export function values(rows, zone = 'UTC+00:00') {
  return file('time,name,value,status', [`${rows[0].split(',')[0]},,,${zone}`, ...rows]);
}

/** Each row has its seconds, its event, its name and its reason, and may have the seconds `from` and `until`. */
export function events(rows, zone = 'UTC+00:00') {
  const stamp = (seconds) => (seconds === undefined ? '' : wall(seconds));
  const rowOf = ([time, event, name = '', reason = '', from, until]) =>
    [time, event, name, reason, '', stamp(from), stamp(until), zone].join();
  return file('time,event,name,reason,rows,from,until,zone', rows.map(rowOf));
}

export function folderWith(files) {
  const folder = scratch();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

/** What a link with few points held, as in `0-30: 10`. */
export function story(page, name = 'a') {
  const { trend, changes } = page.links[name];
  const pieces = trend ? [...new Line(trend, page.from).between(-Infinity, Infinity)] : [];
  const texts = changes.map(([from, text, until]) => ({ from, until, value: JSON.stringify(text) }));
  const all = [...pieces, ...texts].sort((a, b) => a.from - b.from);
  return all.map(({ from, until, value }) => `${secondsOf(from)}-${secondsOf(until)}: ${value}`);
}

/** The gaps of a link, as in `40-60: the reason`. */
export function gapsOf(page, name = 'a') {
  return page.links[name].gaps.map(([from, until, reason]) => `${secondsOf(from)}-${secondsOf(until)}: ${reason}`);
}
