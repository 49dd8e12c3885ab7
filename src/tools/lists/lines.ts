// The lines of input, for all its readers. This stands apart from `input.ts`, which needs Node, and from
// `delimited.ts`, whose CSV parser would slow the start of every command.

import type { IpcError } from '../../common/rules/errors.js';

/** CRLF comes first, so that it is not taken for two line ends. */
export const LINE_ENDS = ['\r\n', '\r', '\n'];
export const LINE_END = new RegExp(LINE_ENDS.join('|'));

export const HOW_TO_SAVE_FORMULAS =
  'If its links are formulas, turn on Show Formulas before you save, since a CSV file gets what the cells show';

/** The text of a line, or why it cannot be read. */
export type InputLine = string | IpcError;

/** A row of a table, with the number of the line on which it starts. */
export interface NumberedRow<C = string> {
  readonly line: number;
  readonly cells: C[];
}

export function splitLines(text: string): string[] {
  return text.split(LINE_END);
}

/** `copy` in cmd.exe ends a file with Ctrl-Z. This removes the first one that stands at `from` or after. */
export function withoutCtrlZ(text: string, from = 0): string {
  return text.slice(0, from) + text.slice(from).replace('\x1a', '');
}

export function withoutByteOrderMark(text: string): string {
  return text.replace(/^\ufeff/, '');
}
