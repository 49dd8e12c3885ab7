// What every scenario is held to. Nothing may be unhandled either: Node ends the process if anything is.

import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';

/** `--short` divides each load by this. */
const SCALE = process.env.SOAK_SHORT ? 10 : 1;
/** Work that grows with the square of the load would take a hundred times as long. The machine may be noisy. */
const MAX_TIME_RATIO = 30;

export const scaled = (load) => load / SCALE;

/** Numbers from 0 to 1 that are the same in every run with the same SOAK_SEED. */
export function seededRandom() {
  let state = Number(process.env.SOAK_SEED ?? 20261220);
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
}

/** MiB in use after a collection: by JavaScript, and by the whole process. */
async function memory() {
  for (let round = 0; round < 3; round++) await sleep(50, globalThis.gc());
  const { heapUsed, arrayBuffers, rss } = process.memoryUsage();
  return { heap: (heapUsed + arrayBuffers) / 2 ** 20, process: rss / 2 ** 20 };
}

/**
 * Runs a tenth of the load and then all of it. Time must grow about tenfold, and memory not at all.
 * @param gauges gives counts that must not grow either.
 */
export async function atTenfold(load, work, gauges = () => ({})) {
  const measure = async (count) => {
    const start = performance.now();
    await work(count);
    return { time: performance.now() - start, memory: await memory(), counts: await gauges() };
  };
  const tenth = await measure(load / 10);
  const whole = await measure(load);
  const ratio = whole.time / tenth.time;
  const [heap, total] = ['heap', 'process'].map((kind) => whole.memory[kind] - tenth.memory[kind]);
  assert(ratio < MAX_TIME_RATIO, `ten times the load took ${ratio.toFixed(1)} times as long`);
  assert(heap < 4, `the heap grew by ${heap.toFixed(1)} MiB`);
  // Allocators keep freed pages, so this bound is loose.
  assert(total < 96, `the process grew by ${total.toFixed(1)} MiB`);
  for (const [name, count] of Object.entries(whole.counts)) {
    assert(count <= tenth.counts[name], `${name} went from ${tenth.counts[name]} to ${count}`);
  }
  const counts = Object.entries(whole.counts).map(([name, count]) => `, ${name} ${tenth.counts[name]} to ${count}`);
  const growth = `heap ${heap.toFixed(1)} MiB, process ${total.toFixed(1)} MiB${counts.join('')}`;
  return `${load} in ${(whole.time / 1000).toFixed(1)} s; from a tenth of it: time x ${ratio.toFixed(1)}, ${growth}`;
}

/** Runs a scenario, and checks that it leaves no timer, socket or process. */
export function leavingNothing(scenario) {
  return async () => {
    void [process.stdout, process.stderr];
    const open = () =>
      process
        .getActiveResourcesInfo()
        .filter((kind) => !/Req/.test(kind))
        .sort();
    const before = open();
    const report = await scenario();
    // A handle that has been closed stays listed for a turn of the event loop.
    for (let tries = 0; tries < 20 && open().length > before.length; tries++) await sleep(50);
    assert.deepEqual(open(), before);
    return report;
  };
}
