// A list of links in columns.

import { Columns, type Row, type Section } from './columns.js';
import { outsideQuotes, readDelimited } from './delimited.js';
import { isFurtherHeader, isHeading, isWordsAboveDigits, keyOf, takenAsHeading, type Layout } from './header.js';
import { splitLines } from './lines.js';
import { isLink, isNote, namedLines, type Listing, type ListLine } from './listing.js';

/** Adds the links of a table to the listing, and says what is in doubt. */
export function readTable(listing: Listing, layout: Layout): void {
  const sections = sectionsOf(listing, layout);
  const taken = new Set<string>();
  const rivals = new Set<string>();
  const doubts = new Set<string>();
  const partlyRead: number[][] = [];
  for (const section of sections) {
    const columns = new Columns(listing, section);
    if (section === sections[0]) columns.check();
    for (const row of section.rows) {
      columns.addLinksOf(row);
      listing.leftOut.push(...linesSwallowedBy(row, listing, layout));
    }
    partlyRead.push(columns.partlyRead);
    for (const name of columns.describe(columns.taken)) taken.add(name);
    for (const name of columns.describe(columns.rivals)) rivals.add(name);
    for (const sentence of columns.overruled()) doubts.add(sentence);
  }

  const { column } = listing.source.settingNames;
  if (rivals.size > 0) doubts.add(`They could also be in ${[...rivals].join(' or ')}: choose with ${column}`);
  if (layout.mayBeData) doubts.add(`Mind that ${takenAsHeading(listing, layout.header!)}`);
  const further = sections.slice(1).map(({ header }) => header.line);
  if (further.length > 0) doubts.add(`Taken as a header: ${namedLines(further)}`);
  const [first, ...others] = sections[0]!.rows;
  if (!layout.header && first && mayBeHeadings(first, others)) {
    doubts.add(`Line ${first.line} is read as data. If it is a header, give ${column} a heading`);
  }
  const unsure = sections.flatMap((section) => possibleHeadersIn(section, listing));
  if (unsure.length > 0) doubts.add(`Read as data, though it may be a header: ${namedLines(unsure)}`);
  if (partlyRead.flat().length > 0)
    doubts.add(`Cells that are no links are left out of ${namedLines(partlyRead.flat())}`);
  for (const { number, text } of notesLikeRows(listing, layout)) if (!isNote(text)) listing.leftOut.push(number);
  const columnsTaken = `${taken.size > 1 ? 'columns' : 'column'} ${[...taken].join(', ')}`;
  if (listing.links.length === 0) return;
  listing.tell(`the links of ${listing.name} are taken from ${columnsTaken}`, [...doubts]);
}

/** Whether a row has a known heading that the next lacks, or only words above rows that have addresses or numbers. */
function mayBeHeadings(row: Row, below: readonly Row[]): boolean {
  if (row.cells.some((cell, at) => isHeading(cell) && cell !== below[0]?.cells[at])) return true;
  return isWordsAboveDigits(textOf(row), below.map(textOf));
}

const textOf = ({ cells }: Row): string => cells.join();

/** The lines that may start another table. They have only words, and repeat a heading or follow a blank line. */
export function possibleHeadersIn({ header, rows }: Section, listing: Listing): number[] {
  const mayBeHeader = (row: Row, at: number): boolean => {
    if (at === 0 || /[\d|]/.test(textOf(row)) || row.cells.filter(Boolean).length < 2) return false;
    if (row.cells.some((cell, place) => isHeading(cell) && cell === header.cells[place])) return true;
    const isAfterBlank = /^[\s,;]*$/.test(listing.lines[row.line - 2]!.text);
    return isAfterBlank && mayBeHeadings(row, rows.slice(at + 1, at + 2));
  };
  return rows.filter(mayBeHeader).map(({ line }) => line);
}

/** The notes below the header that have as many cells as it has, and so may be meant as rows. */
export function notesLikeRows(listing: Listing, layout: Layout): ListLine[] {
  const { header, separator } = layout;
  if (!header) return [];
  const width = outsideQuotes(header.text).split(separator).filter(Boolean).length;
  const isFull = (text: string): boolean =>
    text.split(separator).filter(Boolean).length > 1 && text.split(separator).length >= width;
  return listing.lines.slice(header.number).filter(({ text }) => isNoteIn(layout, text) && isFull(text));
}

/** In a sheet, a row that has a different word above each link of the next row starts a new block. */
function headsLinks({ cells }: Row, next: Row | undefined): boolean {
  const words = (next?.cells ?? []).flatMap((cell, at) => (isLink(cell) ? [cells[at] ?? ''] : []));
  return words.length > 1 && new Set(words).size === words.length && words.every((word) => /^\p{L}/u.test(word));
}

/** The rows of an export that are no tags: iFIX's second header and its frame, and FactoryTalk View's folders. */
function isNoTag(keys: readonly string[], headings: readonly string[]): boolean {
  const isFramed = (cells: readonly string[]): boolean => /^(\[.*\]|!.*!),*$/.test(cells.join());
  return (
    (isFramed(headings) && isFramed(keys)) ||
    (headings[0] === 'tagtype' && keys[0] === 'f' && keys.length < headings.length)
  );
}

/** In a wide table with no header, the first rows are titles if they have a single cell. */
function withoutTitles(listing: Listing, rows: readonly Row[]): Row[] {
  const widthOf = ({ cells }: Row): number => cells.filter(Boolean).length;
  const start = rows.findIndex((row) => widthOf(row) > 1);
  const titles = start > 0 && widthOf(rows[start]!) > 2 ? rows.slice(0, start) : [];
  for (const { line } of titles) listing.leftOut.push(line);
  return rows.slice(titles.length);
}

/** Splits a table at each further header. The lines above the first, and its repeats, are noted as left out. */
export function sectionsOf(listing: Listing, layout: Layout): Section[] {
  const rows = rowsOf(listing, layout);
  if (!layout.header) return [{ header: { line: rows[0]?.line ?? 1, cells: [] }, rows: withoutTitles(listing, rows) }];
  const sections: Section[] = [{ header: rows.shift()!, rows: [] }];
  let headings = sections[0]!.header.cells.map(keyOf);
  for (const [at, row] of rows.entries()) {
    const keys = row.cells.map(keyOf);
    const isRepeat = keys.join() === headings.join();
    const isHeader = (isFurtherHeader(keys, headings) || headsLinks(row, rows[at + 1])) && !row.cells.some(isLink);
    if (isHeader && !isRepeat) {
      sections.push({ header: row, rows: [] });
      headings = keys;
    } else if (isRepeat || isNoTag(keys, headings)) {
      listing.leftOut.push(row.line);
    } else {
      sections.at(-1)!.rows.push(row);
    }
  }
  return sections;
}

/** Kepware's exports have notes after a semicolon. */
function isNoteIn({ separator }: Layout, text: string): boolean {
  return isNote(text) || (separator !== ';' && text.startsWith(';'));
}

/** The header, and the rows below it that are neither blank nor notes. */
function rowsOf(listing: Listing, layout: Layout): Row[] {
  const { header, separator } = layout;
  const body = listing.body().filter(({ text }) => !isNoteIn(layout, text));
  const firstLine = (header ?? body[0])?.number ?? 1;
  for (const { number } of body) if (number < firstLine) listing.leftOut.push(number);
  const lines = listing.lines.slice(firstLine - 1);
  const text = lines.map(({ number, text }) => (number !== header?.number && isNoteIn(layout, text) ? '' : text));
  const { rows } = readDelimited(text.join('\n'), {
    separators: [separator],
    firstLine,
    isPadded: separator !== '\t' && text[0]?.includes(`${separator} `) === true,
    fault: listing.fault.bind(listing),
  });
  return rows
    .map(({ line, cells }) => ({ line, cells: cells.map((cell) => cell.trim()), written: cells }))
    .filter(({ cells }) => cells.some(Boolean));
}

/**
 * A quote that is not closed takes the next row into its cell, which then has the separators of a whole row. These are
 * the lines to which that seems to have happened.
 */
export function linesSwallowedBy({ line, written }: Row, listing: Listing, layout: Layout): number[] {
  const separatorsIn = (text: string): number => text.split(layout.separator).length - 1;
  const hasSwallowed = written.some((cell, at) => {
    const nextLines = cell.slice(cell.indexOf('\n'));
    return cell.includes('\n') && separatorsIn(cell) >= written.length - 1 && separatorsIn(nextLines) >= at;
  });
  const further = listing.lines.slice(line, line + splitLines(written.join()).length - 1);
  return further.filter(({ text }) => hasSwallowed || isNoteIn(layout, text)).map(({ number }) => number);
}
