// Loaded into a logger with --import, to give it a clock and a disk that a test controls. Its settings come as JSON, in
// LOGGER_HOOKS at the start and then on each line of its input.

import promises, { open } from 'node:fs/promises';
import { syncBuiltinESMExports } from 'node:module';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';

/**
 * `shift` is added to the clock. `disk` is `full`, `slow` or `forgetful`. `stop` does what Ctrl-C does. `failing` gives
 * functions of fs/promises an error code, from the start.
 */
const settings = { shift: 0, ...JSON.parse(process.env.LOGGER_HOOKS ?? '{}') };

const realNow = Date.now;
Date.now = () => realNow() + settings.shift;

const handle = await open(process.execPath);
const files = Object.getPrototypeOf(handle);
await handle.close();
const { appendFile, datasync } = files;
const failure = (code) => Object.assign(new Error(code), { code });

for (const [name, code] of Object.entries(settings.failing ?? {})) promises[name] = () => Promise.reject(failure(code));
syncBuiltinESMExports();

files.appendFile = async function (bytes) {
  if (settings.disk === 'slow') await sleep(1500);
  if (settings.disk !== 'full') return await appendFile.call(this, bytes);
  await appendFile.call(this, bytes.subarray(0, Math.min(bytes.length - 1, 31)));
  throw failure('ENOSPC');
};

files.datasync = async function () {
  // As a share that is lost, it has taken the last rows and cannot keep them.
  if (settings.disk === 'forgetful') throw failure('EIO');
  await datasync.call(this);
  console.log('synced');
};

createInterface({ input: process.stdin }).on('line', (line) => {
  const { stop, id, ...changes } = JSON.parse(line);
  Object.assign(settings, changes);
  if (stop) process.emit('SIGINT', 'SIGINT');
  console.log(`done ${id};`);
});
process.stdin.unref();
