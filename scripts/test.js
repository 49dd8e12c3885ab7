// npm test [-- WORD… FLAG…]: runs the tests natively and, on Linux, in Windows Node under Wine, as that is and with
// Windows' habits, and under Wine 10. It takes the quick files, or with --slow the others, or with --all both. Words
// pick among all files, and other flags go to vitest. TEST_ON names the runs to make: native, wine, habits or wine10.
// On Linux, TEST_NODE names a version of Node to make them on, and TEST_WINE=10 makes them all on Wine 10.
// TEST_VERBOSE=1 prints every job's whole output.

import { join } from 'node:path';
import { buildHabitsThread } from './lib/habits.js';
import { pinToNativeCore, runNatively, runSideBySide } from './lib/jobs.js';
import { INSTALL_HINT, WINDOWS } from './lib/paths.js';
import { buildPeers } from './lib/peers.js';
import { fetchRealPeers } from './lib/real-peers.js';
import { filesOf, RUN_NAMES, usesRealPeers } from './lib/suites.js';
import { hasWine, STAGE, wineVersion, withWine } from './lib/wine.js';
import { canHaveWine10, useWine10, WINE_10_NEEDS } from './lib/wine10.js';

const PARTS = { '--slow': 'slow', '--all': 'all' };
const args = process.argv.slice(2);
const others = args.filter((arg) => !Object.hasOwn(PARTS, arg));
const firstFlag = others.findIndex((arg) => arg.startsWith('-'));
const flags = firstFlag < 0 ? [] : others.splice(firstFlag);
const part = PARTS[args.findLast((arg) => Object.hasOwn(PARTS, arg))] ?? (args.length > 0 ? 'all' : 'quick');

const wanted = process.env.TEST_ON ? process.env.TEST_ON.split(',') : RUN_NAMES;
const filesOfRuns = RUN_NAMES.map((run) => (wanted.includes(run) ? filesOf(run, part, others) : []));
const [native, wine, habits, wine10] = filesOfRuns;
if (filesOfRuns.flat().length === 0) {
  console.error(`No test file fits. Give part of a file's path, and in TEST_ON some of ${RUN_NAMES}`);
  process.exit(2);
}

const version = process.env.TEST_NODE;
const results = new Map();

function skip(run, files, needs) {
  for (const file of new Set(files)) console.log(`SKIPPED ${file} on ${run}: it needs ${needs}; ${INSTALL_HINT}`);
  if (files.length > 0 && process.env.CI === 'true') results.set(run, false);
}

async function runBesideWine() {
  const env = { ONLY_DDE: part === 'quick' ? '1' : '' };
  const passed = await runSideBySide({ name: 'Wine', files: wine, env, version }, native, flags);
  if (native.length > 0) results.set('native', passed.native);
  if (wine.length > 0) results.set('Wine', passed.wine);
  if (habits.length === 0) return;
  await buildHabitsThread(join(STAGE, 'dist'));
  const run = { name: "Windows' habits", files: habits, env: { DDE_HABITS: '1' }, version };
  results.set('habits', (await runSideBySide(run, [], flags)).wine);
}

async function runOnWine10() {
  if (wineVersion() !== 10) {
    if (!canHaveWine10()) return skip('Wine 10', wine10, WINE_10_NEEDS);
    useWine10();
  }
  const run = { name: 'Wine 10', files: wine10, env: { ONLY_DDE: '1' }, version };
  const passed = await withWine(() => runSideBySide(run, [], flags));
  results.set('Wine 10', passed.wine);
}

buildPeers();
if (filesOfRuns.flat().some(usesRealPeers)) fetchRealPeers();
console.log('Running the tests. Each job prints a line when it ends');
if (hasWine()) {
  pinToNativeCore();
  if (native.length + wine.length + habits.length > 0) await withWine(runBesideWine);
  if (wine10.length > 0) await runOnWine10();
} else {
  // This is the only job, as on Windows, so its output can be shown as it comes.
  if (native.length > 0) results.set('native', await runNatively(native, flags, version, true));
  if (!WINDOWS) skip('DDE', [...wine, ...habits, ...wine10], 'Wine and MinGW');
}

for (const [name, passed] of results) console.log(`${name} run: ${passed ? 'passed' : 'FAILED'}`);
if (part === 'quick') console.log('The rest is in npm run test:slow');
process.exitCode = [...results.values()].every(Boolean) ? 0 : 1;
