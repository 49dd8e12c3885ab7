// What the nodes must do, in each Node-RED and on each way to a program.

import { afterAll, beforeAll, beforeEach, expect, test, vi } from 'vitest';
import { wineEnv } from '../../scripts/lib/wine.js';
import { numerals, range } from '../support/helpers.js';
import { peerPath } from '../support/peers.js';
import { launch } from '../support/processes.js';
import { freePort } from '../support/raw-sockets.js';
import { uniqueName } from '../support/transports.js';
import { flowOf, PATIENCE, startSite } from './harness.js';

const like = (pattern) => expect.stringMatching(pattern);

export function testNodes(version, via) {
  vi.setConfig({ testTimeout: 300_000, hookTimeout: 900_000 });
  let site;
  const link = (item) => `${site.service}|Line1!${item}`;
  const deploy = (nodes, endpoint, type) => site.deploy(flowOf(nodes, { ...site.endpoint, ...endpoint }), type);
  const soon = (read) => expect.poll(read, PATIENCE);
  const payloads = async () => (await site.seenAt('out')).map(({ payload }) => payload);
  const errors = async () => (await site.seenAt('errors')).map(({ error }) => error.message);
  const statusOf = async (id) =>
    (await site.seenAt('statuses')).findLast(({ status }) => status.source.id === id)?.status;

  beforeAll(async () => {
    site = await startSite(version, via);
  });
  afterAll(() => site?.stop());
  beforeEach(async () => {
    await site.deploy([]);
    await site.plant('reset');
    await site.forget();
  });

  test('dde-in follows a pasted list through a restart, and says why a link does not run', async () => {
    const links = `Label\tLink\r\nOven, top\t${link('Oven')}\r\n\t=${site.service}|Line1!Missing\r\n`;
    await deploy([{ id: 'in', type: 'dde-in', links }]);
    await soon(() => statusOf('in')).toMatchObject({ fill: 'red', text: like(/^0 of 2 links run\. .*Oven: \w/) });
    await site.plant('set', 'Oven', '180 °C\r\n');
    await site.plant('start');
    await soon(() => statusOf('in')).toMatchObject({
      fill: 'yellow',
      text: like(/^1 of 2 links run\. .*Missing: .*refused/),
    });
    await soon(errors).toContainEqual(like(/Missing.*refused/));

    await site.plant('stop');
    await soon(errors).toContainEqual(like(/Line1" are missed until it is back/));
    await site.plant('set', 'Oven', '190 °C');
    await site.plant('set', 'Missing', 'here');
    await site.plant('start');
    await soon(() => statusOf('in')).toMatchObject({ fill: 'green', text: '2 of 2 links run' });
    await soon(async () => (await payloads()).sort()).toEqual(['180 °C', '190 °C', 'here']);
    const [first] = await site.seenAt('out');
    expect(first).toMatchObject({ topic: link('Oven'), label: 'Oven, top', time: expect.closeTo(Date.now(), -6) });
  });

  test('dde-in gives numbers and tables, and a value that is not a number goes to Catch', async () => {
    await site.plant('start');
    await site.plant('set', 'Weight', '1.234,5');
    await site.plant('set', 'Block', [['a', 1]]);
    await deploy([
      { id: 'number', type: 'dde-in', links: link('Weight'), output: 'number', decimal: ',' },
      {
        id: 'table',
        type: 'dde-in',
        links: 'Block',
        service: site.service,
        topic: 'Line1',
        output: 'table',
        poll: '0.05s',
      },
    ]);
    await soon(payloads).toEqual(expect.arrayContaining([1234.5, [['a', 1]]]));
    for (const value of ['N/A', '2,5']) await site.plant('set', 'Weight', value);
    await soon(async () => (await payloads()).slice(2)).toEqual([2.5]);
    const error = { message: like(/"N\/A" is not a number/) };
    expect(await site.seenAt('errors')).toMatchObject([{ topic: link('Weight'), payload: 'N/A', error }]);
  });

  test('dde-in takes the columns that its settings name', async () => {
    await site.plant('start');
    await site.plant('set', 'Oven', '180');
    const links = 'Art;Ort;Text\nTAG;Oven;Ofen';
    await deploy([
      { id: 'in', type: 'dde-in', links, service: site.service, topic: 'Line1', column: 'Ort', labelColumn: 3 },
    ]);
    await soon(() => site.seenAt('out')).toMatchObject([{ topic: link('Oven'), label: 'Ofen', payload: '180' }]);
  });

  test('dde-in spreads a burst over many turns of the event loop, and loses nothing', async () => {
    await site.plant('start');
    await site.plant('set', 'a', 'first');
    await deploy([{ id: 'in', type: 'dde-in', links: link('a') }]);
    await soon(payloads).toEqual(['first']);
    await site.plant('burst', 'a', 3000);
    await soon(async () => (await payloads()).length).toBe(3001);
    expect(await payloads()).toEqual(['first', ...numerals(3000)]);
    expect(await site.mostInOneTurn()).toBeLessThanOrEqual(500);
  });

  test("a subflow's nodes follow their endpoint, though only the modified flows are deployed", async () => {
    const subflow = [
      {
        id: 'sub',
        type: 'subflow',
        name: 'Writer',
        in: [{ wires: [{ id: 'inner' }] }],
        out: [{ wires: [{ id: 'inner', port: 0 }] }],
      },
      {
        id: 'inner',
        z: 'sub',
        type: 'dde-call',
        action: 'poke',
        link: link('Set'),
        endpoint: '${PLANT}',
        x: 1,
        y: 1,
        wires: [[]],
      },
    ];
    const env = [{ name: 'PLANT', type: 'conf-type', value: 'endpoint' }];
    const flowWith = (endpoint) => [
      ...flowOf([{ id: 'writer', type: 'subflow:sub', endpoint: '', env }], endpoint),
      ...subflow,
    ];
    const nowhere = { via: 'bridge', bridge: `127.0.0.1:${await freePort()}`, credentials: { token: site.token } };
    const steps = [
      ['full', flowWith(site.endpoint), payloads, ['0']],
      ['flows', flowWith(nowhere), errors, [like(/Cannot connect/)]],
      ['flows', flowWith(site.endpoint), payloads, ['2']],
      ['nodes', flowWith({}).filter(({ id }) => id !== 'endpoint'), errors, expect.arrayContaining([like(/deleted/)])],
      ['nodes', flowWith(site.endpoint), payloads, ['4']],
    ];
    await site.plant('start');
    for (const [at, [type, flow, read, expected]] of steps.entries()) {
      await site.deploy(flow, type);
      await site.forget();
      await site.send('writer', { payload: String(at) });
      await soon(read).toEqual(expected);
    }
    expect((await site.plant('takeWrites')).map(([, value]) => value)).toEqual(['0', '2', '4']);
  });

  test('a variable that is not set is an error, and no name', async () => {
    await deploy([{ id: 'publish', type: 'dde-out', service: uniqueName(), item: '${NOT_SET}', endpoint: '' }]);
    await soon(() => statusOf('publish')).toMatchObject({ fill: 'red', text: 'the variable ${NOT_SET} is not set' });
  });

  test('dde-call requests, pokes and executes in order, and passes the rest of each message on', async () => {
    await site.plant('start');
    await site.plant('set', 'Price', '1.5\r\n');
    await deploy([
      { id: 'request', type: 'dde-call', action: 'request', output: 'number' },
      { id: 'poke', type: 'dde-call', action: 'poke', link: link('Set'), decimal: ',' },
      { id: 'execute', type: 'dde-call', action: 'execute', link: `${site.service}|Line1` },
    ]);
    await site.send(
      'request',
      { topic: link('Price'), payload: 'old', order: 7 },
      { topic: link('None') },
      { topic: 5 },
    );
    await soon(() => site.seenAt('out')).toMatchObject([{ topic: link('Price'), payload: 1.5, order: 7 }]);
    await soon(errors).toEqual([like(/in msg.topic, which is 5/), like(/"None".*refused/)]);

    const values = [...numerals(30), 2.5, [[1, 'b']], { no: 'cell' }];
    await site.send('poke', ...values.map((payload) => ({ topic: 'not the link', payload })));
    await soon(payloads).toEqual([1.5, ...values.slice(0, -1)]);
    await site.send('execute', { payload: '[Go]' }, { payload: ['Open', 'a")][Quit'] });
    await soon(payloads).toHaveLength(values.length + 2);
    const pokes = [...numerals(30), '2,5', [[1, 'b']]].map((value) => ['Set', value]);
    expect(await site.plant('takeWrites')).toEqual([...pokes, ['Line1', '[Go]'], ['Line1', '[Open("a"")][Quit")]']]);
    expect((await errors()).slice(2)).toEqual([like(/no cell value/)]);
    expect(await site.plant('conversations')).toEqual({ open: 3, accepted: 3 });
  });

  test('dde-call connects again after a loss or a timeout, and never repeats a write', async () => {
    await deploy([{ id: 'poke', type: 'dde-call', action: 'poke' }], { timeout: '5s' });
    const poke = (...items) => site.send('poke', ...items.map((item) => ({ topic: link(item), payload: item })));
    await poke('Early');
    await soon(errors).toEqual([like(/Cannot connect/)]);
    await site.plant('start');
    await poke('a', 'Quit', 'b', 'Locked', 'Slow', 'c');
    await soon(payloads).toEqual(['a', 'b', 'c']);
    expect((await site.plant('takeWrites')).map(([item]) => item)).toEqual(['a', 'Quit', 'b', 'Locked', 'Slow', 'c']);
    const failed = await site.seenAt('errors');
    expect(failed.map(({ payload }) => payload)).toEqual(['Early', 'Quit', 'Locked', 'Slow']);
  });

  test('dde-call keeps its decimal mark for a program that takes only text, and the order of two spellings', async () => {
    await site.plant('start');
    await deploy([{ id: 'poke', type: 'dde-call', action: 'poke', decimal: ',' }]);
    const topics = [link('OnlyText'), link('a').toLowerCase(), link('a')];
    await site.send('poke', ...[[[1.234]], 2, null].map((payload, at) => ({ topic: topics[at], payload })));
    await soon(payloads).toEqual([[[1.234]], 2, null]);
    expect(await site.plant('takeWrites')).toEqual([
      ['OnlyText', '1,234\r\n'],
      ['a', '2'],
      ['a', ''],
    ]);
  });

  test('a first line that may be a mistyped link is not passed over in silence', async () => {
    await deploy([{ id: 'in', type: 'dde-in', links: 'Plant:T!a\tBoiler\nNobody|T!b\tTank' }]);
    await soon(site.log).toContain('line 1 of the list is taken as a heading');
  });

  test('dde-call holds 1000 messages, and says of each other one that it was not sent', async () => {
    await site.plant('start');
    await deploy([{ id: 'poke', type: 'dde-call', action: 'poke', link: link('Slow') }], { timeout: '25000' });
    await site.send('poke', ...range(1002).map((payload) => ({ payload })));
    const error = { message: like(/1000 messages are waiting, which is the limit/) };
    await soon(() => site.seenAt('errors')).toMatchObject([1000, 1001].map((payload) => ({ payload, error })));
    await soon(() => site.plant('takeWrites')).toEqual([['Slow', '0']]);
    await site.deploy([]);
    expect([site.log(), await site.plant('takeWrites')]).toEqual([like(/1000 of its messages failed.*not sent/), []]);
  });

  test('a wrong setting shows in the status, and reaches Catch', async () => {
    await deploy([
      { id: 'list', type: 'dde-in', links: 'a|b!c\nno link' },
      { id: 'lost', type: 'dde-call', action: 'poke', link: link('Set'), endpoint: 'deleted' },
    ]);
    await soon(() => statusOf('list')).toMatchObject({ fill: 'red', text: like(/^line 2 of the list/) });
    await site.send('lost', { payload: 1 });
    await soon(errors).toEqual([like(/line 2/), like(/endpoint is disabled/), like(/endpoint is disabled/)]);
  });

  if (via === 'bridge') {
    test('dde-out refuses a bridge, and no exported flow or log holds the token', async () => {
      await deploy([{ id: 'publish', type: 'dde-out', service: uniqueName() }]);
      await soon(errors).toEqual([like(/a bridge cannot publish/)]);
      const paths = ['/flows', '/credentials/dde-endpoint/endpoint'];
      const exported = await Promise.all(paths.map(async (path) => (await site.get(path)).text()));
      expect(exported).toEqual([like(/"bridge":"127/), '{"has_token":true}']);
      expect(exported.join() + site.log()).not.toContain(site.token);
    });

    test('a wrong token is named in the status', async () => {
      await deploy([{ id: 'in', type: 'dde-in', links: link('a') }], { credentials: { token: 'x'.repeat(32) } });
      await soon(() => statusOf('in')).toMatchObject({ fill: 'red', text: like(/token/) });
    });
  } else {
    test('dde-out nodes share a service, and one outlives the deploy of another', async () => {
      const service = uniqueName();
      const named = { id: 'named', type: 'dde-out', service, topic: 'Fixed', item: 'Block' };
      await deploy([named, { id: 'any', type: 'dde-out', service }]);
      await site.send('named', { topic: 'other', payload: [['é', 1.5]] });
      await site.send(
        'any',
        { topic: 'plant/oven', payload: 180 },
        { topic: 'MT4|BID!EURUSD', payload: true },
        { payload: 1 },
      );
      await soon(() => statusOf('any')).toMatchObject({ text: like(/^=|msg.topic/) });
      const read = (names) => site.plant('read', `${service}|${names}`);
      expect([await read('Data!plant/oven'), await read('BID!EURUSD')]).toEqual([[[180]], [[true]]]);
      expect(await errors()).toEqual([like(/msg.topic, which is undefined/)]);
      await deploy([named], {}, 'nodes');
      expect([await read('Fixed!Block'), await read('BID!EURUSD')]).toEqual([[['é', 1.5]], [[{ error: '#N/A' }]]]);
    });

    test('dde-out publishes a buffer as text, and shows how to write a row', async () => {
      const service = uniqueName();
      const rules = [{ t: 'set', p: 'payload', pt: 'msg', to: JSON.stringify([...Buffer.from('21.5')]), tot: 'bin' }];
      await deploy([
        { id: 'bytes', type: 'change', rules, wires: [['publish']] },
        { id: 'publish', type: 'dde-out', service, item: 'a' },
      ]);
      await site.send('bytes', {});
      await soon(() => site.plant('read', `${service}|Data!a`, { format: 'XlTable' })).toEqual([['21.5']]);
      await site.send('publish', { payload: [1, 2, 3] });
      await soon(errors).toEqual([expect.stringContaining('[[1, 2, 3]]')]);
    });

    test('dde-out says that its name is taken, and serves once it is free', async () => {
      await site.plant('start');
      await deploy([{ id: 'publish', type: 'dde-out', service: site.service, item: 'a' }]);
      await soon(errors).toEqual([like(/Cannot serve/)]);
      await site.plant('stop');
      await soon(() => statusOf('publish')).toMatchObject({ fill: 'green' });
      await site.send('publish', { payload: 5 });
      await soon(() => site.plant('read', `${site.service}|Data!a`)).toEqual([[5]]);
    });
  }

  if (via === 'dde') {
    test('the nodes work with programs in C: a DDEML server, and a client that links as Excel does', async () => {
      const server = uniqueName();
      const published = uniqueName();
      const startPeer = (name, ...args) => launch('wine', [peerPath(name), ...args], { env: wineEnv(site.wine) });
      startPeer('ddeml-server-ansi', server);
      await deploy([
        { id: 'in', type: 'dde-in', links: `${server}|Data!Tick`, output: 'number', wires: [['out', 'publish']] },
        { id: 'execute', type: 'dde-call', action: 'execute', link: `${server}|Data`, wires: [] },
        { id: 'publish', type: 'dde-out', service: published, item: 'item0' },
      ]);
      await soon(() => statusOf('in')).toMatchObject({ fill: 'green' });
      await site.send('execute', { payload: '[Tick]' });
      await soon(payloads).toEqual(range(100).map((at) => at + 1));
      expect((await startPeer('sheet-client', published, 'Data', '1').done).lines).toContain('number 100');
    });
  }

  test("the list of servers needs the editor's permission, and takes no address", async () => {
    await site.plant('start');
    await deploy([]);
    const path = '/dde-bridge/servers?endpoint=endpoint';
    expect((await (await site.get(path)).json()).servers).toContainEqual({ service: site.service, topic: 'Line1' });
    const refused = [site.get(path, {}), site.get(path, await site.logIn('guest', 'flows.read'))];
    const wrong = ['via=bridge&bridge=1', 'endpoint=catch'].map((query) => site.get(`/dde-bridge/servers?${query}`));
    expect((await Promise.all([...refused, ...wrong])).map(({ status }) => status)).toEqual([401, 401, 400, 400]);
  });

  test('fifty deploys leave no conversation, thread or name behind', async () => {
    const service = uniqueName();
    await site.plant('start');
    await site.plant('set', 'a', '1');
    const nodes = [
      { id: 'in', type: 'dde-in', links: link('a'), wires: [['request']] },
      { id: 'request', type: 'dde-call', wires: [['out', 'publish']] },
      { id: 'publish', type: 'dde-out', service, endpoint: via === 'bridge' ? '' : 'endpoint' },
    ];
    for (const round of range(50)) {
      await site.forget();
      await deploy(nodes);
      // Most rounds are cut short while they connect.
      if (round % 5 === 4) await soon(payloads).toContain('1');
    }
    expect((await errors()).filter((message) => /Cannot serve/.test(message))).toEqual([]);
    await site.deploy([]);
    await soon(() => site.plant('conversations')).toMatchObject({ open: 0 });
    // A process keeps one idle thread for its DDE clients.
    await soon(site.threads).toBe(via === 'dde' ? 1 : 0);
    const { servers } = await (await site.get('/dde-bridge/servers')).json();
    expect(servers.filter((server) => server.service === service)).toEqual([]);
    expect(site.log()).not.toMatch(/Close timed out|Warning|Uncaught|TypeError/);
  });
}
