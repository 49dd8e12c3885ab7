// Runs a job in a process of its own, and starts it again whenever it fails.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { pause } from '../../common/queues/waiting.js';
import { messageOf } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import { FAILURE, isRefusal } from '../cli/exit-codes.js';
import { tellWithTime } from '../cli/terminal/output.js';
import { passStopOn, runUntilStopped, stopping } from '../cli/stopping.js';
import type { Job } from './job.js';

/** Where the build puts the command. */
const CLI = fileURLToPath(new URL('./cli.js', import.meta.url));

/** The wait before a restart doubles each time, up to `LONGEST_WAIT`. A run that lasts that long resets the wait. */
const FIRST_WAIT = 1000;
const LONGEST_WAIT = 60_000;

/**
 * Resolves to 0 once the job has been stopped on purpose. At a logon, even a command that refuses to start is tried
 * again, as a drive or the network may not be there yet. With `endsIfRefused`, such a refusal of the first start ends
 * the job, and this resolves to its exit code.
 */
export async function keepRunning(job: Job, { endsIfRefused = false } = {}): Promise<number> {
  await runUntilStopped();
  process.title = `dde ${job.words[0]}: leave this window open`;
  let wait = FIRST_WAIT;
  for (let run = 1; !stopping.aborted; run++) {
    const startedAt = performance.now();
    const code = await runOnce(job);
    if (code === 0 || stopping.aborted) break;
    if (endsIfRefused && run === 1 && isRefusal(code)) return code;
    if (performance.now() - startedAt >= LONGEST_WAIT) wait = FIRST_WAIT;
    tellWithTime(`dde ${job.words[0]} ended with code ${code}. It starts again in ${wait / 1000} s. Ctrl-C stops`);
    await pause(wait, stopping);
    wait = Math.min(wait * 2, LONGEST_WAIT);
  }
  return 0;
}

/** Resolves to the exit code. */
export async function runOnce({ folder, words }: Pick<Job, 'folder' | 'words'>): Promise<number> {
  try {
    if (!existsSync(folder)) throw new Error(`the folder ${quote(folder)} is not there`);
    const child = spawn(process.execPath, [CLI, ...words], {
      cwd: folder,
      stdio: ['inherit', 'inherit', 'inherit', 'ipc'],
    });
    // A logoff may come to this process first, and the job dies with this process.
    child.once('exit', passStopOn(child));
    const [code] = (await once(child, 'exit')) as [number | null];
    return code ?? FAILURE;
  } catch (error) {
    tellWithTime(`cannot start: ${messageOf(error)}`);
    return FAILURE;
  }
}
