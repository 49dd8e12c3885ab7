import type { Command } from 'commander';
import { encodeString } from '../../../common/data/code-pages.js';
import { Connection, type Data, type Format } from '../../../index.js';
import { addInputFlag } from './flags.js';
import { openInput, readBytes, readText } from '../../lists/input.js';

export interface ValueFlags {
  format?: Format;
  inputEncoding?: string;
  file?: string;
  table?: true;
}

export function addValueFlags(command: Command, what: string): Command {
  return addInputFlag(command.option('--file <file>', `read the ${what} from a file`));
}

/**
 * Reads the value of a poke or an execute. Its bytes may depend on the connection's encoding, so this gives a function.
 */
export async function valueOf(argument: string, flags: ValueFlags): Promise<(connection: Connection) => Data> {
  const isText = flags.format === undefined || Connection.isTextFormat(flags.format);
  if (argument !== '-') return ({ encoding }) => (isText ? argument : encodeString(argument, encoding));
  const input = await openInput(flags.file ?? '-');
  const value = await (isText ? readText(input, flags.inputEncoding) : readBytes(input));
  return () => value;
}
