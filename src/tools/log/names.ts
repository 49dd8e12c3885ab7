import { formatLink } from '../../index.js';
import { distinctLinks, type LabelledLink } from '../lists/links.js';
import { tell } from '../cli/terminal/output.js';

export interface NamedLink extends LabelledLink {
  /** Its label, or else the link. No two are the same. */
  readonly name: string;
}

/** As a label, these would make a log's header look like that of another layout. */
const RESERVED = ['time', 'name', 'service', 'event'];

/** Each link once, with its name. A label that several links share gets the link after it. */
export function nameLinks(given: readonly LabelledLink[]): NamedLink[] {
  const distinct = distinctLinks(given, tell);
  const wanted = distinct.map((link) => link.label || formatLink(link));
  const counts = new Map(RESERVED.map((name) => [name, 1]));
  for (const name of wanted) counts.set(name, (counts.get(name) ?? 0) + 1);
  return distinct.map((link, place) => {
    let name = wanted[place]!;
    if (!link.label || counts.get(name) === 1) return { ...link, name };
    while (counts.has(name)) name = `${name} (${formatLink(link)})`;
    counts.set(name, 1);
    return { ...link, name };
  });
}
