// Shows a conversation between two processes. With --dde it is real DDE, which on Linux means Wine.

import { spawnSync } from 'node:child_process';
import { INSTALL_HINT, ROOT, WINDOWS } from './lib/paths.js';
import { hasWine, spawnWindowsNode, withWine } from './lib/wine.js';

const DEMO = 'examples/conversation.js';
const [flag, ...others] = process.argv.slice(2);
const choice = { '--dde': { USE_DDE_FOR_IPC: '1' }, '--sockets': { USE_DDE_FOR_IPC: '0' } }[flag];

if ((flag && !choice) || others.length > 0) {
  console.error('usage: npm start [-- --dde | -- --sockets]');
  process.exitCode = 2;
} else if (flag !== '--dde' || WINDOWS) {
  const env = { ...process.env, ...choice };
  process.exitCode = spawnSync(process.execPath, [DEMO], { cwd: ROOT, env, stdio: 'inherit' }).status ?? 1;
} else if (hasWine()) {
  process.exitCode = await withWine(() => spawnWindowsNode([DEMO], { env: choice }).exited);
} else {
  console.error(`DDE on this system needs Wine and MinGW: ${INSTALL_HINT}`);
  process.exitCode = 1;
}
