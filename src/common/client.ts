import type { ClientBackend, ClientChannel } from './backend.js';
import { ClientSide } from './client-side.js';
import { binder, type ConnectionBase } from './connection.js';
import { failedTo } from './errors.js';
import { checkName, checkService } from './names.js';
import {
  checkCallOptions,
  checkHost,
  settingsFrom,
  type BaseOptions,
  type Settings,
  type WaitOptions,
} from './options.js';
import { quote } from './printable.js';
import { abandonable, ignore, within } from './waiting.js';

/** What `Client`, `DdeClient` and `TcpClient` share: it opens conversations. */
export abstract class ClientBase {
  readonly #backend: ClientBackend;
  readonly #settings: Settings;

  /** @internal */
  constructor(backend: ClientBackend, options: BaseOptions) {
    this.#backend = backend;
    this.#settings = settingsFrom(options);
  }

  /** Makes the object for a new conversation. Override it to return your subclass. */
  abstract onMakeConnection(): ConnectionBase;

  /** Opens a conversation. `host` counts only for a TCP port, where an empty one means this machine. */
  async makeConnection(
    host: string,
    service: string | number,
    topic: string,
    options: WaitOptions = {},
  ): Promise<ReturnType<this['onMakeConnection']>> {
    const backend = this.#backend;
    const settings = this.#settings;
    let opening: Promise<ClientChannel> | undefined;
    try {
      checkCallOptions(options);
      const target = {
        host: checkHost(host ?? ''),
        service: checkService(service, backend.maxName),
        topic: checkName('topic', topic, backend.maxName),
      };
      const channel = await abandonable(
        (abandoned) => (opening = backend.connect(target, settings, abandoned)),
        options.timeout ?? settings.timeout,
        options.signal,
      );
      const connection = binder.claim(this.onMakeConnection(), backend.name);
      let side!: ClientSide;
      binder.bind(connection, (onClosed) => {
        return (side = new ClientSide({ ...target, connection, backend, channel, settings, onClosed }));
      });
      channel.open(side);
      return connection as ReturnType<this['onMakeConnection']>;
    } catch (error) {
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
