import type { Backend, BackendFacts } from '../common/backend.js';
import { ClientBase } from '../common/client.js';
import { ConnectionBase, ONLY_ON, showPeerFacts } from '../common/connection.js';
import { IpcFormat } from '../common/data/format.js';
import type { Awaitable } from '../common/queues/waiting.js';
import { invalidArgument } from '../common/rules/errors.js';
import { MAX_SOCKET_NAME } from '../common/rules/names.js';
import { BASE_OPTIONS, checkObject, type BaseOptions } from '../common/rules/options.js';
import { describe } from '../common/rules/printable.js';
import { warnOfUnknownIn, type OptionNames } from '../common/rules/unknown-options.js';
import { LISTEN_OPTIONS, ServerBase, type ListenOptions } from '../common/server.js';

export const WIRE_OPTIONS = ['auto', 'classic', 'framed'] as const;

/** Which of wxWidgets' two layouts a client speaks. */
export type WireOption = (typeof WIRE_OPTIONS)[number];

/** Options of a client on sockets. */
export interface TcpOptions extends BaseOptions {
  /**
   * `auto`, the default, speaks wxWidgets' classic layout, and moves to the extension if the server is dde-bridge.
   * `classic` sends nothing that wx would not. `framed` is the newer layout. A server needs no option.
   */
  wire?: WireOption | undefined;
}

export const TCP_OPTIONS: OptionNames<TcpOptions> = { ...BASE_OPTIONS, wire: true };

function checkWire(wire: unknown = 'auto'): WireOption {
  const known = WIRE_OPTIONS.find((option) => option === wire);
  if (known) return known;
  throw invalidArgument(`wire must be one of ${WIRE_OPTIONS.join(', ')}, not ${describe(wire)}`);
}

import type * as Operations from './operations.js';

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
