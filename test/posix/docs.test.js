// Runs every JavaScript snippet in the docs, against servers that stand in for the programs it names.

import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { serve } from 'dde-bridge';
import { afterEach, expect, test, vi } from 'vitest';
import { ROOT } from '../../scripts/lib/paths.js';
import { node, scratch } from '../support/processes.js';
import { newToken, owned } from '../support/transports.js';

const PAGES = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)];
const read = (page) => readFileSync(join(ROOT, page), 'utf8');
const SNIPPETS = PAGES.flatMap((page) =>
  [...read(page).matchAll(/```js\n(.*?)```/gs)].map(([, code], at) => [page, at + 1, code]),
);

afterEach(() => vi.unstubAllEnvs());

async function startStandIns() {
  vi.stubEnv('XDG_RUNTIME_DIR', scratch());
  const start = async (service) => owned(await serve({ service, onPoke: () => true, onExecute: () => true }));
  const [excel, metaTrader] = await Promise.all(['Excel', 'MT4', 'SUMATRA'].map(start));
  excel.set('[Book1]Sheet1', 'R1C1', 42);
  excel.set('[Book1]Sheet1', 'R1C1:R3C2', Array(3).fill(['Tea', 4]));
  metaTrader.set('BID', 'EURUSD', 1.0842);
}

test.each(SNIPPETS)('%s, snippet %i, runs and prints what its comments say', async (page, number, code) => {
  await startStandIns();
  const program = node(['--input-type=module', '-e', code], { env: { DDE_BRIDGE_TOKEN: newToken() } });
  if (code.includes('reconnect: true')) await program.said(/EURUSD 1\.0842/);
  else expect(await program.done).toMatchObject({ code: 0 });
  const promised = [...code.matchAll(/console\.log\(.*\); \/\/ (.*)/g)].map(([, comment]) => comment);
  expect([program.stderr, program.stdout.replace(/\s+/g, ' ')]).toEqual([
    '',
    expect.stringContaining(promised.join(' ')),
  ]);
});

test.each(PAGES)('the links of %s lead somewhere', (page) => {
  const broken = [...read(page).matchAll(/\]\(([^)#]*)(?:#([^)]+))?\)(?!`)/g)].filter(([link, path, anchor]) => {
    if (!/^\]\([\w./#-]+\)$/.test(link)) return false;
    const target = path ? join(dirname(page), path) : page;
    if (!existsSync(join(ROOT, target))) return true;
    return anchor && !new RegExp(`^#+ ${anchor.replaceAll('-', '[ -]')}$`, 'im').test(read(target));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});
