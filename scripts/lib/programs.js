// Starts the processes of a benchmark or a soak, on Linux or under Wine.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { CACHE, PACKAGE, PEERS, ROOT, WINDOWS } from './paths.js';
import { PYTHON, REAL_PEERS_PATH } from './real-peers.js';
import { spawnWindowsNode, windowsPath, wineEnv } from './wine.js';

/** No program runs longer than this. */
const PATIENCE = 10 * 60_000;

function tracked(start) {
  let output = '';
  let onChange = () => {};
  const { child, exited } = start((bytes) => {
    output += bytes;
    onChange();
  });
  const timer = setTimeout(() => child.kill('SIGKILL'), PATIENCE);
  const ended = exited.finally(() => clearTimeout(timer));
  /** Waits for it to succeed, and gives what it printed. */
  async function finished() {
    const code = await ended;
    if (code !== 0) throw new Error(`it ended with ${code}:\n${output}`);
    return output;
  }
  return {
    /** Waits until it prints something. */
    said: (pattern) =>
      new Promise((resolve, reject) => {
        onChange = () => pattern.test(output) && resolve(pattern.exec(output));
        onChange();
        ended.then(() => reject(new Error(`it ended without printing ${pattern}:\n${output}`)));
      }),
    finished,
    /** Waits for it to succeed, and gives its last line as JSON. */
    result: async () => JSON.parse((await finished()).trim().split('\n').at(-1)),
    /** Resolves when it has ended by itself. */
    ended,
    child,
    stop() {
      child.kill('SIGKILL');
      return ended;
    },
  };
}

function startProgram(command, args, env, cwd = ROOT) {
  return tracked((onOutput) => {
    const child = spawn(command, args.map(String), { cwd, env });
    child.stdout.on('data', onOutput);
    child.stderr.on('data', onOutput);
    return { child, exited: once(child, 'close').then(([code]) => code) };
  });
}

/** Where Node programs start. They import the package by its name, which Node resolves to the dist/ beside them. */
let nodeFolder = ROOT;

/** Has Node programs run from a copy of our scripts, with the dist/ of `PACKAGE`. */
export function useOtherPackage() {
  nodeFolder = join(CACHE, 'other-package');
  rmSync(nodeFolder, { recursive: true, force: true });
  cpSync(join(ROOT, 'scripts'), join(nodeFolder, 'scripts'), { recursive: true });
  for (const name of ['dist', 'package.json']) cpSync(join(PACKAGE, name), join(nodeFolder, name), { recursive: true });
}

export const startNode = (...args) => startProgram(process.execPath, args, process.env, nodeFolder);

export const startWindowsNode = (args) =>
  WINDOWS ? startNode(...args) : tracked((onOutput) => spawnWindowsNode(args.map(String), { onOutput }));

/** One of the programs under test/peers. */
export function startPeer(name, ...args) {
  if (name === 'wx-peer') return startProgram(join(PEERS, name), args);
  const exe = join(PEERS, `${name}.exe`);
  return WINDOWS ? startProgram(exe, args) : startProgram('wine', [exe, ...args], wineEnv());
}

/** pywin32's client under Wine. It prints a line for each of the steps that test/peers/pywin32-client.py lists. */
export function startPywin32Client(service, topic, steps) {
  const args = [PYTHON, 'test/peers/pywin32-client.py', service, topic, JSON.stringify(steps)];
  return startProgram('wine', args, wineEnv({ WINEPATH: REAL_PEERS_PATH.map(windowsPath).join(';') }));
}

/** Runs `work` while a server runs. It gets what followed "ready". */
export async function withServer(server, work, ready = /ready ?(.*)\r?\n/) {
  try {
    return await work((await server.said(ready))[1].trim());
  } finally {
    await server.stop();
  }
}

/** For a script that is started with the name of one of its roles: runs it, and prints what it returns. */
export async function playRole(roles) {
  const [name, ...args] = process.argv.slice(2);
  const result = await roles[name](...args);
  if (result !== undefined) console.log(JSON.stringify(result));
}
