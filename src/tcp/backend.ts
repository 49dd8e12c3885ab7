import type { Backend, BackendFacts } from '../common/backend.js';
import { ClientBase } from '../common/client.js';
import { ConnectionBase, ONLY_ON, showPeerFacts } from '../common/connection.js';
import { IpcFormat } from '../common/data/format.js';
import type { Awaitable } from '../common/queues/waiting.js';
import { MAX_SOCKET_NAME } from '../common/rules/names.js';
import { checkObject } from '../common/rules/options.js';
import { warnOfUnknownIn } from '../common/rules/unknown-options.js';
import { LISTEN_OPTIONS, ServerBase, type ListenOptions } from '../common/server.js';
import type * as Operations from './operations.js';
import { checkWire, TCP_OPTIONS, type TcpOptions } from './options.js';

const load = (): Promise<typeof Operations> => import('./operations.js');

export const SOCKETS: BackendFacts = { name: 'sockets', maxName: MAX_SOCKET_NAME, openFormat: IpcFormat.UTF8TEXT };

/** wxWidgets' protocol on TCP, Unix sockets and named pipes. Its code loads on first use. */
export function socketBackend(options: TcpOptions): Backend {
  const wire = checkWire(options.wire);
  return {
    ...SOCKETS,
    connect: async (target, settings, abandoned) => (await load()).connect(target, wire, settings, abandoned),
    listen: async (...parameters) => (await load()).listen(...parameters),
    list: async (filter, settings, abandoned) => (await load()).list(filter, settings, abandoned),
    watchServers: async (...parameters) => (await load()).watchServers(...parameters),
    validHost: async (host) => (await load()).validHost(host),
  };
}

/** A conversation on a socket or a named pipe. */
export class TcpConnection extends ConnectionBase {
  /** @internal */
  static readonly [ONLY_ON] = 'sockets';

  // These are optional, so that TypeScript accepts any `Connection` where this class is expected.
  /** The peer's IP address, on TCP. */
  declare readonly remoteAddress?: string | undefined;
  /** The peer's port, on TCP. */
  declare readonly remotePort?: number | undefined;
  /** The layout in use: one of wxWidgets' two, or the extension between two dde-bridge programs. */
  declare readonly wire?: 'classic' | 'framed' | 'extended' | undefined;

  static {
    showPeerFacts(this, 'remoteAddress', 'remotePort', 'wire');
  }
}

/** A client that always uses sockets. */
export class TcpClient extends ClientBase {
  constructor(options: TcpOptions = {}) {
    super(socketBackend(checkObject('options', options)), options);
    warnOfUnknownIn(new.target, TcpClient, options, TCP_OPTIONS);
  }

  onMakeConnection(): TcpConnection {
    return new TcpConnection();
  }
}

/** A server that always uses sockets. */
export class TcpServer extends ServerBase<TcpConnection> {
  constructor(options: ListenOptions = {}) {
    super(socketBackend({}), options);
    warnOfUnknownIn(new.target, TcpServer, options, LISTEN_OPTIONS);
  }

  onAcceptConnection(topic: string, remoteAddress?: string): Awaitable<TcpConnection | null>;
  onAcceptConnection(): Awaitable<TcpConnection | null> {
    return new TcpConnection();
  }
}
