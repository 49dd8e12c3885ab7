// The `dde` command. Scripts call it in loops, so it is built to start quickly, with its own copy of the library:
// - It is CommonJS. Node's loader of ES modules takes time to start, and loads all of each built-in module it is given.
// - One file has all that `dde request` needs, commander included. A backend, and each other command, is one more.
// - It has no comments or indentation, which Node would have to read. Names are kept, for stack traces.

import { chmodSync, cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import esbuild from 'esbuild';
import { ROOT } from '../lib/paths.js';
import { bundle, COMPILED, DIST, isPackage } from './bundle.js';

const FOLDER = join(DIST, 'command');
const COMMANDER = join(ROOT, 'node_modules/commander');
const OUTPUT = { dir: FOLDER, format: 'cjs', chunkFileNames: '[name].js', dynamicImportInCjs: false };

/** From Node 22 on, Node keeps the compiled code for the next start. That must be asked for before the code is loaded. */
const STARTER = `#!/usr/bin/env node
require('node:module').enableCompileCache?.();
require('./main.js');
`;

/** Users' scripts may name dist/cli.js, which is an ES module. */
const FORWARDER = `#!/usr/bin/env node
import { createRequire } from 'node:module';

createRequire(import.meta.url)('./command/cli.js');
`;

const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const withVersion = { transform: (code) => code.replace('VERSION_OF_THE_PACKAGE', version) };

const withCommander = {
  resolveId: (id) => (id === 'commander' ? join(COMMANDER, 'esm.mjs') : null),
  async load(id) {
    if (!id.startsWith(COMMANDER)) return null;
    const options = { entryPoints: [id], bundle: true, format: 'esm', platform: 'node', write: false };
    const [{ text }] = (await esbuild.build(options)).outputFiles;
    // commander needs that module only for commands that are programs of their own, and ours are not.
    return text.replace('__require("node:child_process")', 'undefined');
  },
};

const withoutLayout = {
  renderChunk: async (code) => (await esbuild.transform(code, { minifyWhitespace: true, lineLimit: 160 })).code,
};

/** The part of a backend that loads on first use is one file. */
function backendOf(id) {
  const [folder, file] = relative(COMPILED, id).split(/[\\/]/);
  const isLoadedAtStart = ['backend.js', 'classes.js', 'options.js'].includes(file);
  return ['tcp', 'ddeml'].includes(folder) && !isLoadedAtStart ? folder : undefined;
}

export async function buildCommand() {
  await bundle(
    { main: 'tools/cli/main.js' },
    {
      external: (id) => isPackage(id) && id !== 'commander',
      plugins: [withVersion, withCommander, withoutLayout],
      // Importing the index then loads only the modules whose exports are used.
      treeshake: { moduleSideEffects: false },
      preserveEntrySignatures: 'allow-extension',
      output: { ...OUTPUT, manualChunks: backendOf, onlyExplicitManualChunks: true },
    },
  );
  await bundle({ 'dde-thread': 'ddeml/thread/main.js' }, { plugins: [withoutLayout], output: OUTPUT });
  const inBrowser = { ...OUTPUT, format: 'iife', globals: { uplot: 'uPlot' } };
  await bundle({ 'chart-page': 'tools/chart/page/main.js' }, { output: inBrowser });

  cpSync(join(COMMANDER, 'LICENSE'), join(FOLDER, 'LICENSE-commander.txt'));
  writeFileSync(join(FOLDER, 'package.json'), '{ "type": "commonjs" }\n');
  writeFileSync(join(FOLDER, 'cli.js'), STARTER);
  writeFileSync(join(DIST, 'cli.js'), FORWARDER);
  for (const folder of [DIST, FOLDER]) chmodSync(join(folder, 'cli.js'), 0o755);
}
