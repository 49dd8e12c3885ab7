import { sameFormat, type Format } from '../data/format.js';
import { foldCase } from '../rules/names.js';

const NONE: readonly never[] = [];

/** Links by item and format, with names matched as the conversation matches them. */
export class LinkTable<L extends { readonly item: string; readonly format: Format }> {
  readonly #byItem = new Map<string, readonly L[]>();
  readonly #ignoresCase: boolean;
  #size = 0;

  constructor(ignoresCase: boolean) {
    this.#ignoresCase = ignoresCase;
  }

  get size(): number {
    return this.#size;
  }

  /** An item's links: one for each format. */
  of(item: string): readonly L[] {
    return this.#byItem.get(this.#key(item)) ?? NONE;
  }

  find(item: string, format: Format): L | undefined {
    for (const link of this.of(item)) if (sameFormat(link.format, format)) return link;
    return undefined;
  }

  add(link: L): L {
    this.#byItem.set(this.#key(link.item), [...this.of(link.item), link]);
    this.#size++;
    return link;
  }

  delete(link: L): void {
    const links = this.of(link.item);
    const others = links.filter((other) => other !== link);
    this.#size -= links.length - others.length;
    if (others.length > 0) this.#byItem.set(this.#key(link.item), others);
    else this.#byItem.delete(this.#key(link.item));
  }

  /** Empties the table, and returns what it held. */
  takeAll(): L[] {
    const all = [...this.#byItem.values()].flat();
    this.#byItem.clear();
    this.#size = 0;
    return all;
  }

  #key(item: string): string {
    return this.#ignoresCase ? foldCase(item) : item;
  }
}
