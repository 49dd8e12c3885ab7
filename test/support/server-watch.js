import { serve, watchServers } from 'dde-bridge';
import { expect } from 'vitest';
import { DDE, owned, uniqueName } from './transports.js';

export const started = (service) => ({ service, state: 'started' });
export const stopped = (service) => ({ service, state: 'stopped' });

/**
 * A watch that is known to be running. Other tests' servers come and go beside it, so it gives only the services that
 * start with `prefix`.
 */
export async function runningWatch(prefix, { options } = DDE) {
  const sign = uniqueName();
  owned(await serve({ ...options, service: sign }));
  const changes = owned(watchServers(options));
  const early = [];
  const nextOf = async (start) => {
    for (;;) {
      const { value } = await changes.next();
      if (value.service.toLowerCase().startsWith(start.toLowerCase())) return value;
      if (value.service.toLowerCase().startsWith(prefix.toLowerCase())) early.push(value);
    }
  };
  await nextOf(sign);
  const next = async () => early.shift() ?? (await nextOf(prefix));
  return {
    next,
    /** Shows that nothing else has been reported, by starting a server and waiting for it. */
    async expectNoMore() {
      const service = `${prefix} ${uniqueName()}`;
      const last = await serve({ ...options, service });
      expect(await next()).toEqual(started(service));
      await last.close();
      expect(await next()).toEqual(stopped(service));
    },
  };
}
