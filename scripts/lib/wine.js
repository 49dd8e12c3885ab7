// Windows Node under Wine, in a prefix that belongs to this checkout.

import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, cpSync, existsSync, mkdirSync, openSync, readSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { announce, npm, onPath, run, whenChanged } from './commands.js';
import { nodeForWine, OLDEST } from './nodes.js';
import { CACHE, PACKAGE, PEERS, ROOT } from './paths.js';
import { MINGW } from './peers.js';
import { useWine10 } from './wine10.js';

/** A copy of the project with the Windows builds of its packages. */
export const STAGE = join(CACHE, 'stage');

export function hasWine() {
  return process.platform === 'linux' && process.arch === 'x64' && onPath('wine') && onPath(MINGW);
}

/** By the PATH, which decides what `wine` means. */
const versions = new Map();

/** The first number of the version of the Wine in use, such as 8. */
export function wineVersion() {
  const { PATH } = process.env;
  if (!versions.has(PATH)) {
    const said = run('wine', ['--version'], { env: { ...process.env, WINEDEBUG: '-all' } });
    versions.set(PATH, Number(/\d+/.exec(said)[0]));
  }
  return versions.get(PATH);
}

/** A Wine rewrites a prefix that another version has made, so each version has its own. */
const firstPrefix = () => join(CACHE, `wine${wineVersion()}`);

export function wineEnv(extra = {}) {
  return {
    ...process.env,
    WINEPREFIX: firstPrefix(),
    WINEDEBUG: '-all',
    // No offer to install .NET or a browser, no entries in the user's own menus, and no debugger to hold up a crash.
    WINEDLLOVERRIDES: 'mscoree,mshtml,winemenubuilder.exe,winedbg.exe=',
    // The locale sets the ANSI code page, here 1252, and the encoding of arguments.
    LC_ALL: 'C.UTF-8',
    DDE_PEERS: windowsPath(PEERS),
    ...extra,
  };
}

/** The name that Windows programs have for a Linux path. */
export function windowsPath(path) {
  return `Z:${path.replaceAll('/', '\\')}`;
}

// Wine's background processes inherit stdio, and would keep a pipe open.
const wine = (prefix, ...args) => run('wine', args, { env: wineEnv({ WINEPREFIX: prefix }), stdio: 'ignore' });

/** The prefixes that have been started. */
const started = new Set();

/** Ends every process of a prefix. */
function stop(prefix) {
  const options = { env: wineEnv({ WINEPREFIX: prefix }), stdio: 'ignore', timeout: 60_000 };
  for (const flag of ['-k', '-w']) spawnSync('wineserver', [flag], options);
}

/** Starts Wine's services, so that no test pays for their start or holds their pipes. */
function start(prefix) {
  started.add(prefix);
  // Wine's server and desktop stop after their last program, and the next waits seconds for them. This one stays.
  wine(prefix, 'start', 'notepad');
}

function createPrefix(prefix) {
  const shim = join(ROOT, 'scripts/lib/bcryptprimitives.c');
  whenChanged(join(prefix, '.stamp'), [shim], () => {
    announce('creating a Wine prefix');
    mkdirSync(prefix, { recursive: true });
    wine(prefix, 'wineboot', '-i');
    wine(prefix, 'winecfg', '-v', 'win10');
    // Without a display or the null driver no window can be made, and every connect fails.
    wine(prefix, 'reg', 'add', 'HKCU\\Software\\Wine\\Drivers', '/v', 'Graphics', '/d', 'null', '/f');
    // Wine 8 lacks this library, and Wine 10 has it.
    const library = join(prefix, 'drive_c/windows/system32/bcryptprimitives.dll');
    if (!existsSync(library)) run(MINGW, ['-shared', '-o', library, shim, '-ladvapi32']);
    stop(prefix);
  });
}

/**
 * Starts one more Wine, within `withWine`, on the cores that this process has now. It shares the files of the first, and
 * has its own windows and atoms. Returns the environment that reaches it. Test files run side by side, so each gives a
 * name of its own.
 */
export function startAnotherWine(name = started.size) {
  const first = firstPrefix();
  const prefix = `${first}-${name}`;
  stop(prefix);
  rmSync(prefix, { recursive: true, force: true });
  mkdirSync(prefix);
  for (const name of ['system.reg', 'user.reg', 'userdef.reg', '.update-timestamp'])
    cpSync(join(first, name), join(prefix, name));
  symlinkSync(join(first, 'drive_c'), join(prefix, 'drive_c'));
  start(prefix);
  return { WINEPREFIX: prefix };
}

/** Ends every process of such a Wine, as a logoff does. */
export const stopWine = ({ WINEPREFIX }) => stop(WINEPREFIX);

/** Runs `work` with the prefix started and the stage up to date, and leaves no process behind. */
export async function withWine(work) {
  const interrupted = () => {
    started.forEach(stop);
    process.exit(130);
  };
  process.once('SIGINT', interrupted).once('SIGTERM', interrupted);
  try {
    if (process.env.TEST_WINE === '10' && wineVersion() !== 10) useWine10();
    const prefix = firstPrefix();
    started.add(prefix);
    createPrefix(prefix);
    start(prefix);
    stage();
    return await work();
  } finally {
    process.off('SIGINT', interrupted).off('SIGTERM', interrupted);
    started.forEach(stop);
    started.clear();
  }
}

/** Brings the staged copy up to date. */
function stage() {
  const manifests = ['package.json', 'package-lock.json'];
  const folders = ['dist', 'docs', 'examples', 'scripts', 'src', 'test'];
  for (const name of [...manifests, 'tsconfig.json', 'vitest.config.js', 'README.md', ...folders]) {
    rmSync(join(STAGE, name), { recursive: true, force: true });
    cpSync(join(name === 'dist' ? PACKAGE : ROOT, name), join(STAGE, name), { recursive: true });
  }
  whenChanged(join(STAGE, 'node_modules/.stamp'), [join(ROOT, 'package-lock.json')], () => {
    announce('installing the Windows builds of the packages');
    npm(['ci', '--os=win32', '--cpu=x64', '--ignore-scripts', '--include=dev'], { cwd: STAGE });
  });
}

let logs = 0;

/** Starts Windows Node, of the oldest version unless another is named. */
export function spawnWindowsNode(args, { version = OLDEST, ...options } = {}) {
  return spawnInWine([nodeForWine(version), ...args], options);
}

/**
 * Starts a Windows program. Node cannot write to a Unix pipe, so the output goes to a file, and from there to
 * `onOutput`. Returns the process, and a promise of its exit code.
 */
export function spawnInWine(args, { onOutput = (bytes) => process.stdout.write(bytes), cwd, env } = {}) {
  const log = join(CACHE, `output-${process.pid}-${logs++}.log`);
  const writer = openSync(log, 'a');
  const reader = openSync(log, 'r');
  const options = { cwd: cwd ?? STAGE, env: wineEnv(env), stdio: ['ignore', writer, writer] };
  const child = spawn('wine', args, options);
  closeSync(writer);
  const relay = () => {
    for (;;) {
      const bytes = Buffer.allocUnsafe(65536);
      const size = readSync(reader, bytes);
      if (size === 0) return;
      onOutput(bytes.subarray(0, size));
    }
  };
  const timer = setInterval(relay, 50);
  const exited = once(child, 'exit').then(([code]) => {
    clearInterval(timer);
    relay();
    closeSync(reader);
    rmSync(log, { force: true });
    return code ?? 1;
  });
  return { child, exited };
}
