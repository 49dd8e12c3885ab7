// The values that `dde poke --links` writes: a table with a column called Value, or the JSON lines of `dde request`.
// A write cannot be taken back, so what a list of links only warns of is refused here.

import { invalidArgument, IpcError } from '../../common/rules/errors.js';
import { sameName } from '../../common/rules/names.js';
import { quote } from '../../common/rules/printable.js';
import { Columns } from './columns.js';
import { findLayout, keyOf } from './header.js';
import { readSavedValue, type SavedValue } from './json.js';
import type { InputLine } from './lines.js';
import type { LabelledLink } from './links.js';
import { isLink, Listing, namedLines, type ListSource } from './listing.js';
import { linesSwallowedBy, sectionsOf } from './table.js';

const VALUE = 'Value';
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
  if (further) throw listing.fault(further.header.line, 'it looks like another header. Give each table its own file');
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

  const rows: RecipeRow[] = [];
  for (const row of section!.rows) {
    const { line, cells, written } = row;
    if (listing.lines[line - 1]!.text.trimStart().startsWith('#')) throw listing.fault(line, MAY_BE_NOTE);
    const [link] = columns.addLinksOf(row);
    const swallowed = linesSwallowedBy(row, listing, layout);
    if (swallowed.length > 0) throw listing.fault(line, `a quote is not closed before ${namedLines(swallowed)}`);
    if (!link && cells[place]) throw listing.fault(line, `the value ${quote(cells[place])} has no link`);
    if (!link) continue;
    // With a cell too many or too few, a label or half of 1,5 could stand in the place of the value.
    if (cells.length !== header.cells.length) throw columns.wrongWidth(row);
    if (!cells[place]) throw listing.fault(line, 'its value is empty. To leave the row out, put "# " before it');
    rows.push({ ...link, line, value: written[place]!, format: undefined });
  }
  listing.tell(`the links of ${listing.name} are taken from column ${candidates[0]}`, columns.overruled());
  return rows;
}
