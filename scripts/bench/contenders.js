// How programs are set up for a measurement. A contender is an async function of a bench, which has the cores of the
// `client` and of the `server`, and can `keep` something until the case is over. It resolves to its turn: a function
// that does a count of work, and resolves to the milliseconds that this took. It is `staying` if a Node program lasts
// through all the turns.

import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { pin } from '../lib/cores.js';
import { startPeer, withServer } from '../lib/programs.js';
import { check } from './timing.js';

export const uniqueName = () => `dde-bench-${randomBytes(6).toString('hex')}`;

export function uniquePath(bench) {
  const path = join(tmpdir(), uniqueName());
  bench.keep({ stop: () => rmSync(path, { force: true, recursive: true }) });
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

/** How long the last half of a log's rows took, by the times in them. Each row's value is checked. */
function timeOfLastHalf(rows, count, column) {
  const cells = rows.map((row) => row.split(','));
  check(cells.length, 2 * count);
  cells.forEach((row, at) => check(row[column], String(at)));
  return Date.parse(cells.at(-1)[0]) - Date.parse(cells.at(-count)[0]);
}

/** A logger is started for each turn, and ends by itself. */
export function logging(bench, start) {
  const file = uniquePath(bench);
  return async (count) => {
    rmSync(file, { force: true });
    await start(2 * count, file).finished();
    return timeOfLastHalf(readFileSync(file, 'utf8').trimEnd().split('\r\n').slice(1), count, 4);
  };
}

/** The same for `dde log`, which is stopped when its folder has the last value. */
export function loggingToFolder(bench, start) {
  const folder = uniquePath(bench);
  const days = () => (existsSync(folder) ? readdirSync(folder) : []).filter((name) => name !== 'events.csv');
  const sizeNow = () => days().reduce((sum, name) => sum + statSync(join(folder, name)).size, 0);
  const rowsNow = () => days().flatMap((name) => readFileSync(join(folder, name), 'utf8').split('\r\n'));
  return async (count) => {
    rmSync(folder, { force: true, recursive: true });
    const logger = bench.keep(start(2 * count, folder));
    let values = [];
    for (let size = 0; values.length < 2 * count;) {
      await Promise.race([sleep(300), logger.said(/(?!)/)]);
      // Reading the file would take the logger's core, so that waits until it has stopped growing.
      if (sizeNow() === size) values = rowsNow().filter((row) => row.endsWith(','));
      size = sizeNow();
    }
    await logger.stop();
    return timeOfLastHalf(values, count, 2);
  };
}
