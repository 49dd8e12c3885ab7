import { ignore } from '../../common/queues/waiting.js';
import { invalidArgument } from '../../common/rules/errors.js';
import { foldCase } from '../../common/rules/names.js';
import { quote } from '../../common/rules/printable.js';
import type { Published } from '../../feed/values.js';
import { serve, type IpcError, type Link, type Options, type Publisher } from '../../index.js';
import { localBackend } from '../../select.js';

/** A node that publishes under a name. */
export interface User {
  onError(error: Error): void;
}

/** By backend and name. */
const servers = new Map<string, SharedServer>();

/** Only one server can have a name, so all the nodes that publish under it share one. It runs while it has users. */
export class SharedServer {
  readonly #users = new Set<User>();
  /** Who has published each item last, by its topic and its name. */
  readonly #owners = new Map<string, { readonly link: Link; readonly user: User }>();
  /** Hears of an error that is about no item, such as values that a client did not take before the end. */
  #lastUser: User | undefined;
  #options: Options = {};
  #starting: Promise<Publisher> | undefined;
  /** A new start waits for this, as the name is taken until then. */
  #closing: Promise<void> = Promise.resolve();

  private constructor(
    private readonly key: string,
    private readonly service: string,
  ) {}

  static join(service: string, options: Options, user: User): SharedServer {
    const key = `${localBackend(options).name} ${foldCase(service)}`;
    const server = servers.get(key) ?? new SharedServer(key, service);
    if (server.#users.size > 0 && server.#options.encoding !== options.encoding) {
      throw invalidArgument(`another node publishes ${quote(service)} in another encoding. Give both one endpoint`);
    }
    servers.set(key, server);
    server.#options = options;
    server.#users.add(user);
    server.#lastUser = user;
    return server;
  }

  /** Starts to serve, unless it does. After a failure, the next call tries again. */
  start(): Promise<Publisher> {
    this.#starting ??= this.#serve();
    return this.#starting;
  }

  async publish(user: User, link: Link, { value, format }: Published): Promise<void> {
    const publisher = await this.start();
    // Setting a value can report an error at once, so its owner must be known by then.
    const key = keyOf(link);
    const isNew = !this.#owners.has(key);
    this.#owners.set(key, { link, user });
    try {
      publisher.set(link.topic, link.item, value, { format });
    } catch (error) {
      if (isNew) this.#owners.delete(key);
      throw error;
    }
  }

  async leave(user: User): Promise<void> {
    this.#users.delete(user);
    this.#lastUser = [...this.#users].at(-1) ?? user;
    if (this.#users.size > 0) return await this.#withdrawValuesOf(user);
    this.#owners.clear();
    const starting = this.#starting;
    this.#starting = undefined;
    if (starting) this.#closing = starting.then((publisher) => publisher.close(), ignore);
    await this.#closing;
    if (this.#users.size === 0 && servers.get(this.key) === this) servers.delete(this.key);
  }

  /** Nobody keeps these values up to date any more, so a sheet must not show them as current. */
  async #withdrawValuesOf(user: User): Promise<void> {
    const publisher = await this.#starting?.catch(ignore);
    for (const [key, { link, user: owner }] of this.#owners) {
      if (owner !== user) continue;
      this.#owners.delete(key);
      if (publisher?.address) publisher.set(link.topic, link.item, { error: '#N/A' });
    }
  }

  async #serve(): Promise<Publisher> {
    await this.#closing;
    const onError = (error: Error): void => {
      const owner = this.#owners.get(keyOf(error as IpcError))?.user ?? this.#lastUser;
      owner?.onError(error);
    };
    try {
      return await serve({ ...this.#options, service: this.service, onError });
    } catch (error) {
      this.#starting = undefined;
      throw error;
    }
  }
}

function keyOf({ topic, item }: Partial<Link>): string {
  return foldCase(`${topic}\0${item}`);
}
