import { stat } from 'node:fs/promises';
import { setFlagsFromString } from 'node:v8';
import { InvalidArgumentError, type Command } from 'commander';
import { ignore } from '../../../common/queues/waiting.js';
import { invalidArgument } from '../../../common/rules/errors.js';
import { checkTimeout } from '../../../common/rules/options.js';
import { quote } from '../../../common/rules/printable.js';
import type { FolderOptions } from '../../log/folder.js';
import { parseDuration } from '../../lists/durations.js';
import { DAY } from '../../log/format/times.js';
import { Logger, nameLinks } from '../../log/logger.js';
import { COMMAND_WORDING } from '../advice.js';
import { decimalOption, timeFlag } from '../flags/flags.js';
import { addLinksFlags, allLinksOf, routeOf, type LinksFlags } from '../flags/target.js';
import { examples } from '../shell.js';
import { runUntilStopped, stopping, stopReason } from '../stopping.js';
import { LiveTable } from '../terminal/live-table.js';
import { complain, tell, tellWithTime } from '../terminal/output.js';
import { Reporter } from '../terminal/reporter.js';

const SHORTEST_INTERVAL = 10;
const HEARTBEAT = 10_000;
/** A sheet of Excel has 16 384 columns, and the first is the time. */
const MAX_COLUMNS = 16_383;

interface LogFlags extends LinksFlags, Pick<FolderOptions, 'to' | 'every' | 'utc' | 'decimal'> {
  poll?: number;
  heartbeat?: number;
  requests: boolean;
  live: boolean;
}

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
    .action(log);
}

async function log(texts: readonly string[], flags: LogFlags): Promise<void> {
  await checkFlags(flags);
  const { every, decimal, format, poll, requests, heartbeat = HEARTBEAT } = flags;
  const links = nameLinks(await allLinksOf(texts, flags), tell);
  if (every !== undefined && links.length > MAX_COLUMNS) {
    throw invalidArgument(`--every makes a column for each link, and a spreadsheet has room for ${MAX_COLUMNS}`);
  }
  const route = await routeOf(flags);
  const requestOptions = requests && poll === undefined ? { snapshot: true, heartbeat } : { poll };

  keepHeapSmall();
  await runUntilStopped();
  const logger = await Logger.open({
    ...flags,
    links,
    feed: { ...route, ...requestOptions, format },
    signal: stopping,
    wording: COMMAND_WORDING,
    onNote: tell,
    onTrouble: tellWithTime,
    onRetry: (error) => complain(error, 'Trying again'),
  });
  const live = flags.live && process.stdout.isTTY ? new LiveTable(links) : undefined;
  if (decimal === undefined && (1.5).toLocaleString().includes(',')) {
    tell('this machine writes numbers as 1,5, so a spreadsheet here will misread 1.5. To avoid that, add --decimal ,');
  }
  const reporter = new Reporter(links, true, live);
  await logger.follow(reporter);
  reporter.close();
  await logger.close(stopReason());
}

/** A logger runs for months on an old PC. V8's defaults would spend some 15 MB on speed that a logger does not need. */
function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--heap-growing-percent=50');
}

async function checkFlags({ to, requests, poll, heartbeat, timeout }: LogFlags): Promise<void> {
  if (!requests && (poll ?? heartbeat)) {
    throw invalidArgument('--poll and --heartbeat make requests, so they do not go with --no-requests');
  }
  if (poll && heartbeat) {
    throw invalidArgument('--poll already shows that the program answers, so leave out --heartbeat');
  }
  if (poll) checkTimeout('--poll', poll);
  if (heartbeat) checkTimeout('--heartbeat', heartbeat);
  if (timeout) checkTimeout('--timeout', timeout);
  const found = await stat(to).catch(ignore);
  if (found && !found.isDirectory()) throw invalidArgument(`${quote(to)} is a file, and --to takes a folder`);
  if (to === '' || (!found && /\.(csv|txt|xls[xmb]?|ods)$/i.test(to))) {
    throw invalidArgument(`--to takes a folder, which gets a CSV file for each day, and not ${quote(to)}`);
  }
}

function interval(text: string): number {
  const duration = parseDuration(text);
  if (duration !== undefined && duration >= SHORTEST_INTERVAL && duration <= DAY) return duration;
  throw new InvalidArgumentError('It must be a time with its unit, from 10ms to 24h, such as 500ms, 10s, 5m or 1h.');
}
