// A link's state, a feed that is changed while it runs, the heartbeat, and tables.

import { IpcError, serve, watch } from 'dde-bridge';
import { describe, expect, test, vi } from 'vitest';
import { follow, greet, WAYS } from '../support/feeds.js';
import { agreeing, bytes, codeOf, failure, latch, sleep, take, texts } from '../support/helpers.js';
import { NAMED, owned, startServer, uniqueName } from '../support/transports.js';

describe.each(WAYS)('watch over $name', (transport) => {
  test('tells each change of state, and a loop that is behind can sort them among its updates', async () => {
    const { service, server } = await startServer(transport, { onStartAdvise: greet });
    const before = Date.now();
    const { feed, changes, statesOf } = await follow(transport, service, ['a'], { reconnect: true });
    await expect.poll(() => statesOf('a')).toEqual(['waiting', 'running']);
    await server.connections[0].disconnect();
    await expect.poll(() => statesOf('a')).toHaveLength(4);
    const updates = await take(feed, 2);
    await feed.close();
    const all = [...changes, ...updates].sort((a, b) => a.sequence - b.sequence);
    expect(all.map(({ state, text }) => state ?? text).join(' ')).toBe('waiting running a down running a ended');
    for (const change of changes) {
      expect(change).toMatchObject({ service, topic: 'Data', item: 'a', error: undefined, resumed: false });
      expect(change.time).toBeGreaterThanOrEqual(before);
    }
  });

  test('adds and removes links, and leaves the others alone', async () => {
    const calls = [];
    const { service, accepted } = await startServer(transport, {
      onStartAdvise(topic, item) {
        calls.push(`start ${item}`);
        return item !== 'Missing' && greet.call(this, topic, item);
      },
      onStopAdvise: agreeing((topic, item) => calls.push(`stop ${item}`)),
    });
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const { feed, statesOf, reaches } = await follow(transport, service, ['a']);
    for (const item of ['a', 'Missing', 'b']) feed.add({ service, topic: 'Data', item });
    expect(await texts(feed, 2)).toEqual(['a', 'b']);
    expect(warn.mock.calls).toMatchObject([[{ code: 'REFUSED', item: 'Missing' }]]);

    expect([feed.remove(`${service}|Data!b`), feed.remove(`${service}|Data!b`)]).toEqual([true, false]);
    await Promise.all([accepted[0].advise('b', 'too late'), accepted[0].advise('a', 'goes on')]);
    expect(await texts(feed, 1)).toEqual(['goes on']);
    await expect.poll(() => calls).toEqual(['start a', 'start Missing', 'start b', 'stop b']);
    expect(['a', 'Missing', 'b'].map(statesOf)).toEqual([
      ['waiting', 'running'],
      ['waiting', 'ended'],
      ['waiting', 'running', 'ended'],
    ]);

    feed.remove(`${service}|Data!a`);
    await accepted[0].closed;
    feed.add(`${service}|Other!c`);
    await reaches('c', 'running');
    expect(await take(feed, 1)).toMatchObject([{ topic: 'Other', text: 'c' }]);
    await feed.close();
    expect(await codeOf(() => feed.add(`${service}|Data!a`))).toBe('DISCONNECTED');
  });

  test('takes a second spelling in add, and any spelling in remove where case is ignored', async () => {
    const server = owned(await serve({ ...transport.options, service: uniqueName() }));
    const { service } = server.address;
    server.set('Data', 'Level', 1);
    const { feed, statesOf, reaches } = await follow(transport, service, ['Level']);
    expect(await texts(feed, 1)).toEqual(['1']);
    feed.add({ service, topic: 'Data', item: 'LEVEL' });
    expect(await take(feed, 1)).toMatchObject([{ item: 'LEVEL', text: '1' }]);
    expect(statesOf('LEVEL')).toEqual(['waiting', 'running']);

    const ignoresCase = transport.options.useDdeForIpc;
    expect(feed.remove({ service: service.toUpperCase(), topic: 'DATA', item: 'level' })).toBe(ignoresCase);
    for (const item of ['Level', 'LEVEL']) await reaches(item, ignoresCase ? 'ended' : 'running');
  });

  test('a heartbeat takes a refusal for life and silence for trouble, and gives no update', async () => {
    const answers = ['a value', null];
    const thaw = latch();
    const { service, accepted } = await startServer(transport, {
      onStartAdvise: () => true,
      onRequest: () => (answers.length > 0 ? answers.shift() : thaw),
    });
    const { feed, changes, statesOf } = await follow(transport, service, ['a', 'b'], { heartbeat: 50, timeout: 3000 });
    await expect.poll(() => statesOf('b')).toEqual(['waiting', 'running', 'down']);
    expect([answers, changes.at(-1).error.code]).toEqual([[], 'TIMEOUT']);
    thaw.open('back');
    await expect.poll(() => statesOf('b')).toEqual(['waiting', 'running', 'down', 'running']);
    expect(changes.at(-1).resumed).toBe(true);
    await accepted[0].advise('a', 'news');
    expect([await texts(feed, 1), accepted.length]).toEqual([['news'], 1]);
  });

  test('table gives cells with their types, or as text where XlTable is refused', async () => {
    const server = owned(await serve({ ...transport.options, service: uniqueName() }));
    const long = 'x'.repeat(300);
    server.set('Data', 'Typed', [[1.5, true, null]]);
    server.set('Data', 'Text', [[long, 2]]);
    const { feed } = await follow(transport, server.address.service, ['Typed', 'Text'], { table: true });
    expect((await take(feed, 2)).map(({ table }) => table)).toEqual([[[1.5, true, null]], [[long, '2']]]);
  });
});

describe('watch', () => {
  test('throws from the table of an update that is none, and has its bytes', async () => {
    const server = owned(await serve({ ...NAMED.options, service: uniqueName() }));
    server.set('Data', 'a', bytes('0100ff'));
    const [update] = await take((await follow(NAMED, server.address.service, ['a'], { table: true })).feed, 1);
    expect(await failure(() => update.table)).toMatchObject({ code: 'INVALID_DATA', item: 'a' });
    expect(update.data).toEqual(bytes('0100ff'));
  });

  test('with onLinkState, reports a value that is no text between its neighbours', async () => {
    const { service } = await startServer(NAMED, {
      onStartAdvise(topic, item, format) {
        for (const hex of ['61', '62', 'b0', '63']) void this.advise(item, bytes(hex), { format });
        return true;
      },
    });
    const seen = [];
    const { feed } = await follow(NAMED, service, ['a'], { onItemError: ({ code }) => seen.push(code) });
    for await (const { text } of feed) {
      seen.push(text);
      if (text === 'c') break;
    }
    expect(seen).toEqual(['a', 'b', 'ENCODING', 'c']);
  });

  test('goes on after an onLinkState that throws, and lets one change the feed', async () => {
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const { service } = await startServer(NAMED, { onStartAdvise: greet });
    function onLinkState({ item, state }) {
      if (item === 'a' && state === 'running') feed.add(`${service}|Data!b`);
      if (item === 'b' && state === 'waiting') throw new IpcError('BUSY', 'mine');
    }
    const feed = owned(watch({ ...NAMED.options, links: [`${service}|Data!a`], onLinkState }));
    expect(await texts(feed, 2)).toEqual(['a', 'b']);
    expect(warn.mock.calls).toMatchObject([[{ message: 'mine' }]]);
  });

  test('is left as it was by a remove of a link that it does not have', async () => {
    const { service } = await startServer(NAMED);
    const { feed } = await follow(NAMED, service, ['Refused'], { onItemError: () => {} });
    expect([feed.remove('Other|X!Y'), await take(feed, Infinity)]).toEqual([false, []]);
  });

  test('does not end with an old loss when an added link is refused', async () => {
    const { service, accepted } = await startServer(NAMED, { onStartAdvise: (topic, item) => item !== 'Bad' });
    const { feed, reaches } = await follow(NAMED, service, ['a'], { onItemError: () => {} });
    await reaches('a', 'running');
    feed.add(`${service}|Other!b`);
    await reaches('b', 'running');
    accepted[0].destroy(new IpcError('DISCONNECTED', 'lost'));
    await reaches('a', 'ended');
    feed.add(`${service}|Other!Bad`);
    feed.remove(`${service}|Other!b`);
    await accepted[1].closed;
    await sleep(100);
    feed.add(`${service}|Other!c`);
    await reaches('c', 'running');
  });

  test('makes no request without a heartbeat', async () => {
    const onRequest = vi.fn();
    const { service } = await startServer(NAMED, { onStartAdvise: () => true, onRequest });
    await (await follow(NAMED, service, ['a'])).reaches('a', 'running');
    await sleep(300);
    expect(onRequest).not.toHaveBeenCalled();
  });

  test.each([{ heartbeat: 0 }, { heartbeat: '5' }, { table: 1 }, { table: true, warm: true }, { onLinkState: 1 }])(
    'refuses %j',
    async (bad) => {
      expect(await codeOf(() => watch({ ...NAMED.options, links: ['A|B!C'], ...bad }))).toBe('INVALID_ARGUMENT');
    },
  );
});
