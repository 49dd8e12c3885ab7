#!/usr/bin/env node
// The entry of the `dde` command.

import module from 'node:module';

// From Node 22 on, Node keeps the compiled code for the next start. That must be asked for before the code is loaded.
(module as { enableCompileCache?(): void }).enableCompileCache?.();
void import('./main.js').then(({ main }) => main());
