import { chmodSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { run } from './lib/commands.js';
import { ROOT } from './lib/paths.js';

rmSync(join(ROOT, 'dist'), { recursive: true, force: true });
run(process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc')]);
chmodSync(join(ROOT, 'dist/cli/main.js'), 0o755);
