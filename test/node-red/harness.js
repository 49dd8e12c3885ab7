// Real Node-RED with the packed package installed, on Linux or under Wine, and a program for it to talk to.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { vi } from 'vitest';
import { makeOnce, npm } from '../../scripts/lib/commands.js';
import { linuxNode, NEWEST, nodeForWine, OLDEST } from '../../scripts/lib/nodes.js';
import { CACHE, ROOT } from '../../scripts/lib/paths.js';
import { spawnInWine, startAnotherWine, stopWine, windowsPath } from '../../scripts/lib/wine.js';
import { freePort } from '../support/raw-sockets.js';
import { newToken, uniqueName } from '../support/transports.js';

/** Each Node-RED that is tested, and the Node that it runs on. */
export const VERSIONS = [
  { nodeRed: '4.1.18', node: OLDEST },
  { nodeRed: '5.0.7', node: NEWEST },
];
export const PATIENCE = { timeout: 45_000, interval: 50 };
export const PASSWORD = 'only for the test';

const FOR_WINDOWS = ['--os=win32', '--cpu=x64', '--ignore-scripts'];

function installNodeRed(version, onWindows) {
  const folder = join(CACHE, 'node-red', `${version}-${onWindows ? 'windows' : 'linux'}`);
  return makeOnce(folder, (cwd) => {
    writeFileSync(join(cwd, 'package.json'), '{}');
    npm(['install', `node-red@${version}`, ...(onWindows ? FOR_WINDOWS : [])], { cwd });
    return cwd;
  });
}

/** Node-RED's folder of a user who has typed `npm install dde-bridge` there. */
function makeUserFolder(onWindows) {
  const folder = mkdtempSync(join(tmpdir(), 'dde-node-red-'));
  writeFileSync(join(folder, 'package.json'), '{}');
  const tarball = npm(['pack', '--silent', '--ignore-scripts', '--pack-destination', folder]).trim();
  npm(['install', '--prefer-offline', `./${tarball}`, ...(onWindows ? FOR_WINDOWS : [])], { cwd: folder });
  cpSync(join(import.meta.dirname, 'probe.cjs'), join(folder, 'nodes/probe.js'));
  // Node-RED loads no node that has no page.
  writeFileSync(join(folder, 'nodes/probe.html'), '');
  return folder;
}

/** With a login, and with nothing that would reach beyond this machine. */
function settingsOf(port, passwordHash) {
  const user = (username, permissions) => ({ username, password: passwordHash, permissions });
  return {
    uiHost: '127.0.0.1',
    uiPort: port,
    flowFile: 'flows.json',
    credentialSecret: newToken(),
    adminAuth: { type: 'credentials', users: [user('admin', '*'), user('guest', 'flows.read')] },
    telemetry: { enabled: false, updateNotification: false },
    externalModules: { autoInstall: false, palette: { allowInstall: false } },
    editorTheme: { tours: false, palette: { catalogues: [] }, projects: { enabled: false } },
  };
}

/** Starts Node, under Wine if `wine` names one. */
function startNode(version, args, { wine, cwd }) {
  const started = { output: '' };
  const onOutput = (bytes) => {
    started.output += bytes;
  };
  if (wine) {
    spawnInWine([nodeForWine(version), ...args], { env: wine, onOutput });
  } else {
    const child = spawn(linuxNode(version), args, { cwd });
    for (const stream of [child.stdout, child.stderr]) stream.on('data', onOutput);
    const exited = once(child, 'exit');
    started.kill = () => {
      child.kill('SIGKILL');
      return exited;
    };
  }
  const find = (pattern) => pattern.exec(started.output) ?? Promise.reject(new Error(started.output));
  started.said = (pattern) => vi.waitFor(() => find(pattern), { ...PATIENCE, timeout: 300_000 });
  return started;
}

async function startPlant(service, token, wine) {
  const started = startNode(OLDEST, ['test/node-red/plant.js', service, token], { wine, cwd: ROOT });
  const [, port, bridge] = await started.said(/ready (\d+) (\S+)/);
  const call = async (...step) =>
    (await fetch(`http://127.0.0.1:${port}`, { method: 'POST', body: JSON.stringify(step) })).json();
  return { call, bridge, kill: started.kill };
}

/**
 * @param via is `sockets` for both on Linux, `dde` for both under Wine, or `bridge` for Node-RED on Linux and the program
 * under Wine.
 */
export async function startSite({ nodeRed, node }, via) {
  const onWindows = via === 'dde';
  const installed = installNodeRed(nodeRed, onWindows);
  const userFolder = makeUserFolder(onWindows);
  const port = await freePort();
  const hash = createRequire(join(installed, 'package.json'))('bcryptjs').hashSync(PASSWORD, 4);
  writeFileSync(join(userFolder, 'settings.js'), `module.exports = ${JSON.stringify(settingsOf(port, hash))};`);

  const wine = via === 'sockets' ? undefined : startAnotherWine(`node-red-${via}`);
  const service = uniqueName();
  const token = newToken();
  const plant = await startPlant(service, token, wine);
  const spell = onWindows ? windowsPath : String;
  const args = [spell(join(installed, 'node_modules/node-red/red.js')), '--userDir', spell(userFolder)];
  const red = startNode(node, args, { wine: onWindows ? wine : undefined, cwd: userFolder });
  await red.said(/Started flows/);

  const url = `http://127.0.0.1:${port}`;
  const post = (path, body, headers) => fetch(url + path, { method: 'POST', body: JSON.stringify(body), headers });
  const asJson = { 'Content-Type': 'application/json' };
  async function logIn(username, scope) {
    const form = { client_id: 'node-red-admin', grant_type: 'password', scope, username, password: PASSWORD };
    return { Authorization: `Bearer ${(await (await post('/auth/token', form, asJson)).json()).access_token}` };
  }
  const admin = await logIn('admin', '*');
  const seen = [];
  const timesStarted = () => red.output.match(/Started (modified )?(flows|nodes)/g).length;

  return {
    url,
    service,
    token,
    wine,
    userFolder,
    logIn,
    plant: plant.call,
    log: () => red.output,
    endpoint: via === 'bridge' ? { via, bridge: plant.bridge, credentials: { token } } : { via },
    get: (path, headers = admin) => fetch(url + path, { headers }),
    send: (id, ...messages) => post('/probe/send', { id, messages }),
    threads: async () => (await post('/probe/threads')).json(),
    /** The most messages that dde-in nodes have sent in one turn of the event loop. */
    mostInOneTurn: async () => (await post('/probe/most')).json(),
    async deploy(flows, type = 'full') {
      const before = timesStarted();
      await post('/flows', flows, { ...admin, ...asJson, 'Node-RED-Deployment-Type': type });
      await vi.waitUntil(() => timesStarted() > before, PATIENCE);
    },
    /** The messages that have reached a probe. */
    async seenAt(id) {
      seen.push(...(await (await post('/probe/take')).json()));
      return seen.filter(({ at }) => at === id).map(({ message }) => message);
    },
    async forget() {
      await post('/probe/take');
      seen.length = 0;
    },
    async stop() {
      await Promise.all([red.kill?.(), plant.kill?.()]);
      if (wine) stopWine(wine);
      rmSync(userFolder, { recursive: true, force: true });
    },
  };
}

/** A flow of these nodes, whose outputs, errors and statuses go to the probes `out`, `errors` and `statuses`. */
export function flowOf(nodes, endpoint) {
  const onTab = (node) => ({ z: 'tab', x: 100, y: 100, wires: [], ...node });
  return [
    { id: 'tab', type: 'tab', label: 'Test' },
    { id: 'endpoint', type: 'dde-endpoint', ...endpoint },
    ...nodes.map((node) => onTab({ endpoint: 'endpoint', wires: [['out']], ...node })),
    onTab({ id: 'catch', type: 'catch', wires: [['errors']] }),
    onTab({ id: 'status', type: 'status', wires: [['statuses']] }),
    ...['out', 'errors', 'statuses'].map((id) => onTab({ id, type: 'probe' })),
  ];
}
