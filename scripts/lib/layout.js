// An ESLint rule. The published ones pass over imports of types, and those tangle a reader as much as any.

import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import ts from 'typescript';

/** The source files that a text imports in any way, each with where it says so. */
function importsOf(file, text = readFileSync(file, 'utf8')) {
  return ts
    .preProcessFile(text)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName, pos }) => ({ path: resolve(dirname(file), fileName.replace(/\.js$/, '.ts')), pos }))
    .filter(({ path }) => existsSync(path));
}

export const noImportCircles = {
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
