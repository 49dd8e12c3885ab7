// The program that the nodes talk to, on Linux or in Windows Node: plant.js SERVICE [TOKEN]. With a token it also runs a
// bridge. It prints its addresses, and the test calls `steps` over HTTP.

import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import * as dde from 'dde-bridge';

const [service, token] = process.argv.slice(2);
const values = new Map();
const writes = [];
let server;

/** A poke of `Slow` is never answered in time, and one of `Quit` ends the conversation without an answer. */
class Line extends dde.Connection {
  onRequest(topic, item, format) {
    const value = values.get(item);
    return format === 'XlTable' && Array.isArray(value) ? dde.encodeXlTable(value) : textOf(value);
  }

  async onStartAdvise(topic, item, format) {
    if (!values.has(item) || !dde.Connection.isTextFormat(format)) return false;
    await this.advise(item, textOf(values.get(item)));
    return true;
  }

  async onPoke(topic, item, data, format) {
    if (item === 'OnlyText' && format === 'XlTable') return false;
    writes.push([item, format === 'XlTable' ? dde.decodeXlTable(data) : this.decodeText(data, format)]);
    if (item === 'Slow') await Promise.race([this.closed, sleep(30_000)]);
    if (item === 'Quit') this.destroy(new dde.IpcError('DISCONNECTED', 'the program quits'));
    return item !== 'Locked';
  }

  onExec(topic, text) {
    writes.push([topic, text]);
    return true;
  }

  onError() {}
}

const textOf = (value) => (Array.isArray(value) ? dde.formatTextTable(value) : value);

const steps = {
  async start() {
    server = new dde.Server();
    server.accepted = 0;
    server.onListTopics = () => ['Line1', '<img src=x onerror=alert(1)>'];
    server.onAcceptConnection = () => {
      server.accepted++;
      return new Line();
    };
    await server.create(service);
  },
  stop: () => server.close(),
  async set(item, value) {
    values.set(item, value);
    await Promise.all((server?.connections ?? []).map((connection) => connection.advise(item, textOf(value))));
  },
  async burst(item, count) {
    const [connection] = server.connections;
    await Promise.all(Array.from({ length: count }, (_, at) => connection.advise(item, String(at))));
  },
  takeWrites: () => writes.splice(0),
  conversations: () => ({ open: server.connections.length, accepted: server.accepted }),
  async reset() {
    await server?.close();
    values.clear();
    writes.length = 0;
  },
  /** Reads from another server, as Excel would. */
  async read(link, options) {
    const { item, ...names } = dde.parseLink(link);
    const connection = await dde.connect(names);
    return await dde.requestTable(connection, item, options).finally(() => connection.disconnect());
  },
};

const http = createServer(async (request, response) => {
  const [step, ...args] = await json(request);
  const result = await Promise.resolve(steps[step](...args)).catch((error) => error.code);
  response.end(JSON.stringify(result ?? null));
});
await once(http.listen(0, '127.0.0.1'), 'listening');
const open = { allow: [service], allowPoke: true, allowExecute: true };
const bridge = token && (await dde.createBridge({ listen: '127.0.0.1:0', token, ...open }));
console.log(`ready ${http.address().port} ${bridge?.address}`);
