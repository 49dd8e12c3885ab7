// The classes and functions that work on whichever backend the options select.

import { bridgeBackend, type BridgeClientOptions } from './bridge-client/backend.js';
import type { Backend, ClientBackend, ServerChange, ServerFilter, ServerInfo } from './common/backend.js';
import { ClientBase, discover } from './common/client.js';
import { ConnectionBase } from './common/connection.js';
import type { Subscription } from './common/links/subscription.js';
import type { Awaitable } from './common/queues/waiting.js';
import { invalidArgument } from './common/rules/errors.js';
import { checkFlag, checkObject, type WaitOptions } from './common/rules/options.js';
import { quote } from './common/rules/printable.js';
import { warnOfUnknown, warnOfUnknownIn, type OptionNames } from './common/rules/unknown-options.js';
import { followServers, type ServerWatchOptions } from './common/server-watch.js';
import { LISTEN_OPTIONS, ServerBase, type ListenOptions } from './common/server.js';
import { ddeBackend } from './ddeml/backend.js';
import { socketBackend } from './tcp/backend.js';
import { TCP_OPTIONS, type TcpOptions } from './tcp/options.js';

/** What selects and sets up a backend. */
export interface Options extends TcpOptions {
  /**
   * `true` uses Windows DDE, and `false` uses sockets. Default: the environment variable `USE_DDE_FOR_IPC` (1 or 0) if
   * it is set, and otherwise DDE on Windows and sockets elsewhere.
   */
  useDdeForIpc?: boolean | undefined;
}

/** Options of a client, which may also go through a bridge. */
export interface ClientOptions extends Options, BridgeClientOptions {}

/** Options of a server. */
export interface ServerOptions extends Options, ListenOptions {}

/** Options of {@link listServers}. */
export interface ListOptions extends ClientOptions, ServerFilter, WaitOptions {}

/** Options of {@link watchServers}. */
export interface WatchServersOptions extends ClientOptions, ServerWatchOptions {}

export const BACKEND_OPTIONS: OptionNames<Options> = { ...TCP_OPTIONS, useDdeForIpc: true };
export const CLIENT_OPTIONS: OptionNames<ClientOptions> = { ...BACKEND_OPTIONS, bridge: true, token: true };
export const SERVER_OPTIONS: OptionNames<ServerOptions> = { ...BACKEND_OPTIONS, ...LISTEN_OPTIONS };
const LIST_OPTIONS: OptionNames<ListOptions> = {
  ...CLIENT_OPTIONS,
  service: true,
  topic: true,
  processes: true,
  signal: true,
};
const WATCH_OPTIONS: OptionNames<WatchServersOptions> = { ...CLIENT_OPTIONS, service: true, signal: true };

/** @internal The backend for this machine's own programs: DDE or sockets. */
export function localBackend(options: Options): Backend {
  const { useDdeForIpc = ddeByDefault() } = checkObject('options', options);
  return checkFlag('useDdeForIpc', useDdeForIpc) ? ddeBackend : socketBackend(options);
}

/** @internal As `localBackend`, unless the options name a bridge. */
export function clientBackend(options: ClientOptions): ClientBackend {
  return checkObject('options', options).bridge === undefined ? localBackend(options) : bridgeBackend(options);
}

function ddeByDefault(): boolean {
  // cmd.exe keeps the space in `set USE_DDE_FOR_IPC=1 && node app.js`.
  const value = process.env.USE_DDE_FOR_IPC?.trim() ?? '';
  if (value === '') return process.platform === 'win32';
  if (value === '1' || value === '0') return value === '1';
  throw invalidArgument(`USE_DDE_FOR_IPC must be 1 or 0, not ${quote(value)}`);
}

/** A conversation on either backend. Extend it to override handlers. */
export class Connection extends ConnectionBase {}

/** Opens conversations on the backend that its options select. */
export class Client extends ClientBase {
  constructor(options: ClientOptions = {}) {
    super(clientBackend(options), options);
    warnOfUnknownIn(new.target, Client, options, CLIENT_OPTIONS);
  }

  onMakeConnection(): Connection {
    return new Connection();
  }
}

/** Offers a service on the backend that its options select. */
export class Server extends ServerBase<Connection> {
  constructor(options: ServerOptions = {}) {
    super(localBackend(options), options);
    warnOfUnknownIn(new.target, Server, options, SERVER_OPTIONS);
  }

  onAcceptConnection(topic: string, remoteAddress?: string): Awaitable<Connection | null>;
  onAcceptConnection(): Awaitable<Connection | null> {
    return new Connection();
  }
}

/** Finds the servers that are running, and their topics. A program that is hung is left out. */
export async function listServers(options: ListOptions = {}): Promise<ServerInfo[]> {
  warnOfUnknown('listServers', options, LIST_OPTIONS);
  return await discover(clientBackend(options), options);
}

/**
 * Reports each service as it starts and stops, beginning with those that are running. Read it with `for await`. Leaving
 * the loop, or calling `close`, ends the watch.
 */
export function watchServers(options: WatchServersOptions = {}): Subscription<ServerChange> {
  warnOfUnknown('watchServers', options, WATCH_OPTIONS);
  return followServers(clientBackend(options), options);
}
