import { isDeepStrictEqual } from 'node:util';
import { hasCode } from '../../../common/rules/errors.js';
import { MIB } from '../../../common/rules/limits.js';
import { IpcFormat, listServers, type Connection, type IpcErrorCode, type LinkOptions } from '../../../index.js';

/** How long the item `Slow` takes. */
export const SLOW = 500;
/** How far the counter goes. */
const UPDATES = 2000;

/** More than a Windows message queue holds. */
const FLOOD = 12_000;
/** A stop has to meet an update that is on its way, so it is tried several times. */
const BUSY_STOPS = 5;

/** The second process, in which `doctor/server.ts` serves. */
export interface TestServer {
  readonly service: string;
  readonly useDdeForIpc: boolean;
  connect(topic?: string): Promise<Connection>;
  kill(): void;
}

/** Checks by their names in the report. A check throws if it fails, and may resolve to a note for the report. */
export type Checks = Readonly<Record<string, (server: TestServer) => Promise<string | void>>>;

function expect(actual: unknown, expected: unknown): void {
  if (isDeepStrictEqual(actual, expected)) return;
  throw new Error(`expected ${JSON.stringify(expected)}, and got ${JSON.stringify(actual)}`);
}

async function expectFailure(call: Promise<unknown>, code: IpcErrorCode): Promise<void> {
  try {
    await call;
  } catch (error) {
    if (hasCode(error, code)) return;
    throw error;
  }
  throw new Error(`expected ${code}, and it succeeded`);
}

/** Has the server count from 0 to `last`, and returns the values that a link received. */
async function count(server: TestServer, options: LinkOptions, last = UPDATES): Promise<number[]> {
  const connection = await server.connect();
  const updates = await connection.subscribe('Counter', options);
  await connection.execute(`[Count(${last})]`);
  const values: number[] = [];
  for await (const { text } of updates) {
    const value = Number(text);
    values.push(value);
    if (value === last) break;
  }
  return values;
}

function expectAll(values: readonly number[], last: number): void {
  const inOrder = values.every((value, at) => value === at);
  expect({ received: values.length, inOrder }, { received: last + 1, inOrder: true });
}

/**
 * Checks of DDE where real Windows is known, or feared, to differ from Wine. None of them hangs a window on purpose,
 * since that would hold up DDE for every program on the desktop.
 */
export const WINDOWS_CHECKS: Checks = {
  async 'two clients on one item'(server) {
    const counts = await Promise.all([count(server, {}, 200), count(server, {}, 200)]);
    for (const values of counts) expectAll(values, 200);
  },

  async 'a link after a refusal'(server) {
    const connection = await server.connect();
    await expectFailure(connection.startAdvise('Missing'), 'REFUSED');
    expectAll(await count(server, {}, 10), 10);
  },

  async 'a command that starts above U+00FF'(server) {
    const connection = await server.connect();
    const error = await connection.execute('日本.txt').catch((thrown: unknown) => thrown);
    if (hasCode(error, 'ENCODING')) return 'refused, as Windows would garble it';
    expect(await connection.requestText('Stored', { format: IpcFormat.UTF16TEXT }), '日本.txt');
    return 'it arrives whole';
  },

  async 'more updates than a message queue holds'(server) {
    expectAll(await count(server, {}, FLOOD), FLOOD);
  },

  /** Old versions of Windows could end the conversation at this. */
  async 'stopping an acknowledged link while it is busy'(server) {
    const connection = await server.connect();
    for (let round = 0; round < BUSY_STOPS; round++) {
      const updates = await connection.subscribe('Counter', { ack: true });
      await connection.execute('[Tick]');
      for (let taken = 0; taken < 3; taken++) await updates.next();
      await updates.close();
      if (!connection.connected) throw new Error('that ended the conversation', { cause: connection.failure });
      expect(await connection.requestText('next'), 'next');
    }
    return 'the conversation goes on';
  },

  async 'a disconnect while a call is blocked'(server) {
    const connection = await server.connect();
    await expectFailure(connection.request('Slow', { timeout: SLOW / 5 }), 'TIMEOUT');
    await connection.disconnect();
    const another = await server.connect();
    expect(await another.requestText('next'), 'next');
  },
};

/** The checks for every backend. The last one kills the server, so it must stay last. */
export const CHECKS: Checks = {
  'vetoed topic': (server) => expectFailure(server.connect('Other'), 'CONNECT_FAILED'),

  async discovery({ service, useDdeForIpc }) {
    expect(await listServers({ service, useDdeForIpc }), [{ service, topic: 'Main' }]);
  },

  async 'requests, 500 at once'(server) {
    const connection = await server.connect();
    const items = Array.from({ length: 500 }, (_, at) => `item${at}`);
    const start = performance.now();
    expect(await Promise.all(items.map((item) => connection.requestText(item))), items);
    return `${Math.round(performance.now() - start)} ms`;
  },

  async 'poke of text'(server) {
    const connection = await server.connect();
    await connection.poke('Stored', 'Café € 日本', { format: IpcFormat.UTF16TEXT });
    expect(await connection.requestText('Stored', { format: IpcFormat.UTF16TEXT }), 'Café € 日本');
  },

  async 'poke of 1 MiB in a registered format'(server) {
    const connection = await server.connect();
    const bytes = Buffer.alloc(MIB - 3, 'dde\0');
    await connection.poke('Stored', bytes, { format: 'XlTable' });
    const back = await connection.request('Stored', { format: 'XlTable' });
    expect(back.subarray(0, bytes.length).equals(bytes), true);
    return back.length > bytes.length ? `padded by ${back.length - bytes.length} bytes` : undefined;
  },

  async execute(server) {
    const connection = await server.connect();
    await connection.execute('[Say("Café € 日本")]');
    expect(await connection.requestText('Stored', { format: IpcFormat.UTF16TEXT }), '[Say("Café € 日本")]');
  },

  async 'refusals and busy'(server) {
    const connection = await server.connect();
    await expectFailure(connection.request('Missing'), 'REFUSED');
    await expectFailure(connection.poke('Missing', 'x'), 'REFUSED');
    await expectFailure(connection.execute('[Refuse]'), 'REFUSED');
    await expectFailure(connection.startAdvise('Missing'), 'REFUSED');
    await expectFailure(connection.poke('Busy', 'x'), 'BUSY');
  },

  async 'timeout, and the call after it'(server) {
    const connection = await server.connect();
    await expectFailure(connection.request('Slow', { timeout: SLOW / 5 }), 'TIMEOUT');
    expect(await connection.requestText('next'), 'next');
  },

  async 'hot link'(server) {
    expectAll(await count(server, {}), UPDATES);
  },

  async 'acknowledged link'(server) {
    const values = await count(server, { ack: true });
    expect(values.at(-1), UPDATES);
    return `${values.length} of ${UPDATES + 1} values`;
  },

  async 'warm link'(server) {
    const connection = await server.connect();
    const updates = await connection.subscribe('Counter', { warm: true });
    const first = await updates.next();
    expect(first.done, false);
  },

  async 'disconnect by the server'(server) {
    const connection = await server.connect();
    await connection.execute('[Disconnect]');
    await connection.closed;
    expect(connection.failure?.message, undefined);
  },

  async 'killed server'(server) {
    const connection = await server.connect();
    const start = performance.now();
    server.kill();
    await connection.closed;
    expect(connection.failure?.code, 'DISCONNECTED');
    return `told from a disconnect after ${Math.round(performance.now() - start)} ms`;
  },
};
