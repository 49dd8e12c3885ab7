import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Fifo } from '../../../src/common/queues/fifo.ts';
import { RANDOM } from './support.js';

test('gives its entries in the order in which they came, and then nothing', () => {
  const fifo = new Fifo();
  fifo.push('a');
  fifo.push('b');
  expect([fifo.length, fifo.peek()]).toEqual([2, 'a']);
  expect([fifo.shift(), fifo.shift(), fifo.shift()]).toEqual(['a', 'b', undefined]);
  expect([fifo.length, fifo.peek()]).toEqual([0, undefined]);
});

test('takeAll gives what has not been read, and leaves a queue that can be used again', () => {
  const fifo = new Fifo();
  for (const entry of ['a', 'b', 'c']) fifo.push(entry);
  fifo.shift();
  expect(fifo.takeAll()).toEqual(['b', 'c']);
  expect([fifo.length, fifo.peek()]).toEqual([0, undefined]);
  fifo.push('d');
  expect(fifo.takeAll()).toEqual(['d']);
});

test('behaves like an array, also at the lengths at which it cuts its own down', () => {
  const count = fc.oneof(fc.nat(3), fc.integer({ min: 4094, max: 4098 }), fc.nat(9000));
  const bursts = fc.array(fc.record({ pushes: count, shifts: count }), { maxLength: 6 });
  const property = fc.property(bursts, (bursts) => {
    const fifo = new Fifo();
    const array = [];
    let next = 1;
    for (const { pushes, shifts } of bursts) {
      for (const end = next + pushes; next < end; next++) {
        fifo.push(next);
        array.push(next);
      }
      const shifted = Array.from({ length: shifts }, () => fifo.shift());
      expect(shifted.filter(Boolean).join()).toBe(array.splice(0, shifts).join());
      expect([fifo.length, fifo.peek()]).toEqual([array.length, array[0]]);
    }
    expect(fifo.takeAll().join()).toBe(array.join());
  });
  fc.assert(property, RANDOM);
});
