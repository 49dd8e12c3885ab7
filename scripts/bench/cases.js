// What is measured, beside what, and the target for each.

import { randomBytes } from 'node:crypto';
import { rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startNode, startPeer, startWindowsNode, withServer } from '../lib/programs.js';

const ROLES = 'scripts/bench/roles.js';
const role = (...args) => startNode(ROLES, ...args);
const unique = () => `dde-bench-${randomBytes(6).toString('hex')}`;

async function onSocket(startServer, work) {
  const path = join(tmpdir(), unique());
  return withServer(startServer(path), () => work(path)).finally(() => rmSync(path, { force: true }));
}

const pair =
  (server, client, ...args) =>
  () =>
    onSocket(
      (path) => role(server, path),
      (path) => role(client, path, ...args).result(),
    );

/** A C or C++ client warms up with a tenth of the work, and prints milliseconds. */
const timed = async (program, step, count) =>
  (count * 1000) / (await startPeer(...program, step, count / 10, step, count).result());

const wx = (step, count) => () =>
  onSocket(
    (path) => startPeer('wx-peer', 'server', path),
    (path) => timed(['wx-peer', 'client', path, 'Data'], step, count),
  );

function onRawServer(work) {
  return () => {
    const service = unique();
    return withServer(startPeer('raw-server', service), () => work(service));
  };
}

const ourDde = (name, ...args) => onRawServer((service) => startWindowsNode([ROLES, name, service, ...args]).result());
const cDde = (step, count) => onRawServer((service) => timed(['ddeml-client-unicode', service, 'Data'], step, count));

const bridgedAdvises = (count) =>
  onRawServer((service) => {
    process.env.DDE_BRIDGE_TOKEN = randomBytes(32).toString('hex');
    const args = ['dist/cli.js', 'bridge', '--listen', '127.0.0.1:0', '--allow', service, '--allow-execute'];
    const client = (bridge) => role('advises', service, count, bridge).result();
    return withServer(startWindowsNode(args), client, /listening on (\S+) /);
  });

async function importTime() {
  const script = "const start = performance.now(); await import('dde-bridge'); console.log(performance.now() - start)";
  return startNode('--input-type=module', '-e', script).result();
}

const ONE_AT_A_TIME = pair('server', 'requests', 40_000, 1);

/** Rates: ours must reach `target` times the peer's. */
export const COMPARISONS = [
  {
    name: 'Unix socket, one request at a time',
    ours: ONE_AT_A_TIME,
    peer: wx('time-requests', 20_000),
    against: 'wxWidgets',
    target: 1.5,
  },
  {
    name: 'Unix socket, one request at a time',
    ours: ONE_AT_A_TIME,
    peer: pair('echo-server', 'echo-client', 40_000),
    against: 'node:net echo',
    target: 0.7,
  },
  {
    name: 'Unix socket, 256 in flight',
    ours: pair('server', 'requests', 500_000, 256),
    peer: () => role('messages', 150_000, 256).result(),
    against: 'child_process',
    target: 3,
  },
  {
    name: 'Advises into a subscription',
    ours: pair('server', 'advises', 2_000_000),
    peer: wx('time-advises', 30_000),
    against: 'wxWidgets',
    target: 25,
  },
  {
    name: '16 MiB pokes',
    ours: pair('server', 'pokes', 80),
    peer: pair('copy-server', 'copy-client', 80),
    against: 'bare socket',
    target: 0.6,
  },
  {
    name: 'DDE, one request at a time',
    ours: ourDde('requests', 10_000, 1),
    peer: cDde('time-requests', 10_000),
    against: 'C client',
    target: 0.6,
  },
  {
    name: 'DDE, 64 outstanding',
    ours: ourDde('requests', 10_000, 64),
    peer: cDde('time-requests', 10_000),
    against: 'C client',
    target: 0.9,
  },
  {
    name: 'DDE advises',
    ours: ourDde('advises', 20_000),
    peer: cDde('time-advises', 20_000),
    against: 'C client',
    target: 0.9,
  },
  {
    name: 'Advises through the bridge',
    ours: bridgedAdvises(20_000),
    peer: ourDde('advises', 20_000),
    against: 'our DDE client',
    target: 0.8,
  },
  {
    name: 'Decoding a 1000 x 100 XlTable',
    ours: () => role('decode', 'xltable', 200).result(),
    peer: () => role('decode', 'json', 200).result(),
    against: 'JSON.parse',
    target: 1,
  },
];

/** Costs: each must stay under `limit`. */
export const COSTS = [
  { name: 'Idle links on a socket', unit: '% of a core', measure: pair('server', 'idle'), limit: 1 },
  { name: 'Idle links on DDE', unit: '% of a core', measure: ourDde('idle'), limit: 1 },
  { name: 'Event-loop delay in a DDE flood, p99', unit: 'ms', measure: ourDde('delay', 20_000), limit: 10 },
  { name: 'Importing the package', unit: 'ms', measure: importTime, limit: 30 },
];
