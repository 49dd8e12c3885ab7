// The client that a scenario kills.

import { hammer } from './kills.js';

console.log('ready');
await hammer(process.argv[2], { calls: 0, updates: 0 });
