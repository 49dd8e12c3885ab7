import { closeSync, existsSync, mkdirSync, openSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { serve } from 'dde-bridge';
import { expect } from 'vitest';
import { WINDOWS } from '../../scripts/lib/paths.js';
import { CLI, cli, node, scratch } from './processes.js';
import { owned, uniqueName } from './transports.js';

const HOOKS = new URL('logger-hooks.js', import.meta.url).href;
/** A logger in a test lives in this zone, and starts at noon unless it is told otherwise. */
const ZONE = 'Europe/Berlin';
export const NOON = '2026-12-21T12:00:00+01:00';
export const TODAY = '2026-12-21.csv';

export const shiftTo = (time) => Date.parse(time) - Date.now();

/** A server with these values on its topic `Data`. */
export async function publishing(values = {}, service = uniqueName()) {
  const server = owned(await serve({ service, topics: ['Data'] }));
  const set = (item, value) => server.set('Data', item, value);
  for (const [item, value] of Object.entries(values)) set(item, value);
  return { server, service, set, link: (item) => `${service}|Data!${item}` };
}

/** Starts the command with the hooks of logger-hooks.js. */
export function startHooked(args, { env, ...settings } = {}) {
  const hooks = JSON.stringify({ shift: shiftTo(NOON), ...settings });
  const program = node(['--import', HOOKS, CLI, ...args], { env: { TZ: ZONE, LOGGER_HOOKS: hooks, ...env } });
  let orders = 0;
  function order(changes) {
    orders++;
    const id = orders;
    program.child.stdin.write(`${JSON.stringify({ ...changes, id })}\n`);
    return program.said(new RegExp(`done ${id};`));
  }
  return Object.assign(program, { order, stop: () => order({ stop: true }).then(() => program.done) });
}

/** The whole rows of a CSV file, with its header. */
export function rowsOf(path) {
  const text = existsSync(path) ? readFileSync(path, 'utf8') : '';
  return parse(text.slice(0, text.lastIndexOf('\n') + 1), {
    bom: true,
    delimiter: text.startsWith('\ufefftime;') ? ';' : ',',
  });
}

/** A new folder to log to, and ways to look at it. */
export function logFolder() {
  const path = join(scratch(), 'my plant');
  const rows = (name = TODAY) => rowsOf(join(path, name));
  /** Each row after the header in a word or two: its name, and its value or status. */
  const story = (name) =>
    rows(name)
      .slice(1)
      .map((row) => row.slice(1).filter(Boolean).join(' '));
  return {
    path,
    rows,
    story,
    file: (name = TODAY) => join(path, name),
    names: () => readdirSync(path).sort(),
    events(kind) {
      const [header, ...events] = rows('events.csv');
      const ofKind = events.filter(([, event]) => event === kind);
      return ofKind.map((cells) => Object.fromEntries(header.map((column, at) => [column, cells[at]])));
    },
    start: (args, settings) => startHooked(['log', ...args, '--to', path], settings),
    gets: (words, name) => expect.poll(() => story(name), { timeout: 40_000 }).toContain(words),
  };
}

/**
 * Makes a file that no other program can write, as Excel does. Returns how to undo that, or nothing if the file is in
 * use. Other systems have no such lock, and there a folder takes the place of a file that is not there yet.
 */
export function lock(path) {
  if (!WINDOWS) {
    if (existsSync(path)) return undefined;
    mkdirSync(path);
    return () => statSync(path).isDirectory() && rmSync(path, { recursive: true });
  }
  const READ_AND_WRITE = 2;
  const CREATE = 0x100;
  const NO_SHARING = 0x10000000;
  try {
    const fd = openSync(path, READ_AND_WRITE | CREATE | NO_SHARING);
    return () => closeSync(fd);
  } catch (error) {
    if (error.code === 'EBUSY') return undefined;
    throw error;
  }
}

/** Runs `dde chart`. `links` has what its page holds, by name. */
export async function chart(args, options) {
  const output = join(scratch(), 'page.html');
  const result = await cli(['chart', ...args, '--output', output], options);
  if (result.code !== 0) return result;
  const html = readFileSync(output, 'utf8');
  const data = JSON.parse(/<script type="application\/json" id="data">(.*?)<\/script>/s.exec(html)[1]);
  const links = data.links.map((link) => [link.name, { ...link, ...link.trend }]);
  return { ...result, output, html, data, links: Object.fromEntries(links) };
}
