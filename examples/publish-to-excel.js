// Publishes this machine's free memory every second. In a cell, enter the formula that it prints.
// node publish-to-excel.js [SERVICE]

import { freemem } from 'node:os';
import { formatLink, serve } from 'dde-bridge';

const [service = 'Machine'] = process.argv.slice(2);
const server = await serve({ service, topics: ['Memory'] });
const publish = () => server.set('Memory', 'Free', freemem());
publish();
setInterval(publish, 1000);
console.log(formatLink({ service, topic: 'Memory', item: 'Free' }, { formula: true }));
