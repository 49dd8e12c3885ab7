// What the user of a whole feed sees: its handlers, its updates and its end. The timeout is 1000 ms.

import { describe, expect, test, vi } from 'vitest';
import { keepWatching } from '../../../src/feed/keep-watching.ts';
import { Client, encodeXlTable, IpcError, IpcFormat, watch } from '../../../src/index.ts';
import { pause } from '../../model/feed/program.js';
import { bytes, never } from '../../support/helpers.js';
import { simulated } from './simulated.js';

const nothing = () => {};
/** Each runs as it is, and with a handler that does nothing. */
const IDLE_HANDLERS = { none: {}, onLinkState: { onLinkState: nothing }, onStatus: { onStatus: nothing } };

function leaveAt(fatalItem) {
  return function (topic, item) {
    if (item !== fatalItem) return true;
    void this.disconnect();
    return never();
  };
}

describe.each(Object.entries(IDLE_HANDLERS))('with the idle handler %s', (_, idle) => {
  simulated('onItemError can add a spare link in place of the only one', async (plant, diary) => {
    const feed = plant.watch(['Absent!a'], { ...idle, onItemError: () => feed.add(plant.link('spare')) });
    void diary.read(feed);
    expect([await diary.after(), plant.warnings]).toEqual([['spare=spare'], []]);
  });

  for (const name of ['Absent!a', 'refused']) {
    simulated(`an async onItemError can add a spare for ${name}, with no second conversation`, async (plant, diary) => {
      plant.handlers.onStartAdvise = (topic, item) => item === 'spare';
      async function onItemError() {
        await null;
        feed.add(plant.link('spare'));
      }
      const feed = plant.watch([name], { ...idle, onItemError });
      void diary.read(feed);
      await pause(100);
      await plant.of().advise('spare', '1');
      const connects = name === 'refused' ? 1 : 2;
      expect([await diary.after(), plant.warnings, plant.connects.length]).toEqual([['spare=1'], [], connects]);
    });
  }

  simulated('a goodbye in place of the answer to a start is thrown', async (plant, diary) => {
    plant.handlers.onStartAdvise = leaveAt('b');
    await diary.read(plant.watch(['a', 'b'], idle));
    expect([diary.lines, plant.warnings]).toEqual([['throws DISCONNECTED b'], []]);
  });

  simulated('failures come between the updates around them, and none after close', async (plant, diary) => {
    plant.handlers.onStartAdvise = function (topic, item, format) {
      for (const hex of ['31', 'b0', '32', 'b1', '33']) void this.advise(item, bytes(hex), { format });
      return true;
    };
    for await (const { text } of plant.watch(['a'], { ...idle, onItemError: diary.onItemError })) {
      diary.lines.push(text);
      if (text === '2') break;
    }
    expect(await diary.after()).toEqual(['1', 'a failed ENCODING', '2']);
  });

  simulated('a handler that closes the feed keeps the next update from the loop', async (plant, diary) => {
    plant.handlers.onStartAdvise = function (topic, item, format) {
      for (const hex of ['b0', '31']) void this.advise(item, bytes(hex), { format });
      return true;
    };
    const feed = plant.watch(['a'], { ...idle, onItemError: () => feed.close() });
    await diary.read(feed);
    expect(diary.lines).toEqual(['end']);
  });
});

describe('a link that ends with its feed', () => {
  simulated("has the loop's error, if another link has failed", async (plant, diary) => {
    plant.handlers.onStartAdvise = (topic, item) => item !== 'bad' || pause(50).then(() => false);
    await diary.read(plant.watch(['a', 'bad', 'Other!b'], { onLinkState: diary.onLinkState }));
    const endings = ['bad ended REFUSED bad', 'a ended REFUSED bad', 'b ended REFUSED bad', 'throws REFUSED bad'];
    expect([diary.lines.slice(-4), plant.conversations.size]).toEqual([endings, 0]);
  });

  simulated('has the error of an overflow, and the loop gets what came before', async (plant, diary) => {
    const feed = plant.watch(['a', 'b', 'c'], { limit: 2, onLinkState: diary.onLinkState });
    expect((await diary.after()).slice(-3)).toEqual(['a', 'b', 'c'].map((item) => `${item} ended OVERFLOW`));
    expect(() => feed.add(plant.link('d'))).toThrow('the feed has ended');
    await diary.read(feed);
    expect(diary.lines).toEqual(['a=a', 'b=b', 'throws OVERFLOW']);
  });

  simulated('has no error, if the user has stopped it', async (plant, diary) => {
    const stop = new AbortController();
    const { onLinkState, onStatus } = diary;
    void diary.read(plant.watch(['a'], { onLinkState, onStatus, signal: stop.signal }));
    expect(await diary.after()).toEqual(['a waiting', 'a running', 'Data connected', 'a=a']);
    stop.abort();
    expect(await diary.after()).toEqual(['a ended', 'throws ABORTED']);
    await diary.read(plant.watch(['b'], { signal: stop.signal }));
    expect([diary.lines, plant.connects.length]).toEqual([['throws ABORTED'], 1]);
  });
});

describe('the loop', () => {
  const quiet = { onItemError: nothing };

  simulated('ends as the last topic did, however long the others take to close', async (plant, diary) => {
    void diary.read(plant.watch(['a', 'Other!b', 'Absent!c'], quiet));
    await diary.after();
    await plant.of('Other').disconnect();
    expect(await diary.after()).toEqual([]);
    plant.kill();
    expect(await diary.after()).toEqual(['throws DISCONNECTED']);
  });

  simulated('throws the first failure that ends the feed, though a handler adds a link', async (plant, diary) => {
    const onStatus = ({ state }) => state === 'disconnected' && feed.add(plant.link('Third!c'));
    const feed = plant.watch(['a'], { onStatus });
    void diary.read(feed);
    await diary.after();
    plant.kill();
    expect([await diary.after(), plant.warnings]).toEqual([['throws DISCONNECTED'], []]);
  });

  simulated('goes on after a goodbye, if a handler then adds a link, even one that fails', async (plant, diary) => {
    const onLinkState = ({ item, state }) => item === 'a' && state === 'ended' && feed.add(plant.link('Absent!b'));
    const feed = plant.watch(['a'], { onLinkState, onItemError: diary.onItemError });
    void diary.read(feed);
    await diary.after();
    await plant.of().disconnect();
    expect(await diary.after()).toEqual(['b failed CONNECT_FAILED']);
    feed.add(plant.link('c'));
    expect(await diary.after()).toEqual(['c=c']);
    await plant.of().disconnect();
    expect(await diary.after()).toEqual(['end']);
  });

  simulated('stays open with no links, and only a remove that finds its link counts', async (plant, diary) => {
    const feed = plant.watch(['a'], quiet);
    void diary.read(feed);
    await diary.after();
    expect(['Other!a', 'data!a', 'A', 'a', 'a'].map((name) => feed.remove(plant.link(name)))).toEqual([
      false,
      false,
      false,
      true,
      false,
    ]);
    expect([await diary.after(), plant.conversations.size]).toEqual([[], 0]);

    const unchanged = plant.watch(['Absent!a'], quiet);
    unchanged.remove(plant.link('Absent!b'));
    await diary.read(unchanged);
    expect(diary.lines).toEqual(['end']);
  });

  simulated('keeps an update that was asked for before close, and drops the rest', async (plant) => {
    const feed = plant.watch(['a', 'b']);
    await pause(100);
    const first = feed.next();
    expect(await feed.return()).toEqual({ done: true, value: undefined });
    expect([(await first).value.text, await feed.next()]).toEqual(['a', { done: true, value: undefined }]);
    await pause(3000);
    expect(plant.countTimers()).toBe(0);
  });

  simulated('ends when its feed is disposed of', async (plant, diary) => {
    const feed = plant.watch(['a'], { heartbeat: 500 });
    void diary.read(feed);
    await diary.after();
    await feed[Symbol.asyncDispose]();
    expect([await diary.after(), plant.conversations.size, plant.warnings]).toEqual([['end'], 0, []]);
  });

  simulated('with latest gets the newest value of each link', async (plant, diary) => {
    const feed = plant.watch(['a', 'b', 'Other!a'], { latest: true });
    await pause(100);
    await plant.of().advise('a', 'newer');
    await pause(100);
    void diary.read(feed);
    expect((await diary.after()).sort()).toEqual(['a=a', 'a=newer', 'b=b']);
  });
});

describe('a handler', () => {
  simulated('that throws is a warning, as is a failure with no handler', async (plant, diary) => {
    const feed = plant.watch(['a'], { onStatus: () => Promise.reject(new Error('mine')) });
    void diary.read(feed);
    await pause(100);
    feed.add(plant.link('Absent!b'));
    expect([await diary.after(), plant.warnings]).toEqual([['a=a'], ['mine', 'b CONNECT_FAILED']]);
  });

  simulated('onStatus is told the topic, unless that is the one of `items`', async (plant, diary) => {
    const names = { service: plant.service, topic: 'Data', items: ['a'] };
    const feed = watch({ useDdeForIpc: false, ...names, onStatus: diary.onStatus });
    expect(await diary.after()).toEqual(['connected']);
    feed.add(plant.link('Other!b'));
    expect(await diary.after()).toEqual(['Other connected']);
  });
});

describe('an update', () => {
  const sending = (plant, data, format) => {
    plant.handlers.onStartAdvise = function (topic, item, asked) {
      void this.advise(item, data, { format: format ?? asked });
      return true;
    };
  };
  const first = async (plant, options) => (await plant.watch(['a'], options).next()).value;

  simulated('has a table and a sequence only if they were asked for', async (plant) => {
    const plain = await first(plant);
    expect(Object.keys(plain)).toEqual(['service', 'topic', 'item', 'format', 'data', 'text', 'time']);
    expect(plain).toMatchObject({ ...plant.link('a'), text: 'a', time: Date.now() });
    sending(plant, encodeXlTable([[1.5]]));
    expect(await first(plant, { table: true, onLinkState: nothing })).toMatchObject({ table: [[1.5]], sequence: 3 });
  });

  simulated('of a warm link has no data', async (plant) => {
    expect(await first(plant, { warm: true })).toMatchObject({ data: bytes(''), text: undefined });
  });

  simulated('that answers XlTable with text is read as text, unless the user named the format', async (plant) => {
    sending(plant, Buffer.from('1\t2\r\n\0'));
    expect(await first(plant, { table: true })).toMatchObject({ format: IpcFormat.TEXT, table: [['1', '2']] });
    const named = await first(plant, { table: true, format: 'XlTable' });
    expect(() => named.table).toThrow('Cannot follow "a"');
    expect([named.format, named.text]).toEqual(['XlTable', undefined]);
  });

  simulated('in another format is no table', async (plant) => {
    sending(plant, bytes('01'));
    const update = await first(plant, { table: true, format: 'Own' });
    expect(() => update.table).toThrow('"Own" cannot be read as a table');
  });

  simulated('that is no text throws from its text alone', async (plant) => {
    sending(plant, bytes('b0'));
    const update = await first(plant);
    expect(() => update.text).toThrow(expect.objectContaining({ code: 'ENCODING', item: 'a' }));
    expect([update.table, plant.warnings]).toEqual([undefined, []]);
  });

  simulated('that is no text has none with reconnect, and a warning says why', async (plant) => {
    sending(plant, bytes('b0'));
    const update = await first(plant, { reconnect: true, table: true, format: IpcFormat.UTF8TEXT });
    expect([update.text, update.table, plant.warnings]).toEqual([undefined, undefined, ['a ENCODING']]);
  });

  simulated('names its link with text, however the link was given', async (plant) => {
    const route = { useDdeForIpc: false };
    const byPort = watch({ ...route, service: Number(plant.service), topic: 'Data', items: ['a'] });
    const byText = watch({ ...route, links: [`${plant.service}|Data!a`] });
    for (const feed of [byPort, byText]) expect((await feed.next()).value).toMatchObject(plant.link('a'));
  });

  for (const [name, options, replies] of [
    ['bytes', { format: 'Own' }, ['01', '01', '02', '0200']],
    ['bytes that are no text', { reconnect: true }, ['b00001', 'b00002', 'b100', 'b200']],
    ['malformed tables', { format: 'XlTable' }, ['01', '01', '02', '03']],
  ]) {
    simulated(`of a poll comes for each change of ${name}`, async (plant, diary) => {
      const left = [...replies];
      plant.handlers.onRequest = () => bytes(left.shift() ?? replies.at(-1));
      void diary.read(plant.watch(['a'], { poll: 100, ...options }));
      await pause(1000);
      expect(diary.updates.map(({ data }) => data.toString('hex'))).toEqual(replies.toSpliced(1, 1));
    });
  }

  simulated(
    'of an item that nobody asked for comes from a stock server, until the user chooses',
    async (plant, diary) => {
      const feed = plant.watch(['a'], { wire: 'framed' });
      void diary.read(feed);
      await diary.after();
      await plant.of().advise('other', '1');
      expect([await diary.after(), diary.updates.at(-1)]).toMatchObject([['other=1'], plant.link('other')]);
      feed.remove(plant.link('other'));
      await plant.of().advise('other', '2');
      expect(await diary.after()).toEqual([]);
    },
  );
});

simulated('a refusal by the library is no sign that a jammed server is back', async (plant, diary) => {
  // The first conversation jams. The second is refused and the third is dropped, as the server still counts the first.
  const accept = plant.accept.bind(plant);
  plant.accept = (topic) => accept(plant.connects.length === 1 ? 'Absent' : topic);
  plant.handlers.onRequest = function () {
    const { length } = plant.connects;
    if (length === 3) this.destroy(new IpcError('DISCONNECTED', 'one is enough'));
    return length > 3 ? 'back' : never();
  };
  // The added link is the first on a new conversation, and a stock server cannot be asked for XlTable.
  const onItemError = () => feed.add(plant.link('b'));
  const feed = plant.watch(['a'], { wire: 'framed', table: true, poll: 50, onItemError });
  void diary.read(feed);
  expect(await diary.after(10_000)).toEqual(['b=back', 'a=back']);
});

simulated('with reconnect, a topic that works shows that the names of a late one are right', async (plant, diary) => {
  void diary.read(plant.watch(['a', 'Absent!b'], { reconnect: true }));
  expect([await diary.after(1000), plant.warnings]).toEqual([['a=a'], ['b CONNECT_FAILED']]);
  plant.absent.clear();
  plant.handlers.onStartAdvise = () => false;
  expect([await diary.after(2000), plant.warnings.slice(1)]).toEqual([[], ['b REFUSED']]);
});

simulated('a connect that is not answered fails at the timeout, and names the topic', async (plant) => {
  plant.accept = never;
  const start = Date.now();
  const error = await plant
    .watch(['a'])
    .next()
    .catch((thrown) => thrown);
  expect(error).toMatchObject({ code: 'TIMEOUT', topic: 'Data', message: expect.stringMatching(/^Cannot connect to/) });
  expect(Date.now() - start).toBeCloseTo(1000, -2);
});

simulated(
  'keepWatching tries ended links again 10 s after the last, and tells of each outage',
  async (plant, diary) => {
    const deny = () => Promise.reject(new IpcError('DENIED', 'no'));
    const stop = new AbortController();
    // Only a bridge denies a connect, and the simulated network has none.
    const connect = vi.spyOn(Client.prototype, 'makeConnection');
    connect.mockImplementation((host, service, topic) => pause(topic === 'Data' ? 0 : 500).then(deny));
    const options = plant.optionsFor(['a', 'Other!b'], { signal: stop.signal, onItemError: nothing });
    const onUpdate = ({ item }) => diary.lines.push(item);
    const watching = keepWatching(options, onUpdate, ({ code }) => diary.lines.push(code));
    expect([await diary.after(400), await diary.after(200)]).toEqual([[], ['DENIED']]);
    expect([await diary.after(10_300), await diary.after(300)]).toEqual([[], ['DENIED']]);
    connect.mockRestore();
    expect((await diary.after(10_000)).sort()).toEqual(['a', 'b']);
    stop.abort();
    await watching;
    await pause(3000);
    expect(plant.countTimers()).toBe(0);
  },
);

test.each([
  [{ links: [] }, 'links must be an array of at least one link'],
  [{ links: 'A|B!C' }, 'links must be an array of at least one link'],
  [{ links: [5] }, 'a link must be an object'],
  [{ links: [{ service: 'A', topic: 'B' }] }, 'item must be'],
  [{ links: [{ service: 'A', item: 'C' }] }, 'topic must be'],
  ...['service', 'topic', 'items'].map((name) => [{ [name]: 'A' }, 'but not both']),
  [{ links: undefined, service: 'A', topic: 'B', items: [] }, 'items must be an array of at least one name'],
  [{ links: undefined, service: 'A', topic: 'B', items: 'C' }, 'items must be an array of at least one name'],
  [{ links: undefined, service: 'A', topic: 'B', items: [5] }, 'item must be'],
  ...['reconnect', 'snapshot', 'table', 'warm', 'ack'].map((name) => [{ [name]: 1 }, `${name} must be`]),
  ...['onStatus', 'onItemError', 'onLinkState'].map((name) => [{ [name]: 1 }, `${name} must be`]),
  ...['poll', 'heartbeat', 'timeout'].map((name) => [{ [name]: 0 }, `${name} must be`]),
  [{ poll: 5, ack: true }, 'cannot be used with ack'],
  ...[{ poll: 5 }, { snapshot: true }, { table: true }].map((data) => [{ ...data, warm: true }, 'used with warm']),
])('watch refuses %j', (bad, message) => {
  expect(() => watch({ useDdeForIpc: false, links: ['A|B!C'], ...bad })).toThrow(message);
});
