// Joins src/ into a few files in dist/: Node takes about a millisecond to load each module, and several times that on
// Windows. What is imported dynamically stays apart, and loads on first use.

import { chmodSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bundle, bundleThread, isPackage } from './build/bundle.js';
import { quickImports, SLOW_TO_IMPORT } from './build/quick-imports.js';
import { buildTypes } from './build/types.js';
import { DIST, ROOT } from './lib/paths.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');

/** The package, the command and the nodes for Node-RED, which all share one copy of the library. */
async function buildForNode() {
  await bundle({
    input: {
      index: 'src/index.ts',
      cli: 'src/tools/cli/start.ts',
      'doctor-server': 'src/tools/cli/doctor/server.ts',
      autostart: 'src/tools/autostart/main.ts',
      'node-red': 'src/tools/node-red/main.ts',
    },
    external: (id) => isPackage(id) && !SLOW_TO_IMPORT.includes(id),
    plugins: [quickImports],
    output: {
      dir: DIST,
      chunkFileNames: 'chunks/[name].js',
      // A group takes the files that fit, and all that they import, unless an earlier group has them.
      codeSplitting: {
        groups: [
          { name: 'core', test: (file) => isUnder(file, 'index.ts', 'common') },
          { name: 'tcp', test: (file) => isUnder(file, 'tcp') },
          { name: 'ddeml', test: (file) => isUnder(file, 'ddeml') },
          { name: 'command', test: (file) => isUnder(file, 'tools/cli/main.ts') },
        ],
      },
    },
  });
  // The `bin` and the launchers of release 7e2922e name this file.
  mkdirSync(join(DIST, 'command'));
  writeFileSync(join(DIST, 'command/cli.js'), "#!/usr/bin/env node\nimport '../cli.js';\n");
  for (const name of ['cli.js', 'command/cli.js']) chmodSync(join(DIST, name), 0o755);
}

function isUnder(file, ...paths) {
  return paths.some((path) => file.startsWith(join(ROOT, 'src', path)));
}

/** A script that goes inside a page, where it has no file to keep a source map beside. */
async function scriptForPage({ output, ...options }) {
  const built = await bundle({
    platform: 'browser',
    write: false,
    ...options,
    output: { format: 'iife', sourcemap: false, ...output },
  });
  return built.output[0].code;
}

async function buildChartScript() {
  const script = await scriptForPage({
    input: 'src/tools/chart/page/main.ts',
    output: { globals: { uplot: 'uPlot' } },
  });
  writeFileSync(join(DIST, 'chunks/chart-page.js'), script);
}

/** Node-RED takes one page from a package. This one holds the editor's script, with csv-parse's build for browsers. */
async function buildEditorPage() {
  const script = await scriptForPage({
    input: 'src/tools/node-red/editor/main.ts',
    external: /^node:/,
    resolve: { alias: { 'csv-parse/sync': 'csv-parse/browser/esm/sync' } },
    // What the editor does not call is left out, and with it every import of Node's.
    treeshake: { moduleSideEffects: false },
    output: { postBanner: `/* This script holds csv-parse.\n\n${read('node_modules/csv-parse/LICENSE')}*/` },
  });
  const page = read('src/tools/node-red/editor/page.html');
  writeFileSync(join(DIST, 'node-red.html'), `<script type="text/javascript">\n${script}</script>\n\n${page}`);
}

rmSync(DIST, { recursive: true, force: true });
await buildForNode();
await bundleThread(DIST, { input: 'src/ddeml/thread/main.ts' });
await buildChartScript();
await buildEditorPage();
buildTypes();
