import { InvalidArgumentError, type Command } from 'commander';
import { DAY, parseDuration } from '../files/times.js';
import type { LogFlags } from '../log/log.js';
import { decimalOption, wholeNumber } from '../support/flags.js';
import { examples } from '../support/shell.js';
import { addLinksFlags } from '../support/target.js';

const SHORTEST_INTERVAL = 10;

export function addLog(program: Command): void {
  const command = program
    .command('log')
    .description('keep the values of many items in a CSV file for each day, until it is stopped')
    .argument('[link...]', 'Service|Topic!Item')
    .requiredOption('--to <folder>', 'the folder for the files, which is made if need be')
    .option('--every <time>', 'write a row this often, with a column for each link: 500ms, 10s, 5m or 1h', interval)
    .option('--utc', 'write times in UTC, and not as the clock here shows them')
    .addOption(decimalOption('with a comma, write 1.5 as 1,5, and separate cells with ;'))
    .option('--poll <ms>', 'request each item this often in place of linking, and log the changes', wholeNumber)
    .option('--heartbeat <ms>', 'how long a program may be quiet before it is asked (default: 10000)', wholeNumber)
    .option('--no-requests', 'take no first value and have no heartbeat, where a request can be a command')
    .option('--no-live', 'draw no table, even on a terminal');
  addLinksFlags(command)
    .addHelpText(
      'after',
      examples(
        "dde log 'Plant|Line1!Temperature' --to plant",
        'dde log --links tags.csv --to plant --every 10s',
        "dde log --service Plant --topic Line1 --links tags.txt --to plant --decimal ','",
      ),
    )
    .action(async (texts: string[], flags: LogFlags) => (await import('../log/log.js')).log(texts, flags));
}

function interval(text: string): number {
  const duration = parseDuration(text);
  if (duration !== undefined && duration >= SHORTEST_INTERVAL && duration <= DAY) return duration;
  throw new InvalidArgumentError('It must be a time with its unit, from 10ms to 24h, such as 500ms, 10s, 5m or 1h.');
}
