// Joins the declarations of what src/index.ts exports into dist/index.d.ts, and writes a report of them.

import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { run } from '../lib/commands.js';
import { DIST, ROOT, TYPES } from '../lib/paths.js';

const PROJECT = join(ROOT, 'scripts/build/tsconfig.json');
const REFERENCES = '/// <reference types="node" />\n/// <reference lib="esnext.disposable" />\n';

export function buildTypes() {
  rmSync(TYPES, { recursive: true, force: true });
  run(process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc'), '-p', PROJECT, '--outDir', TYPES]);
  const joined = join(TYPES, 'joined.d.ts');
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: join(ROOT, 'package.json'),
    configObject: {
      projectFolder: ROOT,
      mainEntryPointFilePath: join(TYPES, 'index.d.ts'),
      compiler: { tsconfigFilePath: PROJECT },
      newlineKind: 'lf',
      dtsRollup: { enabled: true, untrimmedFilePath: joined },
      apiReport: {
        enabled: true,
        reportFileName: 'public-types',
        reportFolder: TYPES,
        reportTempFolder: join(TYPES, 'draft'),
        // A type that is not exported still shapes those that are.
        includeForgottenExports: true,
      },
      messages: { compilerMessageReporting: { default: { logLevel: 'error' } } },
    },
  });
  const messageCallback = (message) => {
    message.handled = message.logLevel !== 'error';
  };
  const { succeeded } = Extractor.invoke(config, { localBuild: true, messageCallback });
  if (!succeeded) throw new Error('the declarations could not be joined');
  writeFileSync(join(DIST, 'index.d.ts'), REFERENCES + readFileSync(joined, 'utf8'));
}
