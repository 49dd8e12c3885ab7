import * as dde from 'dde-bridge';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { WINDOWS } from '../scripts/lib/paths.js';
import { bytes, codeOf, failure } from './support/helpers.js';
import { script } from './support/processes.js';
import { owned, startServer, TCP, uniqueName } from './support/transports.js';

const { Client, connect, Connection, DdeClient, DdeConnection, IpcFormat, Server, TcpClient, TcpServer } = dde;

afterEach(() => vi.unstubAllEnvs());

test('a subclass of ClientBase or ServerBase is told which class to extend', () => {
  class OwnClient extends dde.ClientBase {}
  class OwnServer extends dde.ServerBase {}
  for (const options of [{ timeout: 5 }, undefined]) {
    expect(() => new OwnClient(options)).toThrow('Extend Client, DdeClient or TcpClient');
    expect(() => new OwnServer(options)).toThrow('Extend Server, DdeServer or TcpServer');
  }
});

test('the exports are these, and a released one is never removed', () => {
  const classes = ['Client', 'Connection', 'Server'].flatMap((name) => [
    name,
    `${name}Base`,
    `Dde${name}`,
    `Tcp${name}`,
  ]);
  const tables = ['decodeXlTable', 'encodeXlTable', 'formatTextTable', 'parseTextTable', 'pokeTable', 'requestTable'];
  const strings = [
    'formatCommand',
    'formatLink',
    'parseCommands',
    'parseLink',
    'parseNumber',
    'formatRange',
    'parseRange',
  ];
  const jobs = ['connect', 'createBridge', 'listServers', 'serve', 'watch', 'watchServers'];
  expect(Object.keys(dde).sort()).toEqual([...classes, ...tables, ...strings, ...jobs, 'IpcError', 'IpcFormat'].sort());
});

describe('choosing the backend', () => {
  /** Only DDE takes any host. */
  const usesDde = (options) => new Client(options).validHost('no such host');

  test('the option comes first, then USE_DDE_FOR_IPC, then the platform', async () => {
    vi.stubEnv('USE_DDE_FOR_IPC', '');
    const { service } = await startServer(TCP);
    const reachesSocket = (options) =>
      connect({ service, topic: 'Data', ...options })
        .then(owned)
        .then(
          () => true,
          () => false,
        );
    expect(await reachesSocket()).toBe(!WINDOWS);
    vi.stubEnv('USE_DDE_FOR_IPC', '1 ');
    expect([await usesDde(), await reachesSocket(), await reachesSocket({ useDdeForIpc: false })]).toEqual([
      true,
      false,
      true,
    ]);
    vi.stubEnv('USE_DDE_FOR_IPC', '0');
    expect([await reachesSocket(), await reachesSocket({ useDdeForIpc: true })]).toEqual([true, false]);
    vi.stubEnv('USE_DDE_FOR_IPC', 'maybe');
    expect((await failure(reachesSocket().then(() => new Client()))).message).toContain(
      'USE_DDE_FOR_IPC must be 1 or 0',
    );
  });

  test(WINDOWS ? 'DDE is there' : 'DDE is UNSUPPORTED, and the error names the ways out', async () => {
    expect(await failure(new DdeClient().makeConnection('', uniqueName(), 'Data'))).toMatchObject(
      WINDOWS
        ? { code: 'CONNECT_FAILED' }
        : { code: 'UNSUPPORTED', message: expect.stringMatching(/useDdeForIpc: false.*bridge.*Wine/) },
    );
  });

  test('koffi and iconv-lite are not loaded until they are needed', async () => {
    const { done } = script(`
      const server = await dde.serve({ service: 0, useDdeForIpc: false });
      await (await dde.connect({ service: server.address.port, topic: 'System', useDdeForIpc: false })).request('Topics');
      await server.close();
      const { cache } = (await import('node:module')).createRequire(import.meta.url);
      console.log(Object.keys(cache).filter((file) => /koffi|iconv/.test(file)).length);
      dde.encodeXlTable([['é']]);
      console.log(Object.keys(cache).some((file) => /iconv/.test(file)));`);
    expect((await done).lines).toEqual(['0', 'true']);
  });
});

describe('the classes', () => {
  test.each([
    [{ timeout: 0 }, 'timeout'],
    [{ timeout: '5' }, 'timeout'],
    [{ timeout: Infinity }, 'timeout'],
    [{ maxPayload: 1.5 }, 'maxPayload'],
    [{ encoding: 'klingon' }, 'not a known encoding'],
    [{ encoding: 'constructor' }, 'not a known encoding'],
    [{ encoding: 'utf-16le' }, 'UTF16TEXT'],
    [{ useDdeForIpc: 'false' }, 'true or false'],
    [{ useDdeForIpc: false, wire: 'new' }, 'auto, classic, framed'],
    [null, 'must be an object'],
  ])('the options %j are refused', async (options, cause) => {
    for (const make of [() => new Client(options), () => new Server(options)]) {
      expect(await failure(make)).toMatchObject({ code: 'INVALID_ARGUMENT', message: expect.stringContaining(cause) });
    }
  });

  test('a TCP server binds loopback, and tells its port and its clients', async () => {
    const server = owned(new TcpServer());
    const accept = vi.spyOn(server, 'onAcceptConnection');
    await server.create(0);
    const { port } = server.address;
    expect(server.address).toEqual({ service: String(port), host: '127.0.0.1', port });
    owned(await new TcpClient().makeConnection('localhost', String(port), 'Data'));
    expect(accept.mock.calls).toEqual([['Data', '127.0.0.1']]);
    expect(server.connections).toMatchObject([{ remoteAddress: '127.0.0.1', wire: 'extended', service: String(port) }]);
    expect(await new TcpClient().validHost('localhost')).toBe(true);
  });

  test.each([
    ['', 70_000, 'Data'],
    ['', 0, 'Data'],
    ['', -1, 'Data'],
    ['', '', 'Data'],
    ['', 'Name', ''],
    ['far-away.example', 'Name', 'Data'],
  ])('makeConnection(%j, %j, %j) is refused', async (...target) => {
    expect(await codeOf(new TcpClient().makeConnection(...target))).toBe('INVALID_ARGUMENT');
  });

  test("another platform's kind of address is UNSUPPORTED", async () => {
    expect(await codeOf(new TcpServer().create(WINDOWS ? '/tmp/ipc' : '\\\\.\\pipe\\ipc'))).toBe('UNSUPPORTED');
  });

  test('each conversation needs a new connection of a fitting class, and a misfit leaves none open', async () => {
    const { service, server, dial } = await startServer(TCP);
    const used = await dial();
    for (const made of [used, new DdeConnection(), {}]) {
      const client = Object.assign(new TcpClient(), { onMakeConnection: () => made });
      expect(await codeOf(client.makeConnection('', service, 'Data'))).toBe('INVALID_ARGUMENT');
    }
    await expect.poll(() => server.connections.length).toBe(1);
    expect(await codeOf(new Connection().request('a'))).toBe('DISCONNECTED');
  });

  test('the default onError is a process warning', async () => {
    const warned = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const bug = new Error('bug');
    new Connection().onError(bug);
    expect(warned.mock.calls).toEqual([[bug]]);
  });
});

describe('text', () => {
  const { getTextFromData, isTextFormat } = Connection;

  test.each([
    ['20 35 0d 0a 00 ff', IpcFormat.TEXT, undefined, ' 5\r\n'],
    ['c3 a9', IpcFormat.TEXT, undefined, 'é'],
    ['80 00', IpcFormat.TEXT, 'windows-1252', '€'],
    ['8c bb 8d dd 92 6c 5c 00', IpcFormat.TEXT, 'cp932', '現在値\\'],
    ['ef bb bf ef bf bd 00', IpcFormat.UTF8TEXT, 'windows-1252', '\ufeff\ufffd'],
    ['00 01 41 00 00 00 42 00', IpcFormat.UTF16TEXT, undefined, 'ĀA'],
    ['41 00 00', IpcFormat.UTF16TEXT, undefined, 'A'],
    ['5b000000 e5650000 2c670000 5d000000 00000000', IpcFormat.UTF32TEXT, undefined, '[日本]'],
    ['', IpcFormat.TEXT, undefined, ''],
  ])('%s in format %i reads up to its terminator', (hex, format, encoding, text) => {
    expect(getTextFromData(new Uint8Array(bytes(hex)), format, encoding)).toBe(text);
  });

  test.each([
    ['e9 00', IpcFormat.TEXT, 'utf8'],
    ['8c 00', IpcFormat.TEXT, 'cp932'],
    ['41 00 42', IpcFormat.UTF16TEXT, undefined],
    ['00001100', IpcFormat.UTF32TEXT, undefined],
  ])('%s in format %i is an error, and no garbled text', async (hex, format, encoding) => {
    expect(await codeOf(() => getTextFromData(bytes(hex), format, encoding))).toBe('ENCODING');
  });

  test('the text formats are those of wxWidgets', () => {
    expect([...new Set(Object.values(IpcFormat)), 'XlTable'].filter(isTextFormat)).toEqual([1, 13, 17, 18]);
  });
});
