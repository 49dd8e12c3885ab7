// Whether a logged value is a number, and which.

import { parseNumber } from '../../../index.js';
import { unguarded } from '../../log/format/csv.js';
import type { Row } from './row.js';

export type Value = number | string;

/**
 * A batch code, a part number or a phone number, which as a number would lose its spelling. Scales and thermometers
 * send `+21` and `0012.5`, so those are numbers.
 */
const CODE = /^\s*(-?0\d+|-?\d+e\d+|\+\d{7,}|-?\d{16,})\s*$/i;
/** A number as the logger writes it with a decimal comma. */
const CONVERTED = /^[+-]?(\d{1,300},\d*|,\d+)(e[+-]?\d\d?)?$/i;
/** A number such as 1,234, which is over a thousand in English, and just over one in German. */
const TWO_WAYS = /^\s*[+-]?[1-9]\d{0,2},\d{3}\s*$/;

/** Reads the values of one link. */
export class ValueReader {
  /** A value that was left as text, since it could be either of two numbers. */
  ambiguous: string | undefined;
  /** Whether the logger has written a number of this link with a decimal comma. */
  isConverted = false;
  /** Whether the program has sent a number whose comma can only be a decimal mark. */
  #usesComma = false;

  /** @param decimal is the program's own mark, if the user has named it. */
  constructor(private readonly decimal: '.' | ',' | undefined) {}

  inCell(row: Row, cell: number): Value {
    // If the program's own mark is a comma, its point may group the thousands.
    const isPlain = this.isConverted || this.decimal !== ',';
    const plain = isPlain ? row.plainNumber(cell, this.isConverted ? ',' : '.') : NaN;
    return Number.isNaN(plain) ? this.inText(unguarded(row.text(cell)), !row.isQuoted(cell)) : plain;
  }

  /**
   * With a decimal comma, the logger writes the number 1.234 as a bare `1,234`. If the program itself sent the text
   * `1,234`, which may mean over a thousand, the logger puts it in quotes. Only those quotes tell the two apart.
   */
  inText(text: string, isBare: boolean): Value {
    if (isBare && CONVERTED.test(text)) {
      this.isConverted = true;
      return Number(text.replace(',', '.'));
    }
    const mayBeNumber = /\d/.test(text) && !CODE.test(text);
    return mayBeNumber ? (this.#numberIn(text) ?? text) : text;
  }

  #numberIn(text: string): number | undefined {
    const { decimal } = this;
    if (decimal || !text.includes(',')) return parseNumber(text, { decimal }) ?? parseNumber(text);
    if (!this.#usesComma && TWO_WAYS.test(text)) {
      this.ambiguous ??= text.trim();
      return undefined;
    }
    const withComma = parseNumber(text, { decimal: ',' });
    this.#usesComma ||= withComma !== undefined;
    return withComma ?? parseNumber(text, { decimal: '.' });
  }
}
