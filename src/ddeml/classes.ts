import { ClientBase } from '../common/client.js';
import { ConnectionBase, ONLY_ON, showPeerFacts } from '../common/connection.js';
import type { Awaitable } from '../common/queues/waiting.js';
import { BASE_OPTIONS, type BaseOptions } from '../common/rules/options.js';
import { warnOfUnknownIn } from '../common/rules/unknown-options.js';
import { ServerBase } from '../common/server.js';
import { ddeBackend } from './backend.js';

/** A DDE conversation. */
export class DdeConnection extends ConnectionBase {
  /** @internal */
  static readonly [ONLY_ON] = 'dde';

  // These are optional, so that TypeScript accepts any `Connection` where this class is expected.
  /** The id of the peer's process. */
  declare readonly remoteProcessId?: number | undefined;
  /** Whether the peer is a Unicode program. If not, commands must fit the code page. */
  declare readonly remoteIsUnicode?: boolean | undefined;

  static {
    showPeerFacts(this, 'remoteProcessId', 'remoteIsUnicode');
  }
}

/** A client that always uses DDE. */
export class DdeClient extends ClientBase {
  constructor(options: BaseOptions = {}) {
    super(ddeBackend, options);
    warnOfUnknownIn(new.target, DdeClient, options, BASE_OPTIONS);
  }

  onMakeConnection(): DdeConnection {
    return new DdeConnection();
  }
}

/** A server that always uses DDE. */
export class DdeServer extends ServerBase<DdeConnection> {
  constructor(options: BaseOptions = {}) {
    super(ddeBackend, options);
    warnOfUnknownIn(new.target, DdeServer, options, BASE_OPTIONS);
  }

  onAcceptConnection(topic: string): Awaitable<DdeConnection | null>;
  onAcceptConnection(): Awaitable<DdeConnection | null> {
    return new DdeConnection();
  }
}
