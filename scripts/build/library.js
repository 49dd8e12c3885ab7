// The library, as ES modules, with its types and the small programs that import it.

import { join, relative } from 'node:path';
import esbuild from 'esbuild';
import { dts } from 'rollup-plugin-dts';
import { bundle, COMPILED } from './bundle.js';

const REFERENCES = '/// <reference types="node" />\n/// <reference lib="esnext.disposable" />';

/** Node would have to read them at every import. The types keep theirs, for editors. */
const withoutComments = { renderChunk: async (code) => (await esbuild.transform(code)).code };

/** An `import` of one of Node's modules loads even the parts that Node would load on first use. The core avoids that. */
const withQuickBuiltins = {
  renderChunk(code, { name }) {
    if (name !== 'core') return null;
    const fetched = (_, names, module) =>
      `const ${names.replaceAll(' as ', ': ')} = process.getBuiltinModule(${module});`;
    return code.replace(/^import (\{.*\}) from ('node:\w+');$/gm, fetched);
  },
};

/** What the index imports is the core. The rest of each backend, and of the bridge, is a chunk of its own. */
function chunkOf(id, { getModuleInfo }) {
  const atStart = new Set([join(COMPILED, 'index.js')]);
  for (const module of atStart) getModuleInfo(module).importedIds.forEach((imported) => atStart.add(imported));
  const [folder] = relative(COMPILED, id).split(/[\\/]/);
  if (getModuleInfo(id).isEntry || folder === 'tools') return undefined;
  return atStart.has(id) || folder === 'common' ? 'core' : folder;
}

export async function buildLibrary() {
  const programs = { 'doctor-server': 'tools/cli/doctor/server.js', autostart: 'tools/autostart/main.js' };
  await bundle(
    { index: 'index.js', 'node-red': 'tools/node-red/main.js', ...programs },
    { plugins: [withQuickBuiltins, withoutComments], output: { manualChunks: chunkOf } },
  );
  await bundle({ 'chunks/dde-thread': 'ddeml/thread/main.js' }, { plugins: [withoutComments] });
  await bundle({ index: 'index.d.ts' }, { plugins: [dts()], extension: 'd.ts', output: { banner: REFERENCES } });
}
