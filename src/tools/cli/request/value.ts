// `dde request` of one value.

import { coreOf } from '../../../common/connection.js';
import { within } from '../../../common/queues/waiting.js';
import { hasCode } from '../../../common/rules/errors.js';
import { DEFAULT_TIMEOUT } from '../../../common/rules/limits.js';
import { quote } from '../../../common/rules/printable.js';
import { Connection, IpcError, type Link, type Update } from '../../../index.js';
import { dataFields, print, printJson, printText } from '../terminal/output.js';
import type { LinksFlags } from '../flags/target.js';

export interface Flags extends LinksFlags {
  wait?: true;
  table?: true;
  json?: true;
  raw?: true;
}

type Value = Pick<Update, 'format' | 'data'>;

export async function valueOf(
  connection: Connection,
  item: string,
  { wait, format, timeout = DEFAULT_TIMEOUT }: Flags,
): Promise<Value> {
  if (!wait) return await coreOf(connection).client.request(item, { format });
  const updates = await connection.subscribe(item, { format });
  const first = await within(updates.next(), timeout).catch((error: unknown) => {
    if (!hasCode(error, 'TIMEOUT') || !connection.connected) throw error;
    const advice = 'The server may send only changes. Try a longer --timeout, or leave out --wait';
    throw new IpcError(
      'TIMEOUT',
      `the link to ${quote(item)} is running, but brought no value in ${timeout} ms. ${advice}`,
    );
  });
  if (first.done) throw new IpcError('DISCONNECTED', 'the server disconnected before it sent a value');
  return first.value;
}

export function printValue(
  connection: Connection,
  link: Link,
  { format, data }: Value,
  flags: Flags,
): Promise<boolean> {
  const text = Connection.isTextFormat(format) && !flags.raw ? connection.decodeText(data, format) : undefined;
  if (flags.json) return printJson({ ...link, ...dataFields(format, data, text) });
  if (text !== undefined) return printText(text);
  return print(process.stdout.isTTY ? `${data.toString('hex')}\n` : data);
}
