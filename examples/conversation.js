// A whole conversation between two processes. This one is the client, and starts conversation-server.js.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { connect, formatCommand, pokeTable, requestTable } from 'dde-bridge';

const service = `Demo${process.pid}`;
const script = fileURLToPath(new URL('conversation-server.js', import.meta.url));
const server = spawn(process.execPath, [script, service], { stdio: ['ignore', 'inherit', 'inherit', 'ipc'] });
await once(server, 'message');

const quotes = await connect({ service, topic: 'Quotes' });
console.log(`client: connected to ${service}|Quotes, where text is ${quotes.encoding}`);
console.log('client: request EURUSD gives', await quotes.requestText('EURUSD'));

await pokeTable(quotes, 'Orders', [['Café €', 2.5, true]]);
console.log('client: the table reads back as', await requestTable(quotes, 'Orders'));

await quotes.request('Nothing').catch((error) => {
  console.log('client: a request for an unknown item is', error.code);
});

const prices = await quotes.subscribe('EURUSD');
await quotes.execute(formatCommand('Tick', 3));
let seen = 0;
for await (const { item, text } of prices) {
  console.log(`client: ${item} is now ${text}`);
  seen++;
  if (seen === 4) break;
}

await quotes.disconnect();
console.log('client: disconnected');
server.disconnect();
