// A checker for StrykerJS that lets through a seeded share of the changes. Stryker lists the rest as errors, and leaves
// them out of its score.

import { createHash } from 'node:crypto';

const { MUTATE_SHARE, FUZZ_SEED = '' } = process.env;

function isInSample({ id }) {
  const hash = createHash('sha256').update(`${FUZZ_SEED} ${id}`).digest();
  return hash.readUInt32LE() / 2 ** 32 < Number(MUTATE_SHARE);
}

const verdictOn = (mutant) =>
  isInSample(mutant) ? { status: 'passed' } : { status: 'compileError', reason: 'left out' };

const checker = {
  init() {},
  check: (mutants) => Object.fromEntries(mutants.map((mutant) => [mutant.id, verdictOn(mutant)])),
};

export const strykerPlugins = [{ kind: 'Checker', name: 'sample', value: checker }];
