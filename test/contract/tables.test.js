import { decodeXlTable, encodeXlTable, IpcError, IpcFormat, pokeTable, requestTable } from 'dde-bridge';
import { describe, expect, test } from 'vitest';
import { codeOf, failure } from '../support/helpers.js';
import { converse, TRANSPORTS } from '../support/transports.js';

const ROWS = [
  ['Да', 1.5],
  [true, null],
];
const RUSSIAN = { encoding: 'windows-1251' };

/** A server with one range. The item `Text` takes and gives only text, and `Busy` is busy. */
async function sheet(transport) {
  const pokes = [];
  const handlers = {
    onRequest: (topic, item, format) =>
      item === 'Typed' && format === 'XlTable' ? encodeXlTable(ROWS, RUSSIAN) : 'Да\t1,5\r\n',
    onPoke(topic, item, data, format) {
      pokes.push(format === 'XlTable' ? decodeXlTable(data, RUSSIAN) : this.decodeText(data, format));
      if (item === 'Busy') throw new IpcError('BUSY', 'later');
      return item === 'Typed' || format !== 'XlTable';
    },
  };
  return { pokes, ...(await converse(transport, handlers, RUSSIAN, RUSSIAN)) };
}

describe.each(TRANSPORTS.filter(({ stock }) => !stock))('tables over $name', (transport) => {
  test("go as XlTable in the connection's encoding, and as text where that is refused", async () => {
    const { client, pokes } = await sheet(transport);
    expect(await requestTable(client, 'Typed')).toEqual(ROWS);
    expect(await requestTable(client, 'Text')).toEqual([['Да', '1,5']]);
    expect(await requestTable(client, 'Typed', { format: IpcFormat.UTF16TEXT })).toEqual([['Да', '1,5']]);
    expect(await codeOf(requestTable(client, 'Text', { format: 'XlTable' }))).toBe('REFUSED');
    await pokeTable(client, 'Typed', ROWS);
    await pokeTable(client, 'Text', ROWS);
    expect(await codeOf(pokeTable(client, 'Busy', ROWS))).toBe('BUSY');
    expect(pokes).toEqual([ROWS, ROWS, 'Да\t1.5\r\nTRUE\t\r\n', ROWS]);
  });

  test('a cell that would not arrive whole is named, and no text is sent', async () => {
    const { client, pokes } = await sheet(transport);
    for (const [cell, code, options] of [
      ['x'.repeat(256), 'TOO_LARGE'],
      ['é', 'ENCODING'],
      ['é', 'ENCODING', { format: IpcFormat.TEXT }],
      ['a\tb', 'INVALID_DATA'],
      ['a\nb', 'INVALID_DATA'],
      [undefined, 'INVALID_DATA'],
      ["=cmd|'/c calc'!A1", 'INVALID_DATA'],
      ['@SUM(1)', 'INVALID_DATA'],
    ]) {
      const error = await failure(
        pokeTable(
          client,
          'Text',
          [
            ['-5', 'ok'],
            ['+1 555', cell],
          ],
          options,
        ),
      );
      expect(error).toMatchObject({ code, item: 'Text', message: expect.stringContaining('R2C2') });
    }
    expect(pokes.filter((poke) => typeof poke === 'string')).toEqual([]);
  });
});

test.each(TRANSPORTS.filter(({ stock }) => stock))('tables over $name go as text', async (transport) => {
  const { client, pokes } = await sheet(transport);
  await pokeTable(client, 'Typed', [['é'.repeat(300)]]);
  expect(await requestTable(client, 'Typed')).toEqual([['Да', '1,5']]);
  expect(pokes).toEqual([`${'é'.repeat(300)}\r\n`]);
});
