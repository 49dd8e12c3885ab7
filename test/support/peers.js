import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, test } from 'vitest';
import { INSTALL_HINT, PEERS, ROOT, WINDOWS } from '../../scripts/lib/paths.js';
import { PYTHON, REAL_PEERS, REAL_PEERS_PATH, TCLSH } from '../../scripts/lib/real-peers.js';
import { launch } from './processes.js';

const INSTALL = WINDOWS ? 'put MinGW-w64 gcc on the PATH' : INSTALL_HINT;

export function peerPath(name) {
  return join(PEERS, name === 'wx-peer' ? name : `${name}.exe`);
}

/** A suite that is skipped by name if something is missing. In CI that fails. */
export function describeIf(available, needs, name, body, hint = INSTALL) {
  if (available) return describe(name, body);
  const note = `SKIPPED ${name}: it needs ${needs}; ${hint}`;
  process.stdout.write(`${note}\n`);
  if (process.env.CI !== 'true') return describe.skip(name, body);
  test(name, () => {
    throw new Error(note);
  });
}

export function describeWith(peer, name, body) {
  describeIf(existsSync(peerPath(peer)), `the test program ${peer}`, name, body);
}

export const startPeer = (name, ...args) => launch(peerPath(name), args.map(String));

export async function startServerPeer(name, ...args) {
  const peer = startPeer(name, ...args);
  await peer.said(/ready/);
  return peer;
}

export function describeWithRealPeers(name, body) {
  describeIf(existsSync(REAL_PEERS), 'pywin32 and Tcl', name, body, 'put micromamba on the PATH');
}

/** Runs a Python or a Tcl file of test/peers. */
export function startRealPeer(file, ...args) {
  const PATH = [...REAL_PEERS_PATH, process.env.PATH].join(delimiter);
  return launch(file.endsWith('.py') ? PYTHON : TCLSH, [join(ROOT, 'test/peers', file), ...args], { env: { PATH } });
}

export const hex = (text, encoding = 'utf8') => Buffer.from(text, encoding).toString('hex');
