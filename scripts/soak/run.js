// npm run soak [-- --short] [-- WORD]: runs the scenarios whose names hold the word.

import { INSTALL_HINT, WINDOWS } from '../lib/paths.js';
import { buildPeers } from '../lib/peers.js';
import { startNode, startWindowsNode } from '../lib/programs.js';
import { hasWine, withWine } from '../lib/wine.js';

const args = process.argv.slice(2);
if (args.includes('--short')) process.env.SOAK_SHORT = '1';
const word = args.find((arg) => arg !== '--short') ?? '';

async function soak(backend, start) {
  const run = (...name) => start(['--expose-gc', 'scripts/soak/scenario.js', backend, ...name]).result();
  for (const name of await run()) {
    if (!`${backend}: ${name}`.includes(word)) continue;
    try {
      console.log(`ok      ${backend}: ${name}: ${await run(name)}`);
    } catch (error) {
      console.log(`FAILED  ${backend}: ${name}: ${error.message}`);
      process.exitCode = 1;
    }
  }
}

buildPeers();
await soak('sockets', (command) => startNode(...command));
if (WINDOWS) await soak('dde', startWindowsNode);
else if (hasWine()) await withWine(() => soak('dde', startWindowsNode));
else {
  console.log(`SKIPPED the DDE scenarios: they need Wine and MinGW; ${INSTALL_HINT}`);
  if (process.env.CI === 'true') process.exitCode = 1;
}
