import { createRequire } from 'node:module';

export function version(): string {
  return (createRequire(import.meta.url)('dde-bridge/package.json') as { version: string }).version;
}
