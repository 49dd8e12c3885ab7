// ESLint rules for the layout of src. The published ones pass over imports of types, or dynamic ones, and those tangle
// a reader as much as any.

import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve, sep } from 'node:path';
import ts from 'typescript';
import { ROOT } from './paths.js';

/**
 * Each layer of src, and the layers right below it. A file may import from its own layer, and from any that can be
 * reached downwards. A folder is part of the layer that it is in, unless it has a line of its own.
 */
const LAYERS = {
  'common/': [],
  'formats/': ['common/'],
  'tcp/': ['common/'],
  'ddeml/win32/': ['common/'],
  'ddeml/': ['ddeml/win32/'],
  'bridge-client/': ['tcp/'],
  'select.ts': ['bridge-client/', 'ddeml/', 'formats/'],
  'connect.ts': ['select.ts'],
  'feed/': ['connect.ts'],
  'bridge/': ['connect.ts'],
  'index.ts': ['feed/', 'bridge/'],

  'tools/lists/': ['index.ts'],
  'tools/node-red/': ['tools/lists/'],
  'tools/log/': ['tools/lists/'],
  // It runs in a browser.
  'tools/chart/page/': [],
  'tools/chart/reading/': ['tools/log/'],
  'tools/chart/drawing/': ['tools/chart/page/'],
  'tools/chart/': ['tools/chart/reading/', 'tools/chart/drawing/'],
  'tools/cli/': ['tools/chart/'],
  'tools/autostart/': ['tools/cli/'],
};

/** The nodes reach a backend only as a user's program would. */
const HIDDEN = { 'tools/node-red/': ['ddeml/', 'ddeml/win32/', 'tcp/'] };

function layerOf(file) {
  const path = relative(resolve(ROOT, 'src'), file).replaceAll(sep, '/');
  const around = Object.keys(LAYERS).filter((layer) => path.startsWith(layer));
  return around.sort((a, b) => b.length - a.length)[0];
}

function reaches(layer, other) {
  return layer === other || LAYERS[layer].some((below) => reaches(below, other));
}

/** The source files that a text imports in any way, each with where it says so. */
function importsOf(file, text = readFileSync(file, 'utf8')) {
  return ts
    .preProcessFile(text)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName, pos }) => ({ path: resolve(dirname(file), fileName.replace(/\.js$/, '.ts')), pos }))
    .filter(({ path }) => existsSync(path));
}

const layers = {
  create: ({ filename, sourceCode, report }) => ({
    Program(node) {
      const layer = layerOf(filename);
      if (!layer) return report({ node, message: 'This file is in no layer. Add one to scripts/lib/layout.js' });
      for (const { path, pos } of importsOf(filename, sourceCode.text)) {
        const other = layerOf(path);
        if (reaches(layer, other) && !HIDDEN[layer]?.includes(other)) continue;
        const message = `${layer} may not import from ${other ?? path}. See scripts/lib/layout.js`;
        report({ loc: sourceCode.getLocFromIndex(pos), message });
      }
    },
  }),
};

const noImportCircles = {
  create: ({ filename, sourceCode, report, cwd }) => ({
    Program() {
      const visited = new Set();
      function wayBack(file) {
        if (file === filename) return [file];
        if (visited.has(file)) return undefined;
        visited.add(file);
        for (const { path } of importsOf(file)) {
          const way = wayBack(path);
          if (way) return [file, ...way];
        }
      }
      for (const { path, pos } of importsOf(filename, sourceCode.text)) {
        const way = wayBack(path)?.map((file) => relative(cwd, file));
        if (way) report({ loc: sourceCode.getLocFromIndex(pos), message: `A circle of imports: ${way.join(' > ')}` });
      }
    },
  }),
};

export const layout = { rules: { layers, 'no-import-circles': noImportCircles } };
