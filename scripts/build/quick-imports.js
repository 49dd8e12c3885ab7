// An `import` of one of Node's modules loads even the parts that Node would load on first use, and an `import` of a
// CommonJS package first scans its text. Together that is a tenth of the time of `dde request`, and of importing the
// package. So this plugin resolves such an import to a module that has the same exports, and fetches them by `require`.

import { createRequire, isBuiltin } from 'node:module';

export const SLOW_TO_IMPORT = [
  'commander',
  'node:async_hooks',
  'node:buffer',
  'node:crypto',
  'node:fs',
  'node:module',
  'node:os',
  'node:perf_hooks',
  'node:util',
];

const PREFIX = '\0quick-import ';
const REQUIRE = "process.getBuiltinModule('node:module').createRequire(import.meta.url)";

function standInFor(name) {
  const keys = Object.keys(createRequire(import.meta.url)(name));
  return [
    `const fetched = /* @__PURE__ */ ${isBuiltin(name) ? 'process.getBuiltinModule' : REQUIRE}('${name}');`,
    'export default fetched;',
    // The mark lets the bundler leave out each export that is not used.
    ...keys.map((key) => `export const ${key} = /* @__PURE__ */ Reflect.get(fetched, '${key}');`),
  ].join('\n');
}

export const quickImports = {
  name: 'quick-imports',
  // Each importer gets a module of its own. One that they shared would be one more file to load.
  resolveId: (id, importer) => (SLOW_TO_IMPORT.includes(id) ? `${PREFIX}${id} ${importer}` : null),
  load: (id) => (id.startsWith(PREFIX) ? standInFor(id.split(' ')[1]) : null),
};
