import { printable } from '../../../common/rules/printable.js';
import { cellText } from '../../../formats/cells.js';
import type { Table } from '../../../index.js';
import { hasAllCharacters } from './writing.js';

const ELLIPSIS = hasAllCharacters() ? '…' : '>';
const WIDE =
  /[\p{Emoji_Presentation}\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff00-\uff60\uffe0-\uffe6\u{20000}-\u{3fffd}]/u;
let segmenter: Intl.Segmenter | undefined;

/** The segmenter takes time and memory to make, and most runs need none. */
function graphemesOf(text: string): Intl.Segments {
  segmenter ??= new Intl.Segmenter();
  return segmenter.segment(text);
}

/** How many columns of a terminal the text takes. */
export function widthOf(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  let width = 0;
  for (const { segment } of graphemesOf(text)) width += WIDE.test(segment) ? 2 : 1;
  return width;
}

/** The text in exactly so many columns: padded, or cut with an ellipsis. */
export function fit(text: string, width: number, toTheRight = false): string {
  let kept = text;
  if (widthOf(text) > width) {
    // The ellipsis takes one column.
    let used = 1;
    kept = '';
    for (const { segment } of graphemesOf(text)) {
      used += widthOf(segment);
      if (used > width) break;
      kept += segment;
    }
    kept += width > 0 ? ELLIPSIS : '';
  }
  const padding = ' '.repeat(Math.max(0, width - widthOf(kept)));
  return toTheRight ? padding + kept : kept + padding;
}

/** A table for people: text to the left, numbers to the right. */
export function alignColumns(rows: Table): string {
  const texts = rows.map((row) => row.map((cell) => printable(cellText(cell))));
  const widths: number[] = [];
  for (const row of texts) {
    for (const [at, text] of row.entries()) widths[at] = Math.max(widths[at] ?? 0, widthOf(text));
  }
  const lines = texts.map((row, index) =>
    row.map((text, at) => fit(text, widths[at]!, typeof rows[index]![at] === 'number')),
  );
  return lines.map((cells) => `${cells.join('  ').trimEnd()}\n`).join('');
}
