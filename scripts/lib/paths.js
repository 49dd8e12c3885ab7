import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const DIST = join(ROOT, 'dist');
/** The folder whose dist/ is run. The benchmark can be given another than our own. */
export const PACKAGE = resolve(process.env.BENCH_PACKAGE || ROOT);

/** Everything that the scripts make for themselves. It is safe to delete. */
export const CACHE = join(ROOT, '.cache');
export const TYPES = join(CACHE, 'types');
export const COVERAGE = join(CACHE, 'coverage');
export const PEERS = process.env.DDE_PEERS ?? join(CACHE, 'peers');

export const WINDOWS = process.platform === 'win32';
export const INSTALL_HINT = 'run scripts/install-packages.sh';
