// Lists of links as people keep them: one on each line, or in a table with a header.

import { IpcError } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import { formatLink } from '../../formats/links.js';
import { readQuoted } from '../../formats/quoting.js';
import { findLayout, HEADINGS, isHeading, isWordsAboveDigits, keyOf, takenAsHeading, type Layout } from './header.js';
import { splitLines, withoutByteOrderMark, withoutCtrlZ, type InputLine } from './lines.js';
import { mixUpIn, type LabelledLink } from './links.js';
import { isLink, Listing, type ListLine, type ListSource } from './listing.js';
import { readTable } from './table.js';

/** A cell with no quotes ends at a tab, or before a last cell in quotes. An item such as `Get("a","b")` stays whole. */
const UNQUOTED_CELL = /^[^\t"]*(?=[,;] *"(?:[^"]|"")*"(?:\t|$))|^[^\t]*/;

/** LibreOffice's formula has quotes of its own, so it ends at the parenthesis before a last cell in quotes. */
const DDE_FORMULA_CELL = /^=\s*DDE\s*\([^\t]*?\)(?=[,;] *"(?:[^"]|"")*"(?:\t|$))/i;

/** An item may hold commas, as `T4:0.ACC,L5,C1` does, so a line with a comma need not be a row of cells. */
const MAYBE_A_ROW = /^[^\t"(,;]+[,;](?! *")[^\t]*$/;

/** But no item has three parts of which a later one is empty, or has words. */
const PLAINLY_A_ROW = /^[^\t"(]*?(?:,,|;;)|^(?=(?:[^\t"(,;]*[,;]){2})[^\t,;]*[,;][^\t]*\p{L} \p{L}/u;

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
  const layout = findLayout(listing);
  if (layout.isTable) readTable(listing, layout);
  else readLinePerLink(listing, linesBelow(listing, layout));
  if (listing.links.length > 0) return listing.links;
  throw new IpcError('INVALID_DATA', `${listing.name} has no links. Write Service|Topic!Item on each line`);
}

/** The lines of a list that is no table. If it has a heading, the user is told of what that may have cost. */
function linesBelow(listing: Listing, { header, mayBeData }: Layout): ListLine[] {
  const lines = listing.body();
  if (!header) return lines;
  for (const { number } of lines) if (number < header.number) listing.leftOut.push(number);
  const taken = takenAsHeading(listing, header);
  if (listing.leftOut.length > 0) listing.tell(taken, []);
  else if (mayBeData) listing.source.warn(taken);
  return lines.filter(({ number }) => number > header.number);
}

function readLinePerLink(listing: Listing, lines: readonly ListLine[]): void {
  const isHeadless = lines[0] === listing.body()[0];
  const mostAre = (pattern: RegExp): boolean => {
    const fitting = lines.filter(({ text }) => !isLink(text) && pattern.test(trimSeparators(text)));
    return isHeadless && fitting.length > lines.length / 2;
  };
  if (mostAre(PLAINLY_A_ROW)) throw tooManyColumns(listing, lines[0]!);
  const mayBeRows = mostAre(MAYBE_A_ROW);

  const mixUps: string[] = [];
  for (const line of lines) {
    const cells = cellsOf(line.text);
    const links = cells.filter(isLink);
    const place = links.length === 1 ? cells.indexOf(links[0]!) : 0;
    const labels = cells.toSpliced(place, 1);
    if (labels.length > 1 || links.length > 1) throw tooManyColumns(listing, line);
    const link = listing.add(line.number, () => ({ ...listing.linkOrItem(cells[place]!), label: labels[0] }));
    const mayBeHeader = line === lines[0] && links.length === 0;
    const mixUp = (mayBeHeader && headerAdvice(listing, lines)) || mixUpOn(listing, line, link, mayBeRows);
    if (!mixUp) continue;
    mixUps.push(`line ${line.number} of ${listing.name} is read as the link ${quote(formatLink(link))}. ${mixUp}`);
  }
  if (mixUps.length === 0) return;
  const more = mixUps.length > 1 ? `. ${mixUps.length - 1} more lines are like it` : '';
  listing.source.warn(mixUps[0] + more);
}

/** Advice, if the first line, which is read as an item, may be a header. */
function headerAdvice(listing: Listing, lines: readonly ListLine[]): string | undefined {
  const [first = '', ...below] = lines.map(({ text }) => text);
  const makeItNote = 'If that is a title or a header, put "# " before it';
  if (below.filter(isLink).length >= lines.length / 2) return makeItNote;
  if (lines[0] !== listing.body()[0]) return undefined;
  const mayNameItems = (cell: string, at: number): boolean =>
    at === 0 ? isHeading(cell) : HEADINGS.item.includes(keyOf(cell));
  const heading = first.split(/[\t;,]/).find(mayNameItems);
  if (heading) return `If that is a heading, add ${listing.source.settingNames.column} ${quote(heading.trim())}`;
  if (first.split('|').some(isHeading)) return 'If that is a header, put the line sep=| above it';
  return below[0]?.includes('\t') && isWordsAboveDigits(first, below) ? makeItNote : undefined;
}

/** Advice, if a note or other cells seem to have become part of a line's link. */
function mixUpOn(listing: Listing, line: ListLine, link: LabelledLink, mayBeRows: boolean): string | undefined {
  const text = line.text.trim();
  const { column } = listing.source.settingNames;
  if (text.startsWith('"')) return undefined;
  if (text.startsWith('#') && text.startsWith(link.item)) return 'To make it a note, put a space after the #';
  // A line with a label shows by itself where its link ends.
  if (link.label !== undefined) return undefined;
  if (mayBeRows && MAYBE_A_ROW.test(text)) {
    return `If the items are only the first column, add ${column} 1. If not, put the heading Item above them`;
  }
  return mixUpIn(link, false);
}

function tooManyColumns(listing: Listing, { number, text }: ListLine): IpcError {
  const setting = `${listing.source.settingNames.column} 1`;
  const cure = `Say which holds the links or items, by its heading or as in ${setting}`;
  return listing.fault(number, `it has more than one column besides its link: ${quote(text)}. ${cure}`);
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
