import { quote } from '../../common/rules/printable.js';
import { formatLink, type Link } from '../../index.js';
import { tell } from '../support/output.js';

export interface LabelledLink extends Link {
  readonly label?: string | undefined;
}

export interface NamedLink extends LabelledLink {
  /** Its label, or else the link. No two are the same. */
  readonly name: string;
}

/** As a label, these would make a log's header look like that of another layout. */
const RESERVED = ['time', 'name', 'service', 'event'];

/** Finds something by the three names of a link. It makes no key of them, since it is asked for every update. */
export class LinkMap<T> {
  readonly #services = new Map<string | undefined, Map<string | undefined, Map<string | undefined, T>>>();
  readonly #values: T[] = [];

  get({ service, topic, item }: Partial<Link>): T | undefined {
    return this.#services.get(service)?.get(topic)?.get(item);
  }

  /** A link that is there already keeps what it has. */
  set(link: Link, value: T): void {
    if (this.get(link) !== undefined) return;
    const topics = this.#services.get(link.service) ?? new Map<string | undefined, Map<string | undefined, T>>();
    const items = topics.get(link.topic) ?? new Map<string | undefined, T>();
    this.#services.set(link.service, topics.set(link.topic, items.set(link.item, value)));
    this.#values.push(value);
  }

  /** In the order in which they were set. */
  values(): readonly T[] {
    return this.#values;
  }
}

/** Each link once, with its name. A label that several links share gets the link after it. */
export function nameLinks(given: readonly LabelledLink[]): NamedLink[] {
  const distinct = new LinkMap<LabelledLink>();
  for (const link of given) {
    const first = distinct.get(link);
    if (first && link.label && first.label !== link.label) {
      tell(`${quote(formatLink(link))} is listed twice, so its label ${quote(link.label)} is left out`);
    }
    distinct.set(link, link);
  }
  const wishes = distinct.values().map((link) => link.label || formatLink(link));
  const counts = new Map(RESERVED.map((name) => [name, 1]));
  for (const wish of wishes) counts.set(wish, (counts.get(wish) ?? 0) + 1);
  return distinct.values().map((link, place) => {
    let name = wishes[place]!;
    if (!link.label || counts.get(name) === 1) return { ...link, name };
    while (counts.has(name)) name = `${name} (${formatLink(link)})`;
    counts.set(name, 1);
    return { ...link, name };
  });
}
