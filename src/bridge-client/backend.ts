import type { ClientBackend } from '../common/backend.js';
import { IpcError } from '../common/rules/errors.js';
import { SOCKETS } from '../tcp/backend.js';
import type * as Dialling from './dial.js';
import { checkToken, parseEndpoint, type BridgeAddress } from './endpoint.js';

/** What sends a client through a bridge. */
export interface BridgeClientOptions {
  /** The `HOST:PORT` of a bridge. Conversations then go to the programs on that machine. */
  bridge?: string | BridgeAddress | undefined;
  /** The bridge's token. */
  token?: string | undefined;
}

const load = (): Promise<typeof Dialling> => import('./dial.js');

/** The far machine's backend, as seen through a bridge. Its code loads on first use. */
export function bridgeBackend({ bridge, token }: BridgeClientOptions): ClientBackend {
  const route = { endpoint: parseEndpoint('bridge', bridge), key: checkToken(token) };
  return {
    ...SOCKETS,
    connect: async (target, settings, abandoned) => (await load()).connect(route, target, settings, abandoned),
    list: async (filter, settings, abandoned) => (await load()).list(route, filter, settings, abandoned),
    watchServers: () =>
      Promise.reject(new IpcError('UNSUPPORTED', 'a bridge does not tell when servers start and stop')),
    validHost: () => Promise.resolve(true),
  };
}
