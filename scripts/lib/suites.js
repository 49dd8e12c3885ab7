// Which test files belong to which run, and which of them `npm test` leaves to `npm run test:slow`.
// A new file needs no entry: it is in the native run and in Wine's, and it is quick.

import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, WINDOWS } from './paths.js';

const FILES = readdirSync(join(ROOT, 'test'), { recursive: true })
  .map((file) => file.replaceAll('\\', '/'))
  .filter((file) => file.endsWith('.test.js'))
  .sort();

const LOADS = ['windows/loads.', 'posix/package.'];

/** Each rule is the start of a path under `test`. */
const RUNS = {
  native: { without: ['habits/', WINDOWS ? 'posix/' : 'windows/'], slow: LOADS },
  wine: {
    // The last two are pure logic.
    without: ['habits/', 'posix/', 'formats/', 'properties.'],
    // The native run has these too, and under Wine a process is slow to start.
    slow: [...LOADS, 'bridge/', 'cli/', 'tcp/', 'examples.'],
  },
  habits: { only: ['contract/', 'feed/', 'habits/', 'model/', 'windows/programs.'], slow: [''] },
};

export const RUN_NAMES = Object.keys(RUNS);

/**
 * The files of a run, from the project's root.
 * @param part is `quick`, `slow` or `all`.
 * @param words pick the files whose paths hold one of them.
 */
export function filesOf(run, part, words = []) {
  const { only = [''], without = [], slow } = RUNS[run];
  const under = (starts, file) => starts.some((start) => file.startsWith(start));
  return FILES.filter((file) => under(only, file) && !under(without, file))
    .filter((file) => part === 'all' || under(slow, file) === (part === 'slow'))
    .map((file) => `test/${file}`)
    .filter((file) => words.length === 0 || words.some((word) => file.toLowerCase().includes(word.toLowerCase())));
}
