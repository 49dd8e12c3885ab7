import type { Socket } from 'node:net';
import type { ClientChannel, ServerFilter, ServerInfo, Target } from '../common/backend.js';
import { expanded, hasCode, IpcError } from '../common/rules/errors.js';
import { settingsFrom, type Settings } from '../common/rules/options.js';
import { dial } from '../tcp/dial.js';
import { askForList, connectExtended } from '../tcp/handshake.js';
import { destroyingOnFailure } from '../tcp/wire.js';
import type { Endpoint } from './endpoint.js';
import { secureClient } from './tls.js';

interface BridgeRoute {
  readonly endpoint: Endpoint;
  readonly key: Buffer | undefined;
}

/** A bridge takes the far service and topic as one topic, split at the first `|`. */
export async function connect(
  route: BridgeRoute,
  { service, topic, processId }: Target,
  settings: Settings,
  abandoned: AbortSignal,
): Promise<ClientChannel> {
  if (service.includes('|')) throw new IpcError('DENIED', 'a bridge allows no service with "|" in its name');
  return withSocket(route, abandoned, (socket) => connectExtended(socket, `${service}|${topic}`, settings, processId));
}

export function list(
  route: BridgeRoute,
  filter: ServerFilter,
  settings: Settings,
  abandoned: AbortSignal,
): Promise<ServerInfo[]> {
  return withSocket(route, abandoned, (socket) => askForList(socket, filter, settings));
}

/** Runs `work` on a new socket to the bridge, which is inside TLS if there is a token. */
async function withSocket<T>(
  { endpoint, key }: BridgeRoute,
  abandoned: AbortSignal,
  work: (on: Socket) => Promise<T>,
): Promise<T> {
  const socket = await dial(endpoint.host, endpoint.service, abandoned).catch((error: IpcError) => {
    throw expanded(error, (fault) => `the bridge cannot be reached: ${fault}`);
  });
  const isBridge = (): Promise<boolean> => answersAsBridge(endpoint, abandoned);
  return destroyingOnFailure(socket, abandoned, async () => {
    const ready = key ? await secureClient(socket, key, isBridge) : socket;
    return work(ready);
  });
}

/** Asks, without TLS, for a topic that no bridge allows. A bridge answers DENIED. */
async function answersAsBridge(endpoint: Endpoint, abandoned: AbortSignal): Promise<boolean> {
  const open = async (socket: Socket): Promise<void> => {
    const channel = await connectExtended(socket, '', settingsFrom({}));
    return channel.close();
  };
  const outcome = await withSocket({ endpoint, key: undefined }, abandoned, open).catch((error: unknown) => error);
  return hasCode(outcome, 'DENIED');
}
