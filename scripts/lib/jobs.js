// Runs vitest several times at once. DDE has one namespace for a desktop, so each job under Wine has a Wine to itself.
// Wine is far quicker on one core than on several, and tests often wait, so each core takes two.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { CORES, pin } from './cores.js';
import { linuxNode } from './nodes.js';
import { ROOT } from './paths.js';
import { report } from './report.js';
import { spawnWindowsNode, startAnotherWine, wineVersion } from './wine.js';

const VITEST = ['node_modules/vitest/vitest.mjs', 'run'];
const WINES_PER_CORE = 2;
const WORKERS_PER_CORE = 3;
const FILES_PER_JOB = 3;

/** More would wait for the longest file. Without taskset there is one, which names no core. */
const USED = CORES.length > 0 ? CORES.slice(0, 4).map((core) => [core]) : [[]];

const shortName = (file) => file.replace(/^test\/|\.test\.js$/g, '');

/** Keeps this process to the core of the native run, whose tests use the first Wine. */
export const pinToNativeCore = () => pin(USED[0]);

/** Resolves to whether they passed. Without a `version`, it uses this Node. `isLive` is as for `report`. */
export function runNatively(files, flags, version, isLive = false) {
  return report(
    `${version ? `Node ${version}` : 'Native'}, ${files.length} ${files.length === 1 ? 'file' : 'files'}`,
    async (onOutput) => {
      const node = version ? linuxNode(version) : process.execPath;
      const child = spawn(node, [...VITEST, ...flags, ...files], { cwd: ROOT });
      for (const stream of [child.stdout, child.stderr]) stream.on('data', onOutput);
      const [code] = await once(child, 'close');
      return code;
    },
    isLive,
  );
}

/** The Wines that have been started, by their version and lane. */
const wines = new Map();

/**
 * Runs files under Wine, within `withWine`, and others natively beside them. Resolves to whether each kind passed.
 * @param run has the `name` of the run under Wine, its `files`, and its `env`. A `version` of Node is for both kinds.
 */
export async function runSideBySide(run, nativeFiles, flags) {
  const passed = { wine: true, native: true };
  const { version } = run;
  const waiting = [...run.files];

  async function work(core, lane) {
    while (waiting.length > 0) {
      // The last jobs are smaller, so that all the Wines finish together.
      const files = waiting.splice(
        0,
        Math.min(FILES_PER_JOB, Math.ceil(waiting.length / (USED.length * WINES_PER_CORE))),
      );
      pin(core);
      if (!wines.has(lane)) wines.set(lane, startAnotherWine());
      // A new process for each file would cost seconds. The cache is one file, which the jobs would all write.
      const args = [...VITEST, '--no-isolate', '--no-cache', ...flags, ...files];
      const env = { ...run.env, ...wines.get(lane) };
      const title = `${run.name}, ${files.map(shortName).join(' ')}`;
      const start = (onOutput) => spawnWindowsNode(args, { env, onOutput, version }).exited;
      if (!(await report(title, start))) passed.wine = false;
    }
  }

  await Promise.all(
    USED.map(async (core, at) => {
      if (at === 0 && nativeFiles.length > 0) {
        pinToNativeCore();
        passed.native = await runNatively(nativeFiles, [`--maxWorkers=${WORKERS_PER_CORE}`, ...flags], version);
      }
      const lanes = Array.from({ length: WINES_PER_CORE }, (_, lane) => `${wineVersion()}.${at}.${lane}`);
      await Promise.all(lanes.map((lane) => work(core, lane)));
    }),
  );
  return passed;
}
