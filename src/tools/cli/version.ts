import { createRequire } from 'node:module';

export const { version: VERSION } = createRequire(import.meta.url)('dde-bridge/package.json') as { version: string };
