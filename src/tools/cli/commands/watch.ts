import { Option, type Command } from 'commander';
import { failedTo, invalidArgument } from '../../../common/rules/errors.js';
import { quote } from '../../../common/rules/printable.js';
import { Connection, formatLink, IpcError, watch, type Feed, type Link, type WatchUpdate } from '../../../index.js';
import { exitCodeOf } from '../exit-codes.js';
import { decimalOption, delimiterFlag, timeFlag, wholeNumber } from '../flags/flags.js';
import { printInStream, tell, tellWithTime } from '../terminal/output.js';
import { examples } from '../shell.js';
import { runUntilStopped, stop, stopping } from '../stopping.js';
import {
  addLinksFlags,
  allLinksOf,
  routeOf,
  throwWithRunningServers,
  type LinksFlags,
  type Route,
} from '../flags/target.js';
import { LiveTable } from '../terminal/live-table.js';
import { WatchFile } from '../../log/watch-file.js';
import { shownOf, styleOf, type PrintFlags, type Shown, type Style } from '../terminal/printer.js';
import { Reporter } from '../terminal/reporter.js';

interface WatchFlags extends LinksFlags, PrintFlags {
  count?: number;
  reconnect?: true;
  keepGoing?: true;
  poll?: number;
  snapshot?: true;
  heartbeat?: number;
  live?: true;
}

/** Puts one value where it belongs. It returns a promise if the caller must wait before it passes on the next. */
type ValueSink = (shown: Shown) => Promise<unknown> | undefined;

export function addWatch(program: Command): void {
  const command = program
    .command('watch')
    .description('print each new value of one or more items, a line for each')
    .argument('[link...]', 'Service|Topic!Item')
    .option('--count <n>', 'stop after this many values', wholeNumber)
    .option('--reconnect', 'wait for the program to start, and carry on whenever it comes back')
    .option('--keep-going', 'report a link that fails, and go on with the others (always on with --links)')
    .option('--poll <time>', 'if the program cannot send updates, ask it this often, and print the changes', timeFlag)
    .option('--snapshot', 'ask for each value once at the start, for programs that send only changes')
    .option('--heartbeat <time>', 'if a program is quiet this long, ask for an item to check that it answers', timeFlag)
    .option('--table', 'read each value as a range of cells')
    .addOption(new Option('--json', 'print JSON lines').conflicts(['csv', 'delimiter']))
    .option('--csv', 'print time,service,topic,item,value')
    .option('--delimiter <mark>', 'the separator of CSV, such as ; or tab', delimiterFlag)
    .addOption(
      decimalOption('the decimal mark in CSV: a comma writes 1.5 as 1,5, and puts ; between cells').conflicts('json'),
    )
    .option('--output <file>', 'append to a file, as CSV unless --json is given')
    .option('--live', 'show a table of the latest values in the terminal');
  addLinksFlags(command)
    .addHelpText(
      'after',
      examples(
        "dde watch 'MT4|BID!EURUSD' 'MT4|ASK!EURUSD' --reconnect",
        'dde watch --service MT4 --topic BID --item EURUSD --item USDCHF --count 10 --json',
        'dde watch --links plant.txt --live',
      ),
    )
    .action(async (texts: string[], flags: WatchFlags) => {
      checkFlags(flags);
      await follow(await allLinksOf(texts, flags), flags);
    });
}

function checkFlags({ live, csv, json, output, delimiter, decimal }: WatchFlags): void {
  if (decimal && !csv && output === undefined) throw invalidArgument('--decimal goes with --csv');
  if (decimal === ',' && delimiter === ',') throw invalidArgument('a comma cannot be both --decimal and --delimiter');
  if (output !== undefined && /\.(xls[xmb]?|ods)$/i.test(output)) {
    throw invalidArgument(`the log is text, and ${quote(output)} names a workbook. Save it as CSV, which Excel opens`);
  }
  if (delimiter && !csv && output === undefined) throw invalidArgument('--delimiter goes with --csv');
  if (live && !process.stdout.isTTY) throw invalidArgument('--live needs a terminal. To keep the values, use --output');
  if (live && (csv ?? json) && output === undefined) {
    throw invalidArgument('with --live, --csv and --json need --output');
  }
}

/** Shows the values of the links until the user stops, `--count` is reached, or no link is left. */
async function follow(links: readonly Link[], flags: WatchFlags): Promise<void> {
  const route = await routeOf(flags);
  const style = styleOf(flags, links.length > 1);
  const fileOptions = { header: style.header, onNote: tell, onTrouble: tellWithTime, onFailure: stop };
  const log = flags.output === undefined ? undefined : await WatchFile.open(flags.output, fileOptions);
  await runUntilStopped();
  const live = flags.live && new LiveTable(links);
  const reporter = new Reporter(links, flags.reconnect ?? false, live);
  let valueCount = 0;
  try {
    const output = await startOutput(style, log, live);
    const feed = startFeed(links, route, flags, reporter);
    valueCount = await showValues(feed, output, flags, reporter);
  } catch (error) {
    // Stopping ends the feed with an error, which is no failure.
    if (!stopping.aborted) {
      const service = (error as IpcError).service ?? links[0]!.service;
      await throwWithRunningServers(error, route, service);
    }
  } finally {
    reporter.close();
    await log?.close();
  }
  if (log?.failure) throw log.failure;
  if (!stopping.aborted) onFeedEnded(valueCount, flags, reporter);
}

/** Rows go to the file of `--output`, or else to standard output, unless the table of `--live` is drawn there. */
async function startOutput(style: Style, log: WatchFile | undefined, live: LiveTable | undefined): Promise<ValueSink> {
  if (log) return (shown) => log.write(style.row(shown), shown.update.time);
  if (live) return () => undefined;
  if (style.header) await printInStream(style.header);
  return (shown) => printInStream(style.row(shown));
}

function startFeed(links: readonly Link[], route: Route, flags: WatchFlags, reporter: Reporter): Feed {
  const { format, reconnect, poll, snapshot, heartbeat, table } = flags;
  return watch({
    ...route,
    links,
    format,
    reconnect,
    poll,
    snapshot,
    heartbeat,
    table,
    onStatus: (status) => reporter.onStatus(status),
    onLinkState: (change) => reporter.onLinkState(change),
    onItemError: keepsGoing(flags) ? (error) => reporter.onItemError(error) : undefined,
    signal: stopping,
  });
}

/** Resolves, when the feed has ended, to the number of values that were shown. */
async function showValues(feed: Feed, output: ValueSink, flags: WatchFlags, reporter: Reporter): Promise<number> {
  let valueCount = 0;
  for await (const update of feed) {
    const shown = shownIfReadable(update, flags, reporter);
    if (!shown) continue;
    reporter.onValue(update, shown.value);
    const backlog = output(shown);
    if (backlog) await backlog;
    valueCount++;
    if (valueCount === flags.count) stop();
  }
  return valueCount;
}

/** Returns nothing for a value that cannot be read, if the flags say to go on. Otherwise such a value throws. */
function shownIfReadable(update: WatchUpdate, flags: WatchFlags, reporter: Reporter): Shown | undefined {
  // With `reconnect`, a value that cannot be read comes without its text or table, and the feed has warned of it.
  const lacksText = Connection.isTextFormat(update.format) && update.text === undefined;
  if (lacksText || (flags.table && !update.table)) return undefined;
  try {
    return shownOf(update);
  } catch (cause) {
    const { service, topic, item } = update;
    const error = failedTo(`show ${quote(formatLink(update))}`, cause, { service, topic, item });
    const goesOn = keepsGoing(flags) || flags.reconnect;
    if (!goesOn || !(error instanceof IpcError)) throw error;
    reporter.onItemError(error);
    return undefined;
  }
}

/** A feed that ends by itself has failed if no link ever ran, or if `--count` was not reached. */
function onFeedEnded(valueCount: number, { count = Infinity }: WatchFlags, reporter: Reporter): void {
  if (reporter.failure) {
    // The reporter has printed the error already.
    process.exitCode = exitCodeOf(reporter.failure);
  } else if (count !== Infinity) {
    throw new IpcError('DISCONNECTED', `the server disconnected after ${valueCount} of ${count} values`);
  }
}

/** Whether the other links go on when one link fails. */
function keepsGoing({ keepGoing, links }: WatchFlags): boolean {
  return keepGoing ?? links !== undefined;
}
