import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { rollup } from 'rollup';
import { ROOT } from '../lib/paths.js';
import { COMPILED, DIST, failOnWarning } from './bundle.js';

/** Node-RED takes one page from a package. This one holds the editor's script, with csv-parse's build for browsers. */
export async function buildEditorPage() {
  const csvParse = join(ROOT, 'node_modules/csv-parse');
  const built = await rollup({
    input: join(COMPILED, 'tools/node-red/editor/main.js'),
    external: (id) => id.startsWith('node:'),
    // What the editor does not call is left out, and with it every import of Node's.
    treeshake: { moduleSideEffects: false },
    plugins: [{ resolveId: (id) => (id === 'csv-parse/sync' ? join(csvParse, 'dist/esm/sync.js') : null) }],
    onwarn: failOnWarning,
  });
  const banner = `/* This script holds csv-parse.\n\n${readFileSync(join(csvParse, 'LICENSE'), 'utf8')}*/`;
  const [{ code }] = (await built.generate({ format: 'iife', banner })).output;
  const page = readFileSync(join(ROOT, 'src/tools/node-red/editor/page.html'), 'utf8');
  writeFileSync(join(DIST, 'node-red.html'), `<script type="text/javascript">\n${code}</script>\n\n${page}`);
}
