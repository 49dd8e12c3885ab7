// pywin32 and Tcl, in conda-forge's builds for Windows: DDE clients and servers that other people wrote.

import { join } from 'node:path';
import { announce, makeOnce, onPath, run } from './commands.js';
import { CACHE, PEERS } from './paths.js';

/** pywin32 312 lacks the mfc140u.dll that its `dde` module needs. */
const PINNED = ['python=3.11.16', 'pywin32=311', 'tk=8.6.13'];

/** The folder is named after the versions, so that other versions are fetched anew. */
export const REAL_PEERS = join(PEERS, PINNED.join('-').replaceAll('=', ''));
/** The folders of their libraries. */
export const REAL_PEERS_PATH = [REAL_PEERS, join(REAL_PEERS, 'Library/bin')];
export const PYTHON = join(REAL_PEERS, 'python.exe');
export const TCLSH = join(REAL_PEERS, 'Library/bin/tclsh.exe');

/** Does nothing without micromamba. Whatever needs these programs then says that it is skipped. */
export function fetchRealPeers() {
  if (!onPath('micromamba')) return;
  makeOnce(REAL_PEERS, (temporary) => {
    announce('fetching pywin32 and Tcl');
    const folder = join(temporary, 'programs');
    const places = ['--prefix', folder, '--root-prefix', join(CACHE, 'micromamba')];
    const source = ['--override-channels', '--channel', 'conda-forge', '--platform', 'win-64'];
    run('micromamba', ['create', '--yes', ...places, ...source, ...PINNED]);
    return folder;
  });
}
