// npm run types:check fails if the public types differ from the checked-in report. npm run types:accept updates that.

import { spawnSync } from 'node:child_process';
import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, TYPES } from './lib/paths.js';

const ACCEPTED = join(ROOT, 'test/public-types.api.md');
const BUILT = join(TYPES, 'public-types.api.md');

if (process.argv.includes('--accept')) {
  copyFileSync(BUILT, ACCEPTED);
} else if (!readFileSync(BUILT).equals(readFileSync(ACCEPTED))) {
  spawnSync('git', ['--no-pager', 'diff', '--no-index', ACCEPTED, BUILT], { stdio: 'inherit' });
  console.error('The public types have changed. If that is meant, type npm run types:accept, and commit the report');
  process.exitCode = 1;
}
