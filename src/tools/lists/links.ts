// The links that a user has listed: finding one among them, and noticing one that is repeated or mistyped.

import { quote } from '../../common/rules/printable.js';
import { formatLink, type Link } from '../../formats/links.js';

export interface LabelledLink extends Link {
  readonly label?: string | undefined;
}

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

const HOW_TO_LABEL = 'To make it a label, put a tab before it, or start the file with a header such as Link,Label';

/** Text after a separator that reads like words. An address such as `T4:0.ACC,L5,C1` or `DB10,REAL4` does not. */
const WORDS = /(?:[,;]| (?="))\s*(.*(?:\p{Ll}{3}|\p{L} \p{L}|[^\0-\x7f]|").*)$/u;

/**
 * Returns advice if a label or a note seems to have become part of a link by mistake. The link is left as it is, since
 * an item may hold any character.
 * @param hasFailed whether the link has brought no value. Then any comma or semicolon in the item is worth a mention.
 */
export function mixUpIn({ service, item }: Link, hasFailed: boolean): string | undefined {
  if (service.startsWith('#')) return 'The # is part of its service. To leave the link out, put a space after the #';
  const note = /\s(#.*)$/.exec(item)?.[1];
  if (note) return `${quote(note)} is part of its item. A note needs a line of its own`;
  const secondLink = /[,;]\s*([^,;|]+\|[^!]+!.+)$/.exec(item)?.[1];
  if (secondLink) return `${quote(secondLink)} is part of its item. Each link needs a line of its own`;
  const before = /^(.+)[,;]/.exec(service)?.[1];
  if (before) return `${quote(before)} is part of its service. To make it a label, put a tab after it`;
  const after = WORDS.exec(item)?.[1] ?? (hasFailed ? /[,;](.+)$/.exec(item)?.[1] : undefined);
  return after && `${quote(after)} is part of its item, since items may hold commas and semicolons. ${HOW_TO_LABEL}`;
}
