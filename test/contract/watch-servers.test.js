import { serve, watchServers } from 'dde-bridge';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { WINDOWS } from '../../scripts/lib/paths.js';
import { codeOf, failure, range, sleep, take, warnings } from '../support/helpers.js';
import { cli, script, startCli } from '../support/processes.js';
import { runningWatch, started, stopped } from '../support/server-watch.js';
import { BACKENDS, newToken, owned, startServer, uniqueName } from '../support/transports.js';

const seed = Number(process.env.FUZZ_SEED ?? 20261225);
/** A step starts or stops a server. */
const STEPS = Math.ceil(Number(process.env.FUZZ_RUNS ?? 300) / 10);

describe.each(BACKENDS)('watchServers over $name', (backend) => {
  const { options } = backend;
  const serving = async (service, more) => owned(await serve({ ...options, service, ...more }));
  async function servingElsewhere(service) {
    const server = script(`await dde.serve(${JSON.stringify({ ...options, service })}); console.log('ready');`);
    await server.said(/ready/);
    return server;
  }

  test('follows a server of this process, each time in its own spelling', async () => {
    const name = uniqueName();
    const watch = await runningWatch(name, backend);
    for (const service of [`${name} Café (1)`, `${name} 円`, `${name} 円`]) {
      const server = await serving(service);
      expect(await watch.next()).toEqual(started(service));
      await server.close();
      expect(await watch.next()).toEqual(stopped(service));
    }
    await watch.expectNoMore();
  });

  test('begins with a running server, once for all its topics, and takes a name in any case', async () => {
    const { server, service } = await startServer(backend);
    server.onListTopics = () => ['One', 'Two'];
    const changes = owned(watchServers({ ...options, service: service.toUpperCase() }));
    expect(await take(changes, 1)).toEqual([started(service)]);
    await serving(`${service} too`);
    await server.close();
    expect(await take(changes, 1)).toEqual([stopped(service)]);
  });

  test('sees the death of a server that ran before it, and of one that came later', async () => {
    const service = uniqueName();
    const first = await servingElsewhere(service);
    const watch = await runningWatch(service, backend);
    expect(await watch.next()).toEqual(started(service));
    await first.kill();
    expect(await watch.next()).toEqual(stopped(service));
    const second = await servingElsewhere(service);
    expect(await watch.next()).toEqual(started(service));
    await second.kill();
    expect(await watch.next()).toEqual(stopped(service));
    await watch.expectNoMore();
  });

  test('says nothing while a server runs, however short its timeout, and opens no conversation', async () => {
    const { service, accepted } = await startServer(backend, {}, { timeout: 300 });
    const watch = await runningWatch(service, backend);
    expect(await watch.next()).toEqual(started(service));
    await sleep(1500);
    await watch.expectNoMore();
    await expect.poll(() => accepted.filter(({ connected }) => connected)).toEqual([]);
  });

  test('keeps the changes for a loop that reads later, and follows many servers without a warning', async () => {
    const warned = warnings();
    const name = uniqueName();
    const quick = await runningWatch(name, backend);
    const slow = await runningWatch(name, backend);
    const services = range(backend.dde ? 2 : 12).map((number) => `${name} ${number}`);
    for (const service of services) await serving(service);
    const seenBy = async (watch) => {
      const seen = [];
      while (seen.length < services.length) seen.push(await watch.next());
      return new Set(seen);
    };
    expect(await seenBy(quick)).toEqual(new Set(services.map(started)));
    expect(await seenBy(slow)).toEqual(new Set(services.map(started)));
    expect(warned).toEqual([]);
  });

  test(
    'whatever starts and stops, the states of a name take turns, and end as the truth',
    async () => {
      const name = uniqueName();
      const changes = owned(watchServers(options));
      const seen = new Set();
      const outOfTurn = [];
      const reading = (async () => {
        for await (const { service, state } of changes) {
          if (!service.startsWith(name)) continue;
          if (seen.has(service) === (state === 'started')) outOfTurn.push({ service, state });
          if (state === 'started') seen.add(service);
          else seen.delete(service);
        }
      })();
      const servers = new Map();
      const step = fc.record({ which: fc.nat(2), isChecked: fc.constantFrom(false, false, false, true) });
      for (const { which, isChecked } of [
        ...fc.sample(step, { seed, numRuns: STEPS }),
        { which: 3, isChecked: true },
      ]) {
        const service = `${name} ${which}`;
        await servers.get(service)?.close();
        if (!servers.delete(service)) servers.set(service, await serving(service));
        if (isChecked) await expect.poll(() => seen).toEqual(new Set(servers.keys()));
      }
      await changes.close();
      await reading;
      expect(outOfTurn).toEqual([]);
    },
    60_000 + STEPS * 1000,
  );

  test('close ends a waiting loop, and a signal makes it throw', async () => {
    const target = { ...options, service: uniqueName() };
    const closed = watchServers(target);
    const waiting = closed.next();
    await closed.close();
    expect(await waiting).toEqual({ done: true, value: undefined });

    const controller = new AbortController();
    const aborted = failure(watchServers({ ...target, signal: controller.signal }).next());
    controller.abort();
    expect(await aborted).toMatchObject({ code: 'ABORTED', service: target.service });
    expect(await codeOf(watchServers({ ...target, signal: controller.signal }).next())).toBe('ABORTED');
  });

  test('keeps its process running, until it is left in any way', async () => {
    const service = uniqueName();
    const watcher = script(`
      const target = ${JSON.stringify({ ...options, service })};
      await dde.watchServers(target).close();
      const controller = new AbortController();
      const aborted = dde.watchServers({ ...target, signal: controller.signal });
      const closed = dde.watchServers(target);
      const left = dde.watchServers(target);
      console.log('waiting');
      await Promise.all([aborted.next(), closed.next()]);
      controller.abort();
      await closed.close();
      for await (const { state } of left) {
        console.log(state);
        break;
      }`);
    await watcher.said(/waiting/);
    await serving(service);
    expect(await watcher.done).toMatchObject({ code: 0, lines: ['waiting', 'started'], stderr: '' });
  });

  test('dde list --watch prints lines or JSON, in which no name can drive a terminal', async () => {
    const name = uniqueName();
    const service = `${name}\x1b[2J\nstopped\tExcel`;
    const server = await serving(service);
    const command = ['list', '--watch', backend.dde ? '--dde' : '--sockets'];
    const plain = startCli(command);
    const json = startCli([...command, '--json', '--service', service]);
    await plain.said(new RegExp(`started\t${name}`));
    await json.said(/started/);
    await server.close();
    await plain.said(new RegExp(`stopped\t${name}.*\n`));
    await expect.poll(() => json.lines.map((line) => JSON.parse(line))).toEqual([started(service), stopped(service)]);
    const shown = `${name}\\u001b[2J\\nstopped\\tExcel`;
    expect(plain.lines.filter((line) => line.includes(name))).toEqual([`started\t${shown}`, `stopped\t${shown}`]);
    // Windows cannot send another process a Ctrl-C.
    if (WINDOWS) return;
    plain.child.kill('SIGINT');
    expect(await plain.done).toMatchObject({ code: 0, stderr: '' });
  });
});

test('a bad option throws at once, and an unknown one gets a warning', async () => {
  for (const options of [null, { service: '' }, { service: 4242 }, { signal: true }, { timeout: 0 }]) {
    expect(() => watchServers(options)).toThrow(expect.objectContaining({ code: 'INVALID_ARGUMENT' }));
  }
  const warned = warnings();
  await watchServers({ topic: 'Data' }).close();
  expect(warned).toEqual([expect.stringContaining('watchServers has no option "topic"')]);
});

test.each([
  ['a bridge', { bridge: '127.0.0.1:1', token: newToken() }],
  ['a port', { useDdeForIpc: false, service: '4242' }],
  ['a path', { useDdeForIpc: false, service: './ipc' }],
])('%s cannot be watched', async (what, options) => {
  expect(await failure(watchServers(options).next())).toMatchObject({
    code: 'UNSUPPORTED',
    message: expect.stringContaining(what),
  });
});

test('dde list --watch says what it cannot do', async () => {
  const withTopic = await cli(['list', '--watch', '--topic', 'Data']);
  expect(withTopic).toMatchObject({ code: 2, stderr: expect.stringContaining('--topic') });
  const onPort = await cli(['list', '--watch', '--sockets', '--service', '4242']);
  expect(onPort.stderr).toContain('[UNSUPPORTED]');
  expect(onPort.code).not.toBe(0);
});
