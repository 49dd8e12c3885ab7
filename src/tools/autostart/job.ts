// A job, and what it needs in order to run at a logon.

import { existsSync, realpathSync, rmSync } from 'node:fs';
import { dirname, isAbsolute, join, parse, relative, resolve } from 'node:path';
import { invalidArgument } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import { tell } from '../cli/terminal/output.js';

/** A command that starts at each logon. */
export interface Job {
  /** The folder in which the command was typed. Relative paths in the command start from there. */
  readonly folder: string;
  /** All that follows `dde`. */
  readonly words: readonly string[];
  /** The folder of the portable build that runs the command. */
  readonly build: string;
}

/** Throws if the command needs something that this prompt has and a logon lacks, such as standard input. */
export function jobOf(words: readonly string[]): Job {
  const readsInput = (flag: string): boolean => valuesOf(words, flag).includes('-');
  if (readsInput('--links') || readsInput('--token-file')) {
    throw invalidArgument('a command that starts at logon has no standard input, so name a file in place of "-"');
  }
  const usesToken = words[0] === 'bridge' || valuesOf(words, '--bridge').length > 0;
  if (usesToken && process.env.DDE_BRIDGE_TOKEN && valuesOf(words, '--token-file').length === 0) {
    throw invalidArgument(
      'DDE_BRIDGE_TOKEN might not be set at logon, so put the token in a file, and give --token-file',
    );
  }
  valuesOf(words, '--to').forEach(checkLogFolder);
  return { folder: lastingName(process.cwd()), words, build: lastingName(dirname(process.execPath)) };
}

/** A logger that cannot make its folder exits with the same code as after a crash, and would be restarted for ever. */
function checkLogFolder(folder: string): void {
  const withoutLongPathPrefix = folder.replace(/^\\\\\?\\/, '');
  if (/["<>|*?]/.test(withoutLongPathPrefix)) throw invalidArgument(`no folder can be called ${quote(folder)}`);
  const parent = dirname(resolve(folder));
  if (!existsSync(parent)) {
    throw invalidArgument(`the log cannot go to ${quote(folder)}, as ${quote(parent)} is not there`);
  }
}

/** Whether a new job takes the place of another: they could not both run, or the other's folder has been moved. */
export function replaces(job: Job, other: Job): boolean {
  const hasMoved = !existsSync(other.folder) && resourceOf({ ...other, folder: job.folder }) === resourceOf(job);
  return hasMoved || resourceOf(other) === resourceOf(job);
}

/** What two jobs cannot share: a log's folder, or a bridge's port. */
function resourceOf({ folder, words }: Job): string {
  if (words[0] === 'log')
    return `log ${resolve(lastingName(folder), valuesOf(words, '--to').at(-1) ?? '')}`.toLowerCase();
  const address = valuesOf(words, '--listen').at(-1) ?? '';
  return `bridge ${address.replace(/^.*:(?=\d+$)/, '')}`.toLowerCase();
}

export function describe({ folder, words }: Job): string {
  const typed = words.map((word) => (/^[\w.:\\/-]+$/.test(word) ? word : `"${word}"`));
  return `dde ${typed.join(' ')} (in ${folder})`;
}

/** The values of a flag, given as `--flag value` or as `--flag=value`. */
function valuesOf(words: readonly string[], flag: string): string[] {
  return words.flatMap((word, at) => {
    if (word.startsWith(`${flag}=`)) return [word.slice(flag.length + 1)];
    return words[at - 1] === flag ? [word] : [];
  });
}

/**
 * A folder's name without a drive letter that may be gone at the next logon. `pushd` gives such a letter to a network
 * folder, and `subst` to any folder.
 */
function lastingName(folder: string): string {
  try {
    const { root } = parse(folder);
    const realRoot = realpathSync.native(root);
    return realRoot.toLowerCase() === root.toLowerCase() ? folder : join(realRoot, relative(root, folder));
  } catch {
    // The folder has gone, or its drive cannot say, as with some RAM disks.
    return folder;
  }
}

/** A logon differs from the prompt at which a job is typed. This mends what it can, and tells the user of the rest. */
export async function prepareForLogon({ folder, build }: Job): Promise<void> {
  removeDownloadMark(join(build, 'autostart.cmd'));
  if (folder !== process.cwd()) {
    const letter = parse(process.cwd()).root;
    tell(
      `the drive ${letter} may be gone at logon, so this is saved for ${quote(folder)}. No flag should name ${letter}`,
    );
  }
  if (build.startsWith('\\\\')) {
    const risk = 'At logon Windows may not reach it, or may ask before it runs it';
    tell(`dde-bridge is in a network folder. ${risk}. Copy it to this PC, say to C:\\dde, and do this again there`);
  }
  if (isInside(folder, build)) {
    tell("your files are in dde-bridge's own folder. Do not delete that folder when you update: see README.txt");
  }
  if (await runsAsAdministrator()) {
    const risk = 'It will then not reach a program that runs as administrator';
    tell(`this prompt runs as administrator, and at logon the command normally does not. ${risk}`);
  }
}

/** Explorer marks each file that it extracts from a download, and Windows would then ask before each start. */
function removeDownloadMark(launcher: string): void {
  const mark = `${launcher}:Zone.Identifier`;
  if (!existsSync(mark)) return;
  try {
    rmSync(mark);
    tell(`${quote(launcher)} came from a download, and has been unblocked, so that Windows does not ask at each logon`);
  } catch {
    tell(
      `Windows may ask before each start. To stop that, open the Properties of ${quote(launcher)}, and tick Unblock`,
    );
  }
}

function isInside(path: string, folder: string): boolean {
  const way = relative(folder, path);
  return !way.startsWith('..') && !isAbsolute(way);
}

async function runsAsAdministrator(): Promise<boolean> {
  try {
    const { isElevated } = await import('../../ddeml/win32/processes.js');
    return isElevated();
  } catch {
    // If Windows' functions do not load, the command itself says why.
    return false;
  }
}
