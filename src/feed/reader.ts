import type { ServedLink } from '../common/backend.js';
import { coreOf } from '../common/connection.js';
import type { ServerSide } from '../common/conversation/server-side.js';
import { EMPTY, isBytes } from '../common/data/bytes.js';
import { describeFormat, IpcFormat, isTextFormat, sameFormat, type Data, type Format } from '../common/data/format.js';
import { LinkTable } from '../common/links/link-table.js';
import { attempt, ignore, type Awaitable } from '../common/queues/waiting.js';
import { accountOf, errorFromAccount, IpcError, messageOf, warn } from '../common/rules/errors.js';
import { quote } from '../common/rules/printable.js';
import type { Cell, Table } from '../formats/cells.js';
import { parseTextTable } from '../formats/text-table.js';
import { decodeXlTable, XLTABLE } from '../formats/xltable.js';
import { Connection } from '../select.js';
import type { Catalog } from './catalog.js';
import { canRender, carriesCells, copyValue, render, type Published } from './values.js';

/** A value that a client writes, as `serve`'s `onPoke` gets it. */
export interface Poke {
  readonly topic: string;
  readonly item: string;
  readonly format: Format;
  readonly data: Buffer;
  /** The text, if the format is a text format. */
  readonly text: string | undefined;
  /** The cells, if the format is XlTable or a text format. Text is parsed when you first read this. */
  readonly table: Cell[][] | undefined;
}

/** What a publishing server does with what clients send. */
export interface ServeHandlers {
  /**
   * A client requests an item that has no published value. Return a value to answer this one request, or nothing to
   * refuse. What you return is not published.
   */
  onRequest?:
    ((request: { readonly topic: string; readonly item: string }) => Awaitable<Cell | Table | void>) | undefined;
  /** A client writes an item. Return true to accept the value. It is not published unless you `set` it. */
  onPoke?: ((poke: Poke) => Awaitable<boolean>) | undefined;
  /** A client sends a command. Return true if you ran it. */
  onExecute?: ((command: { readonly topic: string; readonly text: string }) => Awaitable<boolean>) | undefined;
  /** A handler threw, or a value does not fit a client's format. The default emits a process warning. */
  onError?: ((error: Error) => void) | undefined;
}

/** Sent in place of a value that a link cannot carry, so that the client does not take the old value as current. */
const UNFIT: Published = { value: { error: '#VALUE!' }, format: undefined };

/** The connection of one client of `serve`. It answers from the catalog, and passes the rest to the user's handlers. */
export class Reader extends Connection {
  /**
   * Finds links by item in any case. On sockets each spelling of an item is a link of its own, so there may be several.
   */
  readonly #links = new LinkTable<ServedLink>(true);

  constructor(
    private readonly topicName: string,
    private readonly catalog: Catalog,
    private readonly handlers: ServeHandlers,
  ) {
    super();
  }

  /** An item of this topic has a new value. */
  changed(item: string): void {
    for (const link of this.#links.of(item)) this.#server.offer(link, this.#publish);
  }

  override onRequest(_topic: string, item: string, format: Format): Awaitable<Data | null> {
    const published = this.catalog.get(this.topicName, item);
    const asksHandler = !published && this.handlers.onRequest && carriesCells(format);
    return asksHandler ? this.#askHandler(item, format) : this.#reply(published, format);
  }

  override onStartAdvise(_topic: string, item: string, format: Format): boolean {
    const server = this.#server;
    const published = this.catalog.get(this.topicName, item);
    if (!canRender(published, format) && !server.takesAnyFormat(format)) return false;
    if (published) orRefuse(() => server.bytesFor('advise', render(published, format, this.encoding), format));
    const { link, answer } = server.handling!;
    if (!this.#links.of(item).includes(link!)) this.#links.add(link!);
    // The link is granted first, so that it is running when its first value is offered.
    void answer(EMPTY);
    if (published) server.offer(link!, this.#publish);
    return true;
  }

  override onStopAdvise(): boolean {
    const { link } = this.#server.handling!;
    if (link) this.#links.delete(link);
    return true;
  }

  override onPoke(_topic: string, item: string, data: Buffer, format: Format): Awaitable<boolean> {
    if (!this.handlers.onPoke) return false;
    const text = isTextFormat(format) ? this.decodeText(data, format) : undefined;
    // XlTable is decoded now, so that malformed bytes are refused. Text is parsed only on demand, since it cannot be
    // malformed, and its cells can take a hundred times its memory.
    let table = sameFormat(format, XLTABLE) ? decodeXlTable(data, { encoding: this.encoding }) : undefined;
    const poke = { topic: this.topicName, item: this.catalog.spellItem(this.topicName, item), format, data, text };
    return this.handlers.onPoke({
      ...poke,
      get table() {
        if (text !== undefined) table ??= parseTextTable(text || '\n');
        return table;
      },
    });
  }

  override onExec(_topic: string, text: string): Awaitable<boolean> {
    return this.handlers.onExecute ? this.handlers.onExecute({ topic: this.topicName, text }) : false;
  }

  override onError(error: Error): Awaitable<void> {
    return this.handlers.onError ? this.handlers.onError(error) : super.onError(error);
  }

  get #server(): ServerSide {
    return coreOf(this).server;
  }

  async #askHandler(item: string, format: Format): Promise<Data | null> {
    const value = await this.handlers.onRequest!({ topic: this.topicName, item });
    // The handler may have published the value instead of returning it.
    if (value === undefined) return this.#reply(this.catalog.get(this.topicName, item), format);
    return this.#reply({ value: copyValue(value), format: undefined }, format);
  }

  #reply(published: Published | undefined, format: Format): Data | null {
    if (!published || !canRender(published, format)) return null;
    return orRefuse(() => render(published, format, this.encoding));
  }

  readonly #publish = (link: ServedLink): void => {
    try {
      this.#send(link, this.catalog.get(this.topicName, link.item)!);
    } catch (error) {
      const where = { service: this.service, topic: this.topicName, item: link.item };
      const code = error instanceof IpcError ? error.code : 'INVALID_DATA';
      const { fault, advice } = accountOf(error);
      const failure = errorFromAccount(code, { fault: `Cannot publish ${quote(link.item)}: ${fault}`, advice }, where);
      void attempt(() => this.onError(failure), ignore, warn);
      if (carriesCells(link.format)) void attempt(() => this.#send(link, UNFIT), ignore, ignore);
    }
  };

  #send(link: ServedLink, published: Published): void {
    const server = this.#server;
    if (!canRender(published, link.format) && !server.takesAnyFormat(link.format)) {
      throw new IpcError(
        'UNSUPPORTED',
        `a client wants it as ${describeFormat(link.format)}, which cannot carry this value`,
      );
    }
    const format = isBytes(published.value) ? (published.format ?? IpcFormat.PRIVATE) : link.format;
    server.adviseLink(link, render(published, link.format, this.encoding), format);
  }
}

/**
 * Turns a failure to render into a refusal, since a client that is refused one format asks for the next that it knows.
 */
function orRefuse<T>(render: () => T): T {
  try {
    return render();
  } catch (error) {
    throw new IpcError('REFUSED', messageOf(error));
  }
}
