// What a line of input is. This stands apart from `input.ts`, which needs Node, and from `delimited.ts`, whose CSV
// parser would slow the start of every command.

import type { IpcError } from '../../common/rules/errors.js';

export const LINE_END = /\r\n|\r|\n/;

/** A line with its number, or why it cannot be read. */
export interface InputLine {
  readonly number: number;
  readonly text: string | IpcError;
}

/** Makes the error for a line, in the words of the reader that knows what the input is called. */
export type LineFault = (line: number, reason: string) => IpcError;

/** The number of the line on which a text ends. */
export function countLines(text: string): number {
  return text.split(LINE_END).length;
}

/** `copy` in cmd.exe ends a file with Ctrl-Z. This removes the first that stands at `from` or after. */
export function withoutCtrlZ(text: string, from = 0): string {
  return text.slice(0, from) + text.slice(from).replace('\x1a', '');
}
