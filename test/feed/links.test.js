// watch over many links: several topics, items that fail, polls and snapshots.

import { IpcError, serve, watch } from 'dde-bridge';
import { describe, expect, test, vi } from 'vitest';
import { greet, WAYS } from '../support/feeds.js';
import { bytes, codeOf, failure, never, numerals, range, sleep, take, texts } from '../support/helpers.js';
import { owned, routeTo, startServer, TCP, uniqueName } from '../support/transports.js';

describe.each(WAYS)('watch over $name', (transport) => {
  async function watching(service, options) {
    const errors = [];
    const statuses = [];
    const handlers = { onItemError: (error) => errors.push(error), onStatus: (status) => statuses.push(status) };
    const links = options.items?.map((item) => `${service}|Data!${item}`);
    const feed = owned(
      watch({ ...(await routeTo(transport, service)), ...handlers, links, ...options, items: undefined }),
    );
    const connected = (times = 1) =>
      expect.poll(() => statuses.filter(({ state }) => state === 'connected').length).toBe(times);
    return { feed, errors, statuses, connected };
  }

  test('takes links in each form, holds a conversation for each topic, and names and times each update', async () => {
    const { service, accepted } = await startServer(transport, { onStartAdvise: greet });
    const links = [`${service}|One!a`, `='${service}'|Two!b`, { service, topic: 'One', item: 'c' }, `${service}|One!a`];
    const before = Date.now();
    const { feed, statuses, connected } = await watching(service, { links, latest: true });
    await connected(2);
    const updates = (await take(feed, 3)).sort((a, b) => a.item.localeCompare(b.item));
    expect(updates).toMatchObject(
      ['One a', 'Two b', 'One c'].map((names) => ({
        service,
        topic: names.slice(0, 3),
        item: names.at(-1),
        text: names.at(-1),
      })),
    );
    expect(updates.every(({ time }) => time >= before && time <= Date.now())).toBe(true);
    expect([accepted.length, statuses.map(({ service, topic }) => `${service}|${topic}`).sort()]).toEqual([
      2,
      [`${service}|One`, `${service}|Two`],
    ]);
  });

  test('latest keeps the same item of two topics apart, and one topic outlives the other', async () => {
    const { service, accepted } = await startServer(transport, { onStartAdvise: () => true });
    const { feed, statuses, connected } = await watching(service, {
      links: [`${service}|One!a`, `${service}|Two!a`],
      latest: true,
    });
    await connected(2);
    for (const [at, served] of accepted.entries()) {
      for (const value of ['old', 'new']) await served.advise('a', value);
      await served.disconnect();
      await expect.poll(() => statuses.length).toBe(3 + at);
    }
    expect(await texts(feed, Infinity)).toEqual(['new', 'new']);
  });

  test('reports a refused link and an absent topic, and the rest run', async () => {
    const handlers = {
      onStartAdvise(topic, item) {
        return item !== 'No' && greet.call(this, topic, item);
      },
    };
    const { service } = await startServer(transport, handlers);
    const links = ['Data!a', 'Data!No', 'Vetoed!x', 'Data!b'].map((rest) => `${service}|${rest}`);
    const { feed, errors } = await watching(service, { links });
    expect(await texts(feed, 2)).toEqual(['a', 'b']);
    await expect
      .poll(() => errors.map(({ code, topic, item }) => `${code} ${topic} ${item}`).sort())
      .toEqual(['CONNECT_FAILED Vetoed x', 'REFUSED Data No']);
    expect(errors.map((error) => error.service)).toEqual([service, service]);
    expect(await codeOf(texts((await watching(service, { links, onItemError: undefined })).feed, Infinity))).toMatch(
      /REFUSED|CONNECT_FAILED/,
    );
  });

  test('waits for forty topics at once, with no warning', async () => {
    const warned = vi.spyOn(process, 'emitWarning');
    let open = false;
    const { service, server } = await startServer(transport, { onStartAdvise: greet });
    const accept = server.onAcceptConnection.bind(server);
    server.onAcceptConnection = (topic) => (open ? accept(topic) : null);
    const links = range(40).map((at) => `${service}|Topic${at}!${at}`);
    const { feed, errors } = await watching(service, { links, reconnect: true });
    await expect.poll(() => errors.length, { timeout: 30_000 }).toBe(40);
    await sleep(400);
    open = true;
    expect((await texts(feed, 40)).sort()).toEqual(numerals(40).sort());
    expect(warned.mock.calls).toEqual([]);
  });

  test.each([true, false])(
    'after a restart without one item the others run, and it is tried again (handler: %s)',
    async (handled) => {
      const warned = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
      const starts = [];
      let missing = false;
      const handlers = {
        onStartAdvise(topic, item) {
          starts.push(item);
          if (missing && item === 'B') return false;
          return greet.call(this, topic, item);
        },
      };
      const { service, accepted } = await startServer(transport, handlers);
      const { feed, errors, connected } = await watching(service, {
        items: ['A', 'B', 'C'],
        reconnect: true,
        ...(!handled && { onItemError: undefined }),
      });
      expect(await texts(feed, 3)).toEqual(['A', 'B', 'C']);
      await connected();
      missing = true;
      starts.length = 0;
      await accepted[0].disconnect();
      expect(await texts(feed, 2)).toEqual(['A', 'C']);
      await expect.poll(() => starts.length).toBeGreaterThan(5);
      await connected(2);
      missing = false;
      expect(await texts(feed, 1)).toEqual(['B']);
      expect([starts.filter((item) => item !== 'B'), accepted.length]).toEqual([['A', 'C'], 2]);
      expect(handled ? errors : warned.mock.calls.flat()).toMatchObject([{ code: 'REFUSED', item: 'B' }]);
    },
  );

  test('one link of twenty is never answered, and the others run, once each', async () => {
    let hangs = 2;
    const handlers = {
      onStartAdvise(topic, item) {
        return item === '7' && hangs-- > 0 ? never() : greet.call(this, topic, item);
      },
    };
    const { service, server } = await startServer(transport, handlers);
    const { feed, errors } = await watching(service, { items: numerals(20), reconnect: true, timeout: 2000 });
    expect(await texts(feed, 20)).toEqual([...numerals(20).filter((item) => item !== '7'), '7']);
    expect(errors).toMatchObject([{ code: 'TIMEOUT', item: '7' }]);
    await expect.poll(() => server.connections.length).toBe(3);
    await feed.close();
    await expect.poll(() => server.connections).toEqual([]);
  });

  test('a value that cannot be read is reported with its item, and the rest go on', async () => {
    const { service, accepted } = await startServer(transport, { onStartAdvise: () => true });
    const { feed, errors, connected } = await watching(service, { items: ['a', 'b'], format: 1, encoding: 'cp932' });
    await connected();
    for (const [item, hex] of [
      ['a', '91e58b00'],
      ['b', '91e500'],
      ['a', '3100'],
    ])
      await accepted[0].advise(item, bytes(hex));
    expect([await texts(feed, 2), errors]).toMatchObject([
      ['大', '1'],
      [{ code: 'ENCODING', service, topic: 'Data', item: 'a' }],
    ]);
  });

  test('a poll gives only changes, makes no link, and its rounds never pile up', async () => {
    const values = { a: '1', b: 'still' };
    const asked = [];
    const onStartAdvise = vi.fn();
    const { service } = await startServer(transport, {
      onStartAdvise,
      onRequest(topic, item) {
        asked.push(item);
        return sleep(20, values[item]);
      },
    });
    const { feed, errors } = await watching(service, { items: ['a', 'No', 'b'], poll: 1 });
    expect(await texts(feed, 2)).toEqual(['1', 'still']);
    await expect.poll(() => asked.length).toBeGreaterThan(20);
    const before = asked.length;
    values.a = '2';
    expect(await texts(feed, 1)).toEqual(['2']);
    expect([asked.length - before < 12, onStartAdvise.mock.calls, errors]).toMatchObject([
      true,
      [],
      [{ code: 'REFUSED', item: 'No' }],
    ]);
  });

  test('a poll goes on past an item that is never answered', async () => {
    let count = 0;
    const { service } = await startServer(transport, {
      onRequest: (topic, item) => (item === 'Hang' ? never() : String(count++)),
    });
    const { feed, errors } = await watching(service, {
      items: ['Hang', 'a'],
      poll: 10,
      timeout: 2000,
      reconnect: true,
    });
    expect([await texts(feed, 30), errors]).toMatchObject([numerals(30), [{ code: 'TIMEOUT', item: 'Hang' }]]);
  });

  test('a snapshot gives each value once, and never after a newer one', async () => {
    const { service, accepted } = await startServer(transport, {
      onStartAdvise: () => true,
      async onRequest(topic, item) {
        if (item === 'Moving') await this.advise(item, 'new');
        return item === 'Blank' ? null : 'old';
      },
    });
    const { feed, errors } = await watching(service, { items: ['Moving', 'Blank', 'Still'], snapshot: true });
    const shown = async (count) => (await take(feed, count)).map(({ item, text }) => `${item} ${text}`);
    expect(await shown(2)).toEqual(['Moving new', 'Still old']);
    await accepted[0].disconnect();
    expect([await shown(Infinity), errors]).toEqual([[], []]);
  });
});

describe('watch', () => {
  test('follows two programs through a restart of one', async () => {
    const start = async (service) => owned(await serve({ ...TCP.options, service }));
    const one = await start(uniqueName());
    const two = await start(uniqueName());
    const services = [one, two].map(({ address }) => address.service);
    const feed = owned(
      watch({ ...TCP.options, links: services.map((service) => `${service}|Data!a`), reconnect: true }),
    );
    for (const server of [one, two]) server.set('Data', 'a', 'first');
    await take(feed, 2);
    await one.close();
    two.set('Data', 'a', 'meanwhile');
    expect(await take(feed, 1)).toMatchObject([{ service: services[1], text: 'meanwhile' }]);
    (await start(services[0])).set('Data', 'a', 'again');
    expect(await take(feed, 1)).toMatchObject([{ service: services[0], text: 'again' }]);
  });

  test('gives a slow server the whole timeout for each link', async () => {
    const { service } = await startServer(TCP, {
      async onStartAdvise(topic, item) {
        return greet.call(this, topic, await sleep(50, item));
      },
    });
    const feed = owned(watch({ ...TCP.options, service, topic: 'Data', items: numerals(40), timeout: 1000 }));
    expect(await texts(feed, 40)).toEqual(numerals(40));
  });

  test('polls on while a server is busy, and ends with an error if its last topic is lost', async () => {
    vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const answers = ['1', new IpcError('BUSY', 'editing'), '2'];
    const onRequest = () => (answers[0] instanceof Error ? Promise.reject(answers.shift()) : (answers.shift() ?? '2'));
    const { service, accepted } = await startServer(TCP, { onRequest });
    const feed = owned(watch({ ...TCP.options, service, topic: 'Data', items: ['a'], poll: 5 }));
    expect(await texts(feed, 2)).toEqual(['1', '2']);
    accepted[0].destroy(new IpcError('DISCONNECTED', 'crash'));
    expect((await failure(feed.next())).code).toBe('DISCONNECTED');
  });

  test('ends if every link is refused and none is tried again', async () => {
    const { service } = await startServer(TCP);
    const onItemError = vi.fn();
    const links = range(3).map((at) => `${service}|Data!${at}`);
    expect([await take(watch({ ...TCP.options, links, onItemError }), 1), onItemError.mock.calls.length]).toEqual([
      [],
      3,
    ]);
  });

  test.each([
    [{ links: [] }],
    [{ links: 'A|B!C' }],
    [{ links: [{ service: 'A', topic: 'B' }] }],
    [{ links: ['A|B!C'], service: 'A' }],
    [{ links: ['A|B!C'], poll: 0 }],
    [{ links: ['A|B!C'], poll: 5, warm: true }],
    [{ links: ['A|B!C'], snapshot: 'yes' }],
    [{ links: ['A|B!C'], onItemError: true }],
    [{ links: ['A|B'] }],
  ])('refuses %j', async (bad) => {
    expect(await codeOf(() => watch({ ...TCP.options, ...bad }))).toBe(
      bad.links[0] === 'A|B' ? 'INVALID_DATA' : 'INVALID_ARGUMENT',
    );
  });
});
