// `connect`: the short way to open a conversation.

import { pause } from './common/queues/waiting.js';
import { failedTo, hasCode, invalidArgument, IpcError, reasonOf, warn } from './common/rules/errors.js';
import { DEFAULT_TIMEOUT } from './common/rules/limits.js';
import { checkFlag, checkObject, OPEN_OPTIONS, type OpenOptions } from './common/rules/options.js';
import { quote } from './common/rules/printable.js';
import { pickOptions, warnOfUnknown, type OptionNames } from './common/rules/unknown-options.js';
import { readLink } from './formats/links.js';
import { Client, CLIENT_OPTIONS, type ClientOptions, type Connection } from './select.js';

/** What to connect to, and how. */
export interface ConnectOptions extends ClientOptions, OpenOptions {
  /** The program's name, such as `Excel`. On sockets also a port, a socket path or a named pipe. */
  service: string | number;
  topic: string;
  /** For a TCP port, the machine. Default: this one. */
  host?: string | undefined;
  /** Keeps trying until the `timeout` or the `signal`, for a program that is still starting. */
  wait?: boolean | undefined;
}

/** The options that go beside `Service|Topic`. */
type OptionsBesideNames = Omit<ConnectOptions, 'service' | 'topic'>;

export const TARGET_OPTIONS: OptionNames<Omit<ConnectOptions, 'wait'>> = {
  ...CLIENT_OPTIONS,
  ...OPEN_OPTIONS,
  service: true,
  topic: true,
  host: true,
};
const CONNECT_OPTIONS: OptionNames<ConnectOptions> = { ...TARGET_OPTIONS, wait: true };

/** With `wait`, the milliseconds between two attempts. */
const RETRY_DELAY = 200;

/**
 * Opens a conversation with `Service|Topic`, such as `Excel|[Book1]Sheet1`. `signal` is for the connect alone, and
 * `timeout` is also the default of later calls.
 */
export function connect(names: string, options?: OptionsBesideNames): Promise<Connection>;
/** Opens a conversation with a target in either form. */
export function connect(target: string | ConnectOptions): Promise<Connection>;
/** Opens a conversation. `signal` is for the connect alone, and `timeout` is also the default of later calls. */
export function connect(options: ConnectOptions): Promise<Connection>;
export async function connect(target: string | ConnectOptions, more?: OptionsBesideNames): Promise<Connection> {
  if (typeof target !== 'string' && typeof more === 'object') {
    warn('connect ignores its second argument unless the first is Service|Topic. Put all the options in the first');
  }
  const options = typeof target === 'string' ? withNames(target, more) : checkObject('the argument of connect', target);
  warnOfUnknown('connect', options, CONNECT_OPTIONS);
  const client = new Client(pickOptions<ClientOptions>(options, CLIENT_OPTIONS));
  const { host, service, topic, signal, processId } = options;
  const attempt = (timeout?: number): Promise<Connection> =>
    client.makeConnection(host ?? '', service, topic, { signal, processId, timeout });
  return await (checkFlag('wait', options.wait) ? keepTrying(attempt, options) : attempt());
}

function withNames(names: string, options: Partial<ConnectOptions> = {}): ConnectOptions {
  checkObject('options', options);
  if (options.service !== undefined || options.topic !== undefined) {
    throw invalidArgument('give Service|Topic, or the options service and topic, but not both');
  }
  const { service, topic, item } = readLink(names, false);
  if (item !== undefined) {
    throw invalidArgument(`connect takes Service|Topic. Give the item ${quote(item)} to a call, such as request`);
  }
  return { ...options, service, topic };
}

async function keepTrying(
  attempt: (timeout: number) => Promise<Connection>,
  options: ConnectOptions,
): Promise<Connection> {
  const { timeout = DEFAULT_TIMEOUT, signal } = options;
  const where = { service: String(options.service), topic: options.topic };
  const deadline = performance.now() + timeout;
  const timeLeft = (): number => Math.min(Math.ceil(deadline - performance.now()), timeout);
  let lastFailure: IpcError | undefined;
  for (let left = timeout; left > 0; left = timeLeft()) {
    try {
      return await attempt(left);
    } catch (error) {
      // A program that is starting may be absent, lack the topic, be busy, or drop the conversation.
      if (!lastFailure && hasCode(error, 'TIMEOUT')) throw error;
      if (!hasCode(error, 'CONNECT_FAILED', 'BUSY', 'DISCONNECTED', 'TIMEOUT')) throw error;
      // An attempt that the deadline cuts short says less than the one before it.
      if (error.code !== 'TIMEOUT') lastFailure = error;
    }
    // After an abort, the next attempt fails at once.
    await pause(Math.min(RETRY_DELAY, timeLeft()), signal);
  }
  const reason = `the program was not ready within ${timeout} ms: ${reasonOf(lastFailure!)}`;
  const timedOut = new IpcError('TIMEOUT', reason, { cause: lastFailure });
  throw failedTo(`connect to ${quote(`${where.service}|${where.topic}`)}`, timedOut, where);
}
