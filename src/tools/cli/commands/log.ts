import { InvalidArgumentError, type Command } from 'commander';
import { DAY, parseDuration } from '../../log/format/times.js';
import type { LogFlags } from '../../log/log.js';
import { decimalOption, timeFlag } from '../flags/flags.js';
import { examples } from '../shell.js';
import { addLinksFlags } from '../flags/target.js';

const SHORTEST_INTERVAL = 10;

export function addLog(program: Command): void {
  const command = program
    .command('log')
    .description('record the values of many items, in a CSV file for each day, until stopped')
    .argument('[link...]', 'Service|Topic!Item')
    .requiredOption('--to <folder>', 'the folder for the files, which is created if it is missing')
    .option('--every <time>', 'write a row this often, with a column for each link: 500ms, 10s, 5m or 1h', interval)
    .option('--utc', 'write times in UTC, in place of local time')
    .addOption(decimalOption('the decimal mark: a comma writes 1.5 as 1,5, and puts ; between cells'))
    .option('--poll <time>', 'if the program cannot send updates, ask it this often, and log the changes', timeFlag)
    .option(
      '--heartbeat <time>',
      'if a program is quiet this long, ask for an item to check that it answers (default: 10s)',
      timeFlag,
    )
    .option(
      '--no-requests',
      'never ask for a value (no first value, no heartbeat), for programs that take a request as a command',
    )
    .option('--no-live', 'do not show the table of latest values in the terminal');
  addLinksFlags(command)
    .addHelpText(
      'after',
      examples(
        "dde log 'Plant|Line1!Temperature' --to plant",
        'dde log --links tags.csv --to plant --every 10s',
        "dde log --service Plant --topic Line1 --links tags.txt --to plant --decimal ','",
      ),
    )
    .action(async (texts: string[], flags: LogFlags) => {
      const { log } = await import('../../log/log.js');
      await log(texts, flags);
    });
}

function interval(text: string): number {
  const duration = parseDuration(text);
  if (duration !== undefined && duration >= SHORTEST_INTERVAL && duration <= DAY) return duration;
  throw new InvalidArgumentError('It must be a time with its unit, from 10ms to 24h, such as 500ms, 10s, 5m or 1h.');
}
