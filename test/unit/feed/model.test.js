// The model of feeds on the source, so that `npm run mutate` has it too. test/model/feed runs it for longer.

import { expect, test } from 'vitest';
import * as source from '../../../src/index.ts';
import { drawScenarios } from '../../model/feed/scenarios.js';
import { firstFailure } from '../../model/feed/simulated.js';

test('watch keeps its promises with each combination of options, four times', async () => {
  expect(await firstFailure(source, drawScenarios(256))).toBeUndefined();
});
