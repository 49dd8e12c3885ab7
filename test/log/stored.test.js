// Logs and a list of links as they were first released. Each version has to continue and chart them, so never edit them.

import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { ROOT } from '../../scripts/lib/paths.js';
import { chart, logFolder, publishing, startHooked } from '../support/logs.js';
import { scratch } from '../support/processes.js';

const STORED = join(ROOT, 'test/fixtures/logs');
const LINKS = ['--links', join(STORED, 'links.txt')];

// The samples name a service, which a program of this user may have too.
beforeEach(() => void vi.stubEnv('XDG_RUNTIME_DIR', scratch()));
afterEach(() => vi.unstubAllEnvs());

async function expectCharted(path) {
  const { links } = await chart([path]);
  const numbers = links['Plant|Data!Oven'].values.filter((value) => value !== null);
  const texts = links['Plant|Data!State'].changes.flatMap(([, text]) => text ?? []);
  expect([numbers, texts]).toEqual([
    [70.5, 1.234, -3, 8.25],
    ['Heating, slowly', '=Run', 'Stopped', 'New'],
  ]);
}

test.each([
  ['values'],
  ['two-days'],
  ['values-comma', '--decimal', ','],
  ['interval', '--every', '1s'],
  ['interval-comma', '--every', '1s', '--decimal', ','],
])('the folder %s is continued, and charted', async (name, ...flags) => {
  await publishing({ Oven: 8.25, State: 'New' }, 'Plant');
  const folder = logFolder();
  cpSync(join(STORED, name), folder.path, { recursive: true });
  const logger = folder.start([...LINKS, ...flags]);
  await expect.poll(() => folder.story().join(), { timeout: 40_000 }).toContain('New');
  await logger.stop();
  expect(folder.names()).toEqual(readdirSync(join(STORED, name)).sort());
  for (const file of folder.names()) {
    expect(readFileSync(folder.file(file), 'utf8').startsWith(readFileSync(join(STORED, name, file), 'utf8'))).toBe(
      true,
    );
  }
  await expectCharted(folder.path);
});

test.each([['watch.csv'], ['watch.jsonl', '--json']])('%s is continued, and charted', async (name, ...flags) => {
  await publishing({ Oven: 8.25, State: 'New' }, 'Plant');
  const output = join(scratch(), name);
  cpSync(join(STORED, name), output);
  const program = startHooked(['watch', ...LINKS, '--output', output, '--count', '2', ...flags]);
  expect(await program.done).toMatchObject({ code: 0, stderr: '' });
  await expectCharted(output);
});
