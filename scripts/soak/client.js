// The client that a scenario kills.

import { hammer, warmUp } from './kills.js';

await warmUp();
console.log('ready');
await hammer(process.argv[2], { calls: 0, updates: 0 });
