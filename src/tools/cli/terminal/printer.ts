// What `dde watch` writes for each update: a line of JSON, a row of CSV, or plain text.

import { printable } from '../../../common/rules/printable.js';
import { cellText } from '../../../formats/cells.js';
import { formatLink, type Table, type WatchUpdate } from '../../../index.js';
import { Csv, valueText, WATCH_COLUMNS, type CsvOptions } from '../../log/format/csv.js';
import { dataFields, jsonLine, oneLine, printedJsonLine } from './output.js';

export interface PrintFlags extends CsvOptions {
  json?: true;
  csv?: true;
  table?: true;
  output?: string;
}

/** An update as the command shows it. */
export interface Shown {
  readonly update: WatchUpdate;
  readonly table: Table | undefined;
  /** Text without its last line end, or bytes in hex. */
  readonly value: string;
}

/** One of the forms of output. */
export interface Style {
  readonly header?: string;
  row(shown: Shown): string;
}

/** It throws if the update cannot be read, or if its table cannot be written as text. */
export function shownOf(update: WatchUpdate): Shown {
  return { update, table: update.table, value: valueText(update) };
}

/** @param hasSeveralLinks makes each line of plain text start with its link. */
export function styleOf(flags: PrintFlags, hasSeveralLinks: boolean): Style {
  if (flags.json) return jsonStyle(flags);
  if (flags.csv || flags.output !== undefined) return csvStyle(flags);
  return plainStyle(hasSeveralLinks);
}

function jsonStyle({ output }: PrintFlags): Style {
  const lineOf = output === undefined ? printedJsonLine : jsonLine;
  return {
    row({ update, table }) {
      const { service, topic, item, format, data, text, time } = update;
      const fields = table ? { table } : dataFields(format, data, text);
      return lineOf({ service, topic, item, ...fields, time });
    },
  };
}

function csvStyle(flags: PrintFlags): Style {
  const csv = new Csv(flags);
  // A terminal gets no control character, even in CSV.
  const safe = flags.output === undefined && process.stdout.isTTY ? oneLine : String;
  // Many updates come in the same millisecond, so the text of the last time is kept.
  let stamp = { time: NaN, text: '' };
  return {
    header: csv.row(WATCH_COLUMNS),
    row({ update: { time, service, topic, item }, value }) {
      if (time !== stamp.time) stamp = { time, text: new Date(time).toISOString() };
      const names = [service, topic, item].map((name) => csv.text(safe(name)));
      return csv.row([stamp.text, ...names, csv.value(safe(value))]);
    },
  };
}

function plainStyle(hasSeveralLinks: boolean): Style {
  const lineOf = (cells: Table[number]): string => cells.map((cell) => printable(cellText(cell))).join('\t');
  return {
    row({ update, table, value }) {
      const prefix = hasSeveralLinks ? `${printable(formatLink(update))}\t` : '';
      const lines = table ? table.map(lineOf) : [oneLine(value)];
      return lines.map((line) => `${prefix}${line}\n`).join('');
    },
  };
}
