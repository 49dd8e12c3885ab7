import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { connect, listServers, TcpServer } from 'dde-bridge';
import { afterEach, expect, test, vi } from 'vitest';
import { codeOf, failure } from '../support/helpers.js';
import { scratch, script } from '../support/processes.js';
import { owned } from '../support/transports.js';

afterEach(() => vi.unstubAllEnvs());

async function serving(service) {
  const server = owned(new TcpServer());
  await server.create(service);
  return server;
}

test('a socket is private whatever the umask, and close leaves nothing behind', async () => {
  const folder = scratch();
  const umask = process.umask(0);
  const server = await serving(join(folder, 'café ipc')).finally(() => process.umask(umask));
  expect(statSync(server.address.path).mode & 0o777).toBe(0o600);
  expect(readdirSync(folder)).toEqual(['café ipc']);
  await server.close();
  expect(readdirSync(folder)).toEqual([]);
});

test('a file that is no socket is never removed, at create or at close', async () => {
  const path = join(scratch(), 'ipc');
  const server = await serving(path);
  rmSync(path);
  writeFileSync(path, 'precious');
  await server.close();
  expect(await failure(serving(path))).toMatchObject({
    code: 'ADDRESS_IN_USE',
    message: expect.stringContaining('no socket'),
  });
  expect(readFileSync(path, 'utf8')).toBe('precious');
});

test('of two servers that start at once, one gets the name', async () => {
  const path = join(scratch(), 'ipc');
  const outcomes = await Promise.allSettled([serving(path), serving(path)]);
  expect(outcomes.map(({ reason }) => reason?.code).sort()).toEqual(['ADDRESS_IN_USE', undefined]);
});

test('a path that is too long, or has no folder, gets a message that says so', async () => {
  expect((await failure(serving(join(scratch(), 'x'.repeat(120))))).message).toContain('longer than');
  expect((await failure(serving(join(scratch(), 'missing/ipc')))).message).toContain('folder');
});

test('a relative path is removed even after the working folder has changed', async () => {
  const folder = scratch();
  const { done } = script(`
    process.chdir(${JSON.stringify(folder)});
    const server = new dde.TcpServer();
    await server.create('./ipc');
    await (await dde.connect({ service: './ipc', topic: 'Data' })).disconnect();
    process.chdir('/');
    await server.close();`);
  expect([(await done).code, readdirSync(folder)]).toEqual([0, []]);
});

test.each(['Quotes', '..', 'Ünï côdé: "a" \\ b', 'x'.repeat(1000)])(
  'the name %.20s is a socket in a private folder',
  async (name) => {
    const runtime = scratch();
    vi.stubEnv('XDG_RUNTIME_DIR', runtime);
    const { path } = (await serving(name)).address;
    expect([dirname(path), statSync(dirname(path)).mode & 0o777]).toEqual([join(runtime, 'dde-bridge'), 0o700]);
    owned(await connect({ service: name.toUpperCase(), topic: 'Data' }));
    expect(await listServers()).toEqual([{ service: name, topic: '' }]);
  },
);

test('a folder that others can use is refused, by servers and by clients', async () => {
  const runtime = scratch();
  vi.stubEnv('XDG_RUNTIME_DIR', runtime);
  expect(await listServers()).toEqual([]);
  expect(existsSync(join(runtime, 'dde-bridge'))).toBe(false);
  mkdirSync(join(runtime, 'dde-bridge'));
  chmodSync(join(runtime, 'dde-bridge'), 0o777);
  const calls = [serving('Quotes'), connect({ service: 'Quotes', topic: 'Data' }), listServers()];
  expect(await Promise.all(calls.map(codeOf))).toEqual(Array(3).fill('DENIED'));
});

test('discovery passes over a server that is stopped, and one that is dead', async () => {
  vi.stubEnv('XDG_RUNTIME_DIR', scratch());
  await serving('Alive');
  const other = script(`await new dde.TcpServer().create('Other'); console.log('up');`);
  await other.said(/up/);
  other.child.kill('SIGSTOP');
  expect(await listServers({ timeout: 2000 })).toEqual([{ service: 'Alive', topic: '' }]);
  await other.kill();
  expect(await listServers()).toEqual([{ service: 'Alive', topic: '' }]);
});
