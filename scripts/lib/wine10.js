// Wine 10, from Debian 13's packages, beside whatever Wine the machine has. The packages are installed into a root in
// .cache. Each Wine program sees that root's /usr in place of the machine's, and everything else as it is.

import { spawnSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { announce, makeOnce, onPath, run } from './commands.js';
import { CACHE } from './paths.js';

const DEBIAN = join(CACHE, 'debian-13');
const IS_ROOT = process.getuid?.() === 0;
/** The flags of `unshare` that give a program mounts of its own. */
const OWN_MOUNTS = IS_ROOT ? ['--mount'] : ['--map-root-user', '--mount'];

export const WINE_10_NEEDS = 'mmdebstrap, and the right to run "unshare --mount"';

export function canHaveWine10() {
  return onPath('mmdebstrap') && spawnSync('unshare', [...OWN_MOUNTS, 'true']).status === 0;
}

/** Makes `wine` and `wineserver` mean Wine 10, for this process and all that it starts. */
export function useWine10() {
  makeOnce(DEBIAN, (folder) => {
    announce('fetching Wine 10 from Debian 13');
    // By way of an archive, so that the files belong to the user, who need not be root.
    const archive = join(folder, 'root.tar');
    run('mmdebstrap', ['--variant=essential', '--include=wine,wine64', 'trixie', archive]);
    run('tar', ['xf', archive, './usr'], { cwd: folder });
    rmSync(archive);
    mkdirSync(join(folder, 'launchers'));
    for (const name of ['wine', 'wineserver']) {
      writeFileSync(join(folder, 'launchers', name), launcherOf(`/usr/bin/${name}-stable`), { mode: 0o755 });
    }
    return folder;
  });
  process.env.PATH = `${join(DEBIAN, 'launchers')}${delimiter}${process.env.PATH}`;
}

/** Each step replaces the one before, so that Wine has the id of the process that was started. */
function launcherOf(program) {
  const inside = `mount --bind "$0" /usr && exec ${program} "$@"`;
  return `#!/bin/sh\nexec unshare ${OWN_MOUNTS.join(' ')} sh -c '${inside}' "\${0%/*}/../usr" "$@"\n`;
}
