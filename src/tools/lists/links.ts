import { quote } from '../../common/rules/printable.js';
import { formatLink, type Link } from '../../formats/links.js';
import type { LabelledLink } from './listing.js';

/** A map whose keys are links. It is asked for every update, so it nests three maps in place of joining the names. */
export class LinkMap<T> {
  readonly #services = new Map<string | undefined, Map<string | undefined, Map<string | undefined, T>>>();
  readonly #values: T[] = [];

  get({ service, topic, item }: Partial<Link>): T | undefined {
    return this.#services.get(service)?.get(topic)?.get(item);
  }

  /** Unlike in a `Map`, a link that is there already keeps its first value. */
  set(link: Link, value: T): void {
    if (this.get(link) !== undefined) return;
    const topics = this.#services.get(link.service) ?? new Map<string | undefined, Map<string | undefined, T>>();
    const items = topics.get(link.topic) ?? new Map<string | undefined, T>();
    items.set(link.item, value);
    topics.set(link.topic, items);
    this.#services.set(link.service, topics);
    this.#values.push(value);
  }

  /** The values, in the order in which they were set. */
  values(): readonly T[] {
    return this.#values;
  }
}

/** Each link once, with the first label that it was given. */
export function distinctLinks(
  given: readonly LabelledLink[],
  warn: (message: string) => void,
): readonly LabelledLink[] {
  const distinct = new LinkMap<LabelledLink>();
  for (const link of given) {
    const first = distinct.get(link);
    if (first && link.label && first.label !== link.label) {
      warn(`${quote(formatLink(link))} is listed twice, so its label ${quote(link.label)} is left out`);
    }
    distinct.set(link, link);
  }
  return distinct.values();
}
