import { expect, test } from 'vitest';
import { followServers } from '../../../src/common/server-watch.ts';

/** A watch, and the backend's end of it. */
function watching(options = {}) {
  const backend = {
    maxName: 255,
    watchServers(_service, _settings, closed, report) {
      Object.assign(backend, { closed, report });
      return new Promise((resolve) => closed.addEventListener('abort', resolve));
    },
  };
  return { backend, changes: followServers(backend, options) };
}

test('a loop that is 100 000 changes behind gets them all, and then OVERFLOW, which names no option', async () => {
  const { backend, changes } = watching();
  for (let number = 0; number < 100_000; number++) backend.report({ service: `S${number}`, state: 'started' });
  expect(backend.closed.aborted).toBe(false);
  backend.report({ service: 'One more', state: 'started' });
  expect(backend.closed.aborted).toBe(true);
  const services = [];
  const read = async () => {
    for await (const { service } of changes) services.push(service);
  };
  await expect(read()).rejects.toMatchObject({
    code: 'OVERFLOW',
    message: 'Cannot watch the servers: 100000 updates were waiting to be read',
  });
  expect([services.length, services.at(-1)]).toEqual([100_000, 'S99999']);
});

test('only the service that was asked for is passed on, in any case', async () => {
  const { backend, changes } = watching({ service: 'CAFÉ' });
  for (const service of ['Café 2', 'Café']) backend.report({ service, state: 'started' });
  expect((await changes.next()).value.service).toBe('Café');
});
