// The portable build's `autostart.cmd`: runs `dde log` or `dde bridge` at each logon, and again after a crash.

import { existsSync } from 'node:fs';
import { invalidArgument } from '../../common/rules/errors.js';
import { printable, quote } from '../../common/rules/printable.js';
import { exitCodeOf } from '../cli/exit-codes.js';
import { complain, guardOutput, print, tell } from '../cli/terminal/output.js';
import { backslashHint } from '../cli/shell.js';
import { describe, jobOf, prepareForLogon, replaces, type Job } from './job.js';
import { keepRunning, runOnce } from './keeper.js';
import { jobNumbers, readJobs, removeJob, saveJob } from './saved-jobs.js';

const HELP = `Runs a command now, each time that you log on, and again after a crash.

  autostart log ...      with the flags of "dde log"
  autostart bridge ...   with the flags of "dde bridge"
  autostart list         shows what starts at logon, each with its number
  autostart remove N     stops starting number N at logon
  autostart run N        starts number N now, as a logon would

Example:
  autostart log --links links.txt --to plant
`;

const NO_SUCH_JOB = 'give one of the numbers that "autostart list" shows';

/** Resolves to the exit code. */
async function main(words: string[]): Promise<number | void> {
  const [verb = 'help', number] = words;
  if (['help', '--help', '-h', '/?'].includes(verb)) return void (await print(HELP));
  if (verb === 'list') return await list();
  if (verb === 'remove') return await remove(number);
  if (verb === 'run') return await keepRunning(await findJob(number));
  if (verb !== 'log' && verb !== 'bridge') {
    throw invalidArgument(`autostart takes log, bridge, list, remove or run, and not ${quote(verb)}`);
  }
  const onlyPrints = words.some((word) => ['--help', '-h', '--version', '-V'].includes(word));
  if (onlyPrints) return await runOnce({ folder: process.cwd(), words });
  return await add(jobOf(words));
}

/** Saves a job and runs it. If the command refuses to start, the saving is undone. Resolves to the exit code. */
async function add(job: Job): Promise<number> {
  const jobs = await readJobs();
  const [earlierNumber, earlier] = [...jobs].find(([, other]) => replaces(job, other)) ?? [];
  const number = earlierNumber ?? Math.max(0, ...(await jobNumbers())) + 1;
  await saveJob(number, job);
  tell(`this starts at each logon from now on. To undo that, type: autostart remove ${number}`);
  await prepareForLogon(job);
  for (const [otherNumber, other] of jobs) {
    if (otherNumber === number || other.words[0] !== job.words[0]) continue;
    tell(`${describe(other)} starts too. If the new one takes its place, type: autostart remove ${otherNumber}`);
  }
  const exitCode = await keepRunning(job, { endsIfRefused: true });
  if (exitCode === 0) return 0;
  const keepsEarlier = earlier && existsSync(earlier.build);
  if (keepsEarlier) await saveJob(number, earlier);
  else await removeJob(number);
  tell(`the command did not start, so ${keepsEarlier ? 'the earlier one stays' : 'it will not start at logon either'}`);
  return exitCode;
}

async function list(): Promise<void> {
  const jobs = await readJobs();
  if (jobs.size === 0) tell('nothing starts at logon');
  for (const [number, job] of jobs) await print(`${number}  ${printable(describe(job))}\n`);
}

async function remove(text: string | undefined): Promise<void> {
  const number = Number(text);
  const job = (await readJobs()).get(number);
  if (!(await removeJob(number))) throw invalidArgument(NO_SUCH_JOB);
  const name = job ? describe(job) : `job ${number}`;
  tell(`${name} no longer starts at logon. If it is running now, press Ctrl-C in its window`);
}

async function findJob(text: string | undefined): Promise<Job> {
  const job = (await readJobs()).get(Number(text));
  if (!job) throw invalidArgument(NO_SUCH_JOB);
  return job;
}

guardOutput();
main(process.argv.slice(2)).then(
  (code) => {
    process.exitCode = code ?? 0;
  },
  (error: unknown) => {
    complain(error, backslashHint());
    process.exitCode = exitCodeOf(error);
  },
);
