// npm run bench [-- WORD]: measures the cases whose names hold the word, each in turn with its peers.
// BENCH_ROUNDS sets how often. BENCH_PACKAGE names the folder of another build to measure, such as an unpacked release.

import { cpus, release } from 'node:os';
import { onPath } from '../lib/commands.js';
import { CORES, pin } from '../lib/cores.js';
import { INSTALL_HINT } from '../lib/paths.js';
import { buildPeers } from '../lib/peers.js';
import { useOtherPackage } from '../lib/programs.js';
import { fetchRealPeers } from '../lib/real-peers.js';
import { hasWine, withWine } from '../lib/wine.js';
import { COSTS, ON_ONE_CORE, ON_SOCKETS } from './cases.js';

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 7);
/** How long a turn should take, in milliseconds, so that a slow machine is no longer at it than a quick one. */
const TURN = 200;
/** A Node program that shares its core with its compiler is at full speed only after this much work. */
const WARM_UP = 2000;
const ONE_CORE = { client: CORES.slice(-1), server: CORES.slice(-1) };
/** Neighbours may be two threads of one core. */
const A_CORE_EACH = { client: CORES.slice(-1), server: CORES.slice(0, 1) };

const chosen = ({ name }) => name.toLowerCase().includes((process.argv[2] ?? '').toLowerCase());
const row = (...cells) => console.log(`| ${cells.join(' | ')} |`);
const rounded = (value, digits) => Number(value.toPrecision(digits)).toLocaleString('en');

/** The median, and half the range of the samples without the least and the greatest. */
function summary(samples, digits = 3) {
  const sorted = samples.toSorted((a, b) => a - b);
  const median = sorted[Math.floor(sorted.length / 2)];
  const spread = samples.length > 3 ? ` ±${Math.round((50 * (sorted.at(-2) - sorted[1])) / median)}%` : '';
  return rounded(median, digits) + spread;
}

/** Runs `work` with a bench, and then stops what that has kept. */
async function onBench(cores, work) {
  const kept = [];
  function keep(program) {
    kept.unshift(program);
    return program;
  }
  try {
    return await work({ ...cores, keep });
  } finally {
    for (const program of kept) await program.stop();
  }
}

/** The rates of each contender. Every other round goes backwards, so that none is always first. */
async function race({ ours, peers, first, most = Infinity, env = {} }, bench) {
  const racers = [];
  Object.assign(process.env, env);
  for (const start of [ours, ...Object.values(peers)])
    racers.push({ turn: await start(bench), count: first, rates: [] });
  for (const name of Object.keys(env)) delete process.env[name];
  async function timeTurn(racer) {
    const rate = racer.count / (await racer.turn(racer.count));
    racer.count = Math.min(most, Math.ceil(rate * TURN));
    return rate * 1000;
  }
  for (const racer of racers) {
    const until = performance.now() + (racer.turn.stays ? WARM_UP : 0);
    do await timeTurn(racer);
    while (performance.now() < until);
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const racer of round % 2 === 0 ? racers : racers.toReversed()) racer.rates.push(await timeTurn(racer));
  }
  return racers.map(({ rates }) => rates);
}

function heading(title, ...columns) {
  console.log(`\n${title}\n`);
  row(...columns);
  row(...columns.map(() => '---'));
}

async function compare(title, cases, cores) {
  if (cases.length === 0) return;
  heading(title, 'Case', 'Ours, per second', 'Peer', 'Its rate', 'Ratio');
  for (const each of cases) {
    const [our, ...theirs] = await onBench(cores, (bench) => race(each, bench));
    Object.keys(each.peers).forEach((peer, at) => {
      const ratios = our.map((rate, round) => rate / theirs[at][round]);
      row(each.name, summary(our), peer, summary(theirs[at]), summary(ratios, 2));
    });
  }
}

if (!hasWine() || !onPath('wx-config') || !onPath('micromamba')) {
  console.error(`The benchmark needs Linux with micromamba, and with Wine, MinGW and wxWidgets: ${INSTALL_HINT}`);
  process.exit(1);
}
if (!Number.isInteger(ROUNDS) || ROUNDS < 1 || ![...ON_SOCKETS, ...ON_ONE_CORE, ...COSTS].some(chosen)) {
  console.error(
    "Give part of a case's name, as docs/internals/performance.md has it, and in BENCH_ROUNDS a whole number",
  );
  process.exit(2);
}
if (process.env.BENCH_PACKAGE) useOtherPackage();
buildPeers();
fetchRealPeers();
pin(ONE_CORE.client);
await withWine(async () => {
  console.log(`${cpus().length} x ${cpus()[0].model}, Linux ${release()}, Node ${process.version}, ${ROUNDS} rounds`);
  const together = CORES.length > 0 ? 'all on one core' : 'not pinned, as taskset is missing';
  await compare(`A Unix socket, ${together}`, ON_SOCKETS.filter(chosen), ONE_CORE);
  if (CORES.length > 1) await compare('A Unix socket, a core for each end', ON_SOCKETS.filter(chosen), A_CORE_EACH);
  else console.log('\nSKIPPED a core for each end: it needs two cores, and taskset');
  await compare(`DDE under Wine, and tables, ${together}`, ON_ONE_CORE.filter(chosen), ONE_CORE);
  if (COSTS.some(chosen)) heading(`Costs, ${together}`, 'Cost', 'Measured');
  for (const { name, measure, digits = 2 } of COSTS.filter(chosen)) {
    row(name, summary(await onBench(ONE_CORE, measure), digits));
  }
});
