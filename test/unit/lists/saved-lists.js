// Draws a true list of links and labels, and saves it as people and their programs do.

import fc from 'fast-check';

const TOPIC = { service: 'Plant', topic: 'Line 1' };

const ITEMS = ['N7:#', 'T4:#.ACC,L5,C1', 'DB#;REAL4', 'Oven#.PV', 'Füllstand #', 'Get("a",#)', '4000#', 'Tag#'];
const LABELS = ['Oven', 'Oven, top', 'Level; left', '5" pipe', 'Öl', 'Tag', 'Link', 'Name', 'Formula', '1,5', '#1', ''];
const EXTRA_HEADINGS = ['Unit', 'Rate', 'Range; SI', 'Min, max', 'Data Type', 'Comment', 'Größe'];
const EXTRA_CELLS = ['', '100', '0;100', '1,5', 'REAL', 'TAG', 'Item', 'a, b; c', 'two\nlines'];
const TITLES = [['Line 1'], ['Tags'], ['Tags, line 1; east'], ['Exported', '2026-12-01'], ['remark', 'CSV'], ['0.3']];
const NOTES = ['', '# a note, with; marks', '## Tag,Label', '#-----'];

const oneOf = (choices) => fc.constantFrom(...choices);
const sometimes = oneOf([false, false, true]);
const row = fc.record({
  item: oneOf(ITEMS),
  label: oneOf(LABELS),
  extras: fc.array(oneOf(EXTRA_CELLS), { minLength: 3, maxLength: 3 }),
  noteAbove: fc.option(oneOf(NOTES), { freq: 2 }),
});

/** `told` is how the user names the columns: not at all, by their headings, or by their numbers. */
export const drawnList = fc.record({
  kind: oneOf(['links', 'formulas', 'items', 'names', 'sheet']),
  told: oneOf(['nothing', 'nothing', 'headings', 'numbers']),
  rows: fc.array(row, { minLength: 1, maxLength: 14 }),
  linkHeading: oneOf(['Link', 'DDE Link', 'FORMULA']),
  itemHeading: oneOf(['Item', 'Tag Name', 'tag', 'ItemName']),
  labelHeading: oneOf(['Label', 'Name', 'Description']),
  extraHeadings: fc.subarray(EXTRA_HEADINGS, { maxLength: 3 }),
  order: fc.array(fc.nat(99), { minLength: 8, maxLength: 8 }),
  titles: fc.array(oneOf(TITLES), { maxLength: 3 }),
  separator: oneOf([',', ';', '\t']),
  lineEnd: oneOf(['\r\n', '\n', '\r']),
  quotesAll: sometimes,
  padsTitles: sometimes,
  declaresSeparator: sometimes,
});

const linkText = ({ service, topic, item }) => `${service}|${topic}!${item}`;
const formulaText = ({ service, topic, item }) => `=${service}|'${topic}'!'${item}'`;

/** The columns that say which link a row has. Each has a heading, and a cell for a link. */
function linkColumns({ kind, told, linkHeading, itemHeading }) {
  const heading = (known) => (told === 'headings' ? 'Adresse' : known);
  const items = { heading: heading(itemHeading), cellOf: ({ item }) => item };
  if (kind === 'links') return [{ heading: heading(linkHeading), cellOf: linkText }];
  if (kind === 'formulas') return [{ heading: heading(linkHeading), cellOf: formulaText }];
  if (kind === 'items') return [items];
  if (kind === 'names') {
    return [
      items,
      { heading: 'Service', cellOf: ({ service }) => service },
      { heading: 'Topic', cellOf: ({ topic }) => topic },
    ];
  }
  return ['Bid', 'Ask'].map((topic) => ({ heading: topic, cellOf: (link) => formulaText({ ...link, topic }) }));
}

/** Returns the text, the settings that go with it, the true links, and the numbers of the lines that are titles. */
export function save(drawn) {
  const { kind, separator } = drawn;
  const told = kind === 'sheet' ? 'nothing' : drawn.told;
  const rows = drawn.rows.map((each, at) => ({ ...each, ...TOPIC, item: each.item.replace('#', at) }));
  const forLinks = linkColumns({ ...drawn, told });
  const forLabels = { heading: told === 'headings' ? 'Text' : drawn.labelHeading, cellOf: ({ label }) => label };
  const extras = drawn.extraHeadings.map((heading, at) => ({ heading, cellOf: (each) => each.extras[at] }));
  const unordered = [...forLinks, forLabels, ...extras];
  const rank = (column) => drawn.order[unordered.indexOf(column)];
  const columns = unordered.toSorted((a, b) => rank(a) - rank(b));

  const needsQuotes = (cell) => drawn.quotesAll || cell.includes(separator) || /["\n]/.test(cell);
  const written = (cell) => (needsQuotes(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
  const lineOf = (cells) => cells.map(written).join(separator);
  const lines = drawn.declaresSeparator ? [`sep=${separator}`] : [];
  const titleLines = [];
  for (const title of drawn.titles) {
    const padding = drawn.padsTitles ? Array(Math.max(0, columns.length - title.length)).fill('') : [];
    lines.push(lineOf([...title, ...padding]));
    titleLines.push(lines.length);
  }
  lines.push(lineOf(columns.map(({ heading }) => heading)));
  for (const each of rows) {
    if (each.noteAbove !== null) lines.push(each.noteAbove);
    lines.push(lineOf(columns.map(({ cellOf }) => cellOf(each))));
  }

  const settings = kind === 'items' ? { ...TOPIC } : {};
  if (told !== 'nothing') {
    const nameOf = (column) => (told === 'headings' ? column.heading : String(columns.indexOf(column) + 1));
    settings.column = nameOf(forLinks[0]);
    settings.labelColumn = nameOf(forLabels);
  }
  const topics = columns.filter((column) => forLinks.includes(column)).map(({ heading }) => heading);
  const links = rows.flatMap(({ service, topic, item, label }) => {
    if (kind !== 'sheet') return [{ service, topic, item, label }];
    return topics.map((heading) => ({ service, topic: heading, item, label: `${label} ${heading}`.trim() }));
  });
  return { text: lines.join(drawn.lineEnd) + drawn.lineEnd, settings, links, titleLines };
}
