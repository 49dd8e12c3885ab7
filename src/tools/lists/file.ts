// The file of `--links`.

import { messageOf } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import { Listing, type LabelledLink } from './listing.js';
import { readList } from './list.js';
import { openInput, readLines } from './input.js';
import { tell } from '../cli/terminal/output.js';

interface ListFlags {
  service?: string;
  topic?: string;
  inputEncoding?: string;
}

export async function readLinks(file: string, { service, topic, inputEncoding }: ListFlags): Promise<LabelledLink[]> {
  const name = file === '-' ? 'standard input' : quote(file);
  const settingNames = { service: '--service', topic: '--topic' };
  const listing = new Listing({ name, service, topic, settingNames, warn: tell });
  for await (const { number, text } of readLines(await openInput(file), inputEncoding)) {
    if (typeof text !== 'string') throw listing.fault(number, messageOf(text), text.code);
    listing.addLine(text);
  }
  return readList(listing);
}
