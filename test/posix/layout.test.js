// The linter's rules for the layout of src and for one step on a line, each shown what it must refuse.

import { join } from 'node:path';
import { ESLint } from 'eslint';
import tseslint from 'typescript-eslint';
import { expect, test } from 'vitest';
import { ROOT } from '../../scripts/lib/paths.js';

// Without types, a file need not be there.
const eslint = new ESLint({ cwd: ROOT, overrideConfig: tseslint.configs.disableTypeChecked });

async function rulesBrokenBy(file, text) {
  const [{ messages }] = await eslint.lintText(text, { filePath: join(ROOT, file) });
  return messages.map(({ ruleId }) => ruleId);
}

const importing = (file, imported) => rulesBrokenBy(`src/${file}`, `import type {} from '${imported}';\n`);

test.each([
  ['common/backend.ts', './connection.js'],
  ['common/links/link-table.ts', './served-links.js'],
])('%s may not import %s in a circle, even for a type', async (file, imported) => {
  expect(await importing(file, imported)).toEqual(['layout/no-import-circles']);
});

test.each([
  ['common/queues/new.ts', '../../tcp/decoder.js'],
  ['formats/new.ts', '../tcp/decoder.js'],
  ['tcp/new.ts', '../ddeml/protocol.js'],
  ['ddeml/win32/new.ts', '../protocol.js'],
  ['bridge-client/new.ts', '../bridge/server.js'],
  ['select.ts', './bridge/server.js'],
  ['connect.ts', './feed/serve.js'],
  ['feed/new.ts', '../bridge/server.js'],
  ['bridge/new.ts', '../index.js'],
  ['index.ts', './tools/chart/html.js'],
  ['tools/lists/new.ts', '../node-red/main.js'],
  ['tools/log/new.ts', '../chart/html.js'],
  ['tools/chart/new.ts', '../cli/main.js'],
  ['tools/chart/page/new.ts', '../../../common/backend.js'],
  ['tools/cli/new.ts', '../autostart/main.js'],
  ['tools/node-red/new.ts', '../chart/html.js'],
  ['tools/node-red/new.ts', '../../tcp/decoder.js'],
])('%s may not import %s, even for a type', async (file, imported) => {
  expect(await importing(file, imported)).toContain('layout/layers');
});

test.each([
  "await import('../index.js');",
  "export type T = import('../index.js').Link;",
  "export * from '../index.js';",
])('%s counts as an import', async (text) => {
  expect(await rulesBrokenBy('src/common/new.ts', text)).toContain('layout/layers');
});

test.each([
  ['ddeml/new.ts', './win32/user32.js'],
  ['tools/autostart/new.ts', '../../common/backend.js'],
])('%s may import %s', async (file, imported) => {
  expect(await importing(file, imported)).toEqual([]);
});

test.each(['src/new/main.ts', 'src/tools/new/main.ts', 'src/new.ts'])('%s needs a layer', async (file) => {
  expect(await rulesBrokenBy(file, 'export {};')).toEqual(['layout/layers']);
});

test.each(['src/common/new.ts', 'test/new.test.js', 'scripts/new.js'])('%s has one step on a line', async (file) => {
  expect(await rulesBrokenBy(file, 'export const [a, b] = [1, 2];')).toEqual(['no-restricted-syntax']);
});
