// Each side of each case, as a process of its own. A client checks every value, and prints a rate for each second.

import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { connect as connectSocket, createServer } from 'node:net';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, Connection, decodeXlTable, encodeXlTable, Server } from 'dde-bridge';
import { playRole } from '../lib/programs.js';

const PRICE = '1.0842\r\n';
const large = () => Buffer.alloc(16 * 2 ** 20, 'dde-bridge');

/** Runs a tenth of the work to warm up, and then times all of it. The C and C++ clients are run in the same way. */
async function rate(count, work) {
  await work(Math.ceil(count / 10));
  const start = performance.now();
  await work(Number(count));
  return (count * 1000) / (performance.now() - start);
}

/** Makes `count` calls with `width` of them outstanding. */
function inFlight(width, call) {
  return async (count) => {
    const lane = async () => {
      while (count-- > 0) await call();
    };
    await Promise.all(Array.from({ length: Number(width) }, lane));
  };
}

function check(actual, expected) {
  if (actual !== expected) assert.equal(actual, expected);
}

async function asClient(service, work, bridge) {
  const token = process.env.DDE_BRIDGE_TOKEN;
  const client = await connect({ service, topic: 'Data', timeout: 120_000, bridge, token });
  return work(client).finally(() => client.disconnect());
}

async function flooding(client) {
  const updates = await client.subscribe('Tick');
  return async (count) => {
    await client.execute(`[Flood ${count}]`);
    for (let value = 0; value < count; value++) check(Number((await updates.next()).value.text), value);
  };
}

class Served extends Connection {
  #expected;
  onRequest = () => PRICE;
  onStartAdvise = () => true;
  onPoke = (topic, item, data) => data.equals((this.#expected ??= large()));

  onExec(topic, text) {
    void this.#flood(Number(/\d+/.exec(text)));
    return true;
  }

  async #flood(count) {
    for (let value = 0; value < count; value++) await this.advise('Tick', String(value));
  }
}

async function listen(path, onSocket) {
  await once(createServer(onSocket).listen(path), 'listening');
  console.log('ready');
}

/** Sends a message on a bare socket, and gives the next chunk that comes back. */
async function bareClient(path, count, sent, expected) {
  let answered;
  const socket = connectSocket(path).on('data', (chunk) => answered(chunk));
  const call = async () =>
    check((await new Promise((resolve) => ((answered = resolve), socket.write(sent)))).toString(), expected);
  return rate(count, inFlight(1, call)).finally(() => socket.destroy());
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

  requests: (service, count, width) =>
    asClient(service, (client) =>
      rate(
        count,
        inFlight(width, async () => check(await client.requestText('Price'), PRICE)),
      ),
    ),

  advises: (service, count, bridge) => asClient(service, async (client) => rate(count, await flooding(client)), bridge),

  pokes(service, count) {
    const value = large();
    return asClient(service, (client) =>
      rate(
        count,
        inFlight(1, () => client.poke('Large', value)),
      ),
    );
  },

  'echo-server': (path) => listen(path, (socket) => socket.on('data', (chunk) => socket.write(chunk))),
  'echo-client': (path, count) => bareClient(path, count, Buffer.from(PRICE), PRICE),

  'copy-server'(path) {
    const expected = large();
    let at = 0;
    return listen(path, (socket) =>
      socket.on('data', (chunk) => {
        assert(chunk.equals(expected.subarray(at, (at += chunk.length))));
        if ((at %= expected.length) === 0) socket.write('k');
      }),
    );
  },
  'copy-client': (path, count) => bareClient(path, count, large(), 'k'),

  'message-child': () => void process.on('message', () => process.send(PRICE)),
  async messages(count, width) {
    const child = fork(process.argv[1], ['message-child']);
    const waiting = [];
    child.on('message', (value) => waiting.shift()(value));
    const call = async () => check(await new Promise((resolve) => (waiting.push(resolve), child.send('Price'))), PRICE);
    return rate(count, inFlight(width, call)).finally(() => child.disconnect());
  },

  decode(codec, count) {
    const rows = sheet();
    const [input, decode] =
      codec === 'json' ? [JSON.stringify(rows), JSON.parse] : [encodeXlTable(rows), decodeXlTable];
    assert.deepEqual(decode(input), rows);
    return rate(
      count,
      inFlight(1, () => check(decode(input)[999][96], 'Item 999')),
    );
  },

  /** Percent of a core, with sixty links that bring nothing. */
  idle: (service) =>
    asClient(service, async (client) => {
      await Promise.all(Array.from({ length: 60 }, (_, at) => client.startAdvise(`item${at}`)));
      await sleep(1000);
      const before = process.cpuUsage();
      await sleep(5000);
      const { user, system } = process.cpuUsage(before);
      return (user + system) / 50_000;
    }),

  /** The 99th percentile of the event loop's delay in a flood, in milliseconds. It includes the 1 ms between samples. */
  delay: (service, count) =>
    asClient(service, async (client) => {
      const flood = await flooding(client);
      const histogram = monitorEventLoopDelay({ resolution: 1 });
      histogram.enable();
      await flood(count);
      histogram.disable();
      return histogram.percentile(99) / 1e6;
    }),
});
