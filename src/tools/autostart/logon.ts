// A logon differs from the prompt at which a job is typed. What can be mended is, and the user is told of the rest.

import { existsSync, realpathSync, rmSync } from 'node:fs';
import { isAbsolute, join, parse, relative } from 'node:path';
import { quote } from '../../common/rules/printable.js';
import { tell } from '../cli/terminal/output.js';

/**
 * A folder's name without a drive letter that may be gone at the next logon. `pushd` gives such a letter to a network
 * folder, and `subst` to any folder.
 */
export function lastingName(folder: string): string {
  try {
    const { root } = parse(folder);
    const realRoot = realpathSync.native(root);
    return realRoot.toLowerCase() === root.toLowerCase() ? folder : join(realRoot, relative(root, folder));
  } catch {
    // The folder has gone, or its drive cannot say, as with some RAM disks.
    return folder;
  }
}

/**
 * @param folder is where the command runs.
 * @param build is the folder of the portable build.
 */
export async function prepareForLogon({ folder, build }: { folder: string; build: string }): Promise<void> {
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
