// A table on its way from the command to a server. test/unit/lists has the ways in which a table may be written.

import { connect, pokeTable, serve } from 'dde-bridge';
import { afterEach, expect, test, vi } from 'vitest';
import { WINDOWS } from '../../scripts/lib/paths.js';
import { agreeing } from '../support/helpers.js';
import { cli, scratch } from '../support/processes.js';
import { owned, uniqueName } from '../support/transports.js';

afterEach(() => vi.unstubAllEnvs());

async function poke(input, ...flags) {
  const tables = [];
  const { address } = owned(
    await serve({ service: uniqueName(), onPoke: agreeing(({ table }) => tables.push(table)) }),
  );
  const result = await cli(['poke', `${address.service}|Data!a`, '--table', ...flags], { input });
  return { ...result, tables };
}

test('dde poke --table reads the cells as its flags say', async () => {
  const result = await poke('a;b|1.500\n', '--decimal', ',', '--delimiter', '|');
  expect(result).toMatchObject({ code: 0, stderr: '', tables: [[['a;b', 1500]]] });
});

test('dde poke --table says what it may have misread', async () => {
  const stderr = expect.stringMatching(/^dde: "2,5" on line 1 is sent as text/);
  expect(await poke('a;2,5\n')).toMatchObject({ code: 0, stderr, tables: [[['a', '2,5']]] });
});

test('dde poke --table sends nothing of a table that it cannot read', async () => {
  expect(await poke('1,5\n2,25\n')).toMatchObject({
    code: 2,
    tables: [],
    stderr: expect.stringContaining('--decimal'),
  });
});

// On Windows the name could reach a real Excel.
if (!WINDOWS) {
  test("Excel's range grows on a real conversation, and from the command", async () => {
    vi.stubEnv('XDG_RUNTIME_DIR', scratch());
    const items = [];
    owned(await serve({ service: 'Excel', onPoke: agreeing(({ item }) => items.push(item)) }));
    const rows = [
      [1, 2, 3],
      [4, 5, 6],
    ];
    await pokeTable(owned(await connect('Excel|Sheet1')), 'R1C1', rows);
    const pokeAt = (item) => cli(['poke', `Excel|Sheet1!${item}`, '--table'], { input: 'a\tb\n' });
    expect(await pokeAt('R5C5')).toMatchObject({ code: 0 });
    expect(await pokeAt('R5C5:R6C5')).toMatchObject({ code: 2, stderr: expect.stringContaining('Nothing was sent') });
    expect(items).toEqual(['R1C1:R2C3', 'R5C5:R5C6']);
  });
}
