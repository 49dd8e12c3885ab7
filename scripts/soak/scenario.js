// Runs one scenario in a process of its own, or with no name, lists those of a backend.

import { leavingNothing } from './checks.js';

const [backend, name] = process.argv.slice(2);
process.env.USE_DDE_FOR_IPC = backend === 'dde' ? '1' : '0';
const { SCENARIOS } = await import(`./${backend}.js`);
console.log(JSON.stringify(name === undefined ? Object.keys(SCENARIOS) : await leavingNothing(SCENARIOS[name])()));
