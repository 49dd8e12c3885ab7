// DDE that cannot start, for want of its thread or of the native library, and what the doctor says of the system.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { ROOT } from '../../scripts/lib/paths.js';
import { CLI, cli, node, scratch, script } from '../support/processes.js';
import { uniqueName } from '../support/transports.js';
import { ON_WINE } from '../support/wine.js';

test('a DDE thread that may not start is an error that names the flag', async () => {
  const permission = parseInt(process.versions.node) > 20 ? '--permission' : '--experimental-permission';
  const body = `
    import * as dde from 'dde-bridge';
    const target = { service: 'A', topic: 'B' };
    for (const call of [dde.connect, dde.serve, dde.listServers])
      await call(target).catch((error) => console.log(error.name, error.code, error.message));`;
  const flags = [permission, '--allow-fs-read=*', '--allow-addons', '--input-type=module'];
  const { code, lines } = await node([...flags, '-e', body]).done;
  expect([code, lines]).toEqual([0, Array(3).fill(expect.stringMatching(/^IpcError UNSUPPORTED .*--allow-worker/))]);
});

test('a DDE thread for which there is no room is OVERFLOW, and a later one starts', async () => {
  // A 32-bit process gets this error from Node when its address space is full.
  const { done } = script(`
    const { default: threads } = await import('node:worker_threads');
    const { syncBuiltinESMExports } = await import('node:module');
    const { Worker } = threads;
    threads.Worker = function () {
      throw Object.assign(new Error('EAGAIN'), { code: 'ERR_WORKER_INIT_FAILED' });
    };
    syncBuiltinESMExports();
    const options = { service: '${uniqueName()}' };
    await dde.serve(options).catch((error) => console.log(error.code, error.message));
    threads.Worker = Worker;
    syncBuiltinESMExports();
    await (await dde.serve(options)).close();`);
  expect(await done).toMatchObject({ code: 0, lines: [expect.stringMatching(/^OVERFLOW .*no room for .* thread/)] });
});

/** Makes each kind of first call, in a process whose threads run this code in place of ours. */
async function errorsWithThread(code) {
  const { done } = script(`
    const { default: threads } = await import('node:worker_threads');
    const { syncBuiltinESMExports } = await import('node:module');
    threads.Worker = class extends threads.Worker {
      constructor(_, options) {
        super(${JSON.stringify(code)}, { ...options, eval: true });
      }
    };
    syncBuiltinESMExports();
    const target = { service: '${uniqueName()}', timeout: 3000 };
    const calls = [dde.connect({ ...target, topic: 'Data' }), dde.serve(target), dde.listServers(target)];
    for (const { reason } of await Promise.allSettled(calls)) console.log(reason.code, reason.message);
    process.exit();`);
  return (await done).lines;
}

test('a DDE thread that never gets going is named as the cause, and no peer is blamed', async () => {
  const errors = await errorsWithThread('setInterval(() => {}, 1000)');
  expect(errors).toEqual(Array(3).fill(expect.stringMatching(/^TIMEOUT .*the DDE thread did not start/)));
  expect(errors.join()).not.toMatch(/peer|hung/);
});

test('a DDE thread that fails at its start says so, and why', async () => {
  const errors = await errorsWithThread('throw new Error("no luck")');
  expect(errors).toEqual(Array(3).fill(expect.stringMatching(/^UNSUPPORTED .*the DDE thread did not start: no luck/)));
});

test('if Windows blocks koffi.node, the error gives its reason and what to do, on one line', async () => {
  const { done } = script(`
    process.dlopen = (module, file) => {
      const message = 'An Application Control policy has blocked this file.\\r\\n' + file;
      throw Object.assign(new Error(message), { code: 'ERR_DLOPEN_FAILED' });
    };
    await dde.connect('A|B').catch((error) => console.log(JSON.stringify([error.code, error.message])));`);
  const [code, message] = JSON.parse((await done).stdout);
  expect(code).toBe('UNSUPPORTED');
  expect(message).toMatch(/policy has blocked this file\. .*koffi\.node\).*Smart App Control/);
  expect(message).not.toMatch(/esbuild|[\r\n]/);
});

test.runIf(ON_WINE)('the doctor names the Wine, and says if it is not a tested one', async () => {
  const report = await cli(['doctor', '--sockets']);
  const [, version, remark] = /\(Wine ([\d.]+)(.*?)\)/.exec(report.lines[0]);
  expect(remark).toEqual(/^(8|10)\.0/.test(version) ? '' : expect.stringContaining('not tested'));

  const preload = join(scratch(), 'other-wine.mjs');
  writeFileSync(
    preload,
    `import koffi from '${pathToFileURL(join(ROOT, 'node_modules/koffi/index.js'))}';
    const { load } = koffi;
    koffi.load = (file) => (file === 'ntdll.dll' ? { func: () => () => '10.5' } : load(file));`,
  );
  const other = await node(['--import', pathToFileURL(preload).href, CLI, 'doctor', '--sockets']).done;
  expect(other.lines[0]).toContain('(Wine 10.5, which is not tested');
});
