import type { Backend } from '../common/backend.js';
import { ClientBase } from '../common/client.js';
import { ConnectionBase, ONLY_ON, showPeerFacts } from '../common/connection.js';
import type { Awaitable } from '../common/queues/waiting.js';
import { advised, fromSystem, messageOf, notLoaded, systemCode, type IpcError } from '../common/rules/errors.js';
import { MAX_DDE_NAME } from '../common/rules/names.js';
import { BASE_OPTIONS, type BaseOptions } from '../common/rules/options.js';
import { warnOfUnknownIn } from '../common/rules/unknown-options.js';
import { ServerBase } from '../common/server.js';

import type * as Operations from './operations.js';

async function load(): Promise<typeof Operations> {
  if (process.platform !== 'win32') throw advised('UNSUPPORTED', 'DDE exists only on Windows', 'useSockets');
  try {
    return await import('./operations.js');
  } catch (cause) {
    if (systemCode(cause) === 'ERR_DLOPEN_FAILED') throw refusedByWindows(cause);
    throw notLoaded('koffi', cause, 'Install the package on this machine, with its optional dependencies. ');
  }
}

/** Node's message has Windows' reason, in Windows' language, and on a second line the file. */
function refusedByWindows(cause: unknown): IpcError {
  const reason = messageOf(cause).replace(/\s*\n\s*/g, ' ');
  const advice =
    'That file is not signed, so Smart App Control, a company policy or a virus scanner may block it. If so, ask ' +
    'whoever looks after this PC to allow it. If not, install the package again';
  return fromSystem('UNSUPPORTED', `Windows would not load koffi.node, which DDE needs (${reason}). ${advice}`, cause);
}

/** DDE through user32's DDEML. Its code loads on first use. */
export const ddeBackend: Backend = {
  name: 'dde',
  maxName: MAX_DDE_NAME,
  connect: async (...parameters) => (await load()).connect(...parameters),
  listen: async (service, _host, settings, acceptor) => (await load()).listen(service, settings, acceptor),
  list: async (...parameters) => (await load()).list(...parameters),
  watchServers: async (...parameters) => (await load()).watchServers(...parameters),
  validHost: () => Promise.resolve(true),
};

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
