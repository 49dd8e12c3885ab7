// Thousands of feeds against servers that misbehave, on a simulated clock.
// `npm run fuzz` runs it far longer; FUZZ_SEED tries other scenarios.

import * as library from 'dde-bridge';
import { expect, test } from 'vitest';
import { drawScenarios, RUNS } from './scenarios.js';
import { firstFailure } from './simulated.js';

const count = Math.ceil(RUNS / 2);

test(
  `watch keeps its promises in ${count} scenarios`,
  async () => {
    expect(await firstFailure(library, drawScenarios(count))).toBeUndefined();
  },
  60_000 + count * 100,
);
