import type { Admission, Listener, ServerAddress, ServerBackend, ServerChannel } from './backend.js';
import { claim, type ConnectionBase } from './connection.js';
import type { Core } from './conversation/core.js';
import { ServerSide } from './conversation/server-side.js';
import { TracedServerChannel, traceOf, type Trace } from './conversation/trace.js';
import { attempt, ignore, type Awaitable } from './queues/waiting.js';
import { asAnswer, asError, failedTo, invalidArgument, IpcError, isAnswer, warn } from './rules/errors.js';
import { checkName, checkService } from './rules/names.js';
import { BASE_OPTIONS, checkHost, settingsFrom, type BaseOptions, type Settings } from './rules/options.js';
import { quote } from './rules/printable.js';
import type { OptionNames } from './rules/unknown-options.js';

/** What a server takes beyond the common options. */
export interface ListenOptions extends BaseOptions {
  /** For a TCP port, the address to bind. Default: `127.0.0.1`, which no other machine can reach. */
  host?: string | undefined;
}

export const LISTEN_OPTIONS: OptionNames<ListenOptions> = { ...BASE_OPTIONS, host: true };

const VETO = asAnswer(new IpcError('CONNECT_FAILED', 'the server does not accept this topic'));
const OTHER_PROCESS = asAnswer(new IpcError('CONNECT_FAILED', 'the server of that name is in another process'));

/** @internal The key of the method that accepts a conversation. The bridge overrides it to pass the process id on. */
export const ACCEPT = Symbol('accept');

/** The base class of `Server`, `DdeServer` and `TcpServer`. A server offers one service, and accepts conversations. */
export abstract class ServerBase<C extends ConnectionBase = ConnectionBase> implements AsyncDisposable {
  readonly #backend: ServerBackend;
  readonly #settings: Settings;
  readonly #host: string;
  readonly #connections = new Map<C, ServerSide>();
  #listening: Promise<Listener> | undefined;
  #address: ServerAddress | undefined;
  #closing: Promise<void> | undefined;

  /** @internal */
  constructor(backend: ServerBackend, options: ListenOptions) {
    if (typeof backend?.listen !== 'function') {
      throw invalidArgument('ServerBase has no backend. Extend Server, DdeServer or TcpServer');
    }
    this.#backend = backend;
    this.#settings = settingsFrom(options);
    this.#host = checkHost(options.host ?? '');
  }

  /** The open conversations. */
  get connections(): readonly C[] {
    return [...this.#connections].filter(([, side]) => side.connected).map(([connection]) => connection);
  }

  /** Where the server listens, from `create` until `close`. */
  get address(): ServerAddress | undefined {
    return this.#address;
  }

  /**
   * A client wants a conversation about a topic. Return a new connection to accept, or `null` to refuse.
   * `remoteAddress` is given only on TCP.
   */
  abstract onAcceptConnection(topic: string, remoteAddress?: string): Awaitable<C | null>;

  /** Return the topics that `listServers` should show. On DDE they also answer a connect that names no topic. */
  onListTopics(): Awaitable<readonly string[]> {
    return [];
  }

  /** `onAcceptConnection` or `onListTopics` threw. The default emits a process warning. */
  onError(error: Error): Awaitable<void> {
    warn(error);
  }

  /** Starts to serve. On sockets the service is a name, a port (0 for any free one), a socket path or a pipe. */
  async create(service: string | number): Promise<void> {
    let listening: Promise<Listener> | undefined;
    try {
      const name = checkService(service, this.#backend.maxName);
      if (this.#listening) throw invalidArgument('this server already has a service. Use one Server for each');
      listening = this.#backend.listen(name, this.#host, this.#settings, {
        accept: (...asked) => this.#accept(listening!, ...asked),
        topics: () => this.#topics(),
      });
      this.#listening = listening;
      const { address } = await listening;
      // The server may have been closed meanwhile.
      if (this.#listening === listening) this.#address = address;
    } catch (error) {
      if (this.#listening === listening) this.#listening = undefined;
      throw failedTo(`serve ${quote(String(service))}`, error, { service: String(service) });
    }
  }

  /** Ends every conversation, and gives up the service. `create` may be called again afterwards. */
  async close(): Promise<void> {
    const listening = this.#listening;
    if (listening) {
      this.#listening = undefined;
      this.#address = undefined;
      const drained = Promise.all([...this.#connections.values()].map((side) => side.close()));
      this.#closing = listening.then((listener) => listener.close(drained), ignore);
    }
    await this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** @internal Refuses a client that asked for the server in another process. */
  [ACCEPT](topic: string, from?: string, processId = process.pid): Awaitable<C | null> {
    return processId === process.pid ? this.onAcceptConnection(topic, from) : Promise.reject(OTHER_PROCESS);
  }

  async #accept(
    listening: Promise<Listener>,
    topic: string,
    from?: string,
    processId?: number,
  ): Promise<Admission | IpcError> {
    let connection: C;
    let core: Core;
    let service: string;
    let trace: Trace | undefined;
    try {
      const listener = await listening;
      service = listener.address.service;
      trace = traceOf('server', service, topic);
      trace?.(from ? `connect from ${from}` : 'connect');
      const accepted = this.#listening === listening && (await this[ACCEPT](topic, from, processId));
      if (!accepted) throw VETO;
      connection = accepted;
      core = claim(connection, this.#backend.name);
    } catch (error) {
      if (!isAnswer(error)) this.#report(error);
      const refusal = isAnswer(error) ? error : VETO;
      trace?.('connect', refusal);
      return refusal;
    }
    const onClosed = (): void => {
      this.#connections.delete(connection);
      core.closed.resolve();
    };
    const open = (opened: ServerChannel): void => {
      const channel = trace ? new TracedServerChannel(opened, trace) : opened;
      trace?.('connected');
      const settings = this.#settings;
      const side = new ServerSide({ connection, backend: this.#backend, channel, service, topic, settings, onClosed });
      core.conversation = side;
      this.#connections.set(connection, side);
      if (this.#listening !== listening) void side.close();
      channel.open(side);
    };
    const discard = (): void => {
      onClosed();
      void attempt(
        () => connection.onDisconnect(),
        ignore,
        (error) => this.#report(error),
      );
    };
    return { connection, open, discard };
  }

  async #topics(): Promise<readonly string[]> {
    try {
      return [...(await this.onListTopics())].map((topic) => checkName('topic', topic, this.#backend.maxName));
    } catch (error) {
      this.#report(error);
      return [];
    }
  }

  #report(error: unknown): void {
    void attempt(() => this.onError(asError(error)), ignore, warn);
  }
}
