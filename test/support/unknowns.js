// Some of what Windows' own DDEML does is not known: docs/internals/dde.md lists it.
// Under Wine a test of such a thing is strict.
// On Windows it reports what it found. A call may fail there, or a value may not come, but no value may be wrong.

import { IpcError } from 'dde-bridge';
import { expect } from 'vitest';
import { WINDOWS } from '../../scripts/lib/paths.js';
import { sleep } from './helpers.js';
import { ON_WINE } from './wine.js';

const ON_REAL_WINDOWS = WINDOWS && !ON_WINE;
const PATIENCE = 15_000;
const NOTHING = Symbol('nothing came');

function writeFinding(finding) {
  process.stdout.write(`FOUND ON WINDOWS, in "${expect.getState().currentTestName}": ${finding}\n`);
}

/** Makes the checks below. The options are for their own test. */
export function unknowns({ isKnown = !ON_REAL_WINDOWS, report = writeFinding, patience = PATIENCE } = {}) {
  return {
    /** Expects a call to give this result. Where that is unknown, it may fail with an IpcError. */
    async expectResult(call, expected) {
      if (isKnown) return expect(await call).toEqual(expected);
      const [{ value, reason, status }] = await Promise.allSettled([call]);
      report(status === 'rejected' ? `the call failed with ${reason.code}` : `it gave ${JSON.stringify(value)}`);
      if (status === 'rejected') expect(reason).toBeInstanceOf(IpcError);
      else expect(value).toEqual(expected);
    },

    /** Expects a call to fail with this code. Where that is unknown, any IpcError will do, but no value. */
    async expectFailure(call, code) {
      const [{ reason }] = await Promise.allSettled([call]);
      expect(reason).toBeInstanceOf(IpcError);
      if (isKnown) expect(reason.code).toBe(code);
      else report(`the call failed with ${reason.code}`);
    },

    /** Expects these texts from a subscription. Where that is unknown, some may be missing, but not out of order. */
    async expectUpdates(updates, expected) {
      const seen = [];
      while (seen.length < expected.length) {
        const next = await Promise.race([updates.next(), sleep(patience, NOTHING, { ref: false })]);
        if (next === NOTHING || next.done) break;
        seen.push(next.value.text);
      }
      if (isKnown) return expect(seen).toEqual(expected);
      report(`of the updates ${expected.join(' ')} there came ${seen.join(' ') || 'none'}`);
      expect(isPartOf(seen, expected), `${seen.join(' ')} is part of ${expected.join(' ')}`).toBe(true);
    },
  };
}

function isPartOf(part, whole) {
  let from = 0;
  for (const text of part) {
    const at = whole.indexOf(text, from);
    if (at === -1) return false;
    from = at + 1;
  }
  return true;
}

export const unknownOnWindows = unknowns();
