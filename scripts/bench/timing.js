import assert from 'node:assert/strict';
import { connect } from 'node:net';
import { createInterface } from 'node:readline';

export const PRICE = '1.0842\r\n';
export const large = () => Buffer.alloc(16 * 2 ** 20, 'dde-bridge');

/**
 * Does as much work as the benchmark asks for, each time that it asks, and tells it the milliseconds. They talk over a
 * port, since Windows Node cannot use a Unix pipe.
 */
export async function takeTurns(work) {
  const control = connect(Number(process.env.BENCH_PORT), '127.0.0.1');
  for await (const count of createInterface({ input: control })) {
    const start = performance.now();
    await work(Number(count));
    control.write(`${performance.now() - start}\n`);
  }
  process.exit();
}

export function check(actual, expected) {
  if (actual !== expected) assert.equal(actual, expected);
}

/** Makes `count` calls with `width` of them outstanding, and checks each answer. */
export function inFlight(width, call, expected) {
  return async (count) => {
    const lane = async () => {
      while (count-- > 0) check(await call(), expected);
    };
    await Promise.all(Array.from({ length: Number(width) }, lane));
  };
}
