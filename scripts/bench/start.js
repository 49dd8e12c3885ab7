// How long `dde request` takes from start to end, as a multiple of a Node that does nothing.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE } from '../lib/paths.js';
import { startNode, startPeer, startWindowsNode } from '../lib/programs.js';
import { serving, uniqueName } from './contenders.js';
import { check, PRICE } from './timing.js';

const PAIRS = 15;
/** Node 20 reads these at every start if it is told to, as on many company networks. That slows the empty Node too. */
const CERTIFICATES = '/etc/ssl/certs/ca-certificates.crt';

const { bin } = JSON.parse(readFileSync(join(PACKAGE, 'package.json'), 'utf8'));
const startLinuxNode = (args) => startNode(...args);

async function request(bench, start, startServer) {
  const service = uniqueName();
  await serving(bench, () => startServer(service));
  return { start, args: [bin.dde, 'request', `${service}|Data!Price`], output: PRICE };
}

/** Each resolves to how its program is started, and what that must print. */
const PROGRAMS = {
  'dde request on sockets': (bench) =>
    request(bench, startLinuxNode, (service) => startNode('scripts/bench/roles.js', 'server', service)),
  'dde request on DDE': (bench) => request(bench, startWindowsNode, (service) => startPeer('raw-server', service)),
  'Only koffi, a thread and DDEML, with no dde request': () => ({
    start: startWindowsNode,
    args: ['scripts/bench/least-dde.cjs'],
    output: '',
  }),
};

async function timeOf({ start, args, output }) {
  const startedAt = performance.now();
  check(await start(args).finished(), output);
  return performance.now() - startedAt;
}

async function measure(program, certificates) {
  const { env } = process;
  process.env = { ...env, NODE_EXTRA_CA_CERTS: certificates };
  const ratios = [];
  try {
    while (ratios.length < PAIRS) {
      const empty = await timeOf({ start: program.start, args: ['-e', '0'], output: '' });
      ratios.push((await timeOf(program)) / empty);
    }
  } finally {
    process.env = env;
  }
  return ratios;
}

export const START_COSTS = Object.entries(PROGRAMS).flatMap(([name, prepare]) =>
  [undefined, CERTIFICATES].map((certificates) => ({
    name: `${name}, in empty Nodes${certificates ? ', with NODE_EXTRA_CA_CERTS' : ''}`,
    digits: 3,
    measure: async (bench) => measure(await prepare(bench), certificates),
  })),
);
