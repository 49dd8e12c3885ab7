import { Client, Connection, encodeXlTable, IpcError, pokeTable, requestTable, Server } from 'dde-bridge';
import { describe, expect, test, vi } from 'vitest';
import { agreeing, failure, latch, never, range, sleep } from '../support/helpers.js';
import { BACKENDS, converse, owned } from '../support/transports.js';

/** Its author has other uses for some names of the base class. */
class Own extends Connection {
  encoding = 'windows-1251';
  connected = false;
  topic = 'mine';
  seen = [];
  disconnect = vi.fn(never);
  decodeText = () => 'mine';

  onRequest = () => 'é';
  onExec = agreeing((topic, text) => this.seen.push(`${topic} ${text}`));
  onPoke = agreeing((topic, item, data) => this.seen.push(data.at(-1)));
}

describe.each(BACKENDS)('a subclass on $name', (backend) => {
  test('with its own encoding, connected and disconnect does not mislead the base classes', async () => {
    const options = { ...backend.options, encoding: 'windows-1252' };
    const near = new Own();
    const far = new Own();
    const server = owned(Object.assign(new Server(options), { onAcceptConnection: () => far }));
    await server.create(backend.service());
    await Object.assign(new Client(options), { onMakeConnection: () => near }).makeConnection(
      '',
      server.address.service,
      'Data',
    );
    expect(server.connections).toEqual([far]);
    expect([await near.requestText('a'), await requestTable(near, 'a')]).toEqual(['é', [['é']]]);
    await near.execute('é', { format: 1 });
    await pokeTable(near, 'a', [['é']]);
    expect(far.seen).toEqual(['Data é', 0xe9]);
    await Promise.all([server.close(), near.closed, far.closed]);
    expect(far.disconnect).not.toHaveBeenCalled();
  });
});

/** Ways to get between a table call and its connection. Each notes the methods that were called. */
const WRAPPERS = {
  'an override': (client, note) =>
    override(client, (name, call) => {
      note(name);
      return call();
    }),
  'an override that waits first': (client, note) =>
    override(client, (name, call) => {
      note(name);
      return sleep(5).then(call);
    }),
  'an override that waits afterwards': (client, note) =>
    override(client, (name, call) => {
      note(name);
      return call().finally(() => sleep(5));
    }),
  'a Proxy': (client, note) =>
    new Proxy(client, {
      get(target, name) {
        if (typeof target[name] !== 'function') return target[name];
        return (...args) => {
          note(name);
          return target[name](...args);
        };
      },
    }),
};

function override(client, around) {
  for (const name of ['request', 'requestText', 'poke']) {
    client[name] = (...args) => around(name, () => Connection.prototype[name].apply(client, args));
  }
  return client;
}

/** A server that knows only text. */
async function textOnly(backend) {
  const seen = [];
  const { client } = await converse(backend, {
    onPoke(topic, item, data, format) {
      if (format === 'XlTable') return false;
      seen.push(this.decodeText(data, format).trim());
      return true;
    },
    onExec: agreeing((topic, text) => seen.push(text)),
    onRequest: () => seen.at(-1),
  });
  return { client, seen };
}

describe.each(BACKENDS)('table calls on $name', (backend) => {
  test.each(Object.keys(WRAPPERS))('go through %s, and keep their order', async (kind) => {
    const { client, seen } = await textOnly(backend);
    const called = [];
    const wrapped = WRAPPERS[kind](client, (name) => called.push(name));
    const rows = [[0]];
    const pokes = [1, 2, 3].map((value) => {
      rows[0][0] = value;
      return pokeTable(wrapped, 'Range', rows);
    });
    const table = requestTable(wrapped, 'Range');
    const last = pokeTable(wrapped, 'Range', [[4]], { format: 1 });
    await Promise.all([...pokes, table, last]);
    expect([seen, await table]).toEqual([['1', '2', '3', '4'], [['3']]]);
    expect(called.sort()).toEqual([...Array(7).fill('poke'), 'request', 'requestText']);
  });

  test.each(['an override', 'a Proxy'])('through %s stay ahead of a command and a disconnect', async (kind) => {
    const { client, seen } = await textOnly(backend);
    const wrapped = WRAPPERS[kind](client, () => {});
    const unsendable = failure(pokeTable(wrapped, '', [[0]]));
    const calls = [pokeTable(wrapped, 'Range', [[1]]), wrapped.execute('[Go]'), pokeTable(wrapped, 'Range', [[2]])];
    await Promise.all([...calls, wrapped.disconnect()]);
    expect([seen, (await unsendable).code]).toEqual([['1', '[Go]', '2'], 'INVALID_ARGUMENT']);
  });

  test('may be made from within an override, even after it has waited', async () => {
    const { client, seen } = await textOnly(backend);
    seen.push('old');
    const before = [];
    client.poke = async (...args) => {
      await sleep(1);
      before.push(await requestTable(client, 'Range'));
      return Connection.prototype.poke.apply(client, args);
    };
    await pokeTable(client, 'Range', [['new']]);
    expect([before, seen]).toEqual([
      [[['old']], [['old']]],
      ['old', 'new'],
    ]);
  });

  test('go on when an override answers a refusal with calls of its own', async () => {
    const { client, seen } = await textOnly(backend);
    const unprotect = async (error) => {
      await client.execute('[Unprotect]');
      throw error;
    };
    await pokeTable(
      override(client, (name, call) => call().catch(unprotect)),
      'Range',
      [[1]],
    );
    expect(seen).toEqual(['[Unprotect]', '1']);
  });
});

test('table calls take a test double', async () => {
  const refuse = () => Promise.reject(new IpcError('REFUSED', 'no'));
  const double = { service: 'S', topic: 'T', acknowledged: true, encoding: 'windows-1252' };
  double.request = vi.fn(async () => encodeXlTable([[1.5]]));
  double.requestText = vi.fn(async () => 'a\tb\r\n');
  double.poke = vi.fn(refuse);
  expect(await requestTable(double, 'A', { timeout: 5 })).toEqual([[1.5]]);
  expect(double.request.mock.calls).toEqual([['A', { timeout: 5, format: 'XlTable' }]]);
  double.request = refuse;
  expect(await requestTable(double, 'A')).toEqual([['a', 'b']]);
  expect(await failure(pokeTable(double, 'A', [[1]]))).toMatchObject({ code: 'REFUSED', service: 'S', item: 'A' });
  expect(double.poke.mock.calls.at(-1)).toEqual(['A', '1\r\n', {}]);
});

test('reads on a test double overlap, and writes do not time out for standing in line', async () => {
  const allAsked = latch();
  let asked = 0;
  function request() {
    if (++asked === 3) allAsked.open(encodeXlTable([[1]]));
    return allAsked;
  }
  const double = { acknowledged: true, request, poke: () => sleep(20) };
  const reads = range(3).map(() => requestTable(double, 'A'));
  const writes = range(5).map(() => pokeTable(double, 'A', [[1]], { timeout: 30 }));
  expect(await Promise.all([...reads, ...writes])).toHaveLength(8);
});

test('a table call behind one that never ends is not sent, and says so', async () => {
  const double = { acknowledged: true, poke: vi.fn(never) };
  void pokeTable(double, 'A', [[1]]);
  const error = await failure(pokeTable(double, 'A', [[2]]));
  expect(error).toMatchObject({ code: 'TIMEOUT', message: expect.stringContaining('not sent') });
  expect(double.poke).toHaveBeenCalledOnce();
});

test.each([
  [Promise.resolve(), 'Await it'],
  [undefined, 'undefined'],
  [null, 'null'],
  ['Excel|Sheet1', 'Excel'],
  [{}, 'must be a connection'],
])('table calls name what is no connection: %s', async (given, words) => {
  for (const call of [requestTable(given, 'A'), pokeTable(given, 'A', [[1]])].map(failure)) {
    expect(await call).toMatchObject({ code: 'INVALID_ARGUMENT', message: expect.stringContaining(words) });
  }
});
