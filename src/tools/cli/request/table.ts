// `dde request --table`.

import { sameFormat } from '../../../common/data/format.js';
import { XLTABLE } from '../../../formats/xltable.js';
import {
  decodeXlTable,
  formatTextTable,
  parseTextTable,
  requestTable,
  type Connection,
  type Table,
} from '../../../index.js';
import { alignColumns } from '../terminal/columns.js';
import { print, printJson } from '../terminal/output.js';
import { valueOf, type Flags } from './value.js';

export async function tableOf(connection: Connection, item: string, flags: Flags): Promise<Table> {
  if (!flags.wait) return requestTable(connection, item, { format: flags.format });
  const { format, data } = await valueOf(connection, item, flags);
  if (sameFormat(format, XLTABLE)) return decodeXlTable(data, { encoding: connection.encoding });
  return parseTextTable(connection.decodeText(data, format));
}

export function printTable(rows: Table, { json }: Flags): Promise<boolean> {
  if (json) return printJson(rows);
  return print(process.stdout.isTTY ? alignColumns(rows) : formatTextTable(rows));
}
