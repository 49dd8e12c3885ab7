import type { ClientBackend, ClientChannel, ServerFilter, ServerInfo } from './backend.js';
import { claim, type ConnectionBase } from './connection.js';
import { ClientSide } from './conversation/client-side.js';
import { TracedClientChannel, traceOf } from './conversation/trace.js';
import { abandonable, ignore, within, type Delay } from './queues/waiting.js';
import { failedTo, invalidArgument, IpcError } from './rules/errors.js';
import { checkName, checkService, foldCase, sameName } from './rules/names.js';
import {
  checkCallOptions,
  checkCount,
  checkFlag,
  checkHost,
  OPEN_OPTIONS,
  settingsFrom,
  type BaseOptions,
  type OpenOptions,
  type Settings,
  type WaitOptions,
} from './rules/options.js';
import { quote } from './rules/printable.js';
import { warnOfUnknown } from './rules/unknown-options.js';

/** The base class of `Client`, `DdeClient` and `TcpClient`. A client opens conversations. */
export abstract class ClientBase {
  readonly #backend: ClientBackend;
  readonly #settings: Settings;

  /** @internal */
  constructor(backend: ClientBackend, options: BaseOptions) {
    if (typeof backend?.connect !== 'function') {
      throw invalidArgument('ClientBase has no backend. Extend Client, DdeClient or TcpClient');
    }
    this.#backend = backend;
    this.#settings = settingsFrom(options);
  }

  /** Makes the object for a new conversation. Override it to return your subclass. */
  abstract onMakeConnection(): ConnectionBase;

  /**
   * Opens a conversation with a server. `host` is used only when `service` is a TCP port, and an empty `host` means
   * this machine.
   */
  async makeConnection(
    host: string,
    service: string | number,
    topic: string,
    options: OpenOptions = {},
  ): Promise<ReturnType<this['onMakeConnection']>> {
    const backend = this.#backend;
    const settings = this.#settings;
    const trace = traceOf('client', String(service), String(topic));
    let opening: Promise<ClientChannel> | undefined;
    try {
      checkCallOptions(options);
      warnOfUnknown('makeConnection', options, OPEN_OPTIONS);
      const target = {
        host: checkHost(host ?? ''),
        service: checkService(service, backend.maxName),
        topic: checkName('topic', topic, backend.maxName),
        processId:
          options.processId === undefined ? undefined : checkCount('processId', options.processId, 2 ** 32 - 1),
      };
      trace?.(`connect over ${backend.name}`);
      const open = (abandoned: AbortSignal, delay: Delay): Promise<ClientChannel> => {
        opening = backend.connect(target, settings, abandoned, delay);
        return opening;
      };
      const opened = await abandonable(open, options.timeout ?? settings.timeout, options.signal);
      const channel = trace ? new TracedClientChannel(opened, trace) : opened;
      const connection = this.onMakeConnection();
      const core = claim(connection, backend.name);
      trace?.(`connected, with TEXT in ${settings.encoding ?? channel.traits.encoding}`);
      const onClosed = (): void => core.closed.resolve();
      const side = new ClientSide({ ...target, connection, backend, channel, settings, onClosed });
      core.conversation = side;
      channel.open(side);
      return connection as ReturnType<this['onMakeConnection']>;
    } catch (error) {
      if (error instanceof IpcError) trace?.('connect', error);
      // The channel may be open already, or may still open after the timeout.
      opening?.then((late) => late.close(), ignore);
      const where = { service: String(service), topic: String(topic) };
      throw failedTo(`connect to ${quote(`${where.service}|${where.topic}`)}`, error, where);
    }
  }

  /** Whether a host name resolves. Always true on DDE. */
  async validHost(host: string): Promise<boolean> {
    return within(this.#backend.validHost(checkHost(host)), this.#settings.timeout);
  }
}

/** Sorts by service, topic and process. Topics that differ only in case stay apart, as they do on sockets. */
function sortKeyOf({ service, topic, processId }: ServerInfo): string {
  return `${foldCase(service)}\0${foldCase(topic)}\0${topic}\0${String(processId).padStart(10)}`;
}

/** Asks a backend what is running. Names are matched in any case, and the result is sorted, with no entry twice. */
export async function discover(
  backend: ClientBackend,
  options: ServerFilter & BaseOptions & WaitOptions,
): Promise<ServerInfo[]> {
  const { service, topic, signal } = options;
  try {
    const settings = settingsFrom(options);
    checkCallOptions({ signal });
    if (service !== undefined) checkName('service', service, backend.maxName);
    if (topic !== undefined) checkName('topic', topic, backend.maxName);
    const processes = checkFlag('processes', options.processes);
    const list = (abandoned: AbortSignal, delay: Delay): Promise<ServerInfo[]> =>
      backend.list({ service, topic, processes }, settings, abandoned, delay);
    const wanted = new Map<string, ServerInfo>();
    for (const found of await abandonable(list, settings.timeout, signal)) {
      const matches = sameName(service ?? found.service, found.service) && sameName(topic ?? found.topic, found.topic);
      if (matches) wanted.set(sortKeyOf(found), found);
    }
    traceOf('client', service ?? '', topic ?? '')?.(`list over ${backend.name}: ${wanted.size} found`);
    return [...wanted.keys()].sort().map((key) => wanted.get(key)!);
  } catch (error) {
    throw failedTo('list the servers', error, { service, topic });
  }
}
