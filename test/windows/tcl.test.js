// Against Tcl's `dde` package.

import { connect, IpcFormat, listServers, requestTable, serve } from 'dde-bridge';
import { expect, test } from 'vitest';
import { codeOf, latch, numerals, warnings } from '../support/helpers.js';
import { describeWithRealPeers, startRealPeer } from '../support/peers.js';
import { runningWatch, started, stopped } from '../support/server-watch.js';
import { DDE, owned, startServer, uniqueName } from '../support/transports.js';

const WIDE = { format: IpcFormat.UTF16TEXT };
const RANGE = [
  ['a', '12,5'],
  ['円', ''],
];

describeWithRealPeers("as the client of Tcl's server", () => {
  async function dial(options) {
    const topic = uniqueName();
    const peer = startRealPeer('tcl-server.tcl', topic);
    await peer.said(/ready/);
    return { topic, peer, client: owned(await connect({ service: 'TclEval', topic, ...options })) };
  }

  test('discovery, requests and refusals', async () => {
    const { topic, client } = await dial({ encoding: 'auto' });
    expect(await listServers({ service: 'TclEval' })).toEqual([{ service: 'TclEval', topic }]);
    expect(await client.requestText('Price')).toBe('1.0842');
    expect(await client.requestText('Café')).toBe('3 €');
    expect(await client.requestText('Name', WIDE)).toBe('現在値');
    expect(await codeOf(client.request('Nope'))).toBe('REFUSED');
    expect(await codeOf(client.subscribe('Price'))).toBe('REFUSED');
    expect(await codeOf(connect({ service: 'TclEval', topic: 'Nope' }))).toBe('CONNECT_FAILED');
  });

  test('watchServers sees two of them as one service', async () => {
    const watch = await runningWatch('TclEval');
    const first = await dial();
    expect(await watch.next()).toEqual(started('TclEval'));
    const second = await dial();
    await watch.expectNoMore();
    first.peer.child.stdin.end();
    await first.peer.done;
    await watch.expectNoMore();
    second.peer.child.stdin.end();
    expect(await watch.next()).toEqual(stopped('TclEval'));
  });

  test('its TEXT is UTF-8, which gets a warning unless the encoding is named', async () => {
    const { client } = await dial();
    const warned = warnings();
    await client.requestText('Café');
    expect(warned).toEqual([expect.stringContaining("encoding: 'auto'")]);
  });

  test('commands and requests that are not awaited each get their own answer', async () => {
    const { client } = await dial();
    const values = numerals(100).map((at) => `é€${at}`);
    const replies = values.map(async (value) => {
      const [, reply] = await Promise.all([client.execute(`set Stored ${value}`), client.requestText('Stored', WIDE)]);
      return reply;
    });
    expect(await Promise.all(replies)).toEqual(values);
  });

  test('pokes', async () => {
    const { client } = await dial();
    expect(await codeOf(client.poke('Price', '円', WIDE))).toBe('REFUSED');
    expect(await client.requestText('Price')).toBe('1.0842');
  });

  test('tables', async () => {
    const { client } = await dial({ encoding: 'auto' });
    expect(await requestTable(client, 'Range')).toEqual(RANGE);
    expect(await requestTable(client, 'Range', WIDE)).toEqual(RANGE);
  });

  test('its death fails the call that it was in', async () => {
    const { client, peer } = await dial();
    const call = codeOf(client.execute('puts asleep; flush stdout; after 600000'));
    await peer.said(/asleep/);
    await peer.kill();
    expect(await call).toBe('DISCONNECTED');
  });
});

describeWithRealPeers("as the server of Tcl's client", () => {
  /** Resolves to the result of each step, or `undefined` for a refusal. */
  async function run(service, topic, ...steps) {
    const { lines } = await startRealPeer('tcl-client.tcl', service, topic, ...steps.flat()).done;
    return lines.map((line) => (line === 'refused' ? undefined : Buffer.from(line.slice(3), 'hex').toString()));
  }

  test('every call that it has, with refusals', async () => {
    const written = [];
    function record({ text }) {
      written.push(text);
      return !text.includes('No');
    }
    const server = owned(await serve({ service: uniqueName(), topics: ['Data'], onPoke: record, onExecute: record }));
    server.set('Data', '現在値', '3 €円');
    server.set('Data', 'Range', RANGE);
    const { service } = server.address;
    const script = [
      [['request', '現在値'], '3 €円'],
      [['request', 'Range'], 'a\t12,5\r\n円\t\r\n'],
      [['request', 'Nope'], undefined],
      [['poke', 'Stored=é円'], ''],
      [['execute', '[Café円]'], ''],
      [['execute', '[No]'], undefined],
      [['services', '-'], expect.stringContaining(`{${service} Data}`)],
    ];
    expect(await run(service, 'Data', ...script.map(([step]) => step))).toEqual(script.map(([, result]) => result));
    expect(written).toEqual(['é円', '[Café円]', '[No]']);
    expect(await run(service, 'Nope', ['request', 'Range'])).toEqual([undefined]);
  });

  test('its death in a call is a failure, and the next client is served', async () => {
    const asked = latch();
    const released = latch();
    async function onRequest() {
      asked.open();
      await released;
      return 'x';
    }
    const { service, accepted } = await startServer(DDE, { onRequest });
    const peer = startRealPeer('tcl-client.tcl', service, 'Data', 'request', 'Item');
    await asked;
    await peer.kill();
    await accepted[0].closed;
    released.open();
    expect(accepted[0].failure.code).toBe('DISCONNECTED');
    expect(await run(service, 'Data', ['request', 'Item'])).toEqual(['x']);
  });
});
