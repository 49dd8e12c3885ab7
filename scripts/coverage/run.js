// npm run coverage [-- WORD…]: says how much of src the native tests run, in every process that they start. Words pick
// the test files whose paths hold one of them. The report for each line is .cache/coverage/report/index.html.
// A process that is killed leaves no record, and the DDE thread and the scripts of pages do not run natively.

import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { CoverageReport } from 'monocart-coverage-reports';
import { bundle } from '../build/bundle.js';
import { COVERAGE, DIST, ROOT } from '../lib/paths.js';

const RECORDS = join(COVERAGE, 'records');
const COMPILED = join(COVERAGE, 'dist');

/** Node records only what it loads itself. So the tests that import the source get it compiled, file by file. */
async function compileSource() {
  const files = readdirSync(join(ROOT, 'src'), { recursive: true }).filter((file) => file.endsWith('.ts'));
  await bundle({
    input: Object.fromEntries(files.map((file) => [file.slice(0, -'.ts'.length), join('src', file)])),
    treeshake: false,
    output: { dir: COMPILED, preserveModules: true, preserveModulesRoot: 'src' },
  });
}

/** That leaves out the packages, the copies of ours that tests install, and the bundler's own few files. */
function isBuiltFromSource(file) {
  return [DIST, COMPILED].some((folder) => file.startsWith(folder)) && existsSync(`${file}.map`);
}

/** A process cannot finish its record if a test kills it just then, or limits the size of its files. */
function dropIfCut(record) {
  try {
    JSON.parse(readFileSync(record, 'utf8'));
  } catch {
    rmSync(record);
  }
}

rmSync(COVERAGE, { recursive: true, force: true });
await compileSource();
const args = ['scripts/test.js', '--all', ...process.argv.slice(2), '--config=scripts/coverage/vitest.config.js'];
const env = { ...process.env, TEST_ON: 'native', NODE_V8_COVERAGE: RECORDS };
const { status } = spawnSync(process.execPath, args, { cwd: ROOT, env, stdio: 'inherit' });

const report = new CoverageReport({
  baseDir: ROOT,
  outputDir: join(COVERAGE, 'report'),
  reports: [['console-details', { metrics: ['lines', 'branches', 'functions'] }], 'v8'],
  entryFilter: ({ url }) => url.startsWith('file:') && isBuiltFromSource(fileURLToPath(url)),
  sourceFilter: (path) => path.startsWith('src/'),
  // A file that no test loads counts too.
  all: { dir: join(ROOT, 'src'), filter: (path) => path.endsWith('.ts') },
});
for (const name of readdirSync(RECORDS)) dropIfCut(join(RECORDS, name));
await report.addFromDir(RECORDS);
await report.generate();
rmSync(RECORDS, { recursive: true, force: true });
process.exitCode = status ?? 1;
