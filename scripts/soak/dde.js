import assert from 'node:assert/strict';
import { connect, serve } from 'dde-bridge';
import { startPeer, withServer } from '../lib/programs.js';
import { atTenfold, scaled } from './checks.js';
import { gauges } from './gauges.js';
import { killClients, killServers, startOurServer, uniqueService } from './kills.js';
import { logThroughRestarts } from './logger.js';
import { shareNewNames, shareWithOtherPrograms } from './sharing.js';

const service = uniqueService();
const startRawServer = () => startPeer('raw-server', service);
const dial = (topic = 'Data') => connect({ service, topic, timeout: 60_000 });

async function inBatches(count, call) {
  for (let done = 0; done < count; done += 100)
    await Promise.all(Array.from({ length: 100 }, (_, at) => call(done + at)));
}

async function cycle(count) {
  for (let done = 0; done < count; done++) {
    const client = await dial();
    await client.subscribe('Tick');
    await assert.rejects(dial(`Vetoed${done}`), { code: 'CONNECT_FAILED' });
    await client.disconnect();
  }
}

/** Both ends are in this process, so the gauges see the server's side too. */
async function onOwnServer(work) {
  const server = await serve({ service, topics: ['Data'], onPoke: () => true, onExecute: () => true });
  server.set('Data', 'Price', 1.5);
  return work().finally(() => server.close());
}

export const SCENARIOS = {
  'transactions, across restarted peers'() {
    const perPeer = scaled(20_000);
    async function talk() {
      const client = await dial();
      await client.subscribe('Price');
      const calls = [
        async () => assert.equal(await client.requestText('Price'), '1.0842\r\n'),
        async (at) => assert.equal(await client.requestText(`n${at % 50}`), `n${at % 50}`),
        (at) => client.poke('Stored', String(at)),
        () => client.execute('[Nothing]'),
        () => assert.rejects(client.request('Busy'), { code: 'BUSY' }),
      ];
      await inBatches(perPeer, (at) => calls[at % calls.length](at));
      return client;
    }
    const work = async (count) => {
      for (let done = 0; done < count; done += perPeer) await (await withServer(startRawServer(), talk)).closed;
    };
    return atTenfold(scaled(200_000), work, gauges);
  },

  'connects and disconnects': () => withServer(startRawServer(), () => atTenfold(scaled(2000), cycle, gauges)),
  'connects and disconnects, at both ends': () => onOwnServer(() => atTenfold(scaled(2000), cycle, gauges)),

  'distinct item names': () =>
    withServer(startRawServer(), async () => {
      const client = await dial();
      const ask = async (item) => assert.equal(await client.requestText(item), item);
      const work = (count) => inBatches(count, (at) => ask(`n${count}-${at}`));
      return atTenfold(scaled(20_000), work, gauges).finally(() => client.disconnect());
    }),

  'distinct item names, at both ends': () =>
    onOwnServer(async () => {
      const client = await dial();
      const calls = [
        (item) => client.poke(item, 'x'),
        (item) => assert.rejects(client.request(item), { code: 'REFUSED' }),
        async (item) => (await client.subscribe(item)).close(),
        (item) => Promise.all([client.execute(item), client.request('Price')]),
      ];
      return atTenfold(scaled(20_000), (count) => inBatches(count, (at) => calls[at % 4](`n${count}-${at}`)), gauges);
    }),

  'several links to ever new items of a DDEML server': shareNewNames,
  'one item shared with programs that leave or are killed': shareWithOtherPrograms,

  'a logger, through restarts': logThroughRestarts,

  'killed servers in C': () => killServers(scaled(100), startRawServer),
  'killed servers': () => killServers(scaled(40), startOurServer),
  'killed clients': () => killClients(scaled(40)),
};
