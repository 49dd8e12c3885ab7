// Rollup is the bundler because it also runs in 32-bit Node on Windows, where people install from a clone.

import { existsSync } from 'node:fs';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { rollup } from 'rollup';
import ts from 'typescript';

export const isPackage = (id) => !id.startsWith('.') && !isAbsolute(id);

const compilerOptions = {
  target: 'ES2023',
  module: 'ESNext',
  verbatimModuleSyntax: true,
  sourceMap: true,
  // Node would have to read them at every start. The source maps and the types keep theirs.
  removeComments: true,
};

/** Takes the types off each file. `buildTypes` and `npm run typecheck` check them. */
const typescript = {
  name: 'typescript',
  resolveId(id, importer) {
    if (!importer || isPackage(id)) return null;
    const source = resolve(dirname(importer), id.replace(/\.js$/, '.ts'));
    return existsSync(source) ? source : null;
  },
  transform(source, fileName) {
    if (!fileName.endsWith('.ts') || fileName.startsWith('\0')) return null;
    const { outputText, sourceMapText } = ts.transpileModule(source, { fileName, compilerOptions });
    return { code: outputText, map: sourceMapText };
  },
};

/** Makes a bundle, and writes it if `output` says where. A warning fails the build. */
export async function bundle({ output, plugins = [], ...options }) {
  const built = await rollup({
    external: isPackage,
    plugins: [...plugins, typescript],
    onwarn(warning) {
      throw new Error(warning.message);
    },
    ...options,
  });
  const settings = { sourcemap: true, minifyInternalExports: false, hoistTransitiveImports: false, ...output };
  return (output.dir ?? output.file) ? built.write(settings) : built.generate(settings);
}

/** The DDE thread is CommonJS, since each thread would otherwise have to start Node's loader of ES modules. */
export function bundleThread(dist, options) {
  return bundle({ ...options, output: { file: join(dist, 'chunks/dde-thread.cjs'), format: 'cjs' } });
}
