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
  /** What messages call the settings for the service and the topic, such as `--service`. */
  readonly settingNames: { readonly service: string; readonly topic: string };
  /** Hears of a line that may not be read as it was meant. */
  warn(message: string): void;
}

export interface ListLine {
  readonly number: number;
  readonly text: string;
}

/** The limit on lines, which counts blank lines and notes too. */
const MAX_LINES = 10 * MAX_LINKS;

/** A blank line, a row of empty cells, a note after `# `, or the line by which Excel is told the separator. */
function isPassedOver(text: string): boolean {
  const cells = declarationIn(text.trimStart())?.rest ?? text;
  return /^[\s,;]*$/.test(cells) || /^\s*#(\s|[^|]*$)/.test(text);
}

/** A list of links while it is being read: the lines that were given, and the links found in them so far. */
export class Listing {
  readonly lines: ListLine[] = [];
  readonly links: LabelledLink[] = [];
  /** The line number of the header, or 0 if there is no header. */
  headerAt = 0;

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

  /** The lines after the header, without blank lines and notes. */
  body(): ListLine[] {
    return this.lines.filter(({ number, text }) => number > this.headerAt && !isPassedOver(text));
  }

  /** Whether a text is meant as a link. It may still be malformed. */
  isLink(text: string): boolean {
    return /^[^|]+\|[^!]*!|^\{?\s*=.*(\||DDE\s*\()/is.test(text);
  }

  linkOrItem(text: string): Link {
    const { service, topic } = this.source;
    if (this.hasTopic && !this.isLink(text)) return { service: service!, topic: topic!, item: text };
    if (/[|=]/.test(text)) return parseLink(text);
    const cure = `Write Service|Topic!Item, or give ${this.bothSettings} for a list of items`;
    throw new IpcError('INVALID_DATA', `${quote(text)} is not a link. ${cure}`);
  }

  /** Adds the link that `read` returns. If `read` throws, the error gets the line's number. */
  add(line: number, read: () => LabelledLink): LabelledLink {
    if (this.links.length === MAX_LINKS) throw this.fault(line, `there are more than ${MAX_LINKS} links`, 'OVERFLOW');
    try {
      const link = read();
      this.links.push(link);
      return link;
    } catch (error) {
      throw this.fault(line, messageOf(error), (error as IpcError).code);
    }
  }

  fault(line: number, reason: string, code: IpcErrorCode = 'INVALID_DATA'): IpcError {
    return new IpcError(code, `line ${line} of ${this.name}: ${reason}`);
  }
}
