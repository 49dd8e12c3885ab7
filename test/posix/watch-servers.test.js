import { chmodSync, existsSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { serve, watchServers } from 'dde-bridge';
import { afterEach, expect, test, vi } from 'vitest';
import { codeOf, sleep, take } from '../support/helpers.js';
import { scratch, script } from '../support/processes.js';
import { started, stopped } from '../support/server-watch.js';
import { owned } from '../support/transports.js';

/** Longer than the time between two looks at the folder. */
const A_FEW_LOOKS = 1200;

afterEach(() => vi.unstubAllEnvs());

/** The folder of the named services, which does not exist yet. */
function newFolder() {
  const runtime = scratch();
  vi.stubEnv('XDG_RUNTIME_DIR', runtime);
  return join(runtime, 'dde-bridge');
}

test('the folder of the named services may be made, removed and made again', async () => {
  const folder = newFolder();
  const changes = owned(watchServers());
  await sleep(A_FEW_LOOKS);
  expect(existsSync(folder)).toBe(false);
  for (const service of ['Quotes', 'QUOTES']) {
    const server = owned(await serve({ service }));
    expect(await take(changes, 1)).toEqual([started(service)]);
    await server.close();
    expect(await take(changes, 1)).toEqual([stopped(service)]);
    rmSync(folder, { recursive: true });
  }
});

test('a folder that others can use ends the watch', async () => {
  const folder = newFolder();
  mkdirSync(folder);
  chmodSync(folder, 0o777);
  expect(await codeOf(watchServers().next())).toBe('DENIED');
});

test('a frozen server is reported once it answers, and does not count as stopped', async () => {
  newFolder();
  const other = script(`await dde.serve({ service: 'Frozen' }); console.log('up');`);
  await other.said(/up/);
  other.child.kill('SIGSTOP');
  const changes = owned(watchServers({ timeout: 100 }));
  const alive = owned(await serve({ service: 'Alive' }));
  expect(await take(changes, 1)).toEqual([started('Alive')]);
  other.child.kill('SIGCONT');
  expect(await take(changes, 1)).toEqual([started('Frozen')]);
  other.child.kill('SIGSTOP');
  await sleep(A_FEW_LOOKS);
  await alive.close();
  expect(await take(changes, 1)).toEqual([stopped('Alive')]);
  await other.kill();
  expect(await take(changes, 1)).toEqual([stopped('Frozen')]);
});
