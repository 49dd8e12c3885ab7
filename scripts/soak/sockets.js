import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect as connectSocket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { connect, Connection, serve, TcpServer } from 'dde-bridge';
import { withServer } from '../lib/programs.js';
import { atTenfold, scaled } from './checks.js';
import { killClients, killServers, startOurServer, uniqueService } from './kills.js';
import { logManyLinks } from './logger.js';

const service = uniqueService();
const onOurServer = (work) => withServer(startOurServer(service), work);
const counted = (text) => Buffer.concat([Buffer.from(new Uint32Array([text.length]).buffer), Buffer.from(text)]);

/** A socket that has greeted a server as wxWidgets does. */
async function stockClient(port) {
  const socket = connectSocket({ host: '127.0.0.1', port, noDelay: true });
  socket.write(Buffer.concat([Buffer.of(10), counted('Data')]));
  await once(socket, 'data');
  return socket;
}

export const SCENARIOS = {
  'connections at once': () =>
    onOurServer(() =>
      atTenfold(1000, async (count) => {
        const clients = await Promise.all(Array.from({ length: count }, () => connect({ service, topic: 'Data' })));
        for (let round = 0; round < 20; round++) {
          await Promise.all(
            clients.map(async (client, at) => assert.equal(await client.requestText(`${at}`), `${at}`)),
          );
        }
        await Promise.all(clients.map((client) => client.disconnect()));
      }),
    ),

  'advises, none lost or reordered': () =>
    onOurServer(async () => {
      const client = await connect({ service, topic: 'Data' });
      const updates = await client.subscribe('Tick');
      const flood = async (count) => {
        await client.execute(`[Flood ${count}]`);
        for (let value = 0; value < count; value++) assert.equal(Number((await updates.next()).value.text), value);
      };
      return atTenfold(scaled(10_000_000), flood).finally(() => client.disconnect());
    }),

  'subscribers of one item': () =>
    onOurServer(async () => {
      const client = await connect({ service, topic: 'Data' });
      const follow = async (count) => {
        const all = await Promise.all(Array.from({ length: count }, () => client.subscribe('Tick')));
        await client.execute('[Flood 1]');
        for (const updates of all) assert.equal((await updates.next()).value.text, '0');
        await Promise.all(all.map((updates) => updates.close()));
      };
      return atTenfold(20_000, follow).finally(() => client.disconnect());
    }),

  async 'values for a reader that stops'() {
    const server = await serve({ service: 0 });
    const reader = await stockClient(server.address.port);
    reader.write(Buffer.concat([Buffer.of(4), counted('Tick')]));
    await once(reader, 'data');
    reader.pause();
    let value = 0;
    const report = await atTenfold(scaled(5_000_000), async (count) => {
      for (const end = value + count; value < end;) {
        server.set('Data', 'Tick', String(++value).padStart(1000));
        if (value % 1000 === 0) await nextTurn();
      }
    });
    let tail = '';
    reader.on('data', (chunk) => {
      tail = (tail + chunk.toString('latin1')).slice(-20);
    });
    reader.resume();
    await Promise.all([server.close(), once(reader, 'close')]);
    assert.equal(tail.trim(), `${value}\0\v`.trim());
    return report;
  },

  async 'KiB of one message, in pieces of 1 KiB'() {
    let arrived;
    const server = new TcpServer();
    server.onAcceptConnection = () => Object.assign(new Connection(), { onPoke: (topic, item, data) => arrived(data) });
    await server.create(0);
    const socket = await stockClient(server.address.port);
    const report = await atTenfold(65_536, async (pieces) => {
      const sent = Buffer.alloc(Math.floor(pieces) * 1024, 'dde-bridge');
      const received = new Promise((resolve) => {
        arrived = resolve;
      });
      socket.write(
        Buffer.concat([
          Buffer.of(3),
          counted('Item'),
          Buffer.of(20),
          Buffer.from(new Uint32Array([sent.length]).buffer),
        ]),
      );
      for (let at = 0; at < sent.length; at += 1024) await nextTurn(socket.write(sent.subarray(at, at + 1024)));
      assert(sent.equals(await received));
      arrived = undefined;
    });
    socket.destroy();
    await server.close();
    return report;
  },

  'links of a logger': logManyLinks,

  'killed servers': () => killServers(scaled(100), startOurServer),
  'killed clients': () => killClients(scaled(100)),
};
