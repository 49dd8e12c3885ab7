import { IpcError, messageOf } from '../../common/rules/errors.js';
import { MAX_LINKS } from '../../common/rules/limits.js';
import { quote } from '../../common/rules/printable.js';
import { readQuoted } from '../../formats/quoting.js';
import { parseLink, type Link } from '../../index.js';
import { openInput, readLines } from './input.js';

/** A link on each line. Blank lines, and notes after `# `, are passed over. */
export async function readLinks(file: string, encoding: string | undefined): Promise<Link[]> {
  const links: Link[] = [];
  const name = file === '-' ? 'standard input' : quote(file);
  for await (const { number, text } of readLines(await openInput(file), encoding)) {
    try {
      if (typeof text !== 'string') throw text;
      if (links.length === MAX_LINKS) throw new IpcError('OVERFLOW', `there are more than ${MAX_LINKS} links`);
      const cell = cellOf(text);
      if (cell !== '') links.push(parseLink(cell));
    } catch (error) {
      throw new IpcError((error as IpcError).code, `line ${number} of ${name}: ${messageOf(error)}`);
    }
  }
  if (links.length === 0)
    throw new IpcError('INVALID_DATA', `${name} has no links. Write Service|Topic!Item on each line`);
  return links;
}

/** Excel quotes a cell that holds a comma or a quote, and writes a separator for each empty column after it. */
function cellOf(line: string): string {
  // `copy` in cmd.exe ends a file with Ctrl-Z.
  const text = line.replace('\x1a', '');
  let end = text.length;
  while (end > 0 && /[\s,;]/.test(text[end - 1]!)) end--;
  const cell = text.slice(0, end).trim();
  if (/^(#(\s|[^|]*$)|"?sep=.?"?$)/i.test(cell)) return '';
  const quoted = cell.startsWith('"') ? readQuoted(cell, 0) : undefined;
  if ((quoted && quoted.end < cell.length) || cell.includes('\t')) {
    throw new IpcError('INVALID_DATA', 'it has more than one column. A line is one link: Service|Topic!Item');
  }
  return quoted?.value.trim() ?? cell;
}
