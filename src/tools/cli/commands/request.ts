import { Option, type Command } from 'commander';
import { printValue, valueOf, type Flags } from '../request/value.js';
import { examples } from '../shell.js';
import { addLinksFlags, allLinksOf, withConnection } from '../flags/target.js';

export function addRequest(program: Command): void {
  const command = program
    .command('request')
    .description('print the value of one or more items')
    .argument('[link...]', 'Service|Topic!Item')
    .option('--wait', 'wait for the program to send a value, for programs that answer a request with N/A')
    .option('--table', 'read a range of cells: aligned columns on a terminal, and tabs in a pipe or a file')
    .option('--json', 'print JSON: an object, or with --table an array of rows')
    .addOption(new Option('--raw', 'print the bytes as they were sent').conflicts(['table', 'json']));
  addLinksFlags(command)
    .addHelpText(
      'after',
      examples(
        "dde request 'Excel|[Book1]Sheet1!R1C1'",
        "dde request 'Excel|[Book1]Sheet1!R1C1:R4C3' --table --json",
        'dde request --service MT4 --topic BID --item EURUSD --wait',
        'dde request --links plant.txt --json',
      ),
    )
    .action(request);
}

/** Scripts ask for one value in loops, so the code for tables and for several links loads only when it is needed. */
async function request(texts: string[], flags: Flags): Promise<void> {
  const links = await allLinksOf(texts, flags);
  if (links.length > 1 || flags.links !== undefined) {
    const { requestAll } = await import('../request/many.js');
    return await requestAll(links, flags);
  }
  const link = links[0]!;
  await withConnection(link, flags, async (connection) => {
    if (flags.table) {
      const { printTable, tableOf } = await import('../request/table.js');
      const rows = await tableOf(connection, link.item, flags);
      await printTable(rows, flags);
    } else {
      const value = await valueOf(connection, link.item, flags);
      await printValue(connection, link, value, flags);
    }
  });
}
