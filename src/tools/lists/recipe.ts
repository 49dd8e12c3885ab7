// The values that `dde poke --links` writes: a table with a column called Value, or the JSON lines of `dde request`.
// A write cannot be taken back, so what a list of links only warns of is refused here.

import { invalidArgument, IpcError } from '../../common/rules/errors.js';
import { sameName } from '../../common/rules/names.js';
import { quote } from '../../common/rules/printable.js';
import { Columns, type Row, type Section } from './columns.js';
import { outsideQuotes, SEPARATORS } from './delimited.js';
import { findLayout, isHeading, keyOf } from './header.js';
import { readSavedValue, type SavedValue } from './json.js';
import type { InputLine } from './lines.js';
import type { LabelledLink } from './links.js';
import { isLink, Listing, namedLines, type ListSource } from './listing.js';
import { linesSwallowedBy, notesLikeRows, possibleHeadersIn, sectionsOf } from './table.js';

const VALUE = 'Value';
const ANOTHER_HEADER =
  'it looks like another header. Give each table its own file. If it is a row, remove any blank line above it';
const MAY_BE_NOTE =
  'it may be a note. To leave it out, put a space after the #. To write it, put its first cell in quotes';

/** One value to write. */
export interface RecipeRow extends LabelledLink, SavedValue {
  readonly line: number;
}

export async function readRecipe(lines: AsyncIterable<InputLine>, source: ListSource): Promise<RecipeRow[]> {
  const listing = new Listing(source);
  for await (const line of lines) listing.addLine(line);
  const isJson = listing.lines.some(({ text }) => /^\s*\{\s*"/.test(text));
  const rows = isJson ? savedRows(listing) : tableRows(listing);
  if (rows.length === 0) throw new IpcError('INVALID_DATA', `${listing.name} has no values to write`);
  // A user who names another topic expects the values to go there.
  for (const part of ['service', 'topic'] as const) {
    const given = source[part];
    if (given === undefined || rows.some((row) => sameName(row[part], given))) continue;
    throw invalidArgument(`each row of ${listing.name} has its own ${part}, so leave out ${source.settingNames[part]}`);
  }
  return rows;
}

function savedRows(listing: Listing): RecipeRow[] {
  const { column, labelColumn } = listing.source;
  if (column ?? labelColumn) throw invalidArgument(`${listing.name} has JSON lines, which have no columns`);
  const rows: RecipeRow[] = [];
  for (const { number, text } of listing.body()) {
    // With 2>&1, the command's messages are saved among the values, in place of each value that it could not read.
    if (text.startsWith('dde: ')) listing.leftOut.push(number);
    else rows.push({ ...listing.add(number, () => readSavedValue(text)), line: number });
  }
  listing.tell(`${listing.name} has messages among its values`, []);
  return rows;
}

function tableRows(listing: Listing): RecipeRow[] {
  const layout = findLayout(listing, VALUE);
  const [section, further] = sectionsOf(listing, layout);
  const otherHeader = further?.header.line ?? possibleHeadersIn(section!, listing)[0];
  if (otherHeader) throw listing.fault(otherHeader, ANOTHER_HEADER);
  const { header } = section!;
  const [place, ...others] = [...header.cells.keys()].filter((at) => keyOf(header.cells[at]!) === keyOf(VALUE));
  if (place === undefined || others.length > 0) throw listing.fault(header.line, `one column must be called ${VALUE}`);

  const stray = listing.body().find(({ number, text }) => number < header.line && isLink(text));
  if (stray) throw listing.fault(stray.number, 'it has a link, and stands above the header');

  const columns = new Columns(listing, section!, VALUE);
  columns.check();
  const candidates = columns.describe([...columns.taken, ...columns.rivals]);
  if (candidates.length > 1) {
    const cure = `Choose with ${listing.source.settingNames.column}`;
    throw listing.fault(header.line, `the links could be in the column ${candidates.join(' or ')}. ${cure}`);
  }

  const isFollowedByText = !columns.taken.includes(place + 1) && holdsText(section!, place + 1);
  const rows: RecipeRow[] = [];
  for (const row of section!.rows) {
    const { line, cells, written } = row;
    const { text } = listing.lines[line - 1]!;
    if (text.trimStart().startsWith('#')) throw listing.fault(line, MAY_BE_NOTE);
    const [link] = columns.addLinksOf(row);
    const swallowed = linesSwallowedBy(row, listing, layout);
    if (swallowed.length > 0) throw listing.fault(line, `a quote is not closed before ${namedLines(swallowed)}`);
    if (!link && cells[place]) throw listing.fault(line, `the value ${quote(cells[place])} has no link`);
    if (!link) continue;
    // With a cell too many or too few, a label or half of 1,5 could stand in the place of the value.
    if (cells.length !== header.cells.length) throw columns.wrongWidth(row);
    if (!cells[place]) throw listing.fault(line, 'its value is empty. To leave the row out, put "# " before it');
    const doubt =
      mixedSeparators(text, link.item, layout.separator) ??
      strayQuote(text, written[place]!) ??
      (isFollowedByText ? cutNumber(text, row, place) : undefined);
    if (doubt) throw listing.fault(line, doubt);
    rows.push({ ...link, line, value: written[place]!, format: undefined });
  }
  for (const { number } of notesLikeRows(listing, layout)) listing.leftOut.push(number);
  listing.tell(`the links of ${listing.name} are taken from column ${candidates[0]}`, columns.overruled());
  return rows;
}

function holdsText({ header, rows }: Section, at: number): boolean {
  return isHeading(header.cells[at] ?? '') || rows.some(({ cells }) => /\p{L}/u.test(cells[at] ?? ''));
}

/** Among rows with commas, `Oven;2,5` would write 5 to the item `Oven;2`. Items often hold commas, but no other mark. */
function mixedSeparators(text: string, item: string, separator: string): string | undefined {
  const isStray = (mark: string): boolean => mark !== ',' && mark !== separator && item.includes(mark);
  if (!SEPARATORS.some((mark) => isStray(mark) && outsideQuotes(text).includes(mark))) return undefined;
  return `it may have another separator than the header. If its item is ${quote(item)}, put that cell in double quotes`;
}

/** A value can start with a quote only if that is doubled, inside quotes. */
function strayQuote(text: string, value: string): string | undefined {
  if (!value.startsWith('"') || text.includes('"""')) return undefined;
  return 'its value has something after its closing quote. Remove that, or put it inside the quotes';
}

/** If a row leaves out its comment, the 5 of 0,5 takes the comment's place. */
function cutNumber(text: string, { cells }: Row, place: number): string | undefined {
  const joined = cells.slice(place, place + 2).join(',');
  if (!/^[-+]?[\d.]+,\d[\d.]*$/.test(joined) || !text.includes(joined)) return undefined;
  return `${quote(joined)} may be one number or two cells. Put the value in double quotes`;
}
