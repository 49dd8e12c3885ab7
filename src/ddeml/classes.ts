import { ClientBase } from '../common/client.js';
import { binder, ConnectionBase, ONLY_ON } from '../common/connection.js';
import type { Awaitable } from '../common/queues/waiting.js';
import type { BaseOptions } from '../common/rules/options.js';
import { ServerBase } from '../common/server.js';
import { ddeBackend } from './backend.js';
import type { DdeChannel } from './channel.js';

/** A DDE conversation. */
export class DdeConnection extends ConnectionBase {
  /** @internal */
  static readonly [ONLY_ON] = 'dde';

  /** The id of the peer's process. */
  get remoteProcessId(): number | undefined {
    return this.#channel?.peer.processId;
  }

  /** Whether the peer is a Unicode program. If not, commands must fit the code page. */
  get remoteIsUnicode(): boolean | undefined {
    return this.#channel?.peer.unicode;
  }

  get #channel(): DdeChannel | undefined {
    return binder.conversationOf(this)?.channel as DdeChannel | undefined;
  }
}

/** A client that always uses DDE. */
export class DdeClient extends ClientBase {
  constructor(options: BaseOptions = {}) {
    super(ddeBackend, options);
  }

  onMakeConnection(): DdeConnection {
    return new DdeConnection();
  }
}

/** A server that always uses DDE. */
export class DdeServer extends ServerBase<DdeConnection> {
  constructor(options: BaseOptions = {}) {
    super(ddeBackend, options);
  }

  onAcceptConnection(topic: string): Awaitable<DdeConnection | null>;
  onAcceptConnection(): Awaitable<DdeConnection | null> {
    return new DdeConnection();
  }
}
