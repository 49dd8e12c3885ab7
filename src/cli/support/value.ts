import { encodeString } from '../../common/data/code-pages.js';
import { Connection, type Data, type Format } from '../../index.js';
import { readBytes, readText } from './input.js';

export interface ValueFlags {
  format?: Format;
  inputEncoding?: string;
}

/** Reads the value of a poke or an execute, and returns how to give it to a connection. */
export async function valueOf(argument: string, flags: ValueFlags): Promise<(connection: Connection) => Data> {
  const isText = flags.format === undefined || Connection.isTextFormat(flags.format);
  if (argument !== '-') return ({ encoding }) => (isText ? argument : encodeString(argument, encoding));
  const value = await (isText ? readText(process.stdin, flags.inputEncoding) : readBytes(process.stdin));
  return () => value;
}
