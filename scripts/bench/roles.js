// Our side of each case, as a process of its own. A client checks every value.

import assert from 'node:assert/strict';
import { createWriteStream } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, Connection, decodeXlTable, encodeXlTable, serve, Server } from 'dde-bridge';
import { playRole } from '../lib/programs.js';
import { check, inFlight, large, PRICE, takeTurns } from './timing.js';

async function asClient(service, work, bridge) {
  const token = process.env.DDE_BRIDGE_TOKEN;
  const client = await connect({ service, topic: 'Data', timeout: 120_000, bridge, token });
  return work(client).finally(() => client.disconnect());
}

const timeCalls = (service, width, call, expected) =>
  asClient(service, (client) => takeTurns(inFlight(width, () => call(client), expected)));

async function flooding(client) {
  const updates = await client.subscribe('Tick');
  return async (count) => {
    await client.execute(`[Flood ${count}]`);
    for (let value = 0; value < count; value++) check(Number((await updates.next()).value.text), value);
  };
}

/** `[Flood N]` advises 0 to N-1 on Tick. So does a link to the item TickN, on that item. */
class Served extends Connection {
  #expected;
  onRequest = () => PRICE;
  onPoke = (topic, item, data) => {
    this.#expected ??= large();
    return data.equals(this.#expected);
  };
  onExec = (topic, text) => this.#flood('Tick', text);
  onStartAdvise = (topic, item) => this.#flood(item, item);

  #flood(item, words) {
    const count = Number(/\d+/.exec(words));
    setImmediate(async () => {
      for (let value = 0; value < count; value++) await this.advise(item, String(value));
    });
    return true;
  }
}

/** Names, prices and counts, as a sheet has them. */
function sheet() {
  const cell = (row, column) => [`Item ${row}`, row * 1.37 + column / 8, row + column, (row % 97) / 4][column % 4];
  return Array.from({ length: 1000 }, (_, row) => Array.from({ length: 100 }, (_, column) => cell(row, column)));
}

await playRole({
  async server(service) {
    await Object.assign(new Server(), { onAcceptConnection: () => new Served() }).create(service);
    console.log('ready');
  },

  requests: (service, width) => timeCalls(service, width, (client) => client.requestText('Price'), PRICE),

  advises: (service, bridge) => asClient(service, async (client) => takeTurns(await flooding(client)), bridge),

  pokes(service) {
    const value = large();
    return timeCalls(service, 1, (client) => client.poke('Large', value));
  },

  /** The logger that a user would write, with no quoting and no care for a full disk. */
  log: (service, count, file) =>
    asClient(service, async (client) => {
      const log = createWriteStream(file);
      log.write('time,service,topic,item,value\r\n');
      for await (const { item, text } of await client.subscribe(`Tick${count}`)) {
        log.write(`${new Date().toISOString()},${service},Data,${item},${text}\r\n`);
        if (--count === 0) break;
      }
      log.end();
    }),

  /** Each item gets a value every second. */
  async plant(service, count) {
    const server = await serve({ service });
    let tick = 0;
    setInterval(() => {
      for (let at = tick++ % 10; at < count; at += 10)
        server.set('Data', `item${at}`, Math.round(Math.random() * 1e4) / 100);
    }, 100);
    console.log('ready');
  },

  /** DuckDB groups the rows of a folder's files by link and by five minutes, and says how many it has read. */
  async duckdb(installed, folder) {
    const { DuckDBInstance } = createRequire(join(installed, 'package.json'))('@duckdb/node-api');
    const settings = { threads: '1', autoinstall_known_extensions: 'false', autoload_known_extensions: 'false' };
    const database = await DuckDBInstance.create(':memory:', settings);
    const connection = await database.connect();
    const columns = "{time: 'TIMESTAMP', name: 'VARCHAR', value: 'DOUBLE', status: 'VARCHAR'}";
    const rows = `read_csv($1, header = true, auto_detect = false, columns = ${columns})`;
    const figures = 'count(value) AS rows, min(value) AS low, max(value) AS high, avg(value) AS mean';
    const groups = `SELECT name, epoch_ms(time) // 300000, ${figures} FROM ${rows} GROUP BY ALL`;
    const query = `SELECT sum(rows), min(low), max(high), avg(mean) FROM (${groups})`;
    const result = await connection.runAndReadAll(query, [join(folder, '*.csv')]);
    return Number(result.getRows()[0][0]);
  },

  decode(codec) {
    const rows = sheet();
    const [input, decode] =
      codec === 'json' ? [JSON.stringify(rows), JSON.parse] : [encodeXlTable(rows), decodeXlTable];
    assert.deepEqual(decode(input), rows);
    const lastName = () => decode(input)[999][96];
    return takeTurns(inFlight(1, lastName, 'Item 999'));
  },

  /** Percent of a core, with sixty links that bring nothing. */
  idle: (service) =>
    asClient(service, async (client) => {
      await Promise.all(Array.from({ length: 60 }, (_, at) => client.startAdvise(`item${'x'.repeat(at)}`)));
      await sleep(500);
      const before = process.cpuUsage();
      await sleep(3000);
      const { user, system } = process.cpuUsage(before);
      return [(user + system) / 30_000];
    }),

  /** The 99th percentile of the event loop's delay in each of five floods. It includes the 1 ms between samples. */
  delay: (service) =>
    asClient(service, async (client) => {
      const flood = await flooding(client);
      const samples = [];
      await flood(3000);
      while (samples.length < 5) {
        const histogram = monitorEventLoopDelay({ resolution: 1 });
        histogram.enable();
        await flood(3000);
        histogram.disable();
        samples.push(histogram.percentile(99) / 1e6);
      }
      return samples;
    }),
});
