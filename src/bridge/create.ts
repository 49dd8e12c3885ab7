import type { BridgeAddress } from '../bridge-client/endpoint.js';
import { checkObject } from '../common/rules/options.js';
import type { Options } from '../select.js';
import { hostAndPort } from '../tcp/address.js';

/** Options of {@link createBridge}. The common ones are for its conversations with this machine's programs. */
export interface BridgeOptions extends Options {
  /** `HOST:PORT`, or the path of a socket or pipe. Any host but loopback needs a token. */
  listen: string;
  /** What clients may reach and list: `Service`, for all its topics, or `Service|Topic`. */
  allow: readonly string[];
  /** A secret of at least 32 characters. With it, traffic is encrypted and both ends are authenticated. */
  token?: string | undefined;
  /** Lets clients write items. */
  allowPoke?: boolean | undefined;
  /** Lets clients run commands. In Excel a command can start any program. */
  allowExecute?: boolean | undefined;
  /** Conversations at once. Default: 256. */
  maxConnections?: number | undefined;
  /** Links in one conversation. Default: 10 000. */
  maxLinks?: number | undefined;
  /** Bytes of updates that may wait for one client before it is dropped. Default: 32 MiB. */
  maxBuffered?: number | undefined;
  /** How long a new socket has to prove the token and name its topic, in milliseconds. Default: 5000. */
  handshakeTimeout?: number | undefined;
  /** Gets one line, safe to print, for each connection, denial and loss. */
  log?: ((line: string) => void) | undefined;
}

/** A running bridge. */
export interface Bridge extends AsyncDisposable {
  /** Where it listens. A client takes it as its `bridge` option. */
  readonly address: BridgeAddress;
  /** Ends every conversation, and stops listening. */
  close(): Promise<void>;
}

/** Lets other machines reach this one's programs. Nothing is open unless the options open it. */
export async function createBridge(options: BridgeOptions): Promise<Bridge> {
  const { BridgeServer } = await import('./server.js');
  const server = new BridgeServer(checkObject('options', options));
  await server.start();
  const { host, port, path } = server.address!;
  const text = path ?? hostAndPort(host!, port!);
  const address = Object.defineProperty(path ? { path } : { host, port }, 'toString', { value: () => text });
  const close = (): Promise<void> => server.close();
  return { address, close, [Symbol.asyncDispose]: close };
}
