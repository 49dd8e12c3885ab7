// Runs the suite natively and, on Linux, again in Windows Node under Wine, and then the DDE contract on a model of
// Windows' habits. Arguments go to vitest. TEST_ON names the runs to make: native, wine or habits.

import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { buildHabitsThread } from './lib/habits.js';
import { INSTALL_HINT, ROOT, WINDOWS } from './lib/paths.js';
import { buildPeers } from './lib/peers.js';
import { hasWine, spawnWindowsNode, STAGE, withWine } from './lib/wine.js';

const filters = process.argv.slice(2);
// A filter may match files of only one of the two runs.
const vitest = [
  'node_modules/vitest/vitest.mjs',
  'run',
  ...(filters.length > 0 ? ['--passWithNoTests'] : []),
  ...filters,
];
const results = new Map();
const wanted = (run) => (process.env.TEST_ON || run).split(',').includes(run);

function runNatively() {
  if (!wanted('native')) return;
  results.set('native', spawnSync(process.execPath, vitest, { cwd: ROOT, stdio: 'inherit' }).status === 0);
}

async function runUnderWine() {
  if (!wanted('wine')) return;
  console.log('\nThe same suite, and the DDE suites, in Windows Node under Wine:');
  results.set('Wine', (await spawnWindowsNode(vitest).exited) === 0);
}

async function runWithHabits() {
  if (!wanted('habits')) return;
  console.log("\nThe DDE contract again, with Wine's layer cut down and Windows' habits put in:");
  await buildHabitsThread(join(STAGE, 'dist/chunks/dde-thread.js'));
  results.set('habits', (await spawnWindowsNode(vitest, { env: { DDE_HABITS: '1' } }).exited) === 0);
}

buildPeers();
if (hasWine()) {
  await withWine(async () => {
    runNatively();
    await runUnderWine();
    await runWithHabits();
  });
} else {
  runNatively();
  if (!WINDOWS) {
    const suites = [
      'every shared suite on DDE',
      'test/habits',
      ...readdirSync(join(ROOT, 'test/windows')).map((name) => `test/windows/${name}`),
    ];
    for (const suite of suites) console.log(`SKIPPED ${suite}: it needs Wine and MinGW; ${INSTALL_HINT}`);
    if (process.env.CI === 'true') results.set('Wine', false);
  }
}

for (const [name, passed] of results) console.log(`${name} run: ${passed ? 'passed' : 'FAILED'}`);
process.exitCode = [...results.values()].every(Boolean) ? 0 : 1;
