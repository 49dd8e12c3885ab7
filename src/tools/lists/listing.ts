// Node-RED's editor reads lists in a browser. So the files that read a list must not import `../index.js`, which needs
// Node, even for names that it exports.

import { IpcError, messageOf, type IpcErrorCode } from '../../common/rules/errors.js';
import { MAX_LINKS } from '../../common/rules/limits.js';
import { quote } from '../../common/rules/printable.js';
import { parseLink, type Link } from '../../formats/links.js';
import { declarationIn } from './delimited.js';
import type { InputLine } from './lines.js';
import type { LabelledLink } from './links.js';

/** Where a list comes from, and what the user has given beside it. */
export interface ListSource {
  /** What messages call the list. */
  readonly name: string;
  /** The service and the topic of lines that have only an item. */
  readonly service?: string | undefined;
  readonly topic?: string | undefined;
  /** The column of the links or items, and that of the labels. Each is a heading, or a number that counts from 1. */
  readonly column?: string | undefined;
  readonly labelColumn?: string | undefined;
  /** What messages call these settings, such as `--service`. */
  readonly settingNames: Readonly<Record<'service' | 'topic' | 'column', string>>;
  /** Hears of a line that may not be read as it was meant. */
  warn(message: string): void;
}

export interface ListLine {
  readonly number: number;
  readonly text: string;
}

/** The limit on lines, which counts blank lines and notes too. */
const MAX_LINES = 10 * MAX_LINKS;

/** How many runs of line numbers a message gives. */
const MAX_RUNS = 20;
/** How many characters of a line that is left out a message gives. */
const MAX_SHOWN = 60;

/** A note starts with `#` and a space, or is a rule such as `#-----`. */
export function isNote(text: string): boolean {
  return /^\s*#+([\s=*-]|[,;]*$)/.test(text);
}

/** Whether a text is meant as a link. It may still be malformed. */
export function isLink(text: string): boolean {
  return /^[^|]+\|[^!]*!|^\{?\s*=.*(\||DDE\s*\()/is.test(text);
}

/** For a message: `line 4`, or `lines 1-3, 7`. */
export function namedLines(numbers: readonly number[]): string {
  const all = new Set(numbers.toSorted((a, b) => a - b));
  const starts = [...all].filter((number) => !all.has(number - 1));
  const ends = [...all].filter((number) => !all.has(number + 1));
  const runs = starts.map((start, at) => (start === ends[at] ? start : `${start}-${ends[at]}`));
  const more = runs.length > MAX_RUNS ? ` and more, ${all.size} in all` : '';
  return `${all.size === 1 ? 'line' : 'lines'} ${runs.slice(0, MAX_RUNS).join(', ')}${more}`;
}

/** A list of links while it is being read: the lines that were given, and the links found in them so far. */
export class Listing {
  readonly lines: ListLine[] = [];
  readonly links: LabelledLink[] = [];
  /** The numbers of the lines that are neither blank nor notes, and from which something was not taken. */
  readonly leftOut: number[] = [];

  constructor(readonly source: ListSource) {}

  get name(): string {
    return this.source.name;
  }

  /** For a message: `--service and --topic`, or the names of those settings in Node-RED. */
  get bothSettings(): string {
    return `${this.source.settingNames.service} and ${this.source.settingNames.topic}`;
  }

  /** Whether the user has named a topic, so that a line may be just an item. */
  get hasTopic(): boolean {
    return this.source.service !== undefined && this.source.topic !== undefined;
  }

  addLine(text: InputLine): void {
    const number = this.lines.length + 1;
    if (typeof text !== 'string') throw this.fault(number, messageOf(text), text.code);
    if (number > MAX_LINES) throw this.fault(number, `there are more than ${MAX_LINES} lines`, 'OVERFLOW');
    this.lines.push({ number, text });
  }

  /** The lines that are not passed over. */
  body(): ListLine[] {
    return this.lines.filter(({ text }) => !this.isPassedOver(text));
  }

  /** A blank line, a row of empty cells, a note, or the line by which Excel is told the separator. */
  isPassedOver(text: string): boolean {
    const cells = declarationIn(text.trimStart())?.rest ?? text;
    if (/^[\s,;]*$/.test(cells) || isNote(text)) return true;
    // A note needs no space if it can be neither a link nor an item. Brokers give shares names such as #AAPL.
    const mayBeItem = this.hasTopic && /^\s*#[\p{L}\p{N}_]/u.test(text);
    return /^\s*#[^|]*$/.test(text) && !mayBeItem;
  }

  linkOrItem(text: string): Link {
    const { service, topic } = this.source;
    if (this.hasTopic && !isLink(text)) return { service: service!, topic: topic!, item: text };
    if (/[|=]/.test(text)) return parseLink(text);
    const cure = `Write Service|Topic!Item, or give ${this.bothSettings} for a list of items`;
    throw new IpcError('INVALID_DATA', `${quote(text)} is not a link. ${cure}`);
  }

  /** Adds the link that `read` returns. If `read` throws, the error gets the line's number. */
  add<L extends LabelledLink>(line: number, read: () => L): L {
    if (this.links.length === MAX_LINKS) throw this.fault(line, `there are more than ${MAX_LINKS} links`, 'OVERFLOW');
    try {
      const link = read();
      this.links.push(link);
      return link;
    } catch (error) {
      throw this.fault(line, messageOf(error), (error as IpcError).code);
    }
  }

  /** Says in one line what was taken and what was left out. With no doubt and nothing left out, it says nothing. */
  tell(taken: string, doubts: readonly string[]): void {
    const sentences = [...doubts];
    if (this.leftOut.length > 0) {
      const first = this.leftOut.reduce((a, b) => Math.min(a, b));
      const start = this.lines[first - 1]!.text.slice(0, MAX_SHOWN);
      sentences.push(`Left out: ${namedLines(this.leftOut)}, starting with ${quote(start)}`);
    }
    if (sentences.length > 0) this.source.warn([taken, ...sentences].join('. '));
  }

  fault(line: number, reason: string, code: IpcErrorCode = 'INVALID_DATA'): IpcError {
    return new IpcError(code, `line ${line} of ${this.name}: ${reason}`);
  }
}
