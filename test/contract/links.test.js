import { IpcFormat } from 'dde-bridge';
import { describe, expect, test } from 'vitest';
import { agreeing, codeOf, failure, latch, numerals, sleep, take, texts } from '../support/helpers.js';
import { converse, TRANSPORTS } from '../support/transports.js';

/** A server that links to anything but `Nope`, and logs starts and stops. */
async function linked(transport, handlers, clientOptions) {
  const log = [];
  const pair = await converse(
    transport,
    {
      onStartAdvise(topic, item) {
        if (item === 'Nope') return false;
        log.push(`start ${item}`);
        return true;
      },
      onStopAdvise: agreeing((topic, item) => log.push(`stop ${item}`)),
      ...handlers,
    },
    clientOptions,
  );
  /** Resolves when everything advised so far has reached the client. */
  async function flushed() {
    const marker = await pair.client.subscribe('Marker');
    await pair.served.advise('Marker', 'x');
    await marker.next();
    await marker[Symbol.asyncDispose]();
  }
  return { ...pair, log, flushed };
}

describe.each(TRANSPORTS)('links over $name', (transport) => {
  const { dde, stock } = transport;
  const stringFormat = dde ? IpcFormat.TEXT : IpcFormat.UTF8TEXT;

  test('an update has its item, format, data and text', async () => {
    const { client, served } = await linked(transport);
    const updates = await client.subscribe('Tick');
    await served.advise('Tick', 'é');
    const data = Buffer.from(dde ? 'e900' : 'c3a900', 'hex');
    expect(await take(updates, 1)).toEqual([{ item: 'Tick', format: stringFormat, data, text: 'é' }]);
  });

  test('3000 updates arrive in order, with none lost', async () => {
    const { client, served } = await linked(transport);
    const received = texts(await client.subscribe('Tick'), 3000);
    for (const value of numerals(3000)) await served.advise('Tick', value);
    expect(await received).toEqual(numerals(3000));
  });

  test('a value advised from onStartAdvise is the first, unless the link is then refused', async () => {
    const advised = [];
    const { client, served, flushed } = await linked(
      transport,
      {
        async onStartAdvise(topic, item) {
          if (item !== 'Marker') await this.advise(item, 'first');
          return item !== 'Nope';
        },
      },
      { handlers: { onAdvise: (topic, item) => advised.push(item) } },
    );
    const updates = await client.subscribe('Tick');
    await served.advise('Tick', 'second');
    expect(await texts(updates, 2)).toEqual(['first', 'second']);
    expect(await codeOf(client.startAdvise('Nope'))).toBe('REFUSED');
    await flushed();
    expect(advised).toEqual([]);
  });

  test('a value advised from onStartAdvise arrives even if the handler then disconnects', async () => {
    const { client } = await linked(transport, {
      async onStartAdvise(topic, item) {
        await this.advise(item, 'only');
        await this.disconnect();
        return true;
      },
    });
    expect(await texts(await client.subscribe('Tick'), Infinity)).toEqual(['only']);
  });

  test('after a stop that the server refused, a new subscription starts and stops its own link', async () => {
    let stops = 0;
    const refuseFirst = () => {
      stops++;
      return stops > 1;
    };
    const { client, log } = await linked(transport, { onStopAdvise: refuseFirst });
    for (const count of [1, 2]) {
      await (await client.subscribe('Tick')).close();
      await expect.poll(() => [log.length, stops]).toEqual([count, count]);
    }
  });

  test('a handler may await more advises than there is room for', async () => {
    const value = 'x'.repeat(20_000);
    const { client } = await linked(transport, {
      async onRequest() {
        for (let count = 0; count < 100; count++) await this.advise('Tick', value);
        return 'done';
      },
    });
    const updates = await client.subscribe('Tick');
    expect(await client.requestText('Go')).toBe('done');
    expect(await texts(updates, 100)).toEqual(Array(100).fill(value));
  });

  test('startAdvise sends updates to onAdvise, one at a time, until stopAdvise', async () => {
    const seen = [];
    const handlers = {
      async onAdvise(topic, item, data, format) {
        seen.push(`${topic} ${item} ${this.decodeText(data, format)}`);
        seen.push(await this.requestText('inside'));
      },
    };
    const { client, served, log } = await linked(transport, { onRequest: (topic, item) => item }, { handlers });
    await client.startAdvise('Tick');
    await Promise.all([served.advise('Tick', '1'), served.advise('Tick', '2')]);
    await expect.poll(() => seen).toEqual(['Data Tick 1', 'inside', 'Data Tick 2', 'inside']);
    await client.stopAdvise('Tick');
    await expect.poll(() => log).toEqual(['start Tick', 'stop Tick']);
  });

  test('subscribers share one link, which stops after the last', async () => {
    const { client, served, log } = await linked(transport);
    const [first, second] = await Promise.all([client.subscribe('Tick'), client.subscribe('Tick')]);
    await served.advise('Tick', '1');
    for await (const update of first) if (update.text === '1') break;
    await client.stopAdvise('Tick');
    await served.advise('Tick', '2');
    expect(await texts(second, 2)).toEqual(['1', '2']);
    expect(await first.next()).toEqual({ done: true, value: undefined });
    expect(log).toEqual(['start Tick']);
    await second.close();
    await expect.poll(() => log).toEqual(['start Tick', 'stop Tick']);
  });

  test('an advise reaches its own connection only', async () => {
    const { client, dial, accepted } = await linked(transport);
    const mine = await client.subscribe('Tick');
    const other = await dial();
    const theirs = await other.subscribe('Tick');
    for (const value of ['a', 'b']) {
      await accepted[0].advise('Tick', `mine ${value}`);
      await accepted[1].advise('Tick', `theirs ${value}`);
    }
    expect(await texts(mine, 2)).toEqual(['mine a', 'mine b']);
    expect(await texts(theirs, 2)).toEqual(['theirs a', 'theirs b']);
  });

  test('a full queue throws OVERFLOW after what it holds, and stops the link', async () => {
    const { client, served, log } = await linked(transport);
    const updates = await client.subscribe('Tick', { limit: 3 });
    for (const value of numerals(4)) await served.advise('Tick', value);
    await expect.poll(() => log).toContain('stop Tick');
    expect(await texts(updates, 3)).toEqual(numerals(3));
    expect(await failure(updates.next())).toMatchObject({ code: 'OVERFLOW', item: 'Tick' });
    expect(client.connected).toBe(true);
  });

  test('latest keeps only the newest value', async () => {
    const { client, served, flushed } = await linked(transport);
    const updates = await client.subscribe('Tick', { latest: true, limit: 1 });
    for (const value of numerals(50)) await served.advise('Tick', value);
    await flushed();
    await served.disconnect();
    expect(await texts(updates, 2)).toEqual(['49']);
  });

  test('a subscription that is closed gives nothing that was unread', async () => {
    const { client, served, flushed } = await linked(transport);
    const every = await client.subscribe('Tick');
    const latest = await client.subscribe('Tick', { latest: true });
    await served.advise('Tick', 'unread');
    await flushed();
    await Promise.all([every.close(), latest.close()]);
    expect([await take(every, 1), await take(latest, 1)]).toEqual([[], []]);
  });

  test('a disconnect ends the loop after everything that was advised', async () => {
    const { client, served } = await linked(transport);
    const updates = await client.subscribe('Tick');
    const advised = Promise.all(numerals(1000).map((value) => served.advise('Tick', value)));
    await Promise.all([advised, served.disconnect(), client.closed]);
    expect(await texts(updates, Infinity)).toEqual(numerals(1000));
  });

  test('a signal ends a subscription, and a link whose start timed out is stopped', async () => {
    const release = latch();
    const { client, log } = await linked(transport, { onStartAdvise: (topic, item) => item === 'Tick' || release });
    const controller = new AbortController();
    const reading = failure((await client.subscribe('Tick', { signal: controller.signal })).next());
    controller.abort();
    expect((await reading).code).toBe('ABORTED');
    await expect.poll(() => log).toEqual(['stop Tick']);
    expect(await codeOf(client.subscribe('Slow', { timeout: 500 }))).toBe('TIMEOUT');
    release.open(true);
    await expect.poll(() => log).toEqual(['stop Tick', 'stop Slow']);
  });

  test('bytes that are no text can be had, but reading them as text throws', async () => {
    const { client, served } = await linked(transport);
    const updates = await client.subscribe('Tick', { format: IpcFormat.UTF8TEXT });
    await served.advise('Tick', Buffer.from([0xe9, 0]), { format: IpcFormat.UTF8TEXT });
    const [update] = await take(updates, 1);
    expect(update.data).toEqual(Buffer.from([0xe9, 0]));
    expect(await codeOf(() => update.text)).toBe('ENCODING');
  });

  test(dde ? "names ignore case, and an update has the subscriber's spelling" : 'names keep their case', async () => {
    const { client, served } = await linked(transport);
    const lower = await client.subscribe('café');
    const upper = await client.subscribe('CAFÉ');
    await served.advise('CAFÉ', 'upper');
    await served.advise('café', 'lower');
    expect(await take(upper, 1)).toMatchObject([{ item: 'CAFÉ', text: 'upper' }]);
    expect(await take(lower, 1)).toMatchObject([{ item: 'café', text: dde ? 'upper' : 'lower' }]);
  });

  if (stock) return;

  test('an answer comes after the advises before it, and a new link gets nothing that was meant for an old one', async () => {
    const seen = [];
    const handlers = { onAdvise: (topic, item, data) => seen.push(parseInt(data)) };
    async function flood() {
      await Promise.all(numerals(1000).map((value) => this.advise('Tick', value)));
      return true;
    }
    const { client, served } = await linked(transport, { onExec: flood }, { handlers });
    await client.startAdvise('Tick');
    await client.execute('[Flood]');
    expect(seen.length).toBe(1000);
    const flooded = flood.call(served);
    await client.stopAdvise('Tick');
    const updates = await client.subscribe('Tick');
    await Promise.all([flooded, served.advise('Tick', 'new')]);
    expect(await texts(updates, 1)).toEqual(['new']);
  });

  test('an advise with no link goes nowhere, and a loop of them lets the event loop turn', async () => {
    const { served } = await linked(transport);
    let turned = false;
    void sleep(1).then(() => {
      turned = true;
    });
    for (let count = 0; !turned && count < 1e7; count++) await served.advise('Unlinked', 'x');
    expect(turned).toBe(true);
  });

  test('each link gets the format that it asked for', async () => {
    const formats = [];
    const { client, served, log } = await linked(transport, {
      onStartAdvise: agreeing((topic, item, format) => formats.push(format)),
    });
    const table = await client.subscribe('Cell', { format: 'XlTable' });
    expect(await codeOf(served.advise('Cell', 'text'))).toBe('UNSUPPORTED');
    const wide = await client.subscribe('Cell', { format: IpcFormat.UTF16TEXT });
    await served.advise('Cell', '円');
    await served.advise('Cell', Buffer.from([1, 2]), { format: 'XlTable' });
    expect(await take(wide, 1)).toMatchObject([{ format: IpcFormat.UTF16TEXT, text: '円' }]);
    expect(await take(table, 1)).toEqual([
      { item: 'Cell', format: 'XlTable', data: Buffer.from([1, 2]), text: undefined },
    ]);
    expect(formats).toEqual(['XlTable', IpcFormat.UTF16TEXT]);
    await table.close();
    expect(log).toEqual(['stop Cell']);
  });

  test('a server in the same process has heard of a stop by the time that it resolves', async () => {
    const { client, log } = await linked(transport);
    for (const item of numerals(30)) {
      await (await client.subscribe(item)).close();
      expect(log.at(-1)).toBe(`stop ${item}`);
    }
  });

  test('a warm link has no data, and a hot subscriber to the same item still gets it', async () => {
    const { client, served } = await linked(transport);
    const warm = await client.subscribe('Tick', { warm: true });
    const notice = { item: 'Tick', format: stringFormat, data: Buffer.alloc(0), text: undefined };
    await served.advise('Tick', '1');
    expect(await take(warm, 1)).toEqual([notice]);
    const hot = await client.subscribe('Tick');
    await served.advise('Tick', '2');
    expect(await texts(hot, 1)).toEqual(['2']);
    expect(await take(warm, 1)).toEqual([notice]);
  });

  test('an acknowledged link keeps its order and ends with the latest value', async () => {
    const { client, served } = await linked(transport);
    const updates = await client.subscribe('Tick', { ack: true });
    await Promise.all(numerals(300).map((value) => served.advise('Tick', value)));
    await served.disconnect();
    const values = (await texts(updates, Infinity)).map(Number);
    expect(values).toEqual([...new Set(values)].sort((a, b) => a - b));
    expect(values.at(-1)).toBe(299);
  });
});
