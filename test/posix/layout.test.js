// The linter's rules for the layout of src, each shown an import that it must refuse.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ESLint } from 'eslint';
import { expect, test } from 'vitest';
import { ROOT } from '../../scripts/lib/paths.js';

const eslint = new ESLint({ cwd: ROOT });

test.each([
  ['common/backend.ts', './connection.js', 'layout/no-import-circles'],
  ['common/links/link-table.ts', './served-links.js', 'layout/no-import-circles'],
  ['bridge-client/tls.ts', '../bridge/options.js', 'no-restricted-imports'],
  ['common/queues/fifo.ts', '../../tcp/messages.js', 'no-restricted-imports'],
  ['select.ts', './bridge/policy.js', 'no-restricted-imports'],
])('%s may not import %s, even for a type', async (file, imported, rule) => {
  const filePath = join(ROOT, 'src', file);
  const [{ messages }] = await eslint.lintText(
    `import type {} from '${imported}';\n${readFileSync(filePath, 'utf8')}`,
    { filePath },
  );
  expect(messages.map(({ ruleId }) => ruleId)).toContain(rule);
});
