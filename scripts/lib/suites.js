// Which test files each run has, and which of them are in `npm test` and in `npm run test:slow`.
// A new file needs no entry.

import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, WINDOWS } from './paths.js';

const FILES = readdirSync(join(ROOT, 'test'), { recursive: true })
  .map((file) => file.replaceAll('\\', '/'))
  .filter((file) => file.endsWith('.test.js'))
  .sort();

const under =
  (...starts) =>
  (file) =>
    starts.some((start) => file.startsWith(start));
const not = (fits) => (file) => !fits(file);

/** These run on Linux or macOS, and start what they need under Wine themselves. */
const ON_POSIX = ['posix/', 'node-red/'];

/** Tests that install, compile, lint or start a large program. Those that care for a version of Node name their own. */
const usesTools = under(
  'node-red/',
  'posix/browser.',
  'posix/spreadsheet.',
  'posix/package.',
  'posix/portable.',
  'posix/win32-headers.',
  'posix/layout.',
);
/** Tests against pywin32 and Tcl, which have to be fetched. */
export const usesRealPeers = (file) => /windows\/(pywin32|tcl)\./.test(file);
/** Those, loads, and random trouble in real time. */
const isHeavy = (file) =>
  usesTools(file) ||
  usesRealPeers(file) ||
  under('model/clients/')(file) ||
  under('model/feed/real.', 'log/trouble.', 'windows/loads.', 'tcp/memory.', 'posix/terminal.')(file);
/** Under Wine a process is slow to start, and these start many, or wait. */
const isSlowUnderWine = (file) =>
  isHeavy(file) ||
  under(
    'contract/lifetime.',
    'contract/watch-servers.',
    'feed/links.',
    'feed/trouble.',
    'windows/desktop.',
    'windows/several-clients.',
    'windows/start.',
    'windows/suspended.',
    'windows/watch-servers.',
  )(file);
/** These do the same on every system, so they run only natively. Those in unit/ import the source, and start nothing. */
const isPureLogic = under('unit/', 'report.', 'unknowns.', 'model/feed/simulated.');

const RUNS = {
  native: {
    has: not(under('habits/', ...(WINDOWS ? ON_POSIX : ['windows/']))),
    quick: not(isHeavy),
    slow: isHeavy,
    nodes: not(usesTools),
  },
  // The native run has the sockets and the command, so the quick part keeps to DDE. The slow part has every transport.
  wine: {
    has: (file) => !under('habits/', ...ON_POSIX)(file) && !isPureLogic(file),
    quick: (file) => !isSlowUnderWine(file) && under('contract/', 'feed/', 'model/', 'windows/')(file),
    slow: (file) => isSlowUnderWine(file) || !under('windows/')(file),
    nodes: under('contract/'),
  },
  habits: {
    has: (file) =>
      under(
        'contract/',
        'feed/',
        'habits/',
        'model/',
        'windows/programs.',
        'windows/desktop.',
        'windows/suspended.',
        'windows/watch-servers.',
      )(file) && !isPureLogic(file),
    quick: () => false,
    slow: () => true,
  },
  wine10: {
    has: under('contract/', 'model/clients/', 'windows/'),
    quick: () => false,
    slow: () => true,
  },
};

export const RUN_NAMES = Object.keys(RUNS);

/**
 * The files of a run, from the project's root.
 * @param part is `quick`, `slow`, `all`, or `nodes` for what runs again on other versions of Node.
 * @param words pick the files whose paths hold one of them.
 */
export function filesOf(run, part, words = []) {
  return FILES.filter((file) => RUNS[run].has(file) && (part === 'all' || RUNS[run][part](file)))
    .map((file) => `test/${file}`)
    .filter((file) => words.length === 0 || words.some((word) => file.toLowerCase().includes(word.toLowerCase())));
}
