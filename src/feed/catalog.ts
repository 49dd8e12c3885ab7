import { invalidArgument, IpcError } from '../common/rules/errors.js';
import { foldCase } from '../common/rules/names.js';
import { quote } from '../common/rules/printable.js';
import type { Published } from './values.js';

const SYSTEM = 'System';
const ITEM_LIST = 'TopicItemList';
const SYSTEM_ITEMS = ['SysItems', 'Topics', 'Formats', 'Status', 'Help'];
const MAX_ITEMS = 1_000_000;

interface PublishedTopic {
  readonly name: string;
  readonly items: Map<string, Published & { readonly name: string }>;
}

/** The published values, by topic and item in any case, and the standard items that describe them. */
export class Catalog {
  readonly #topics = new Map<string, PublishedTopic>();
  readonly #hasFixedTopics: boolean;
  #size = 0;

  /** @param topics are the only topics to serve, besides System. Without them, any topic is served. */
  constructor(
    private readonly service: string,
    topics: readonly string[] | undefined,
  ) {
    this.#hasFixedTopics = topics !== undefined;
    for (const name of [SYSTEM, ...(topics ?? [])]) this.#topics.set(foldCase(name), { name, items: new Map() });
  }

  get topics(): string[] {
    return [...this.#topics.values()].map((topic) => topic.name);
  }

  /** A topic's name as it was first published or listed, or `undefined` if the topic is not served. */
  spell(topic: string): string | undefined {
    return this.#topics.get(foldCase(topic))?.name ?? (this.#hasFixedTopics ? undefined : topic);
  }

  spellItem(topic: string, item: string): string {
    return this.#topics.get(foldCase(topic))?.items.get(foldCase(item))?.name ?? item;
  }

  /** Stores a value. Returns every item that has changed, including standard items such as the list of topics. */
  set(topic: string, item: string, published: Published): [topic: string, item: string][] {
    const changed: [string, string][] = [[topic, item]];
    let entry = this.#topics.get(foldCase(topic));
    if (!entry && this.#hasFixedTopics) throw invalidArgument(`${quote(topic)} is not among the topics given to serve`);
    const name = entry?.items.get(foldCase(item))?.name;
    if (name === undefined) {
      if (this.#size >= MAX_ITEMS) throw new IpcError('OVERFLOW', `a server publishes at most ${MAX_ITEMS} items`);
      this.#size++;
      changed.push([topic, foldCase(topic) === foldCase(SYSTEM) ? 'SysItems' : ITEM_LIST]);
    }
    if (!entry) {
      entry = { name: topic, items: new Map() };
      this.#topics.set(foldCase(topic), entry);
      changed.push([SYSTEM, 'Topics']);
    }
    entry.items.set(foldCase(item), { ...published, name: name ?? item });
    return changed;
  }

  get(topic: string, item: string): Published | undefined {
    const entry = this.#topics.get(foldCase(topic));
    const published = entry?.items.get(foldCase(item));
    if (published) return published;
    const value = this.#standard(entry, foldCase(topic) === foldCase(SYSTEM), foldCase(item));
    return value === undefined ? undefined : { value, format: undefined };
  }

  /** The value of an item that DDE servers offer by convention. `item` is in folded case. */
  #standard(topic: PublishedTopic | undefined, isSystem: boolean, item: string): string | undefined {
    const own = (): string[] => [...(topic?.items.values() ?? [])].map(({ name }) => name);
    if (!isSystem) return item === foldCase(ITEM_LIST) ? own().join('\t') : undefined;
    switch (item) {
      case 'sysitems':
        return [...new Set([...SYSTEM_ITEMS, ...own()])].join('\t');
      case 'topics':
        return this.topics.join('\t');
      case 'formats':
        return 'XlTable\tTEXT\tUNICODETEXT';
      case 'status':
        return 'Ready';
      case 'help':
        return `${this.service} is served by dde-bridge. Request Topics here, and ${ITEM_LIST} on any other topic.`;
      default:
        return undefined;
    }
  }
}
