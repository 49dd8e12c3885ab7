// Peers that are killed at random points, on either backend.

import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, Connection, IpcError, Server } from 'dde-bridge';
import { startNode, withServer } from '../lib/programs.js';
import { seededRandom } from './checks.js';

export const uniqueService = () => `Soak${process.pid}`;
export const startOurServer = (service) => startNode('scripts/soak/server.js', service);

function expectLoss(error) {
  if (!(error instanceof IpcError && ['DISCONNECTED', 'CONNECT_FAILED'].includes(error.code))) throw error;
}

/** Loads the backend, so that a kill does not mostly come before the first connect. */
export const warmUp = () => connect({ service: 'SoakNobody', topic: 'Data' }).catch(expectLoss);

/** Keeps a conversation busy until it is lost. A timeout would mean a promise that the loss did not settle. */
export async function hammer(service, tally) {
  const client = await connect({ service, topic: 'Data', timeout: 60_000 });
  async function ask() {
    for (;;) {
      const item = `n${tally.calls++}`;
      assert.equal(await client.requestText(item), item);
      if (tally.calls % 16 === 0) await client.poke('Stored', item);
    }
  }
  async function follow() {
    const updates = await client.subscribe('Tick');
    for (;;) {
      await client.execute('[Flood 200]');
      for (let value = 0; value < 200; value++, tally.updates++)
        assert.equal((await updates.next()).value?.text, String(value));
    }
  }
  await Promise.all([follow(), ...Array.from({ length: 8 }, ask)].map((lane) => lane.catch(expectLoss)));
  await client.closed;
}

export async function killServers(rounds, startServer) {
  const service = uniqueService();
  const random = seededRandom();
  const tally = { calls: 0, updates: 0 };
  await warmUp();
  for (let round = 0; round < rounds; round++) {
    let lanes;
    await withServer(startServer(service), () => {
      lanes = Promise.all([0, 1].map(() => hammer(service, tally).catch(expectLoss)));
      return sleep(random() ** 2 * 600);
    });
    await lanes;
  }
  assert(tally.calls > 0 && tally.updates > 0);
  return `${rounds} kills, among ${tally.calls} requests and ${tally.updates} updates`;
}

export async function killClients(rounds) {
  const service = uniqueService();
  const random = seededRandom();
  const accepted = [];
  const floods = [];
  class Served extends Connection {
    onRequest = (topic, item) => sleep(0, item);
    onPoke = () => true;
    onStartAdvise = () => true;
    onError = (error) => assert.fail(error);
    onExec = () => {
      floods.push(this.#flood().catch(expectLoss));
      return true;
    };

    async #flood() {
      for (let value = 0; value < 200; value++) await this.advise('Tick', String(value));
    }
  }
  const server = new Server();
  server.onAcceptConnection = () => {
    accepted.push(new Served());
    return accepted.at(-1);
  };
  await server.create(service);
  for (let round = 0; round < rounds; round++) {
    await withServer(startNode('scripts/soak/client.js', service), () => sleep(random() ** 2 * 900));
  }
  await Promise.all([...accepted.map((connection) => connection.closed), ...floods]);
  assert(accepted.length > 0 && server.connections.length === 0);
  await server.close();
  return `${rounds} kills, ending ${accepted.length} conversations`;
}
