// Random overlapping calls on a real conversation, checked against what the docs promise.
// `npm run fuzz` runs it far longer; FUZZ_SEED tries other scenarios.

import fc from 'fast-check';
import { describe, test } from 'vitest';
import { WINDOWS } from '../../scripts/lib/paths.js';
import { routeTo, TRANSPORTS } from '../support/transports.js';
import { play } from './play.js';
import { checkPromises } from './promises.js';
import { scenarios } from './steps.js';

const seed = Number(process.env.FUZZ_SEED ?? 20261220);
/** A scenario costs as much as a hundred cases of a parser, and under Wine several times that. */
const numRuns = Math.ceil(Number(process.env.FUZZ_RUNS ?? 4000) / (WINDOWS ? 500 : 100));

describe.each(TRANSPORTS)('the model over $name', (transport) => {
  test.each([
    ['a Server', false],
    ['serve', true],
  ])(
    'holds for %s',
    async (_, publishes) => {
      const service = transport.service();
      // A bridge lasts through all the scenarios.
      const route = transport.bridged ? await routeTo(transport, service) : transport.options;
      const property = fc.asyncProperty(scenarios(transport, publishes), (scenario) =>
        play(transport, scenario, service, route, checkPromises),
      );
      // Timing decides many failures, so one may not come again while it is being shrunk.
      await fc.assert(property, { seed, numRuns, endOnFailure: !process.env.FUZZ_SHRINK, includeErrorInReport: true });
    },
    60_000 + numRuns * 5000,
  );
});
