import { Option, type Command } from 'commander';
import { isBytes } from '../../../common/data/bytes.js';
import { sameFormat } from '../../../common/data/format.js';
import { invalidArgument } from '../../../common/rules/errors.js';
import { startsLikeXlTable, XLTABLE } from '../../../formats/xltable.js';
import { IpcError, pokeTable, type Data, type Link } from '../../../index.js';
import { decimalOption, delimiterFlag, repeatable } from '../flags/flags.js';
import { openInput, readText } from '../../lists/input.js';
import type { PokedTableOptions } from '../../lists/poked-table.js';
import { examples } from '../shell.js';
import { tell } from '../terminal/output.js';
import {
  addColumnFlags,
  addTargetFlags,
  addValueFlags,
  checkColumnFlags,
  linkAndValue,
  oneLinkOf,
  valueOf,
  withConnection,
  type ValueFlags,
} from '../flags/target.js';
import type { PokeListFlags } from './poke-list.js';

type PokeFlags = PokeListFlags & ValueFlags & Omit<PokedTableOptions, 'warn'>;

export function addPoke(program: Command): void {
  const command = program
    .command('poke')
    .description('write the value of an item, or the values of a list')
    .argument('[link]', 'Service|Topic!Item')
    .argument('[value]', 'the text to write, or - to read it from standard input')
    .option('--table', 'write a range of cells, from CSV, TSV or JSON rows in --file or on standard input')
    .addOption(decimalOption("the decimal mark of a table's numbers"))
    .option('--delimiter <mark>', "the separator of a table's cells (default: found from the text)", delimiterFlag)
    .addOption(
      new Option('--links <file>', 'write a list: a table with a column called Value, or what request --json printed')
        .argParser(repeatable)
        .conflicts(['table', 'file', 'item', 'decimal', 'delimiter']),
    )
    .option('--dry-run', 'with --links: print what would be written, and write nothing');
  addValueFlags(addTargetFlags(addColumnFlags(command)), 'value')
    .addHelpText(
      'after',
      examples(
        "dde poke 'Excel|[Book1]Sheet1!R1C1' 42",
        "dde poke 'Excel|[Book1]Sheet1!R1C1:R4C3' --table --file prices.csv",
        'dde poke --links recipe.csv --dry-run',
      ),
    )
    .action(async (first: string | undefined, second: string | undefined, flags: PokeFlags) => {
      checkColumnFlags(flags);
      if (flags.links) return await pokeLinks(flags.links, first, flags);
      if (flags.dryRun) throw invalidArgument('--dry-run goes with --links');
      const [text, argument] = linkAndValue('value', first, second, flags);
      const link = oneLinkOf(text, flags);
      if (flags.table) await pokeRows(link, argument, flags);
      else await pokeValue(link, argument, flags);
    });
}

async function pokeLinks(files: readonly string[], argument: string | undefined, flags: PokeFlags): Promise<void> {
  if (argument !== undefined) throw invalidArgument('give a link and a value, or --links, but not both');
  if (files.length > 1) throw invalidArgument('poke takes one --links');
  const { pokeList } = await import('./poke-list.js');
  await pokeList(files[0]!, flags);
}

async function pokeRows(link: Link, argument: string, flags: PokeFlags): Promise<void> {
  if (argument !== '-') throw invalidArgument('--table reads --file or standard input, and takes no value');
  const { readPokedTable } = await import('../../lists/poked-table.js');
  const input = await openInput(flags.file ?? '-');
  const text = await readText(input, flags.inputEncoding);
  const rows = readPokedTable(text, { decimal: flags.decimal, delimiter: flags.delimiter, warn: tell });
  await withConnection(link, flags, (connection) => pokeTable(connection, link.item, rows, { format: flags.format }));
}

async function pokeValue(link: Link, argument: string, flags: PokeFlags): Promise<void> {
  const { format } = flags;
  if (flags.decimal ?? flags.delimiter) throw invalidArgument('--decimal and --delimiter go with --table');
  const dataFor = await valueOf(argument, flags);
  await withConnection(link, flags, (connection) => {
    const data = dataFor(connection);
    if (format !== undefined && sameFormat(format, XLTABLE)) checkIsXlTable(data);
    return connection.poke(link.item, data, { format });
  });
}

/** The server would take text that is labelled XlTable for a table, and misread it. */
function checkIsXlTable(data: Data): void {
  if (isBytes(data) && startsLikeXlTable(data)) return;
  throw new IpcError(
    'INVALID_DATA',
    'the value is not an XlTable, which is a binary format. For CSV, TSV or JSON, use --table',
  );
}
