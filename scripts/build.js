// Joins src/ into a few files in dist/: Node takes about a millisecond to load each module, and several times that on
// Windows. What is imported dynamically stays apart, and loads on first use.

import { chmodSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bundle, bundleThread, isPackage } from './build/bundle.js';
import { quickImports, SLOW_TO_IMPORT } from './build/quick-imports.js';
import { buildTypes } from './build/types.js';
import { DIST, ROOT } from './lib/paths.js';

const CSV_PARSE_FOR_BROWSERS = join(ROOT, 'node_modules/csv-parse/dist/esm/sync.js');

const inSource = (path) => join(ROOT, 'src', path);
const read = (path) => readFileSync(join(ROOT, path), 'utf8');

/** The package, the command and the nodes for Node-RED, which all share one copy of the library. */
async function buildForNode() {
  await bundle({
    input: {
      index: inSource('index.ts'),
      cli: inSource('tools/cli/start.ts'),
      'doctor-server': inSource('tools/cli/doctor/server.ts'),
      autostart: inSource('tools/autostart/main.ts'),
      'node-red': inSource('tools/node-red/main.ts'),
    },
    external: (id) => isPackage(id) && !SLOW_TO_IMPORT.includes(id),
    plugins: [quickImports],
    output: { dir: DIST, chunkFileNames: 'chunks/[name].js', manualChunks: chunkOf, onlyExplicitManualChunks: true },
  });
  // The `bin` and the launchers of release 7e2922e name this file.
  mkdirSync(join(DIST, 'command'));
  writeFileSync(join(DIST, 'command/cli.js'), "#!/usr/bin/env node\nimport '../cli.js';\n");
  for (const name of ['cli.js', 'command/cli.js']) chmodSync(join(DIST, name), 0o755);
}

/** A chunk has the files under its paths, and all that they import, unless an earlier chunk has them. */
const CHUNKS = { core: ['index.ts', 'common'], tcp: ['tcp'], ddeml: ['ddeml'], command: ['tools/cli/main.ts'] };

function chunkOf(file, { getModuleInfo }) {
  if (getModuleInfo(file).isEntry) return undefined;
  const needers = new Set([file]);
  for (const needer of needers) getModuleInfo(needer).importers.forEach((importer) => needers.add(importer));
  const isNeededUnder = (path) => [...needers].some((needer) => needer.startsWith(inSource(path)));
  return Object.keys(CHUNKS).find((name) => CHUNKS[name].some(isNeededUnder));
}

/** A script that goes inside a page, where it has no file to keep a source map beside. */
async function scriptForPage({ output, ...options }) {
  const built = await bundle({ ...options, output: { format: 'iife', sourcemap: false, ...output } });
  return built.output[0].code;
}

async function buildChartScript() {
  const script = await scriptForPage({
    input: inSource('tools/chart/page/main.ts'),
    output: { globals: { uplot: 'uPlot' } },
  });
  writeFileSync(join(DIST, 'chunks/chart-page.js'), script);
}

/** Node-RED takes one page from a package. This one holds the editor's script, with csv-parse's build for browsers. */
async function buildEditorPage() {
  const script = await scriptForPage({
    input: inSource('tools/node-red/editor/main.ts'),
    external: /^node:/,
    plugins: [{ name: 'csv-parse', resolveId: (id) => (id === 'csv-parse/sync' ? CSV_PARSE_FOR_BROWSERS : null) }],
    // What the editor does not call is left out, and with it every import of Node's.
    treeshake: { moduleSideEffects: false },
    output: { banner: `/* This script holds csv-parse.\n\n${read('node_modules/csv-parse/LICENSE')}*/` },
  });
  const page = read('src/tools/node-red/editor/page.html');
  writeFileSync(join(DIST, 'node-red.html'), `<script type="text/javascript">\n${script}</script>\n\n${page}`);
}

rmSync(DIST, { recursive: true, force: true });
await buildForNode();
await bundleThread(DIST, { input: inSource('ddeml/thread/main.ts') });
await buildChartScript();
await buildEditorPage();
buildTypes();
