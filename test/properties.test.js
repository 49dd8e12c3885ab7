// Seeded properties of every parser. `npm run fuzz` runs them far longer; FUZZ_SEED tries other inputs.

import * as dde from 'dde-bridge';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Decoder } from '../src/tcp/decoder.ts';
import { Encoder } from '../src/tcp/encoder.ts';
import { CLASSIC, EXTENDED, FRAMED, GREETING } from '../src/tcp/layouts.ts';
import { message } from '../src/tcp/messages.ts';

const settings = { seed: Number(process.env.FUZZ_SEED ?? 20261220), numRuns: Number(process.env.FUZZ_RUNS ?? 300) };

function property(name, ...definition) {
  test(name, () => fc.assert(fc.property(...definition), settings), 60_000 + settings.numRuns * 20);
}

/** The result, or the code of an IpcError. Any other exception fails the property. */
function outcome(work) {
  try {
    return { result: work() };
  } catch (error) {
    if (error.name !== 'IpcError') throw error;
    return { code: error.code, position: error.position };
  }
}

const from = (characters, options) => fc.string({ unit: fc.constantFrom(...characters), ...options });
const anyText = fc.string({ unit: 'binary' }).map((text) => text.replaceAll('\0', ''));
const hostile = fc.oneof(anyText, from(`"'[](),|!={}*\\ \t\r\nab€`, { maxLength: 12 }));
const blocks = fc.uint8Array({ maxLength: 40 }).map((array) => Buffer.from(array));
const gridOf = (cell) =>
  fc
    .integer({ min: 1, max: 5 })
    .chain((width) => fc.array(fc.array(cell, { minLength: width, maxLength: width }), { maxLength: 5 }));

/** Valid bytes with a few changed, and perhaps cut short: they get further than random ones. */
const damaged = (valid) =>
  fc
    .tuple(valid, fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 }), fc.option(fc.nat()))
    .map(([bytes, edits, cut]) => {
      const copy = Buffer.from(bytes);
      for (const [at, value] of edits) copy[at % copy.length] = value;
      return cut === null ? copy : copy.subarray(0, cut % (copy.length + 1));
    });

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
      for (let next; (next = decoder.next());) read.push(next);
    };
    const { code } = outcome(() => {
      for (let at = 0, turn = 0; at < bytes.length; turn++) {
        decoder.push(Buffer.from(bytes.subarray(at, (at += sizes[turn % sizes.length] + (turn > 300 ? 1000 : 0)))));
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

describe('XlTable', () => {
  const error = fc
    .constantFrom('#NULL!', '#DIV/0!', '#VALUE!', '#REF!', '#NAME?', '#NUM!', '#N/A')
    .map((name) => ({ error: name }));
  const number = fc.double({ noNaN: true, noDefaultInfinity: true });
  const tables = gridOf(
    fc.oneof(from('a"\t\0é€', { maxLength: 255 }), number, fc.boolean(), fc.constantFrom(null, undefined), error),
  );

  property('a table comes back as it was', tables, (rows) => {
    expect(dde.decodeXlTable(dde.encodeXlTable(rows))).toStrictEqual(rows);
  });

  property(
    'any bytes give a rectangle, or an error with its place',
    fc.oneof(blocks, damaged(tables.map((rows) => dde.encodeXlTable(rows)))),
    (bytes) => {
      const { result, code, position } = outcome(() => dde.decodeXlTable(bytes));
      if (result)
        expect(result.map((row) => Object.keys(row).length)).toEqual(
          Array(bytes.readUInt16LE(4)).fill(bytes.readUInt16LE(6)),
        );
      else expect(code === 'ENCODING' || (code === 'INVALID_DATA' && position <= bytes.length)).toBe(true);
    },
  );
});

describe('text tables', () => {
  property('a table comes back as it was, unless an opening quote makes that impossible', gridOf(hostile), (rows) => {
    const { result, code } = outcome(() => dde.formatTextTable(rows));
    if (code) expect([code, rows.flat().some((cell) => cell.startsWith('"'))]).toEqual(['INVALID_DATA', true]);
    else expect(dde.parseTextTable(result)).toEqual(rows);
  });

  property(
    'any text is a table, and only separators and quotes are dropped',
    fc.array(hostile).map((parts) => parts.join('')),
    (text) => {
      const kept = (all) => all.replace(/["\t\r\n]/g, '');
      expect(kept(dde.parseTextTable(text).flat().join(''))).toBe(kept(text));
    },
  );
});

describe('command strings', () => {
  const commands = fc.array(
    fc.record(
      { name: from('aZ._é7', { minLength: 1 }), args: fc.array(hostile, { maxLength: 4 }) },
      { noNullPrototype: true },
    ),
  );

  property('any text stays one argument, in both styles', commands, fc.boolean(), (list, doubledBrackets) => {
    const text = list.map(({ name, args }) => dde.formatCommand({ name, doubledBrackets }, ...args)).join('');
    expect(dde.parseCommands(text, { doubledBrackets })).toEqual(list);
  });

  property(
    'any text gives commands, or an error with its place',
    fc.array(fc.oneof(hostile, fc.constantFrom('[a(', ')]'))),
    (parts) => {
      const { result, code, position } = outcome(() => dde.parseCommands(parts.join('')));
      expect(
        result ? result.every(({ name }) => name !== '') : code === 'INVALID_DATA' && position <= parts.join('').length,
      ).toBe(true);
    },
  );
});

describe('links', () => {
  const name = hostile.filter((text) => text !== '');

  property(
    'a link comes back as it was, plain or as a formula',
    name,
    name,
    name,
    fc.boolean(),
    (service, topic, item, formula) => {
      expect(dde.parseLink(dde.formatLink({ service, topic, item }, { formula }))).toEqual({ service, topic, item });
    },
  );

  property('any text gives three names, or an error with its place', hostile, hostile, hostile, (a, b, c) => {
    const text = `${a}|${b}!${c}`;
    const { result, code, position } = outcome(() => dde.parseLink(text));
    expect(result ? Object.values(result).every(Boolean) : code === 'INVALID_DATA' && position <= text.length).toBe(
      true,
    );
  });
});

// Each of these would take hours if its parser went back over what it had read.
test.each([
  ['parseTextTable', '"a\t'],
  ['parseTextTable', '""\t'],
  ['parseTextTable', '"'],
  ['parseCommands', '[a('],
  ['parseCommands', ' '],
  ['parseLink', ' '],
  ['parseLink', "'"],
])('%s gets through a million of %j', (parser, unit) => {
  expect([undefined, 'INVALID_DATA']).toContain(outcome(() => dde[parser](unit.repeat(1_000_000))).code);
});
