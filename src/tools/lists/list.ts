// Lists of links as people keep them: one on each line, or in a table with a header.

import { IpcError } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import { formatLink } from '../../formats/links.js';
import { readQuoted } from '../../formats/quoting.js';
import { splitLines, withoutByteOrderMark, withoutCtrlZ, type InputLine } from './lines.js';
import { mixUpIn, type LabelledLink } from './links.js';
import { Listing, type ListLine, type ListSource } from './listing.js';
import { readTable } from './table.js';

/** A cell with no quotes ends at a tab, or before a last cell in quotes. An item such as `Get("a","b")` stays whole. */
const UNQUOTED_CELL = /^[^\t"]*(?=[,;] *"(?:[^"]|"")*"(?:\t|$))|^[^\t]*/;

/** LibreOffice's formula has quotes of its own, so it ends at the parenthesis before a last cell in quotes. */
const DDE_FORMULA_CELL = /^=\s*DDE\s*\([^\t]*?\)(?=[,;] *"(?:[^"]|"")*"(?:\t|$))/i;

/** The links of a list that was typed or pasted. */
export function readList(text: string, source: ListSource): LabelledLink[] {
  const listing = new Listing(source);
  for (const line of splitLines(withoutByteOrderMark(text))) listing.addLine(withoutCtrlZ(line));
  return linksIn(listing);
}

/** The links of a file or a pipe. It is read no further than its first bad line, or the limit on lines. */
export async function readListLines(lines: AsyncIterable<InputLine>, source: ListSource): Promise<LabelledLink[]> {
  const listing = new Listing(source);
  for await (const line of lines) listing.addLine(line);
  return linksIn(listing);
}

function linksIn(listing: Listing): LabelledLink[] {
  const isTable = readTable(listing);
  if (!isTable) readLinePerLink(listing);
  if (listing.links.length > 0) return listing.links;
  throw new IpcError('INVALID_DATA', `${listing.name} has no links. Write Service|Topic!Item on each line`);
}

function readLinePerLink(listing: Listing): void {
  const mixUps: string[] = [];
  for (const line of listing.body()) {
    const cells = cellsOf(line.text);
    const links = cells.filter((cell) => listing.isLink(cell));
    const place = links.length === 1 ? cells.indexOf(links[0]!) : 0;
    const labels = cells.toSpliced(place, 1);
    if (labels.length > 1 || links.length > 1) throw tooManyColumns(listing, line, cells);
    const link = listing.add(line.number, () => ({ ...listing.linkOrItem(cells[place]!), label: labels[0] }));
    // A line with several cells, or with quotes, shows by itself where its link ends.
    if (cells.length > 1 || line.text.trim().startsWith('"')) continue;
    const mixUp = mixUpIn(link, false);
    if (!mixUp) continue;
    mixUps.push(`line ${line.number} of ${listing.name} is read as the link ${quote(formatLink(link))}. ${mixUp}`);
  }
  if (mixUps.length === 0) return;
  const more = mixUps.length > 1 ? `. ${mixUps.length - 1} more lines are like it` : '';
  listing.source.warn(mixUps[0] + more);
}

function tooManyColumns(listing: Listing, { number }: ListLine, cells: readonly string[]): IpcError {
  const cure = 'Start the file with a header that names its columns, such as Link and Label';
  return listing.fault(number, `it has more than one column besides its link: ${cells.map(quote).join(', ')}. ${cure}`);
}

/**
 * The cells of a line that are not empty. Items may hold commas and semicolons, and there is no header to show the
 * separator. So a comma or a semicolon separates cells only where it stands beside a cell in quotes.
 */
function cellsOf(line: string): string[] {
  const cells: string[] = [];
  let rest = trimSeparators(line);
  while (rest !== '') {
    const quoted = rest.startsWith('"') ? readQuoted(rest, 0) : undefined;
    const end = quoted?.end ?? (DDE_FORMULA_CELL.exec(rest) ?? UNQUOTED_CELL.exec(rest)!)[0].length;
    cells.push((quoted?.value ?? rest.slice(0, end)).trim());
    rest = trimSeparators(rest.slice(end));
  }
  return cells.filter((cell) => cell !== '');
}

/** Excel writes a separator for each empty column. */
function trimSeparators(text: string): string {
  let end = text.length;
  while (end > 0 && /[\s,;]/.test(text[end - 1]!)) end--;
  return text.slice(0, end).replace(/^[\s,;]+/, '');
}
