import { isBytes } from '../common/data/bytes.js';
import { describeFormat, IpcFormat, isTextFormat, sameFormat, type Data, type Format } from '../common/data/format.js';
import { attempt, ignore, type Awaitable } from '../common/queues/waiting.js';
import { IpcError, messageOf, reasonOf, warn } from '../common/rules/errors.js';
import { MAX_TIMEOUT, MIB } from '../common/rules/limits.js';
import { foldCase } from '../common/rules/names.js';
import { quote } from '../common/rules/printable.js';
import type { Cell } from '../formats/cells.js';
import { parseTextTable } from '../formats/text-table.js';
import { decodeXlTable } from '../formats/xltable-decoder.js';
import { XLTABLE } from '../formats/xltable.js';
import { Connection } from '../select.js';
import type { Catalog } from './catalog.js';
import { carriesCells, render, suits, type Published } from './values.js';

/** A value that a client writes. */
export interface Poke {
  readonly topic: string;
  readonly item: string;
  readonly format: Format;
  readonly data: Buffer;
  /** The text, for a text format. */
  readonly text: string | undefined;
  /** The cells, for XlTable or a text format. */
  readonly table: Cell[][] | undefined;
}

/** What a publishing server does with what clients send. */
export interface ServeHandlers {
  /** Return whether the value was taken. It is not published unless you `set` it. */
  onPoke?: ((poke: Poke) => Awaitable<boolean>) | undefined;
  /** Return whether the command was run. */
  onExecute?: ((command: { readonly topic: string; readonly text: string }) => Awaitable<boolean>) | undefined;
  /** A handler threw, or a value does not fit a client's format. The default emits a process warning. */
  onError?: ((error: Error) => void) | undefined;
}

/** Updates, and bytes, that a client may be behind. Past that, it gets only the latest value of each item. */
const MAX_BEHIND = 16_384;
const MAX_BEHIND_BYTES = 4 * MIB;

/** Shown in place of a value that a link cannot carry, so that the old one is not taken as current. */
const UNFIT: Published = { value: { error: '#VALUE!' }, format: undefined };

interface Link {
  readonly item: string;
  readonly format: Format;
}

/** One client of a publishing server. */
export class Reader extends Connection {
  /** The server ignores case, but a client on sockets does not: each spelling is a link of its own. */
  readonly #links = new Map<string, Link[]>();
  readonly #stale = new Set<Link>();
  #behind = 0;
  #behindBytes = 0;

  constructor(
    private readonly name: string,
    private readonly catalog: Catalog,
    private readonly handlers: ServeHandlers,
    private readonly onDde: boolean,
  ) {
    super();
  }

  /** An item of this topic has a new value. */
  changed(item: string): void {
    for (const link of this.#links.get(foldCase(item)) ?? []) this.#refresh(link);
  }

  /** Sends every value that is overdue, whether there is room or not. */
  flush(): void {
    for (const link of this.#stale) this.#send(link);
  }

  override onRequest(_topic: string, item: string, format: Format): Data | null {
    const published = this.catalog.get(this.name, item);
    return published && suits(published, format) ? this.#renderOrRefuse(published, format) : null;
  }

  override onStartAdvise(_topic: string, item: string, format: Format): boolean {
    const published = this.catalog.get(this.name, item);
    if (!this.#takesAnything(format) && !suits(published, format)) return false;
    if (published && suits(published, format)) this.#renderOrRefuse(published, format);
    this.onStopAdvise(this.name, item, format);
    const link = { item, format };
    this.#links.set(foldCase(item), [...(this.#links.get(foldCase(item)) ?? []), link]);
    if (published) this.#refresh(link);
    return true;
  }

  override onStopAdvise(_topic: string, item: string, format: Format): boolean {
    const kept: Link[] = [];
    for (const link of this.#links.get(foldCase(item)) ?? []) {
      if ((this.onDde || link.item === item) && sameFormat(link.format, format)) this.#stale.delete(link);
      else kept.push(link);
    }
    if (kept.length > 0) this.#links.set(foldCase(item), kept);
    else this.#links.delete(foldCase(item));
    return true;
  }

  override onPoke(_topic: string, item: string, data: Buffer, format: Format): Awaitable<boolean> {
    if (!this.handlers.onPoke) return false;
    const text = isTextFormat(format) ? this.decodeText(data, format) : undefined;
    let table: Cell[][] | undefined = text === undefined ? undefined : parseTextTable(text || '\n');
    if (sameFormat(format, XLTABLE)) table = decodeXlTable(data, { encoding: this.encoding });
    const topic = this.name;
    return this.handlers.onPoke({ topic, item: this.catalog.spellItem(topic, item), format, data, text, table });
  }

  override onExec(_topic: string, text: string): Awaitable<boolean> {
    return this.handlers.onExecute?.({ topic: this.name, text }) ?? false;
  }

  override onError(error: Error): Awaitable<void> {
    return this.handlers.onError ? this.handlers.onError(error) : super.onError(error);
  }

  /** A client that is refused XlTable, as for a long text, asks for the next format that it knows. */
  #renderOrRefuse(published: Published, format: Format): Data {
    try {
      return render(published, format, this.encoding);
    } catch (error) {
      throw new IpcError('REFUSED', messageOf(error));
    }
  }

  /** On sockets, a link that names no format. */
  #takesAnything(format: Format): boolean {
    return !this.onDde && format === IpcFormat.UTF8TEXT;
  }

  /** The format of bytes on such a link. Their own would send them to another link that has it. */
  #labelFor(link: Link, { format = IpcFormat.PRIVATE }: Published): Format {
    const others = this.#links.get(foldCase(link.item))!.filter((other) => other !== link && other.item === link.item);
    const free = (label: Format): boolean => !others.some((other) => sameFormat(other.format, label));
    return [format, IpcFormat.PRIVATE].find(free) ?? link.format;
  }

  #refresh(link: Link): void {
    if (this.#stale.size === 0 && this.#hasRoom()) this.#send(link);
    else this.#stale.add(link);
  }

  #hasRoom(): boolean {
    return this.#behind < MAX_BEHIND && this.#behindBytes < MAX_BEHIND_BYTES;
  }

  #send(link: Link, published = this.catalog.get(this.name, link.item)!): void {
    this.#stale.delete(link);
    const failed = (error: unknown): void => {
      if (!this.connected || published === UNFIT) return;
      const where = { service: this.service, topic: this.name, item: link.item };
      const code = error instanceof IpcError ? error.code : 'INVALID_DATA';
      this.#report(new IpcError(code, `Cannot publish ${quote(link.item)}: ${reasonOf(error as IpcError)}`, where));
      // A newer value may be on its way already.
      if (carriesCells(link.format) && this.catalog.get(this.name, link.item) === published) this.#send(link, UNFIT);
    };
    try {
      const asIs = isBytes(published.value) && this.#takesAnything(link.format);
      const format = asIs ? this.#labelFor(link, published) : link.format;
      if (!asIs && !suits(published, format)) {
        throw new IpcError('UNSUPPORTED', `a client wants it as ${describeFormat(format)}`);
      }
      const data = render(published, format, this.encoding);
      this.#track(data.length, this.advise(link.item, data, { format, timeout: MAX_TIMEOUT }).catch(failed));
    } catch (error) {
      failed(error);
    }
  }

  #track(size: number, sent: Promise<void>): void {
    this.#behind++;
    this.#behindBytes += size;
    void sent.then(() => {
      this.#behind--;
      this.#behindBytes -= size;
      if (this.#stale.size === 0 || this.#behind > MAX_BEHIND / 2) return;
      for (const link of this.#stale) {
        if (!this.#hasRoom()) break;
        this.#send(link);
      }
    });
  }

  #report(error: Error): void {
    void attempt(() => this.onError(error), ignore, warn);
  }
}
