import { IpcError, messageOf, type IpcErrorCode } from '../../common/rules/errors.js';
import { MAX_LINKS } from '../../common/rules/limits.js';
import { quote } from '../../common/rules/printable.js';
import { parseLink, type Link } from '../../index.js';
import type { LabelledLink } from './names.js';

export interface ListFlags {
  service?: string;
  topic?: string;
  inputEncoding?: string;
}

export interface ListLine {
  readonly number: number;
  readonly text: string;
}

/** A blank line, a row of empty cells, a note after `# `, or the line by which Excel is told the separator. */
const PASSED_OVER = /^([\s,;]*$|\s*#(\s|[^|]*$)|\s*"?sep=.?"?[\s,;]*$)/i;

/** A list of links that is being read. */
export class Listing {
  readonly lines: ListLine[] = [];
  readonly links: LabelledLink[] = [];
  /** The number of its header's line, or 0. */
  headerAt = 0;

  constructor(
    readonly name: string,
    readonly flags: ListFlags,
  ) {}

  /** Whether the flags name a topic, so that a line may be just an item. */
  get hasTopic(): boolean {
    return this.flags.service !== undefined && this.flags.topic !== undefined;
  }

  /** The lines after the header that say something. */
  body(): ListLine[] {
    return this.lines.filter(({ number, text }) => number > this.headerAt && !PASSED_OVER.test(text));
  }

  /** Whether a text is meant as a link. It may still be malformed. */
  isLink(text: string): boolean {
    return /^[^|]+\|[^!]*!|^\{?\s*=.*(\||DDE\s*\()/is.test(text);
  }

  linkOrItem(text: string): Link {
    const { service, topic } = this.flags;
    if (this.hasTopic && !this.isLink(text)) return { service: service!, topic: topic!, item: text };
    if (/[|=]/.test(text)) return parseLink(text);
    const cure = 'Write Service|Topic!Item, or give --service and --topic for a list of items';
    throw new IpcError('INVALID_DATA', `${quote(text)} is no link. ${cure}`);
  }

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
