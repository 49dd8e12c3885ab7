// Compiles src/, and joins the result into a few files: Node takes about a millisecond to load each module, and
// several times that on Windows. What is imported dynamically stays apart, and loads on first use.

import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { COMPILED, DIST } from './build/bundle.js';
import { buildCommand } from './build/command.js';
import { buildEditorPage } from './build/editor.js';
import { buildLibrary } from './build/library.js';
import { run } from './lib/commands.js';
import { ROOT } from './lib/paths.js';

for (const folder of [COMPILED, DIST]) rmSync(folder, { recursive: true, force: true });
for (const project of ['.', 'src/tools/chart/page', 'src/tools/node-red/editor']) {
  run(process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc'), '-p', join(ROOT, project)]);
}
await buildLibrary();
await buildCommand();
await buildEditorPage();
