// What a large plant costs: the logger's memory, and the chart of ten million rows.

import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { startNode } from '../lib/programs.js';
import { serving, uniqueName, uniquePath } from './contenders.js';

const ROLES = 'scripts/bench/roles.js';
const LOGGED_LINKS = 2000;
const CHARTED = { links: 200, days: 11, rowsOfALink: 4546 };
/** Has a program print the most memory that it has held, in kibibytes, as it ends. */
const PEAK = "data:text/javascript,process.on('exit', () => console.log(process.resourceUsage().maxRSS))";

const range = (length) => Array.from({ length }, (_, at) => at);
const megabytes = (kibibytes) => (kibibytes * 1024) / 1e6;

async function loggerMemory(bench) {
  const service = uniqueName();
  const folder = uniquePath(bench);
  const list = uniquePath(bench);
  await serving(bench, () => startNode(ROLES, 'plant', service, LOGGED_LINKS));
  writeFileSync(
    list,
    range(LOGGED_LINKS)
      .map((at) => `${service}|Data!item${at}\n`)
      .join(''),
  );
  const logger = bench.keep(startNode('--import', PEAK, 'dist/cli.js', 'log', '--links', list, '--to', folder));
  await sleep(Number(process.env.BENCH_LOG_SECONDS ?? 60) * 1000);
  logger.child.kill('SIGINT');
  const peak = await logger.result();
  assert.equal(readFileSync(join(folder, 'events.csv'), 'utf8').match(/,running,/g).length, LOGGED_LINKS);
  return [megabytes(peak)];
}

function writeLogs(folder) {
  const { links, days, rowsOfALink } = CHARTED;
  mkdirSync(folder);
  for (const day of range(days)) {
    const midnight = Date.UTC(2026, 11, 1 + day);
    const rows = range(rowsOfALink).map((round) => {
      const stamp = (link) =>
        new Date(midnight + round * 19_000 + link * 7).toISOString().slice(0, 23).replace('T', ' ');
      return range(links)
        .map((link) => `${stamp(link)},Plant|Line1!Tag${link},${(Math.random() * 1000).toFixed(2)},\r\n`)
        .join('');
    });
    writeFileSync(
      join(folder, `${new Date(midnight).toISOString().slice(0, 10)}.csv`),
      `time,name,value,status\r\n${rows.join('')}`,
    );
  }
}

async function timed(program) {
  const start = performance.now();
  const result = await program.result();
  return { result, time: performance.now() - start };
}

async function chartTenMillion(bench) {
  const folder = uniquePath(bench);
  const page = join(folder, 'page.html');
  writeLogs(folder);
  const parsed = await timed(startNode(ROLES, 'parse', folder));
  assert(parsed.result > 10e6);
  const charted = await timed(startNode('--import', PEAK, 'dist/cli.js', 'chart', folder, '--output', page));
  const counts = [...readFileSync(page, 'utf8').matchAll(/"trend":\{"count":(\d+)/g)].map(([, count]) => Number(count));
  assert.deepEqual(counts, Array(CHARTED.links).fill(CHARTED.days * CHARTED.rowsOfALink));
  return { rate: parsed.time / charted.time, memory: megabytes(charted.result), size: statSync(page).size / 1e6 };
}

/** One run gives all three figures. */
let charted;
const ofChart = (figure) => async (bench) => {
  charted ??= await chartTenMillion(bench);
  return [charted[figure]];
};

export const PLANT_COSTS = [
  { name: 'dde log of 2000 links at a value a second, peak MB', measure: loggerMemory, digits: 3 },
  { name: "dde chart of 10 million rows, as a share of the CSV library's rate", measure: ofChart('rate') },
  { name: 'dde chart of 10 million rows, peak MB', measure: ofChart('memory'), digits: 3 },
  { name: 'dde chart of 10 million rows of 200 links, MB of the page', measure: ofChart('size') },
];
