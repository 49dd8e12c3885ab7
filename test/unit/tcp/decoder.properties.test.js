// Properties of the encoder and the decoder, in every dialect.

import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Decoder } from '../../../src/tcp/decoder.ts';
import { Encoder } from '../../../src/tcp/encoder.ts';
import { CLASSIC, EXTENDED, FRAMED, GREETING } from '../../../src/tcp/layouts.ts';
import { message } from '../../../src/tcp/messages.ts';
import { anyText, blocks, damaged, outcome, property } from '../properties.js';

const LAYOUTS = [
  ['the greeting', GREETING],
  ...[CLASSIC, FRAMED, EXTENDED].flatMap((dialect) =>
    ['toServer', 'toClient'].map((way) => [`${dialect.name} ${way}`, dialect[way]]),
  ),
];

describe.each(LAYOUTS)('%s', (_, layout) => {
  const MAX_PAYLOAD = 100_000;
  const values = {
    name: anyText,
    note: anyText,
    flags: fc.nat(255),
    version: fc.nat(255),
    timeout: fc.nat(),
    byteFormat: fc.nat(255),
    format: fc.oneof(fc.nat(0xfffe), anyText),
    data: fc.oneof(
      { arbitrary: blocks, weight: 30 },
      { arbitrary: fc.nat(MAX_PAYLOAD).map((size) => Buffer.alloc(size, 'abc')), weight: 1 },
    ),
  };
  const kinds = layout.fields.flatMap((fields, code) => {
    const chosen = fields?.map((field) => [field === 'byteFormat' ? 'format' : field, values[field]]);
    return chosen ? fc.record(Object.fromEntries(chosen)).map((set) => ({ ...message(code), ...set })) : [];
  });
  const messages = fc.array(fc.oneof(...kinds), { maxLength: 6 });
  const cuts = fc.array(fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 70_000 })), {
    minLength: 1,
  });

  function encode(list) {
    const encoder = new Encoder();
    for (const each of list) encoder.add(layout, each);
    return Buffer.concat(encoder.take());
  }

  const comparable = (list) => list.map((each) => ({ ...each, data: each.data.toString('latin1') }));

  /** `lazy` leaves the chunks to pile up, as a paused connection does. */
  function decode(bytes, sizes, lazy) {
    const decoder = new Decoder(layout, MAX_PAYLOAD);
    const read = [];
    const drain = () => {
      for (let next = decoder.next(); next; next = decoder.next()) read.push(next);
    };
    const { code } = outcome(() => {
      for (let at = 0, turn = 0; at < bytes.length; turn++) {
        const size = sizes[turn % sizes.length] + (turn > 300 ? 1000 : 0);
        decoder.push(Buffer.from(bytes.subarray(at, at + size)));
        at += size;
        if (!lazy) drain();
      }
      drain();
    });
    return { read: comparable(read), code };
  }

  property(
    'messages come back as they were, however the bytes are split',
    messages,
    cuts,
    fc.boolean(),
    (list, sizes, lazy) => {
      expect(decode(encode(list), sizes, lazy)).toEqual({ read: comparable(list), code: undefined });
    },
  );

  property(
    'any bytes give the same messages, or the same error, however they are split',
    fc.oneof(blocks, damaged(messages.map(encode))),
    cuts,
    (bytes, sizes) => {
      const whole = decode(bytes, [Infinity]);
      expect([undefined, 'PROTOCOL', 'TOO_LARGE']).toContain(whole.code);
      expect(decode(bytes, sizes)).toEqual(whole);
    },
  );
});

test('memory follows the bytes that have arrived, not what a header claims', () => {
  const before = process.memoryUsage().arrayBuffers;
  const decoders = Array.from({ length: 100 }, () => new Decoder(CLASSIC.toServer, 2 ** 30));
  for (const decoder of decoders) {
    for (const hex of ['011400000040', 'aa', 'bb']) {
      decoder.push(Buffer.from(hex, 'hex'));
      expect(decoder.next()).toBeUndefined();
    }
  }
  expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(2 ** 20);
});
