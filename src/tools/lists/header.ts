// Which line of a list is its header, and which mark separates its cells. The first rule that finds a line holds:
//
// 1. `#firstWith`: the first line that has the heading that the user has named.
// 2. `#byHeadings`: the likeliest line with known headings. If that is a row of data, it is the top of the row's table.
// 3. `#byPlace`: the line just above the links.

import { IpcError } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import { declarationIn, outsideQuotes, SEPARATORS } from './delimited.js';
import { isLink, type Listing, type ListLine } from './listing.js';

/** The headings that are known for each kind of column, best first, in the spelling of `keyOf`. */
export const HEADINGS = {
  link: ['link', 'links', 'ddelink', 'formula'],
  service: ['service', 'application', 'app', 'server'],
  topic: ['topic'],
  item: ['item', 'itemname', 'tagname', 'tag', 'items', 'tags'],
  label: ['label', 'name', 'description'],
  /** These show that a line is a header, but nothing is taken from their columns unless the user says so. */
  other: ['address', 'symbol', 'comment', 'type', 'datatype', 'unit', 'value', 'variable', 'tagtype', 'tagdescription'],
};
const ALL_HEADINGS = new Set(Object.values(HEADINGS).flat());
const LINK_HEADINGS = [...HEADINGS.link, ...HEADINGS.item];

/** The lines in which a header is expected: a title and the like may take ten. */
const TOP_LINES = 11;
/** The lines by which a separator is judged. */
const SAMPLE_LINES = 50;

export interface Layout {
  /** If not, the list has a link on each line, and its header is at most one heading. */
  readonly isTable: boolean;
  readonly separator: string;
  readonly header: ListLine | undefined;
  /** Whether the header could also be an item or a mistyped link. */
  readonly mayBeData: boolean;
}

/** A line, split by the separator that suits it. */
interface SplitLine extends ListLine {
  readonly separator: string;
  /** Its cells, and those of the next line, in the spelling of `keyOf`. */
  readonly keys: readonly string[];
  readonly keysBelow: readonly string[];
  /** How many of the lines below have as many cells. */
  readonly alike: number;
}

/** A heading in lower case, without spaces, and without the mark by which some programs make their header a note. */
export function keyOf(heading: string): string {
  return heading.toLowerCase().replace(/^\s*[#;](?=\S)|[\s_"]/g, '');
}

export function isHeading(text: string): boolean {
  return ALL_HEADINGS.has(keyOf(text));
}

/** The place of a column that is given by its number. */
export function placeOf(column: string | undefined): number | undefined {
  return /^\d+$/.test(column ?? '') ? Number(column) - 1 : undefined;
}

const widthOf = (keys: readonly string[]): number => keys.filter(Boolean).length;
const knownIn = (keys: readonly string[]): number => new Set(keys.filter((key) => ALL_HEADINGS.has(key))).size;
const hasGap = (keys: readonly string[]): boolean => keys.slice(0, keys.findLastIndex(Boolean)).includes('');
const hasLinkHeading = (keys: readonly string[]): boolean => keys.some((key) => LINK_HEADINGS.includes(key));
const anyKeysOf = (text: string): string[] => text.split(/[\t;,]/).map(keyOf);

/** How many links a line seems to have, whatever its separator is. */
function linksIn(text: string): number {
  const cells = text.split(/[\t;,]/).map((cell) => cell.replace(/^\s*"/, ''));
  return cells.filter(isLink).length || Number(isLink(text));
}

const hasDigit = (text: string): boolean => /\d/.test(text);

/** Whether a line has only words, above lines that have addresses or numbers. */
export function isWordsAboveDigits(line: string, below: readonly string[]): boolean {
  return !hasDigit(line) && below.filter(hasDigit).length > below.length / 2;
}

/** Whether a line has a heading for links. A lone word such as Formula after an address such as N7:0 is a label. */
function namesLinks({ text, separator, keys }: SplitLine): boolean {
  const at = keys.findIndex((key) => LINK_HEADINGS.includes(key));
  const isAddress = (cell: string): boolean => hasDigit(cell) && !cell.trim().includes(' ');
  return at >= 0 && (knownIn(keys) > 1 || !roughCells(text, separator).slice(0, at).some(isAddress));
}

/** A word such as TAG is data if the next line has it in the same column. */
function isRepeated({ keys, keysBelow }: SplitLine): boolean {
  const isAgainBelow = keys.some((key, at) => LINK_HEADINGS.includes(key) && keysBelow[at] === key);
  return isAgainBelow && knownIn(keys) === 1 && widthOf(keys) > 1;
}

/** Whether a line has several known headings, of which one is for links, and nothing else. */
const isPlainlyHeader = (keys: readonly string[]): boolean =>
  hasLinkHeading(keys) && knownIn(keys) >= 2 && knownIn(keys) === widthOf(keys);

/** Whether a row below a header starts a further section. A row of data may hold a word such as Name by chance. */
export function isFurtherHeader(keys: readonly string[], header: readonly string[]): boolean {
  const shared = keys.filter((key) => /\p{L}/u.test(key) && header.includes(key));
  // InTouch starts each header with a colon, and iFIX with a bracket or an exclamation mark.
  const mark = /^[:[!]/.exec(header[0]!)?.[0];
  if (mark && keys[0]!.startsWith(mark)) return shared.length > 0;
  const inPlace = keys.filter((key, at) => key === header[at]);
  const linkPlace = header.findIndex((key) => LINK_HEADINGS.includes(key));
  const hasItem = keys.length === header.length && linkPlace >= 0 && !isHeading(keys[linkPlace]!);
  const sharesOwnHeading = shared.some((key) => !ALL_HEADINGS.has(key));
  return (knownIn(inPlace) >= 2 && !hasItem) || (sharesOwnHeading && knownIn(shared) >= 1) || isPlainlyHeader(keys);
}

/** Splits one line, without the cost and the errors of a CSV parser. That is exact enough to count and name cells. */
function roughCells(text: string, separator: string): string[] {
  // Excel puts quotes around a whole line that it has read with the wrong separator.
  const line = /^"([^"]*)"$/.exec(text)?.[1] ?? text;
  return line.replace(/"[^"]*"/g, (inQuotes) => inQuotes.replaceAll(separator, '\0')).split(separator);
}

function keysOf(text: string, separator: string): string[] {
  return roughCells(text, separator).map((cell) => keyOf(cell.replaceAll('\0', separator)));
}

export function takenAsHeading(listing: Listing, { number, text }: ListLine): string {
  return `line ${number} of ${listing.name} is taken as a heading: ${quote(text)}`;
}

/** @param required is a heading that the header must have. */
export function findLayout(listing: Listing, required?: string): Layout {
  return new HeaderSearch(listing).layout(required);
}

class HeaderSearch {
  readonly #lines: readonly ListLine[];
  readonly #separators: readonly string[];

  constructor(private readonly listing: Listing) {
    // A header whose first column is called # looks like a note.
    const isNumbered = (text: string): boolean => /^#[\t;,]/.test(text) && knownIn(anyKeysOf(text)) > 0;
    this.#lines = withCellsWhole(listing.lines.filter(({ text }) => !listing.isPassedOver(text) || isNumbered(text)));
    const declared = declarationIn(listing.lines[0]?.text ?? '')?.separator;
    this.#separators = declared ? [declared] : SEPARATORS;
  }

  layout(required: string | undefined): Layout {
    const { column, labelColumn } = this.listing.source;
    const name = [column, required, labelColumn].find((each) => each !== undefined && placeOf(each) === undefined);
    if (name !== undefined) return this.#layoutBelow(this.#firstWith(name), false);

    const firstLink = this.#lines.findIndex(({ text }) => linksIn(text) > 0);
    const aboveLinks = firstLink < 0 ? this.#lines : this.#lines.slice(0, firstLink);
    const top = this.#top().slice(0, aboveLinks.length);
    const hasLinks = firstLink >= 0 && firstLink < TOP_LINES;
    const isSheet = hasLinks && linksIn(this.#lines[firstLink]!.text) > 1;
    const needsColumns = isSheet || (column ?? labelColumn) !== undefined;

    const known = this.#byHeadings(top, aboveLinks, hasLinks);
    if (known && this.#suitsColumn(known)) {
      const mayBeItem = this.listing.hasTopic && knownIn(known.keys) === 1 && widthOf(known.keys) <= 2;
      return this.#layoutBelow(known, mayBeItem);
    }
    const placed = this.#byPlace(top, hasLinks, needsColumns);
    if (placed) {
      const isLoneWord = widthOf(placed.keys) === 1 && !HEADINGS.label.includes(placed.keys[0]!);
      return this.#layoutBelow(placed, isLoneWord || placed.text.includes('!'));
    }
    const typical = mostDeserving(this.#top(), ({ alike, keys }) => [alike, keys.length > 1]);
    return { isTable: needsColumns, separator: typical?.separator ?? ',', header: undefined, mayBeData: false };
  }

  #layoutBelow(header: SplitLine, mayBeData: boolean): Layout {
    const isOneHeading = widthOf(header.keys) === 1 && header.keys[0] !== '';
    const isTable = !isOneHeading || this.listing.source.labelColumn !== undefined;
    return { isTable, separator: header.separator, header, mayBeData };
  }

  /** A title may be the same word as the heading, so a line with several cells counts first. */
  #firstWith(heading: string): SplitLine {
    const key = keyOf(heading);
    let alone: SplitLine | undefined;
    for (const [at, { text }] of this.#lines.entries()) {
      if (!keyOf(text).includes(key)) continue;
      const line = this.#split(at, key);
      if (!line.keys.includes(key)) continue;
      if (widthOf(line.keys) > 1) return line;
      alone ??= line;
    }
    if (alone) return alone;
    const likely = likeliestOf(this.#top());
    const shown = likely ? `. Its likely header is line ${likely.number}: ${quote(likely.text)}` : '';
    throw new IpcError('INVALID_DATA', `${this.listing.name} has no column called ${quote(heading)}${shown}`);
  }

  /** The header by its known headings. It need not have a column of links: then the table is refused. */
  #byHeadings(top: readonly SplitLine[], aboveLinks: readonly ListLine[], hasLinks: boolean): SplitLine | undefined {
    const { hasTopic } = this.listing;
    const mayBeHeader = ({ keys }: SplitLine, at: number): boolean => {
      // Among items, a lone word such as Tag is an item. Well above links, a line with one such word is a title.
      if (hasTopic) return widthOf(keys) > 1 || at < 2;
      return !hasLinks || knownIn(keys) > 1 || at === top.length - 1;
    };
    const withLinkHeading = top.filter((line, at) => namesLinks(line) && mayBeHeader(line, at));
    const best = likeliestOf(withLinkHeading) ?? this.#farHeader(aboveLinks);
    if (hasLinks && (best || !hasTopic)) return best;
    const header = best && (top.find((line) => this.#isHeaderOf(line, best)) ?? best);
    if (header && !isRepeated(header)) return header;
    const numbered = placeOf(this.listing.source.column);
    const isTelling = ({ keys }: SplitLine, at: number): boolean => {
      if (at > 0) return knownIn(keys) >= 2 && widthOf(keys) > 2;
      const isEnough = (key: string, place: number): boolean =>
        place === numbered ? isHeading(key) : HEADINGS.label.includes(key);
      return widthOf(keys) > 1 && (knownIn(keys) >= 2 || keys.some(isEnough));
    };
    return likeliestOf(top.filter(isTelling));
  }

  /** With no known heading, the header is the line just above the links. */
  #byPlace(top: readonly SplitLine[], hasLinks: boolean, needsColumns: boolean): SplitLine | undefined {
    const mayBeItems = this.listing.hasTopic && !needsColumns;
    if (mayBeItems || top.some(({ text }) => text.includes('|'))) return undefined;
    const above = top.at(-1);
    if (hasLinks) return above && (widthOf(above.keys) > 1 || !needsColumns) ? above : undefined;
    // With neither links nor a topic the table is refused, and its first line shows the user why.
    return needsColumns ? undefined : top.slice(0, 1).find(({ keys }) => widthOf(keys) > 1);
  }

  /** A line is a row if an earlier line has its shape, unless that may be a title and the line stands out from it. */
  #isHeaderOf(earlier: SplitLine, { number, keys, keysBelow }: SplitLine): boolean {
    if (earlier.number >= number || widthOf(keys) === 1 || isPlainlyHeader(keys)) return false;
    const hasSameShape = earlier.keys.length === keys.length && widthOf(earlier.keys) >= widthOf(keys);
    const mayBeTitle = !namesLinks(earlier) && knownIn(earlier.keys) <= knownIn(keys);
    const isAfterBreak = this.listing.isPassedOver(this.listing.lines[number - 2]!.text);
    const hasWordsAboveDigits = !hasGap(keys) && isWordsAboveDigits(keys.join(), [keysBelow.join()]);
    const standsOut = knownIn(keys) >= 2 || isAfterBreak || hasWordsAboveDigits;
    return hasSameShape && !(mayBeTitle && standsOut);
  }

  /** An export may have many lines above its tags. So far down, only several headings show a header. */
  #farHeader(lines: readonly ListLine[]): SplitLine | undefined {
    const at = lines.findIndex(({ text }, place) => {
      const keys = anyKeysOf(text);
      return place >= TOP_LINES && hasLinkHeading(keys) && (knownIn(keys) >= 2 || widthOf(keys) > 2);
    });
    return at < 0 ? undefined : [this.#split(at)].find(namesLinks);
  }

  /** A user who numbers the column may well have no header, so it takes more to show that a line is one. */
  #suitsColumn({ keys, keysBelow }: SplitLine): boolean {
    const place = placeOf(this.listing.source.column);
    if (place === undefined) return true;
    if (widthOf(keys) === 1) return place === 0 && widthOf(anyKeysOf(keysBelow.join())) <= 2;
    const key = keys[place] ?? '';
    return ALL_HEADINGS.has(key) || (!hasDigit(key) && (knownIn(keys) >= 2 || (hasLinkHeading(keys) && !hasGap(keys))));
  }

  #top(): SplitLine[] {
    return this.#lines.slice(0, TOP_LINES).map((_, at) => this.#split(at));
  }

  /** Of the marks in a line, its separator is the one that splits the lines below it alike. */
  #split(at: number, wanted?: string): SplitLine {
    const line = this.#lines[at]!;
    const below = this.#lines.slice(at + 1, at + 1 + SAMPLE_LINES);
    const present = this.#separators.filter((separator) => line.text.includes(separator));
    const ways = (present.length > 0 ? present : this.#separators).map((separator) => {
      const keys = keysOf(line.text, separator);
      const isAlike = ({ text }: ListLine): boolean => roughCells(text, separator).length === keys.length;
      const alike = keys.length > 1 ? below.filter(isAlike).length : 0;
      return { ...line, separator, keys, keysBelow: keysOf(below[0]?.text ?? '', separator), alike };
    });
    return mostDeserving(ways, ({ keys, alike }) => {
      const known = knownIn(keys) + Number(keys.includes(wanted!));
      // Rows may leave out their last cells, so a mark that gives several known headings counts first.
      return [known >= 2, alike, known];
    })!;
  }
}

/** Joins the lines that a cell in quotes spans. */
function withCellsWhole(lines: readonly ListLine[]): ListLine[] {
  const whole: ListLine[] = [];
  for (let at = 0; at < lines.length; at++) {
    let { text } = lines[at]!;
    const { number } = lines[at]!;
    while (/(^|[\t;,])"/.test(outsideQuotes(text))) {
      const next = lines.slice(at + 1, at + TOP_LINES).map((line) => line.text);
      const last = next.findIndex((each) => each.includes('"'));
      if (!/^[^"]*"([\t;,]|$)/.test(next[last] ?? '')) break;
      text = [text, ...next.slice(0, last + 1)].join(' ');
      at += last + 1;
    }
    whole.push({ number, text });
  }
  return whole;
}

/** A title has fewer known headings than the header, or a single cell, or another shape than the line below it. */
function likeliestOf(lines: readonly SplitLine[]): SplitLine | undefined {
  return mostDeserving(lines, ({ keys, keysBelow }) => [
    knownIn(keys) >= 2,
    widthOf(keys) > 1,
    keys.length === keysBelow.length,
  ]);
}

/** The first of the best. An earlier merit counts before a later one. */
function mostDeserving<T>(choices: readonly T[], meritsOf: (choice: T) => (number | boolean)[]): T | undefined {
  const rated = choices.map((choice) => ({ choice, merits: meritsOf(choice).map(Number) }));
  const lead = (a: number[], b: number[]): number => a.map((merit, at) => merit - b[at]!).find(Boolean) ?? 0;
  return rated.toSorted((a, b) => lead(b.merits, a.merits))[0]?.choice;
}
