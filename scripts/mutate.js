// npm run mutate -- PATH…: changes the source in these files or folders, one small change at a time, and lists each
// change that fails no test. It runs only the tests in test/unit, which import the source, so it is for the pure parts.
// FILE:FROM-TO keeps to those lines, and MUTATE_SHARE=0.2 to a fifth of the changes, drawn by FUZZ_SEED.

import { existsSync, statSync } from 'node:fs';
import { relative, sep } from 'node:path';
import { Stryker } from '@stryker-mutator/core';
import { ROOT } from './lib/paths.js';

/** Stryker takes patterns, from the project's root. */
function patternOf(argument) {
  const path = argument.replace(/:\d+-\d+$/, '');
  if (!existsSync(path)) usage(`${path} is not there`);
  const pattern = relative(ROOT, argument).replaceAll(sep, '/');
  return statSync(path).isDirectory() ? `${pattern}/**/*.ts` : pattern;
}

function usage(problem) {
  console.error(`${problem}. Give a file or a folder of src, as in: npm run mutate -- src/formats`);
  process.exit(2);
}

const paths = process.argv.slice(2);
if (paths.length === 0) usage('There is nothing to change');

await new Stryker({
  mutate: paths.map(patternOf),
  testRunner: 'vitest',
  appendPlugins: ['./scripts/lib/sample-mutants.js'],
  checkers: process.env.MUTATE_SHARE ? ['sample'] : [],
  // Stryker works on a copy of the project. These stay out of it.
  ignorePatterns: ['/.cache', '/release', '/test/**/*.test.js', '!/test/unit/**'],
  tempDirName: '.cache/stryker',
  cleanTempDir: 'always',
  // A test that times out counts as a catch, so a busy machine must not be enough to cause that.
  timeoutMS: 30_000,
  disableTypeChecks: false,
  reporters: ['clear-text', 'progress', 'html'],
  clearTextReporter: { logTests: false, reportTests: false },
  htmlReporter: { fileName: '.cache/mutation/index.html' },
}).runMutationTest();
