import { readFile } from 'node:fs/promises';
import { systemCode } from '../../common/rules/errors.js';
import { BYTE_ORDER_MARK, Csv } from '../log/format/csv.js';
import type { PageLink } from './page/data.js';
import { FIGURE_NAMES, figuresOf } from './page/figures.js';
import { openText } from './reading/files.js';
import { RowSplitter } from './reading/rows.js';

const DIGITS = 10;

/** The page's table, for a spreadsheet. */
export function summaryOf(links: readonly PageLink[], decimal: '.' | ','): string {
  const csv = new Csv({ decimal });
  const cellOf = (figure: number | string | null): string =>
    typeof figure === 'number' ? csv.value(String(figure)) : csv.text(figure ?? '');
  const rows = links.map((link) => {
    const figures = figuresOf(link, DIGITS);
    return csv.row([csv.text(link.name), ...FIGURE_NAMES.map((name) => cellOf(figures[name]))]);
  });
  return BYTE_ORDER_MARK + csv.row(['name', ...FIGURE_NAMES]) + rows.join('');
}

/** Whether there is no file at the path, or an empty one, or an earlier summary with nothing added. */
export function isReplaceable(path: string): Promise<boolean> {
  return openText(path).then(
    async (log) => !log && hasOnlyOwnCells(await readFile(path)),
    (error: unknown) => systemCode(error) === 'ENOENT',
  );
}

function hasOnlyOwnCells(summary: Buffer): boolean {
  const text = summary.toString().replace(BYTE_ORDER_MARK, '');
  const delimiter = /name"?(.)/.exec(text)?.[1];
  let isOwn = true;
  const splitter = new RowSplitter({ delimiter, lineEnd: '\n' }, ({ length }) => {
    isOwn &&= length === 1 + FIGURE_NAMES.length;
  });
  splitter.write(Buffer.from(text));
  splitter.end();
  return isOwn;
}
