// What a developer who is new to the package gets wrong, and what they are told.

import { encodeXlTable, pokeTable, serve } from 'dde-bridge';
import { describe, expect, test } from 'vitest';
import { codeOf, failure, warnings } from './support/helpers.js';
import { script } from './support/processes.js';
import { converse, dial, NAMED, owned, uniqueName } from './support/transports.js';

describe('an unknown option', () => {
  /** The warnings of a program that has a server, and a connection to it. Each is given once in a process. */
  async function warningsOf(body) {
    const program = `
      process.removeAllListeners('warning').on('warning', ({ message }) => console.log(message));
      const service = '${uniqueName()}';
      const target = { service, topic: 'Data' };
      const server = await dde.serve({ service, onPoke: () => true });
      server.set('Data', 'a', 1);
      const client = await dde.connect(target);
      ${body};
      await server.close();`;
    const { code, lines, stderr } = await script(program, { env: { USE_DDE_FOR_IPC: '0' } }).done;
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    return lines;
  }

  test('gets one warning that names the nearest option, and the call works', async () => {
    const slips = [
      ['connect', 'timout', 'timeout', 'await dde.connect({ ...target, timout: 5 })'],
      ['connect', 'reconnect', 'wait', 'await dde.connect(service + "|Data", { reconnect: true })'],
      ['serve', 'topic', 'topics', 'await (await dde.serve({ service: 0, topic: "Data" })).close()'],
      ['watch', 'onData', 'onStatus', 'await dde.watch({ ...target, items: ["a"], onData() {} }).close()'],
      ['watch', 'wait', 'reconnect', 'await dde.watch({ ...target, items: ["a"], wait: true }).close()'],
      ['listServers', 'process', 'processes', 'await dde.listServers({ service, process: true })'],
      [
        'createBridge',
        'allowpoke',
        'allowPoke',
        'await (await dde.createBridge({ listen: "0", allow: ["A"], allowpoke: true })).close()',
      ],
      ['Client', 'brige', 'bridge', 'new dde.Client({ brige: "1" })'],
      ['Server', 'hostname', 'host', 'new dde.Server({ hostname: "a" })'],
      ['TcpServer', 'timeOut', 'timeout', 'new (class extends dde.TcpServer {})({ timeOut: 1 })'],
      ['DdeClient', 'encodng', 'encoding', 'new dde.DdeClient({ encodng: "a" })'],
      ['request', 'formats', 'format', 'await client.requestText("a", { formats: 1 })'],
      ['subscribe', 'lastest', 'latest', 'await client.subscribe("a", { lastest: true })'],
      ['set', 'fromat', 'format', 'server.set("Data", "b", 1, { fromat: 1 })'],
      ['serve', 'onpoke', 'onPoke', 'await (await dde.serve({ service: 0, onpoke() {} })).close()'],
      ['requestTable', 'signl', 'signal', 'await dde.requestTable(client, "a", { signl: 1 })'],
      ['parseNumber', 'decimals', 'decimal', 'dde.parseNumber("1", { decimals: "," })'],
      ['formatRange', 'letter', 'letters', 'dde.formatRange("A1", { letter: "ZS" })'],
    ];
    const twice = slips.map(([, , , code]) => `${code}; ${code}`).join(';\n');
    const told = slips.map(([caller, name, nearest]) =>
      expect.stringContaining(`${caller} has no option "${name}", and ignores it. The nearest option is "${nearest}"`),
    );
    expect(await warningsOf(twice)).toEqual(told);
  });

  test("is not warned of if it came with one of the package's own objects", async () => {
    const body = `
      const [entry] = await dde.listServers({ service, processes: true });
      const link = dde.parseLink(service + '|Data!a');
      const onPort = await dde.serve({ service: 0 });
      const [command] = dde.parseCommands('[Open("a")]');
      const changes = [];
      const feed = dde.watch({ links: [link], onLinkState: (change) => changes.push(change) });
      const { value: update } = await feed.next();
      await feed.close();
      const addresses = [server, onPort].map(({ address }) => ({ ...address, topic: 'Data' }));
      for (const ours of [entry, link, update, changes[0], ...addresses]) {
        await (await dde.connect(ours)).disconnect();
        await dde.watch({ ...ours, items: ['a'] }).close();
      }
      await dde.listServers(entry);
      dde.formatCommand(command, ...command.args);
      await onPort.close();
      await dde.connect({ ...target, port: 1 })`;
    expect(await warningsOf(body)).toEqual([expect.stringContaining('connect has no option "port"')]);
  });

  test('in a second object after the options of connect is warned of', async () => {
    expect(await warningsOf('await dde.connect(target, { wait: true })')).toEqual([
      expect.stringContaining('second argument'),
    ]);
  });

  test("is not warned of if it is undefined or a subclass's own, and no known option is", async () => {
    const body = `
      await dde.connect({ ...target, reconnect: undefined, wait: true, host: '', signal: AbortSignal.timeout(60000) });
      new dde.Client(target);
      new (class extends dde.Server {})({ database: 'mine' });
      await dde.requestTable(client, 'a', { quotes: false, format: dde.IpcFormat.TEXT, timeout: 60000 });
      ['a'].map(dde.parseTextTable);
      for await (const _ of dde.watch({ ...target, items: ['a'], reconnect: true, poll: 50, limit: 5, onStatus() {} })) break`;
    expect(await warningsOf(body)).toEqual([]);
  });
});

describe('a handler that returns nothing', () => {
  test('of serve is warned of once, whichever client calls it', async () => {
    const told = warnings();
    const service = uniqueName();
    owned(await serve({ ...NAMED.options, service, onPoke() {}, async onExecute() {} }));
    for (const client of [await dial(NAMED, service), await dial(NAMED, service)]) {
      const calls = [client.poke('a', '1'), client.poke('b', '1'), client.execute('[Go]')];
      expect(await Promise.all(calls.map(codeOf))).toEqual(['REFUSED', 'REFUSED', 'REFUSED']);
    }
    expect(told).toEqual(
      [/^onPoke .* returned nothing.*Return true/, /^onExecute /].map((each) => expect.stringMatching(each)),
    );
  });

  test('of a connection is warned of too, and one that returns false is not', async () => {
    const told = warnings();
    const { client } = await converse(NAMED, { onStartAdvise() {}, onPoke: () => false, onRequest() {} });
    await Promise.all(
      [client.subscribe('a'), client.poke('a', '1'), client.request('a'), client.execute('a')].map(codeOf),
    );
    expect(told).toEqual([expect.stringMatching(/^onStartAdvise .* returned nothing/)]);
  });
});

test('a value of the wrong kind is refused with what to pass', async () => {
  const { client, served } = await converse(NAMED, { onPoke: () => true, onStartAdvise: () => true });
  await client.subscribe('a');
  for (const [call, advice] of [
    [() => client.poke('a', 42), /'42'.*pokeTable\(connection, item, \[\[42\]\]\).*keeps a number a number/],
    [() => client.poke('a', [[1]]), /use pokeTable/],
    [() => client.poke('a', new Date()), /not a Date.*toISOString/],
    [() => served.advise('a', 42), /Pass text, such as '42'/],
    [() => pokeTable(client, 'a', [[new Date()]]), /R1C1.*a Date.*toISOString.*25569/],
    [() => encodeXlTable([[5n]]), /5n is no cell.*String\(value\)/],
  ]) {
    expect((await failure(call)).message).toMatch(advice);
  }
});
