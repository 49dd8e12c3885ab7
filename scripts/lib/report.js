// What a run of the tests prints: a line for each job that passes, and all the output of one that fails.
// TEST_VERBOSE=1 prints all the output of every job.

import { stripVTControlCharacters } from 'node:util';

/** Lines that must be seen even if their job passes. */
const NOTES = /^(SKIPPED|FOUND ON WINDOWS)/;

/**
 * Runs a job, whose `start` resolves to an exit code, and resolves to whether it passed.
 * @param isLive prints the output as it comes, so that a job which is ended from outside has shown how far it got.
 */
export async function report(title, start, isLive = false) {
  const startedAt = performance.now();
  const chunks = [];
  const code = await start((bytes) => {
    chunks.push(bytes);
    if (isLive) process.stdout.write(bytes);
  });
  const seconds = Math.round((performance.now() - startedAt) / 1000);
  const output = stripVTControlCharacters(Buffer.concat(chunks).toString());
  const job = { title, code, output, seconds };
  console.log(isLive ? lineOf(job) : summaryOf(job, Boolean(process.env.TEST_VERBOSE)));
  return code === 0;
}

function lineOf({ title, code, output, seconds }) {
  const counts = /^ +Tests +(.*?) \(\d+\)/m.exec(output)?.[1] ?? 'no tests ran';
  return `${code === 0 ? 'ok    ' : 'FAILED'} ${title}: ${counts}, in ${seconds} s`;
}

export function summaryOf(job, isVerbose) {
  const { title, code, output } = job;
  const line = lineOf(job);
  if (code !== 0 || isVerbose) return `\n===== ${title}\n${output}\n${line}`;
  const notes = output.split(/\r?\n/).filter((each) => NOTES.test(each));
  return [line, ...notes].join('\n');
}
