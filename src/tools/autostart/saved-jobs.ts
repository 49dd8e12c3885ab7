// A job is a file in the user's profile, and a line under the registry's Run key, which Windows runs at each logon.
// Neither needs an administrator. The line has room for only 260 characters, so it holds just the job's number.

import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { invalidArgument } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import { IpcError } from '../../index.js';
import { tell } from '../cli/terminal/output.js';
import { withoutByteOrderMark } from '../lists/lines.js';
import type { Job } from './job.js';

const RUN_KEY = 'HKCU\\Software\\Microsoft\\Windows\\CurrentVersion\\Run';
const MAX_RUN_LINE = 260;
const REGISTRY_TIMEOUT = 30_000;
const FORMAT_VERSION = 1;

/** The numbers in use, in order. That includes the numbers of jobs whose files are damaged. */
export async function jobNumbers(): Promise<number[]> {
  const names = existsSync(jobsFolder()) ? await readdir(jobsFolder()) : [];
  const numbers = names.filter((name) => /^\d+\.json$/.test(name)).map((name) => parseInt(name));
  return numbers.sort((a, b) => a - b);
}

/** The jobs by their numbers, in order. */
export async function readJobs(): Promise<Map<number, Job>> {
  const jobs = new Map<number, Job>();
  for (const number of await jobNumbers()) {
    const job = parseJob(await readFile(fileOf(number), 'utf8'));
    if (job) jobs.set(number, job);
    else tell(`${quote(fileOf(number))} is damaged, or is from a newer version, and is passed over`);
  }
  return jobs;
}

export async function saveJob(number: number, job: Job): Promise<void> {
  await editRunKey('add', number, '/t', 'REG_SZ', '/d', runLine(number, job));
  const file = fileOf(number);
  await mkdir(jobsFolder(), { recursive: true });
  await writeFile(`${file}.new`, JSON.stringify({ version: FORMAT_VERSION, ...job }, null, 2), { flush: true });
  await rename(`${file}.new`, file);
}

/** Resolves to whether there was anything to remove. Someone may have taken the line or the file away by hand. */
export async function removeJob(number: number): Promise<boolean> {
  const isListed = await reg('query', RUN_KEY, '/v', valueName(number)).then(
    () => true,
    () => false,
  );
  if (isListed) await editRunKey('delete', number);
  const hasFile = existsSync(fileOf(number));
  await rm(fileOf(number), { force: true });
  return isListed || hasFile;
}

function parseJob(text: string): Job | undefined {
  try {
    const { version, folder, words, build } = JSON.parse(withoutByteOrderMark(text)) as Record<string, unknown>;
    const hasWords = Array.isArray(words) && words.every((word) => typeof word === 'string');
    const hasFolders = typeof folder === 'string' && typeof build === 'string';
    return version === FORMAT_VERSION && hasFolders && hasWords ? { folder, words, build } : undefined;
  } catch {
    return undefined;
  }
}

function jobsFolder(): string {
  const { LOCALAPPDATA } = process.env;
  if (!LOCALAPPDATA) throw new IpcError('UNSUPPORTED', 'autostart needs Windows, with LOCALAPPDATA set');
  return join(LOCALAPPDATA, 'dde-bridge', 'autostart');
}

function fileOf(number: number): string {
  return join(jobsFolder(), `${number}.json`);
}

function valueName(number: number): string {
  return `dde-bridge ${number}`;
}

function runLine(number: number, { build }: Job): string {
  const launcher = join(build, 'autostart.cmd');
  if (!existsSync(launcher)) throw new IpcError('UNSUPPORTED', 'autostart works only from the portable build');
  const line = `"${launcher}" run ${number}`;
  if (line.length <= MAX_RUN_LINE) return line;
  throw invalidArgument("this folder's path is too long for Windows to start it at logon. Move it, say to C:\\dde");
}

async function editRunKey(action: 'add' | 'delete', number: number, ...more: string[]): Promise<void> {
  try {
    await reg(action, RUN_KEY, '/v', valueName(number), ...more, '/f');
  } catch (error) {
    const advice = 'A policy on this PC may forbid it. Ask whoever looks after the PC';
    throw new IpcError('DENIED', `reg.exe could not change what starts at logon. ${advice}`, { cause: error });
  }
}

function reg(...args: string[]): Promise<unknown> {
  const program = join(process.env.SystemRoot ?? 'C:\\Windows', 'System32', 'reg.exe');
  return promisify(execFile)(program, args, { timeout: REGISTRY_TIMEOUT, windowsHide: true });
}
