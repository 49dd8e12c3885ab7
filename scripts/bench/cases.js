// What is measured, and beside what. `first` is the count of a case's first turn, and `most` bounds the later ones.

import { randomBytes } from 'node:crypto';
import { startNode, startPeer, startPywin32Client, startWindowsNode } from '../lib/programs.js';
import {
  logging,
  loggingToFolder,
  serving,
  staying,
  stepping,
  takingTurns,
  uniqueName,
  uniquePath,
  withFreshServer,
} from './contenders.js';
import { PLANT_COSTS } from './plant.js';
import { START_COSTS } from './start.js';

const OURS = 'scripts/bench/roles.js';
const BARE = 'scripts/bench/bare.js';

async function onSocket(bench, ...server) {
  const path = uniquePath(bench);
  await serving(bench, () => (server[0] === 'wx-peer' ? startPeer : startNode)(...server, path));
  return path;
}

async function onDde(bench, start = (service) => startPeer('raw-server', service)) {
  const service = uniqueName();
  await serving(bench, () => start(service));
  return service;
}

const alone =
  (...args) =>
  (bench) =>
    takingTurns(bench, () => startNode(...args));

const pair =
  (script, server, client, ...args) =>
  async (bench) =>
    alone(script, client, await onSocket(bench, script, server), ...args)(bench);

const wx = (step) => async (bench) =>
  stepping(step, 'wx-peer', 'client', await onSocket(bench, 'wx-peer', 'server'), 'Data');

const logger =
  (argsOf, way = logging) =>
  async (bench) => {
    const path = await onSocket(bench, OURS, 'server');
    return way(bench, (count, file) => startNode(...argsOf(path, count, file)));
  };

const ourClient =
  (role, ...args) =>
  async (bench) => {
    const service = await onDde(bench);
    return takingTurns(bench, () => startWindowsNode([OURS, role, service, ...args]));
  };

const cClient = (step) => async (bench) => stepping(step, 'ddeml-client-unicode', await onDde(bench), 'Data');

/** Like a C client, it is started for each turn, and warms up with a tenth of it. */
async function pywin32Client(bench) {
  const service = await onDde(bench);
  const stepsFor = (count) => [Math.ceil(count / 10), count].map((each) => ['time-requests', each]);
  return (count) => startPywin32Client(service, 'Data', stepsFor(count)).result();
}

const ourServer = (step) => async (bench) =>
  staying(stepping(step, 'raw-client', await onDde(bench, (service) => startWindowsNode([OURS, 'server', service]))));

const cServer = (step) => async () =>
  withFreshServer('plain-server', (service) => stepping(step, 'raw-client', service));

async function bridged(bench) {
  const service = await onDde(bench);
  process.env.DDE_BRIDGE_TOKEN = randomBytes(32).toString('hex');
  const args = ['dist/cli.js', 'bridge', '--listen', '127.0.0.1:0', '--allow', service, '--allow-execute'];
  const [, address] = await serving(bench, () => startWindowsNode(args), /listening on (\S+) /);
  return alone(OURS, 'advises', service, address)(bench);
}

/** These are measured in both placements. */
export const ON_SOCKETS = [
  {
    name: 'One request at a time',
    first: 3000,
    ours: pair(OURS, 'server', 'requests', 1),
    peers: { wxWidgets: wx('time-requests'), 'The bare pair': pair(BARE, 'server', 'requests', 1) },
  },
  {
    name: '256 in flight',
    first: 20_000,
    ours: pair(OURS, 'server', 'requests', 256),
    peers: {
      'The bare pair': pair(BARE, 'server', 'requests', 256),
      '`child_process`': (bench) => alone(BARE, 'messages', 256, ...bench.server)(bench),
    },
  },
  {
    name: 'Advises into a subscription',
    first: 5000,
    ours: pair(OURS, 'server', 'advises'),
    peers: { wxWidgets: wx('time-advises') },
  },
  {
    name: '16 MiB pokes',
    first: 8,
    // Whether glibc gives freed memory back is settled by chance in each process, and then divides either rate by three.
    env: { MALLOC_TRIM_THRESHOLD_: 2 ** 28, MALLOC_MMAP_THRESHOLD_: 2 ** 25 },
    ours: pair(OURS, 'server', 'pokes'),
    peers: { 'A bare socket': pair(BARE, 'copy-server', 'pokes') },
  },
  {
    name: 'Rows of dde watch --output',
    first: 100_000,
    most: 100_000,
    ours: logger((path, count, file) => [
      'dist/cli.js',
      'watch',
      `${path}|Data!Tick${count}`,
      '--count',
      count,
      '--output',
      file,
    ]),
    peers: { 'A write stream': logger((...args) => [OURS, 'log', ...args]) },
  },
  {
    name: 'Rows of dde log',
    first: 100_000,
    most: 100_000,
    ours: logger(
      (path, count, folder) => ['dist/cli.js', 'log', `${path}|Data!Tick${count}`, '--to', folder, '--no-requests'],
      loggingToFolder,
    ),
    peers: { 'A write stream': logger((...args) => [OURS, 'log', ...args]) },
  },
];

/** A flood must fit the queue of a subscription, and a C server's handles. */
const UNDER_WINE = { first: 1500, most: 25_000 };

export const ON_ONE_CORE = [
  {
    name: 'DDE client, one request at a time',
    ...UNDER_WINE,
    ours: ourClient('requests', 1),
    peers: { 'A C client': cClient('time-requests'), pywin32: pywin32Client },
  },
  {
    name: 'DDE client, 50 outstanding',
    ...UNDER_WINE,
    ours: ourClient('requests', 50),
    peers: { 'A C client': cClient('time-requests'), pywin32: pywin32Client },
  },
  {
    name: 'DDE client, advises',
    ...UNDER_WINE,
    ours: ourClient('advises'),
    peers: { 'A C client': cClient('time-advises') },
  },
  {
    name: 'DDE advises through the bridge',
    ...UNDER_WINE,
    ours: bridged,
    peers: { 'Our DDE client': ourClient('advises') },
  },
  {
    name: 'DDE server, requests',
    ...UNDER_WINE,
    ours: ourServer('time-requests'),
    peers: { 'A C server': cServer('time-requests') },
  },
  {
    name: 'DDE server, advises',
    ...UNDER_WINE,
    ours: ourServer('time-advises'),
    peers: { 'A C server': cServer('time-advises') },
  },
  {
    name: 'Decoding a 1000 x 100 XlTable',
    first: 20,
    ours: alone(OURS, 'decode', 'xltable'),
    peers: { '`JSON.parse`': alone(OURS, 'decode', 'json') },
  },
];

/** Each resolves to its samples. */
export const COSTS = [
  {
    name: '60 idle links on a socket, in % of a core',
    measure: async (bench) => startNode(OURS, 'idle', await onSocket(bench, OURS, 'server')).result(),
  },
  {
    name: '60 idle links on DDE, in % of a core',
    measure: async (bench) => startWindowsNode([OURS, 'idle', await onDde(bench)]).result(),
  },
  {
    name: "The event loop's delay in a DDE flood, at p99, in ms",
    measure: async (bench) => startWindowsNode([OURS, 'delay', await onDde(bench)]).result(),
  },
  ...PLANT_COSTS,
  ...START_COSTS,
  {
    name: 'Importing the package, in ms',
    async measure() {
      const script =
        "const start = performance.now(); await import('dde-bridge'); console.log(performance.now() - start)";
      const samples = [];
      while (samples.length < 5) samples.push(await startNode('--input-type=module', '-e', script).result());
      return samples;
    },
  },
];
