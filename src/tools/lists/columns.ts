// Which columns of a table hold its links and its labels, and the links of each row.

import { IpcError } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import { parseLink, type Link } from '../../formats/links.js';
import { HEADINGS, isHeading, keyOf, placeOf } from './header.js';
import { HOW_TO_SAVE_FORMULAS, type NumberedRow } from './lines.js';
import type { LabelledLink } from './links.js';
import { isLink, type Listing } from './listing.js';

/** A row whose cells are without the spaces around them. */
export interface Row extends NumberedRow {
  /** The cells with their spaces. */
  readonly written: readonly string[];
}

/** A header and the rows below it. A table with no header has one with no cells. */
export interface Section {
  readonly header: NumberedRow;
  readonly rows: Row[];
}

/** How many headings a refusal shows. */
const MAX_SHOWN = 30;
/** Columns that often hold the items, though they are never taken unasked. */
const LIKELY_ITEMS = ['name', 'symbol', 'address'];
/** What a sheet has in place of a link: a sum, an error, or a sign for no value. */
const STAND_IN = /^(=.*|#?n\/a|#\S+[!?]|-+)$/i;

/** A column is known by its place, from 0. */
export class Columns {
  /** The columns of the links or the items. There is none if no column is clear, and several in a sheet of links. */
  readonly taken: readonly number[];
  /** The columns that could have been meant instead. */
  readonly rivals: readonly number[];
  readonly label: number | undefined;
  /** The lines of a sheet of which some cells are links, and others are left out. */
  readonly partlyRead: number[] = [];
  readonly #names: { readonly service?: number | undefined; readonly topic?: number | undefined };
  readonly #keys: readonly string[];
  readonly #places: readonly number[];

  /** @param reserved is a heading whose column holds neither links nor labels. */
  constructor(
    private readonly listing: Listing,
    private readonly section: Section,
    reserved?: string,
  ) {
    const { header, rows } = section;
    const width = header.cells.length || rows.reduce((most, { cells }) => Math.max(most, cells.length), 0);
    this.#keys = Array.from({ length: width }, (_, at) => keyOf(header.cells[at] ?? ''));
    this.#places = [...this.#keys.keys()].filter((at) => reserved === undefined || this.#keys[at] !== keyOf(reserved));
    const { taken, rivals } = this.#choose();
    this.taken = taken;
    this.rivals = rivals;
    const hasItems = taken.length === 1 && !this.#holdsLinks(taken[0]!);
    const nameColumn = (part: 'service' | 'topic'): number | undefined =>
      this.#headed(HEADINGS[part]).find((at) => at !== taken[0]);
    this.#names = hasItems ? { service: nameColumn('service'), topic: nameColumn('topic') } : {};
    this.label = this.#chooseLabel();
  }

  /** For a message: the headings in quotes, or the numbers of columns that have none. */
  describe(places: readonly number[]): string[] {
    return places.map((at) => (this.#keys[at] ? quote(this.section.header.cells[at]!) : String(at + 1)));
  }

  /** A sentence for each column that overrules a setting. */
  overruled(): string[] {
    const { source } = this.listing;
    return (['service', 'topic'] as const).flatMap((part) => {
      const at = this.#names[part];
      if (at === undefined || source[part] === undefined) return [];
      return `The column ${this.describe([at])[0]} takes priority over ${source.settingNames[part]}`;
    });
  }

  /** Throws unless the links and the labels can be read as the user has asked. */
  check(): void {
    const { listing, section } = this;
    const { column, labelColumn, service, topic, settingNames } = listing.source;
    const headings = section.header.cells.filter(Boolean);
    const shown = `${headings.slice(0, MAX_SHOWN).map(quote).join(', ')}${headings.length > MAX_SHOWN ? ', …' : ''}`;
    const found = headings.length > 0 ? `its columns are ${shown}` : `it has ${this.#keys.length} columns`;
    const refusal = (reason: string): IpcError => listing.fault(section.header.line, `${found}, and ${reason}`);

    const missing = [column, labelColumn].find((each) => each !== undefined && this.#given(each).length === 0);
    if (missing !== undefined) throw refusal(`${quote(missing)} is not one that can be taken`);
    if (this.taken.length === 0) {
      const [likely = this.#places[0] ?? 0] = this.#headed(LIKELY_ITEMS);
      const cure = `Name the column of items, as in ${settingNames.column} ${this.describe([likely])[0]}`;
      const rest = listing.hasTopic ? '' : `, and add ${listing.bothSettings}. ${HOW_TO_SAVE_FORMULAS}`;
      throw refusal(`none holds links. ${cure}${rest}`);
    }
    const hasNames = (this.#names.service ?? service) !== undefined && (this.#names.topic ?? topic) !== undefined;
    if (hasNames || section.rows.length === 0) return;
    if (this.taken.some((at) => this.#cellsIn(at).some(isLink))) return;
    throw refusal(`none holds links. Add ${listing.bothSettings}, or columns called Service and Topic`);
  }

  /** Adds the links of a row to the listing, and returns them. A row that has none is noted as left out. */
  addLinksOf(row: Row): LabelledLink[] {
    const { listing, taken } = this;
    const { line, cells } = row;
    const { header } = this.section;
    const isTooWide = header.cells.length > 0 && cells.slice(header.cells.length).some(Boolean);
    if (isTooWide && taken.length > 0) throw this.wrongWidth(row);
    const isSheet = taken.length > 1;
    const filled = taken.filter((at) => cells[at]);
    // A sheet has sums and remarks among its links.
    const linked = isSheet ? filled.filter((at) => isLink(cells[at]!) || cells[at]!.includes('|')) : filled;
    if (linked.length === 0) listing.leftOut.push(line);
    else if (linked.length < filled.length) this.partlyRead.push(line);
    return linked.map((at) => {
      const rowLabel = cells[this.#labelFor(at)];
      const label = isSheet ? `${rowLabel ?? ''} ${header.cells[at] ?? ''}`.trim() : rowLabel;
      return listing.add(line, () => ({ ...this.#linkIn(cells, at), label: label?.replace(/\s+/g, ' ') }));
    });
  }

  wrongWidth({ line, cells }: Row): IpcError {
    const counts = `it has ${cells.length} cells, and the header has ${this.section.header.cells.length}`;
    return this.listing.fault(line, `${counts}. Put a cell that holds the separator in double quotes`);
  }

  /** Tables may stand side by side in a sheet, each with its own column of labels under the same heading. */
  #labelFor(at: number): number {
    const { label = -1 } = this;
    const key = this.#keys[label];
    return key && this.taken.length > 1 ? Math.max(label, this.#keys.lastIndexOf(key, at)) : label;
  }

  /** A service or a topic that the user has given stands in for a column that is missing, or a cell that is empty. */
  #linkIn(cells: readonly string[], at: number): Link {
    const text = cells[at]!;
    if (isLink(text) || this.taken.length > 1) return parseLink(text);
    if ((this.#names.service ?? this.#names.topic) === undefined) return this.listing.linkOrItem(text);
    const read = (part: 'service' | 'topic'): string => {
      const name = cells[this.#names[part] ?? -1] || this.listing.source[part];
      if (name === undefined) throw new IpcError('INVALID_DATA', `its ${part} is empty`);
      return name;
    };
    return { service: read('service'), topic: read('topic'), item: text };
  }

  #choose(): { taken: number[]; rivals: number[] } {
    const { column } = this.listing.source;
    if (column !== undefined) return firstOf(this.#given(column));
    const forItems = this.#headed(HEADINGS.item);
    const forLinks = this.#headed(HEADINGS.link);
    // A description may look like a link now and then.
    const isText = (at: number): boolean => HEADINGS.label.includes(this.#keys[at]!) && forItems.length > 0;
    const withAnyLink = this.#places.filter((at) => !isText(at) && this.#cellsIn(at).some(isLink));
    const withLinks = withAnyLink.filter((at) => this.#holdsLinks(at));
    const named = forLinks.filter((at) => withLinks.includes(at) && this.#keys[at] === this.#keys[forLinks[0]!]);
    const result = (taken: number[], candidates: number[]): { taken: number[]; rivals: number[] } => {
      // An empty column counts its rows too.
      const isRival = (at: number): boolean => !taken.includes(at) && !this.#countsRows(at);
      return { taken, rivals: [...new Set([...candidates, ...withAnyLink])].filter(isRival) };
    };
    if (withLinks.length > 0) {
      // Beside a column of items, the links may only show what the plant reads back.
      const canUseItems = this.listing.hasTopic || this.#headed(HEADINGS.topic).length > 0;
      const areItemsLabels = named.length > 0 && !canUseItems;
      return result(named.length > 0 ? named.slice(0, 1) : withLinks, areItemsLabels ? [] : forItems);
    }
    const taken = this.#bestForItems(forItems) ?? forLinks[0];
    if (taken === undefined) return { taken: [], rivals: [] };
    // Small numbers may only number the rows. Registers, such as 40001, have more digits.
    const mayNumberRows = this.#cellsIn(taken).every((cell) => /^\d{1,3}$/.test(cell));
    const others = mayNumberRows ? this.#places.filter((at) => this.#mayHoldItems(at)) : [];
    return result([taken], [...forItems, ...forLinks, ...others]);
  }

  #hasNames(at: number): boolean {
    return this.#cellsIn(at).some((cell) => /\D/.test(cell));
  }

  #mayHoldItems(at: number): boolean {
    const key = this.#keys[at]!;
    return this.#hasNames(at) && (LIKELY_ITEMS.includes(key) || !isHeading(key));
  }

  /** Beside Tag, a column called Item may only number the rows, or repeat a word such as PV for each machine. */
  #bestForItems(places: readonly number[]): number | undefined {
    const withNames = places.filter((at) => this.#hasNames(at));
    const nameColumns = this.#headed([...HEADINGS.service, ...HEADINGS.topic]);
    const tellsRowsApart = (at: number): boolean => {
      const rows = this.section.rows.filter(({ cells }) => cells[at]);
      const links = rows.map(({ cells }) => [at, ...nameColumns].map((each) => cells[each]).join('\0'));
      return new Set(links).size > rows.length / 2;
    };
    return withNames.find(tellsRowsApart) ?? withNames[0] ?? places[0];
  }

  #chooseLabel(): number | undefined {
    const { labelColumn } = this.listing.source;
    if (labelColumn !== undefined) return this.#given(labelColumn)[0];
    const used = [...this.taken, this.#names.service, this.#names.topic];
    const isFree = (at: number): boolean =>
      !used.includes(at) && (this.#keys[at] !== '' || this.#cellsIn(at).length > 0);
    const free = this.#places.filter(isFree);
    const named = this.#headed(HEADINGS.label).find(isFree);
    if (named !== undefined || free.length === 1) return named ?? free[0];
    // A sheet names its rows in its first column of words.
    return this.taken.length > 1
      ? free.find((at) => this.#cellsIn(at).some((cell) => /^[^=]*\p{L}/u.test(cell)))
      : undefined;
  }

  /** The columns that fit a heading or a number that the user has given. */
  #given(column: string): number[] {
    const place = placeOf(column);
    return place === undefined ? this.#headed([keyOf(column)]) : this.#places.filter((at) => at === place);
  }

  /** The columns that have one of these headings, with those of the best heading first. */
  #headed(headings: readonly string[]): number[] {
    return headings.flatMap((heading) => this.#places.filter((at) => this.#keys[at] === heading));
  }

  /** The cells of a column that are not empty. */
  #cellsIn(at: number): string[] {
    return this.section.rows.map(({ cells }) => cells[at] ?? '').filter(Boolean);
  }

  #holdsLinks(at: number): boolean {
    const cells = this.#cellsIn(at).filter((cell) => isLink(cell) || !STAND_IN.test(cell));
    return cells.filter(isLink).length > cells.length / 2;
  }

  #countsRows(at: number): boolean {
    return this.#cellsIn(at).every((cell, row) => cell === String(row + 1));
  }
}

function firstOf(places: readonly number[]): { taken: number[]; rivals: number[] } {
  return { taken: places.slice(0, 1), rivals: places.slice(1) };
}
