// npm run bench [-- WORD]: measures the cases whose names hold the word, each in turn with its peer.
// BENCH_ROUNDS sets how often. A missed target is reported, and is no failure: the machine may be noisy.

import { cpus, release } from 'node:os';
import { onPath } from '../lib/commands.js';
import { INSTALL_HINT } from '../lib/paths.js';
import { buildPeers } from '../lib/peers.js';
import { hasWine, withWine } from '../lib/wine.js';
import { COMPARISONS, COSTS } from './cases.js';

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5);
const chosen = ({ name }) => name.toLowerCase().includes((process.argv[2] ?? '').toLowerCase());
const row = (...cells) => console.log(`| ${cells.join(' | ')} |`);
const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
const rounded = (value) => Number(value.toPrecision(3)).toLocaleString('en');

/** The median of each measure. They take turns at going first. */
async function medians(...measures) {
  const samples = measures.map(() => []);
  for (let round = 0; round < ROUNDS; round++) {
    const order = [...measures.keys()];
    for (const at of round % 2 === 0 ? order : order.reverse()) samples[at].push(await measures[at]());
  }
  return samples.map(median);
}

if (!hasWine() || !onPath('wx-config')) {
  console.error(`The benchmark needs Linux with Wine, MinGW and wxWidgets: ${INSTALL_HINT}`);
  process.exit(1);
}
buildPeers();
await withWine(async () => {
  console.log(
    `${cpus().length} x ${cpus()[0].model}, Linux ${release()}, Node ${process.version}, medians of ${ROUNDS}\n`,
  );
  row('Case', 'Ours, per second', 'Peer', 'Its rate', 'Ratio', 'Target', 'Met');
  row(...Array(7).fill('---'));
  for (const { name, ours, peer, against, target } of COMPARISONS.filter(chosen)) {
    const [our, their] = await medians(ours, peer);
    row(
      name,
      rounded(our),
      against,
      rounded(their),
      (our / their).toFixed(2),
      target,
      our / their >= target ? 'yes' : 'NO',
    );
  }
  console.log();
  row('Cost', 'Measured', 'Limit', 'Met');
  row(...Array(4).fill('---'));
  for (const { name, unit, measure, limit } of COSTS.filter(chosen)) {
    const [cost] = await medians(measure);
    row(name, `${cost.toFixed(2)} ${unit}`, `${limit} ${unit}`, cost < limit ? 'yes' : 'NO');
  }
});
