import { join } from 'node:path';
import { mergeConfig } from 'vitest/config';
import config from '../../vitest.config.js';
import { COVERAGE } from '../lib/paths.js';

export default mergeConfig(config, {
  resolve: { alias: [{ find: /^(?:\.\.\/)+src\/(.*)\.ts$/, replacement: join(COVERAGE, 'dist/$1.js') }] },
  test: { setupFiles: ['scripts/coverage/save-record.js'] },
});
