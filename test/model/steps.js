// What the model does to a conversation: random steps, and how the server treats what comes of them.

import { IpcFormat } from 'dde-bridge';
import fc from 'fast-check';

/** `serve` has numbers in the first and bytes in the second. */
export const ITEMS = ['m1', 'm2'];

const often = (weight, arbitrary) => ({ weight, arbitrary });
const chance = (percent) => fc.nat(99).map((drawn) => drawn >= 100 - percent);
const step = (weight, type, fields = {}) => often(weight, fc.record({ type: fc.constant(type), ...fields, pause }));

/** What passes before the next step. Only `settled` awaits the step itself. */
const pause = fc.oneof(
  often(12, fc.constant('nothing')),
  often(2, fc.constant('microtask')),
  often(4, fc.constant('turn')),
  often(2, fc.constant('millisecond')),
  often(3, fc.constant('settled')),
);

/** The n-th handler takes the n-th manner, round and round. */
const manners = fc.array(fc.record({ refuses: chance(25), delay: fc.constantFrom(0, 0, 0, 1, 6) }), {
  minLength: 1,
  maxLength: 7,
});

/** @param publishes whether the server is `serve`, and not a plain `Server`. */
export function scenarios({ stock }, publishes) {
  const item = fc.oneof(often(3, fc.constant(ITEMS[0])), often(1, fc.constant(ITEMS[1])));
  const others = stock ? [] : [IpcFormat.PRIVATE, IpcFormat.UTF16TEXT, 'XlTable'];
  const format = fc.constantFrom(undefined, undefined, ...others);
  const option = stock ? fc.constant(false) : chance(30);
  const aborts = chance(12);
  const steps = fc.oneof(
    step(14, 'subscribe', { item, format, warm: option, ack: option, latest: chance(15), aborts }),
    step(5, 'close', { which: fc.nat(9) }),
    step(4, 'startAdvise', { item, warm: option, ack: option }),
    step(3, 'stopAdvise', { item }),
    step(30, 'publish', { item, as: fc.constantFrom('string', 'bytes', 'bytes', ...others) }),
    step(5, 'poke', { aborts }),
    step(4, 'pokeTable', { aborts }),
    step(3, 'execute', { aborts }),
    step(2, 'request', { aborts }),
    step(3, 'abort', { which: fc.nat(9) }),
  );
  return fc.record({
    publishes: fc.constant(publishes),
    steps: fc.array(steps, { maxLength: 60, size: 'max' }),
    manners,
    takesTables: fc.boolean(),
    ending: fc.constantFrom('calmly', 'calmly', 'server', 'client'),
  });
}
