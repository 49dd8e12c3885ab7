// How programs are set up for a measurement. A contender is an async function of a bench, which has the cores of the
// `client` and of the `server`, and can `keep` something until the case is over. It resolves to its turn: a function
// that does a count of work, and resolves to the milliseconds that this took. It is `staying` if a Node program lasts
// through all the turns.

import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { pin } from '../lib/cores.js';
import { startPeer, withServer } from '../lib/programs.js';
import { check } from './timing.js';

export const uniqueName = () => `dde-bench-${randomBytes(6).toString('hex')}`;

export function uniquePath(bench) {
  const path = join(tmpdir(), uniqueName());
  bench.keep({ stop: () => rmSync(path, { force: true }) });
  return path;
}

/** Starts a server on its cores, and resolves to what it says when it is ready. */
export function serving(bench, start, ready = /ready/) {
  pin(bench.server);
  const server = bench.keep(start());
  pin(bench.client);
  return server.said(ready);
}

export const staying = (turn) => Object.assign(turn, { stays: true });

/** A Node program that stays, so that it is warm, and calls `takeTurns`. */
export async function takingTurns(bench, start) {
  const control = createServer().listen(0, '127.0.0.1');
  await once(control, 'listening');
  process.env.BENCH_PORT = control.address().port;
  const program = bench.keep(start());
  // It has nothing to print, so this only ever fails, with its output.
  const ended = program.said(/(?!)/);
  const [socket] = await Promise.race([once(control, 'connection'), ended]).finally(() => control.close());
  const lines = createInterface({ input: socket.on('error', () => {}) })[Symbol.asyncIterator]();
  return staying(async (count) => {
    socket.write(`${count}\n`);
    return Number((await lines.next().catch(() => ended)).value ?? (await ended));
  });
}

/** A C or C++ client is started for each turn, and warms up with a tenth of it. */
export const stepping =
  (step, ...client) =>
  (count) =>
    startPeer(...client, step, Math.ceil(count / 10), step, count).result();

/** Wine leaks handles in a DDEML server, so a C one is started for each turn too. */
export const withFreshServer = (server, makeTurn) => (count) => {
  const service = uniqueName();
  return withServer(startPeer(server, service), () => makeTurn(service)(count));
};

/** A logger is started for each turn. Its file is checked, and the times in it say how long the last half took. */
export function logging(bench, start) {
  const file = uniquePath(bench);
  return async (count) => {
    rmSync(file, { force: true });
    await start(2 * count, file).finished();
    const rows = readFileSync(file, 'utf8').trimEnd().split('\r\n').slice(1);
    check(rows.length, 2 * count);
    rows.forEach((row, at) => check(row.slice(row.lastIndexOf(',') + 1), String(at)));
    const timeOf = (row) => Date.parse(row.split(',')[0]);
    return timeOf(rows.at(-1)) - timeOf(rows.at(-count));
  };
}
