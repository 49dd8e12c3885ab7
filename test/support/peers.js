import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { INSTALL_HINT, PEERS, WINDOWS } from '../../scripts/lib/paths.js';
import { launch } from './processes.js';

export function peerPath(name) {
  return join(PEERS, name === 'wx-peer' ? name : `${name}.exe`);
}

/** A suite that is skipped by name if something is missing. In CI that fails. */
export function describeIf(available, needs, name, body) {
  if (available) return describe(name, body);
  const note = `SKIPPED ${name}: it needs ${needs}; ${WINDOWS ? 'put MinGW-w64 gcc on the PATH' : INSTALL_HINT}`;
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

export const hex = (text, encoding = 'utf8') => Buffer.from(text, encoding).toString('hex');
