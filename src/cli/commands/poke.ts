import type { Command } from 'commander';
import { examples } from '../support/shell.js';
import { addTargetFlags, linkAndValue, oneLinkOf, withConnection, type TargetFlags } from '../support/target.js';
import { addValueFlags, valueOf, type ValueFlags } from '../support/value.js';

export function addPoke(program: Command): void {
  const command = program
    .command('poke')
    .description('write the value of an item')
    .argument('[link]', 'Service|Topic!Item')
    .argument('[value]', 'the text, or - for all of standard input');
  addValueFlags(addTargetFlags(command), 'value')
    .addHelpText(
      'after',
      examples("dde poke 'Excel|[Book1]Sheet1!R1C1' 42", "dde poke 'Excel|[Book1]Sheet1!R1C1:R4C3' --file range.tsv"),
    )
    .action(async (first: string | undefined, second: string | undefined, flags: TargetFlags & ValueFlags) => {
      const [text, argument] = linkAndValue('value', first, second, flags);
      const link = oneLinkOf(text, flags);
      const value = await valueOf(argument, flags);
      await withConnection(link, flags, (connection) =>
        connection.poke(link.item, value(connection), { format: flags.format }),
      );
    });
}
