import type { Socket } from 'node:net';
import { checkToken, parseEndpoint } from '../bridge-client/endpoint.js';
import { secureServer, speaksTls } from '../bridge-client/tls.js';
import type { ServerBackend, ServerFilter, ServerInfo } from '../common/backend.js';
import { coreOf } from '../common/connection.js';
import { attempt, ignore } from '../common/queues/waiting.js';
import { asAnswer, invalidArgument, IpcError, messageOf, reasonOf, warn } from '../common/rules/errors.js';
import { isLoopback } from '../common/rules/hosts.js';
import { DEFAULT_TIMEOUT, MIB } from '../common/rules/limits.js';
import { foldCase } from '../common/rules/names.js';
import { checkCount, checkFlag, checkHandler, checkTimeout, settingsFrom } from '../common/rules/options.js';
import { printable, quote } from '../common/rules/printable.js';
import { ACCEPT, ServerBase } from '../common/server.js';
import { XLTABLE } from '../formats/xltable.js';
import { Client, listServers, localBackend, type Options } from '../select.js';
import { SOCKETS } from '../tcp/backend.js';
import { errorMessage } from '../tcp/extension.js';
import { EXTENDED, GREETING } from '../tcp/layouts.js';
import { listen, type Gate } from '../tcp/listener.js';
import { Code } from '../tcp/messages.js';
import { Wire } from '../tcp/wire.js';
import { LinkedNames } from './linked-names.js';
import type { BridgeOptions } from './options.js';
import { Policy, splitNames } from './policy.js';
import { Relay, type RelayRules } from './relay.js';

/** A client's own timeout limits its calls. This one only ends a call that no client waits for any more. */
const CALL_TIMEOUT = 3_600_000;
const MIN_HANDSHAKES = 64;

/** A socket server whose topics are `Service|Topic`, and whose conversations are relayed to this machine's programs. */
export class BridgeServer extends ServerBase<Relay> {
  readonly #service: string;
  readonly #key: Buffer | undefined;
  readonly #policy: Policy;
  readonly #rules: RelayRules;
  readonly #programOptions: Options;
  readonly #maxConnections: number;
  readonly #handshakeTimeout: number;
  readonly #writeLog: (line: string) => void;
  /** One promise for each relay, from before its connect to the program until after its disconnect. */
  readonly #relays = new Set<Promise<unknown>>();

  constructor(options: BridgeOptions) {
    const { timeout, encoding, maxPayload, wire, log = ignore } = options;
    const { host, service } = parseEndpoint('address to listen on', options.listen);
    const sockets: ServerBackend = { ...SOCKETS, listen: (...parameters) => listen(...parameters, this.#gate()) };
    super(sockets, { host, maxPayload });
    const backend = localBackend(options);
    checkHandler('log', log);
    this.#service = service;
    this.#key = checkToken(options.token);
    if (!this.#key && host !== '' && !isLoopback(host)) {
      throw invalidArgument(`to listen on ${quote(host)} the bridge needs a token. "dde token" prints one`);
    }
    this.#policy = new Policy(options.allow, backend);
    this.#programOptions = { useDdeForIpc: backend.name === 'dde', timeout, encoding, maxPayload, wire };
    settingsFrom(this.#programOptions);
    this.#maxConnections = checkCount('maxConnections', options.maxConnections ?? 256);
    this.#handshakeTimeout = checkTimeout('handshakeTimeout', options.handshakeTimeout ?? 5000);
    this.#writeLog = log;
    this.#rules = {
      allowPoke: checkFlag('allowPoke', options.allowPoke),
      allowExecute: checkFlag('allowExecute', options.allowExecute),
      maxLinks: checkCount('maxLinks', options.maxLinks ?? 10_000),
      maxBuffered: checkCount('maxBuffered', options.maxBuffered ?? 32 * MIB),
      timeout: timeout ?? CALL_TIMEOUT,
      formats: backend.name === 'dde' ? new Set([foldCase(XLTABLE)]) : undefined,
      names: backend.name === 'dde' ? new LinkedNames() : undefined,
    };
  }

  start(): Promise<void> {
    return this.create(this.#service);
  }

  override async close(): Promise<void> {
    await super.close();
    await Promise.all(this.#relays);
  }

  /** A process id names the program behind the bridge, not the bridge, so it is passed on and not checked here. */
  override [ACCEPT](...asked: [string, string?, number?]): Promise<Relay> {
    return this.onAcceptConnection(...asked);
  }

  async onAcceptConnection(names: string, remoteAddress?: string, processId?: number): Promise<Relay> {
    const log = (line: string): void => this.#log(remoteAddress, `${quote(names)} ${line}`);
    const { service, topic } = splitNames(names);
    const target = topic === undefined ? undefined : this.#policy.permit({ service, topic });
    if (!target) {
      log('denied: it is not allowed');
      throw new IpcError('DENIED', 'the bridge does not allow this service and topic. It needs an --allow for them');
    }
    if (this.#relays.size >= this.#maxConnections) {
      log(`denied: there are ${this.#maxConnections} connections`);
      throw asAnswer(new IpcError('OVERFLOW', `the bridge is at its limit of ${this.#maxConnections} connections`));
    }

    const relay = new Relay(this.#rules, log);
    const client = new Client(this.#programOptions);
    client.onMakeConnection = () => relay.program;
    const connected = client.makeConnection('', target.service, target.topic, { processId });
    const ended = connected
      .then(() => this.#releaseWhenClosed(relay, log), ignore)
      .finally(() => this.#relays.delete(ended));
    this.#relays.add(ended);
    try {
      await connected;
      return relay;
    } catch (error) {
      log(`failed: ${reasonOf(error)}`);
      throw asAnswer(error);
    }
  }

  /** Waits for the end of a relay that has connected, logs it, and lets the program go. */
  async #releaseWhenClosed(relay: Relay, log: (line: string) => void): Promise<void> {
    log('connected');
    await relay.closed;
    const lostPeer = relay.program.connected ? 'client' : 'program';
    log(relay.failure ? `lost the ${lostPeer}: ${reasonOf(relay.failure)}` : 'disconnected');
    await relay.release();
  }

  #gate(): Gate {
    return {
      greetingTimeout: this.#handshakeTimeout,
      maxUngreeted: Math.max(MIN_HANDSHAKES, 2 * this.#maxConnections),
      secure: (socket) => this.#secure(socket),
      // The client takes on the program's traits, so that its text and names behave as they would over there.
      offer(relay) {
        const { traits, encoding, utf8 } = coreOf((relay as Relay).program).client;
        return { traits: { ...traits, isStockWx: false, encoding, utf8 }, heartbeat: true };
      },
      list: (filter, timeout) => this.#list(filter, timeout),
      dropped: (remoteAddress, reason) => {
        const why = reason.code === 'TIMEOUT' ? `no handshake within ${this.#handshakeTimeout} ms` : reason.message;
        this.#log(remoteAddress, `${reason.code === 'DENIED' ? 'denied' : 'dropped'}: ${why}`);
      },
    };
  }

  async #secure(socket: Socket): Promise<Socket> {
    const tls = await speaksTls(socket);
    if (tls && this.#key) return secureServer(socket, this.#key);
    if (!tls && !this.#key) return socket.resume();
    // This is sent in the clear. A client that expects TLS cannot read it, and so learns that the bridge has no token.
    const denied = new IpcError('DENIED', tls ? 'the bridge has no token' : 'the bridge needs a token, and got none');
    await new Wire(socket, GREETING, EXTENDED.toClient, 0).close(errorMessage(Code.FAIL, denied));
    throw denied;
  }

  async #list({ service, topic, processes }: ServerFilter, patience: number): Promise<ServerInfo[] | IpcError> {
    if (service !== undefined && !this.#policy.mentions(service)) return [];
    try {
      const timeout = Math.max(1, Math.min(patience, DEFAULT_TIMEOUT));
      const found = await listServers({ ...this.#programOptions, service, topic, processes, timeout });
      return found.filter((server) => this.#policy.permit(server));
    } catch (error) {
      return error instanceof IpcError ? error : new IpcError('CONNECT_FAILED', messageOf(error));
    }
  }

  #log(remoteAddress: string | undefined, line: string): void {
    void attempt(() => this.#writeLog(printable(`${remoteAddress ?? 'local'} ${line}`)), ignore, warn);
  }
}
