import type { Backend, BackendFacts } from '../common/backend.js';
import { IpcFormat } from '../common/data/format.js';
import { MAX_SOCKET_NAME } from '../common/rules/names.js';
import type * as Operations from './operations.js';
import { checkWire, type TcpOptions } from './options.js';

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
