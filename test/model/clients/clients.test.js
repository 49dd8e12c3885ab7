// Two or three clients of one item, which start, stop and are killed while its values flow.
// `npm run fuzz` runs it far longer; FUZZ_SEED tries other scenarios.

import { existsSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { describeIf, peerPath } from '../../support/peers.js';
import { BACKENDS } from '../../support/transports.js';
import { ON_WINE } from '../../support/wine.js';
import { play } from './play.js';

const seed = Number(process.env.FUZZ_SEED ?? 20261224);
/** A scenario starts several processes. */
const numRuns = Math.ceil(Number(process.env.FUZZ_RUNS ?? 4000) / 500);

/** @param kinds says what a client can be. See `clients.js`. */
function scenarios(kinds) {
  const step = fc.record({
    /** How many values are published first. The step does not wait for them, unless it is calm. */
    values: fc.constantFrom(0, 1, 3, 40, 300),
    isCalm: fc.boolean(),
    /** The client that starts, or if it is running, ends. */
    which: fc.nat(5),
    ending: fc.constantFrom('unlink', 'disconnect', 'kill'),
    isWide: fc.boolean(),
  });
  const clients = fc.array(fc.constantFrom(...kinds), { minLength: 2, maxLength: 3 });
  const hasOneForeignAtMost = (drawn) => drawn.filter((kind) => kind === 'foreign').length <= 1;
  return fc.record({
    clients: clients.filter(hasOneForeignAtMost),
    steps: fc.array(step, { minLength: 2, maxLength: 8, size: 'max' }),
  });
}

/**
 * A link gets every value from its start to its end, once and in order. Only a DDEML server under Wine may skip values,
 * at the moment that another client is killed, and our clients must then say so.
 */
function checkLink(link, { last, killings }, maySkip) {
  const { values, dueFrom, stayed, sawKilling, warnings } = link;
  const first = Math.min(dueFrom, ...values.slice(0, 1));
  const end = stayed ? last : (values.at(-1) ?? 0);
  const due = Array.from({ length: Math.max(0, end - first + 1) }, (_, at) => first + at);
  const received = new Set(values);
  const isExcused = (value) => maySkip && killings.some(({ from, to }) => value >= from && value <= to);
  expect(values, link.kind).toEqual(due.filter((value) => received.has(value) || !isExcused(value)));
  if (link.kind === 'foreign') return;
  expect(link.failure, link.kind).toBeUndefined();
  if (values.length < due.length || (maySkip && sawKilling))
    expect(warnings.join(), link.kind).toContain('may have skipped values');
  if (!maySkip || killings.length === 0) expect(warnings, link.kind).toEqual([]);
}

for (const transport of BACKENDS) {
  const hasPeers = !transport.dde || existsSync(peerPath('ddeml-server-unicode'));
  const kinds = transport.dde ? ['here', 'process', 'foreign'] : ['here', 'process'];
  const servers = transport.dde ? ['our server', 'a DDEML server in C'] : ['our server'];

  describeIf(hasPeers, 'the test programs in C', `several clients over ${transport.name}`, () => {
    test.each(servers)(
      'each get every value of %s',
      async (server) => {
        const isForeign = server !== 'our server';
        const property = fc.asyncProperty(scenarios(kinds), async (scenario) => {
          const seen = await play(transport, isForeign, scenario);
          for (const link of seen.links) checkLink(link, seen, isForeign && ON_WINE);
        });
        await fc.assert(property, { seed, numRuns, endOnFailure: true, includeErrorInReport: true });
      },
      60_000 + numRuns * 30_000,
    );
  });
}
