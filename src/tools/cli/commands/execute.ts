import type { Command } from 'commander';
import { invalidArgument } from '../../../common/rules/errors.js';
import { examples } from '../shell.js';
import {
  addTargetFlags,
  addValueFlags,
  linkAndValue,
  namesOf,
  valueOf,
  withConnection,
  type TargetFlags,
  type ValueFlags,
} from '../flags/target.js';

export function addExecute(program: Command): void {
  const command = program
    .command('execute')
    .description('have a program run a command')
    .argument('[link]', 'Service|Topic')
    .argument('[command]', 'the command, or - to read it from standard input');
  addValueFlags(addTargetFlags(command, false), 'command')
    .addHelpText(
      'after',
      examples(
        `dde execute 'PROGMAN|PROGMAN' '[CreateGroup("Tools")]'`,
        "dde execute 'SUMATRA|control' --file commands.txt",
      ),
    )
    .action(async (first: string | undefined, second: string | undefined, flags: TargetFlags & ValueFlags) => {
      const [text, argument] = linkAndValue('command', first, second, flags);
      const names = namesOf(text, flags);
      if (names.items.length > 0) throw invalidArgument(`a command has no item. If the topic holds "!", use --topic`);
      const dataFor = await valueOf(argument, flags);
      await withConnection(names, flags, (connection) =>
        connection.execute(dataFor(connection), { format: flags.format }),
      );
    });
}
