// A list of links with a header row.

import { IpcError } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import { parseLink, type Link } from '../../formats/links.js';
import { declarationIn, outsideQuotes, readDelimited, separatorsIn } from './delimited.js';
import type { NumberedRow } from './lines.js';
import type { Listing, ListLine } from './listing.js';

/** The headings that are known for each kind of column, best first, in lower case and without spaces. */
const HEADINGS = {
  link: ['link', 'links', 'ddelink', 'formula'],
  service: ['service', 'application', 'app', 'server'],
  topic: ['topic'],
  item: ['item', 'itemname', 'tagname', 'tag', 'items', 'tags'],
  label: ['label', 'name', 'description'],
} as const;
/** A title and notes may stand above the header. */
const MAX_LINES_ABOVE = 10;

/** A heading in the spelling of `HEADINGS`. */
const keyOf = (heading: string): string => heading.toLowerCase().replace(/[\s_"]/g, '');
/** The cells of a line whose separator is not known yet: it is split at every likely mark, even inside quotes. */
const roughCells = (text: string): string[] => text.split(/[\t;,]/).filter((cell) => keyOf(cell) !== '');
const widthOf = ({ text }: ListLine): number => roughCells(text).length;
const hasHeading = (text: string, known: readonly string[]): boolean =>
  roughCells(text).some((cell) => known.includes(keyOf(cell)));

/** Reads the links if the list is a table, and returns whether it is. A list with one column does not count. */
export function readTable(listing: Listing): boolean {
  const header = findHeader(listing);
  if (!header) return false;
  listing.headerAt = header.number;
  if (roughCells(header.text).length === 1 && !/^\s*[\t;,]/.test(header.text)) return false;

  const separator = separatorOf(listing, header);
  const lines = listing.lines.slice(header.number - 1);
  // Kepware's exports have notes after a semicolon.
  const isNote = (text: string): boolean => /^\s*#\s/.test(text) || (separator !== ';' && text.startsWith(';'));
  const text = lines.map((line) => (line !== header && isNote(line.text) ? '' : line.text)).join('\n');
  const fault = listing.fault.bind(listing);
  const { rows } = readDelimited(text, { separators: [separator], firstLine: header.number, fault });
  const [headings, ...body] = rows.map(({ line, cells }) => ({ line, cells: cells.map((cell) => cell.trim()) }));
  const filled = body.filter(({ cells }) => cells.some(Boolean));
  new ListTable(listing, headings!, filled).read();
  return true;
}

/** Whether a line has a known heading for a column of links or of items. */
function namesLinks({ text }: ListLine): boolean {
  return hasHeading(text, [...HEADINGS.link, ...HEADINGS.item]);
}

function findHeader(listing: Listing): ListLine | undefined {
  // A header whose first column is called # looks like a note, so the body of the listing leaves it out.
  const numbered = listing.lines
    .slice(0, MAX_LINES_ABOVE)
    .filter((line) => /^#[\t;,]/.test(line.text) && namesLinks(line));
  const top = [...numbered, ...listing.body().slice(0, MAX_LINES_ABOVE + 1)];
  const isLink = (cell: string): boolean => listing.isLink(cell.replace(/^\s*"/, ''));
  const firstLink = top.findIndex(({ text }) => isLink(text) || roughCells(text).some(isLink));
  const hasLinks = firstLink >= 0;
  const aboveLinks = hasLinks ? top.slice(0, firstLink) : top;
  return headerByHeadings(listing, aboveLinks) ?? headerByPlace(listing, aboveLinks, hasLinks);
}

/** The widest of these lines that has a known heading. */
function headerByHeadings(listing: Listing, lines: readonly ListLine[]): ListLine | undefined {
  // In a list of items, a lone word such as Tag below the second line may be an item of that name.
  const known = lines.filter((line, at) => namesLinks(line) && (at < 2 || widthOf(line) > 1 || !listing.hasTopic));
  const [widest] = known.toSorted((a, b) => widthOf(b) - widthOf(a));
  if (widest && widthOf(widest) === 1) {
    const linesAbove = lines.slice(0, lines.indexOf(widest));
    tellOfHeadings(listing, listing.hasTopic ? [...linesAbove, widest] : linesAbove);
  }
  return widest;
}

/** With no known heading, the header is the line just above the links, or else a first line that has columns. */
function headerByPlace(listing: Listing, lines: readonly ListLine[], hasLinks: boolean): ListLine | undefined {
  const [first] = lines;
  if (!first || lines.some(({ text }) => text.includes('|'))) return undefined;
  if (listing.hasTopic) return widthOf(first) > 1 && hasHeading(first.text, HEADINGS.label) ? first : undefined;
  if (!hasLinks) return widthOf(first) > 1 ? first : undefined;
  const header = lines.at(-1)!;
  const mayBeMistypedLink = header.text.includes('!');
  const isPlainlyHeader = !mayBeMistypedLink && (widthOf(header) > 1 || hasHeading(header.text, HEADINGS.label));
  tellOfHeadings(listing, isPlainlyHeader ? lines.slice(0, -1) : lines);
  return header;
}

/** A line that is taken as a heading may be an item or a mistyped link, so the user is told of it. */
function tellOfHeadings(listing: Listing, lines: readonly ListLine[]): void {
  for (const { number, text } of lines) {
    listing.source.warn(`line ${number} of ${listing.name} is taken as a heading: ${quote(text)}`);
  }
}

function separatorOf(listing: Listing, header: ListLine): string {
  const declared = declarationIn(listing.lines[0]!.text)?.separator;
  return declared ?? separatorsIn(outsideQuotes(header.text))[0] ?? ',';
}

/** Works out which columns hold the links and the labels, and adds the link of each row to the listing. */
class ListTable {
  /** The headings, in the spelling of `HEADINGS`. */
  readonly #keys: readonly string[];
  /** The columns that the links are made from. */
  readonly #used = new Set<number>();

  constructor(
    private readonly listing: Listing,
    private readonly header: NumberedRow,
    private readonly rows: readonly NumberedRow[],
  ) {
    this.#keys = header.cells.map(keyOf);
  }

  read(): void {
    const { listing, header } = this;
    const linkOf = this.#byLinkColumn() ?? this.#byNameColumns();
    const labelAt = this.#labelColumn();
    const passedOver: number[] = [];
    for (const { line, cells } of this.rows) {
      if (cells.slice(header.cells.length).some(Boolean)) {
        const counts = `it has ${cells.length} cells, and the header has ${header.cells.length}`;
        throw listing.fault(line, `${counts}. Put a cell that holds the separator in double quotes`);
      }
      const label = labelAt === undefined ? undefined : cells[labelAt]?.replace(/\s+/g, ' ');
      const hasLink = [...this.#used].some((at) => cells[at]);
      if (hasLink) listing.add(line, () => ({ ...linkOf(cells), label }));
      else passedOver.push(line);
    }
    if (passedOver.length === 0) return;
    const more = passedOver.length > 1 ? `, and so are ${passedOver.length - 1} more` : '';
    listing.source.warn(`line ${passedOver[0]} of ${listing.name} has no link, and is left out${more}`);
  }

  /** The unused column that has the best of these headings. */
  #find(headings: readonly string[]): number | undefined {
    return headings.map((heading) => this.#keys.indexOf(heading)).find((at) => at >= 0 && !this.#used.has(at));
  }

  /** If one column holds whole links, returns how to read the link of a row. */
  #byLinkColumn(): ((cells: readonly string[]) => Link) | undefined {
    const at = this.#linkColumn();
    if (at === undefined) return undefined;
    this.#used.add(at);
    return (cells) => (this.listing.hasTopic ? this.listing.linkOrItem(cells[at]!) : parseLink(cells[at]!));
  }

  #linkColumn(): number | undefined {
    const hasItemColumn = this.#find(HEADINGS.item) !== undefined;
    // A description may look like a link now and then.
    const holdsLinks = (at: number): boolean => {
      const filled = this.rows.filter(({ cells }) => cells[at]);
      const links = filled.filter(({ cells }) => this.listing.isLink(cells[at]!));
      const isForText = (HEADINGS.label as readonly string[]).includes(this.#keys[at]!);
      return links.length > filled.length / 2 && !(isForText && hasItemColumn);
    };
    const candidates = [...this.#keys.keys()].filter(holdsLinks);
    const named = this.#find(HEADINGS.link);
    if (named === undefined && candidates.length > 1) {
      const found = candidates.map((at) => quote(this.header.cells[at]!)).join(' and ');
      throw this.listing.fault(
        this.header.line,
        `the columns ${found} hold links. Change the heading of the column that you want to Link`,
      );
    }
    if (candidates.length === 0) return hasItemColumn ? undefined : named;
    return named !== undefined && candidates.includes(named) ? named : candidates[0];
  }

  /**
   * Returns how to read a link from the columns for service, topic and item. A service or topic that the user has given
   * stands in for a column that is missing, or a cell that is empty.
   */
  #byNameColumns(): (cells: readonly string[]) => Link {
    const { source } = this.listing;
    const columns = {
      service: this.#find(HEADINGS.service),
      topic: this.#find(HEADINGS.topic),
      item: this.#itemColumn(),
    };
    const hasItems = columns.item !== undefined;
    const hasService = (columns.service ?? source.service) !== undefined;
    const hasTopic = (columns.topic ?? source.topic) !== undefined;
    if (!hasItems || !hasService || !hasTopic) throw this.#unclear(hasItems);
    for (const part of ['service', 'topic'] as const) {
      const at = columns[part];
      if (at === undefined || source[part] === undefined) continue;
      this.listing.source.warn(
        `the column ${quote(this.header.cells[at]!)} of ${this.listing.name} takes priority over ${source.settingNames[part]}`,
      );
    }
    for (const at of Object.values(columns)) if (at !== undefined) this.#used.add(at);
    return (cells) => {
      const read = (part: keyof Link, otherwise?: string): string => {
        const name = cells[columns[part] ?? -1] || otherwise;
        if (name === undefined) throw new IpcError('INVALID_DATA', `its ${part} is empty`);
        return name;
      };
      return { service: read('service', source.service), topic: read('topic', source.topic), item: read('item') };
    };
  }

  /** Prefers a column that holds names: beside a column called Tag, a column called Item may only number the rows. */
  #itemColumn(): number | undefined {
    const candidates = HEADINGS.item.map((heading) => this.#keys.indexOf(heading)).filter((at) => at >= 0);
    const hasNames = (at: number): boolean => this.rows.some(({ cells }) => /\D/.test(cells[at] ?? ''));
    return candidates.find(hasNames) ?? candidates[0];
  }

  #labelColumn(): number | undefined {
    const isFilled = (at: number): boolean => this.rows.some(({ cells }) => cells[at]);
    const others = [...this.#keys.keys()].filter(
      (at) => !this.#used.has(at) && (this.#keys[at] !== '' || isFilled(at)),
    );
    return this.#find(HEADINGS.label) ?? (others.length === 1 ? others[0] : undefined);
  }

  #unclear(hasItems: boolean): IpcError {
    const found = `its columns are ${this.header.cells.filter(Boolean).map(quote).join(', ')}, and none holds links`;
    const cure = hasItems
      ? `Add ${this.listing.bothSettings}, or columns called Service and Topic`
      : `Write links as Service|Topic!Item, or call the column of items Item, and add ${this.listing.bothSettings}`;
    return this.listing.fault(this.header.line, `${found}. ${cure}`);
  }
}
