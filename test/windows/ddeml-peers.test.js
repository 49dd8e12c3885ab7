// Against C programs on DDEML, in their ANSI and their Unicode build.

import { DdeClient, DdeConnection, IpcError, IpcFormat } from 'dde-bridge';
import { expect, test } from 'vitest';
import { codeOf, numerals, sleep, texts } from '../support/helpers.js';
import { describeWith, hex, startPeer, startServerPeer } from '../support/peers.js';
import { DDE, owned, startServer, uniqueName } from '../support/transports.js';
import { AS_ON_WINDOWS } from '../support/wine.js';

for (const width of ['ansi', 'unicode']) {
  const unicode = width === 'unicode';

  describeWith(`ddeml-server-${width}`, `as the client of a DDEML server in C (${width})`, () => {
    async function dial(options) {
      const service = uniqueName();
      const peer = await startServerPeer(`ddeml-server-${width}`, service);
      return {
        peer,
        client: owned(await new DdeClient(options).makeConnection('', service.toUpperCase(), 'dATA')),
      };
    }

    test('requests, in the code page and in UTF-16', async () => {
      const { client, peer } = await dial();
      expect(client).toBeInstanceOf(DdeConnection);
      expect(client).toMatchObject({ remoteIsUnicode: unicode, remoteProcessId: peer.child.pid });
      expect(await client.requestText('Price')).toBe('1.0842\r\n');
      expect(await client.requestText('CAFÉ')).toBe('3 €');
      expect(await client.requestText('Café', { format: IpcFormat.UNICODETEXT })).toBe('3 円');
      expect(await codeOf(client.request('Nope'))).toBe('REFUSED');
      await client.disconnect();
      await peer.said(/disconnected/);
    });

    test('a poke straight after a request gets its own answer', async () => {
      const { client } = await dial();
      for (const value of numerals(100)) {
        await client.poke('Stored', value);
        expect(await client.requestText('Stored')).toBe(value);
        expect(await codeOf(client.poke('Price', value))).toBe('REFUSED');
        await client.request('Price');
        expect(await codeOf(client.poke('Busy', value))).toBe('BUSY');
        const notAwaited = [client.requestText('Price'), codeOf(client.poke('Price', value))];
        expect(await Promise.all(notAwaited)).toEqual(['1.0842\r\n', 'REFUSED']);
      }
    });

    test('a command arrives in the width of the server', async () => {
      const { client, peer } = await dial();
      await client.execute('[Café€]');
      const garbles = unicode && AS_ON_WINDOWS;
      if (garbles) expect(await codeOf(client.execute('€'))).toBe('ENCODING');
      else await client.execute('€');
      const expected = unicode ? [hex('[Café€]\0', 'utf16le'), 'ac200000'] : ['5b436166e9805d00', '8000'];
      await expect
        .poll(() => peer.lines.slice(1))
        .toEqual(expected.slice(0, garbles ? 1 : 2).map((bytes) => `execute ${bytes}`));
      expect(await codeOf(client.execute('[Refuse]'))).toBe('REFUSED');
      expect(await codeOf(client.execute('[Busy]'))).toBe('BUSY');
      expect(await codeOf(client.execute(Buffer.from([1, 2])))).toBe('UNSUPPORTED');
    });

    test('a command outside the code page arrives whole or fails, and is never sent with "?"', async () => {
      const { client, peer } = await dial();
      const error = await client.execute('[円]').catch((thrown) => thrown);
      await client.execute('[End]');
      await peer.said(/execute 5b(00)?45/);
      // Only Windows itself can bring it to a Unicode DDEML server.
      const sent = error === undefined && unicode;
      expect(peer.lines.slice(1, -1)).toEqual(sent ? [`execute ${hex('[円]\0', 'utf16le')}`] : []);
      if (!sent) expect(error).toMatchObject({ code: 'ENCODING', message: expect.stringContaining('U+5186') });
    });

    test('a link brings every value', async () => {
      const { client } = await dial();
      const updates = await client.subscribe('tick');
      await client.execute('[Tick]');
      expect(await texts(updates, 100)).toEqual(numerals(101).slice(1));
      expect(await codeOf(client.subscribe('Tick', { format: 'XlTable' }))).toBe('REFUSED');
      await client.stopAdvise('Never started');
      expect(await client.requestText('Price')).toBe('1.0842\r\n');
    });

    if (unicode) return;
    test('a command that does not fit is not sent back to a format that cannot help', async () => {
      const { client } = await dial();
      const error = await client.execute('[円]', { format: IpcFormat.UTF16TEXT }).catch((thrown) => thrown);
      expect(error).toMatchObject({ code: 'ENCODING', message: expect.not.stringContaining('UTF16TEXT') });
    });

    test('a command follows the encoding option', async () => {
      const { client, peer } = await dial({ encoding: 'windows-1251' });
      await client.execute('[Да]');
      await expect.poll(() => peer.lines.at(-1)).toBe('execute 5bc4e05d00');
    });
  });

  describeWith(`ddeml-client-${width}`, `as the server of a DDEML client in C (${width})`, () => {
    const run = async (service, ...steps) =>
      (await startPeer(`ddeml-client-${width}`, service, ...steps.flat()).done).lines;

    test('a whole conversation, with async handlers', async () => {
      const log = [];
      const busy = new IpcError('BUSY', 'not now');
      const { service, accepted } = await startServer(DDE, {
        onRequest: (topic, item) => sleep(5, item === 'Café' ? '3 €' : null),
        async onPoke(topic, item, data, format) {
          log.push(await sleep(5, `poke ${item} ${this.decodeText(data, format)}`));
          return item === 'Busy' ? Promise.reject(busy) : item === 'Stored';
        },
        async onExec(topic, text) {
          log.push(await sleep(5, text));
          return text !== '[No]';
        },
        async onStartAdvise(topic, item) {
          await this.advise(item, 'first');
          if (item === 'Tick') void sleep(300).then(() => this.advise(item, '€'));
          return item !== 'Nope';
        },
        onStopAdvise: (topic, item) => log.push(`stop ${item}`),
      });
      const script = [
        [['request', 'Café'], 'data 33208000'],
        [['request', 'Nope'], 'refused'],
        [['poke', 'Stored=é€'], 'ok'],
        [['poke', 'Other=x'], 'refused'],
        [['poke', 'Busy=x'], 'busy'],
        [['execute', '[Café€]'], 'ok'],
        [['execute', '[No]'], 'refused'],
        [['link', 'Nope'], 'refused'],
        [['link', 'Tick', 'wait', 2], 'ok', `update ${hex('first\0')}`, 'update 8000'],
        [['unlink', 'Tick'], 'ok'],
        [['warm', 'Notice', 'wait', 1], 'ok', 'update '],
        [['format', 13, 'request', 'Café'], `data ${hex('3 €\0', 'utf16le')}`],
        [['poke', 'Stored=円'], 'ok'],
        [['format', 'XlTable', 'request', 'Café'], 'refused'],
      ];
      const lines = await run(service, 'Data', ...script.map(([step]) => step));
      expect(lines).toEqual(['connected', ...script.flatMap(([, ...said]) => said)]);
      const pokes = ['poke Stored é€', 'poke Other x', 'poke Busy x'];
      expect(log).toEqual([...pokes, '[Café€]', '[No]', 'stop Tick', 'poke Stored 円']);
      await accepted[0].closed;
      expect(accepted[0]).toMatchObject({ failure: undefined, errors: [] });
      expect(await run(service, 'Vetoed')).toEqual(['no server']);
    });

    test('a command outside Latin-1 is read right', async () => {
      const seen = [];
      const options = unicode ? {} : { encoding: 'windows-1251' };
      function onExec(topic, text) {
        seen.push(text);
        return true;
      }
      const { service } = await startServer(DDE, { onExec }, options);
      // An ANSI program in code page 1251 sends the bytes that 1252 has for these letters.
      await run(service, 'Data', 'execute', unicode ? '[Да]' : '[Äà]');
      expect(seen).toEqual(['[Да]']);
    });
  });
}
