// What a large plant costs: the logger's memory, and the chart of 3.8 million rows.

import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { announce, makeOnce, npm } from '../lib/commands.js';
import { CACHE } from '../lib/paths.js';
import { startNode } from '../lib/programs.js';
import { serving, uniqueName, uniquePath } from './contenders.js';

const ROLES = 'scripts/bench/roles.js';
const LOGGED_LINKS = 2000;
const CHARTED = { links: 200, days: 4, rowsOfALink: 4750 };
const DUCKDB = '1.5.6-r.1';
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 7);
/** Has a program print what it has used, as it ends. */
const USAGE = "data:text/javascript,process.on('exit', () => console.log(JSON.stringify(process.resourceUsage())))";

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
  const logger = bench.keep(startNode('--import', USAGE, 'dist/cli.js', 'log', '--links', list, '--to', folder));
  await sleep(Number(process.env.BENCH_LOG_SECONDS ?? 60) * 1000);
  logger.child.kill('SIGINT');
  const { maxRSS } = await logger.result();
  assert.equal(readFileSync(join(folder, 'events.csv'), 'utf8').match(/,running,/g).length, LOGGED_LINKS);
  return [megabytes(maxRSS)];
}

function writeLogs(folder) {
  const { links, days, rowsOfALink } = CHARTED;
  mkdirSync(folder);
  for (const day of range(days)) {
    const midnight = Date.UTC(2026, 11, 1 + day);
    const rows = range(rowsOfALink).map((round) => {
      const stamp = (link) =>
        new Date(midnight + round * 18_000 + link * 7).toISOString().slice(0, 23).replace('T', ' ');
      return range(links)
        .map((link) => `${stamp(link)},Plant|Line1!Tag${link},${(Math.random() * 1000).toFixed(2)},\r\n`)
        .join('');
    });
    writeFileSync(
      join(folder, `${new Date(midnight).toISOString().slice(0, 10)}.csv`),
      `\ufefftime,name,value,status\r\n${rows.join('')}`,
    );
  }
}

function installDuckDb() {
  return makeOnce(join(CACHE, `duckdb-${DUCKDB}`), (cwd) => {
    announce(`fetching DuckDB ${DUCKDB}`);
    writeFileSync(join(cwd, 'package.json'), '{}');
    npm(['install', '--silent', '--ignore-scripts', `@duckdb/node-api@${DUCKDB}`], { cwd });
    return cwd;
  });
}

/** Runs a Node program. Gives what it printed, the processor's seconds, and its peak memory in megabytes. */
async function costOf(...args) {
  const lines = (await startNode('--import', USAGE, ...args).finished()).trim().split('\n');
  const { userCPUTime, systemCPUTime, maxRSS } = JSON.parse(lines.at(-1));
  return { printed: lines.at(-2), seconds: (userCPUTime + systemCPUTime) / 1e6, memory: megabytes(maxRSS) };
}

/** The chart and DuckDB take turns. */
async function chartRounds(bench) {
  const { links, days, rowsOfALink } = CHARTED;
  const duckDb = installDuckDb();
  const folder = uniquePath(bench);
  const page = join(folder, 'page.html');
  const rounds = [];
  writeLogs(folder);
  while (rounds.length < ROUNDS) {
    const peer = await costOf(ROLES, 'duckdb', duckDb, folder);
    assert.equal(Number(peer.printed), links * days * rowsOfALink);
    const { seconds, memory } = await costOf('dist/cli.js', 'chart', folder, '--output', page);
    const counts = [...readFileSync(page, 'utf8').matchAll(/"trend":\{"count":(\d+)/g)];
    assert.deepEqual(
      counts.map(([, count]) => Number(count)),
      Array(links).fill(days * rowsOfALink),
    );
    rounds.push({ seconds, memory, ratio: seconds / peer.seconds, size: statSync(page).size / 1e6 });
  }
  return rounds;
}

/** The same rounds give all the figures. */
let charted;
const ofChart = (figure) => async (bench) => {
  charted ??= await chartRounds(bench);
  return charted.map((round) => round[figure]);
};

export const PLANT_COSTS = [
  { name: 'dde log of 2000 links at a value a second, peak MB', measure: loggerMemory, digits: 3 },
  { name: 'dde chart of 3.8 million rows of 200 links, seconds of a core', measure: ofChart('seconds') },
  { name: "dde chart of those, as a multiple of DuckDB's time", measure: ofChart('ratio') },
  { name: 'dde chart of those, peak MB', measure: ofChart('memory'), digits: 3 },
  { name: 'dde chart of those, MB of the page', measure: ofChart('size') },
];
