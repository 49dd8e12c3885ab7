// Seeded properties. `npm run fuzz` runs them far longer, and FUZZ_SEED tries other inputs.

import fc from 'fast-check';
import { test } from 'vitest';

const settings = {
  seed: Number(process.env.FUZZ_SEED ?? 20261220),
  numRuns: Number(process.env.FUZZ_RUNS ?? 300),
};

export function property(name, ...definition) {
  test(name, () => fc.assert(fc.property(...definition), settings), 60_000 + settings.numRuns * 20);
}

/** The result, or the code of an IpcError. Any other exception fails the property. */
export function outcome(work) {
  try {
    return { result: work() };
  } catch (error) {
    if (error.name !== 'IpcError') throw error;
    return { code: error.code, position: error.position };
  }
}

export const anyText = fc.string({ unit: 'binary' }).map((text) => text.replaceAll('\0', ''));
export const blocks = fc.uint8Array({ maxLength: 40 }).map((array) => Buffer.from(array));

/** Valid bytes with a few changed, and perhaps cut short: they get further than random ones. */
export const damaged = (valid) =>
  fc
    .tuple(valid, fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 }), fc.option(fc.nat()))
    .map(([bytes, edits, cut]) => {
      const copy = Buffer.from(bytes);
      for (const [at, value] of edits) copy[at % copy.length] = value;
      return cut === null ? copy : copy.subarray(0, cut % (copy.length + 1));
    });
