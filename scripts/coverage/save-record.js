import { takeCoverage } from 'node:v8';
import { afterAll } from 'vitest';

// vitest kills the process of a test file, which would then leave no record.
afterAll(() => takeCoverage());
