import { quote } from '../../common/rules/printable.js';
import type { Link } from '../../formats/links.js';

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
