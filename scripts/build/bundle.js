import { isAbsolute, join } from 'node:path';
import { build } from 'rolldown';
import { ROOT } from '../lib/paths.js';

export const isPackage = (id) => !id.startsWith('.') && !isAbsolute(id);

/** Rolldown, with the options that all our bundles share. A warning fails the build. */
export function bundle({ output, ...options }) {
  return build({
    cwd: ROOT,
    platform: 'node',
    external: isPackage,
    checks: { pluginTimings: false, bundlerTimings: false },
    onLog: (level, log, report) => report(level === 'warn' ? 'error' : level, log),
    ...options,
    output: {
      sourcemap: true,
      // Users see the names of classes and functions, in what they print and in stack traces.
      keepNames: true,
      // Node reads a file sooner if it is all ASCII.
      charset: 'ascii',
      minifyInternalExports: false,
      // Node would have to read them at every start. The source maps and the types keep theirs.
      comments: false,
      ...output,
    },
  });
}

/** The DDE thread is CommonJS, since each thread would otherwise have to start Node's loader of ES modules. */
export function bundleThread(dist, options) {
  return bundle({ ...options, output: { file: join(dist, 'chunks/dde-thread.cjs'), format: 'cjs', strict: true } });
}
