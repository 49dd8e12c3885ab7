import { Option, type Command } from 'commander';
import { hasCode, invalidArgument, IpcError, reasonOf } from '../../common/rules/errors.js';
import { restate } from '../../feed/watch/feed.js';
import { watchPreferring } from '../../feed/watch/watch.js';
import { XLTABLE } from '../../formats/xltable.js';
import type { Link, WatchStatus } from '../../index.js';
import { exitCodeOf } from '../support/exit-codes.js';
import { delimiterFlag, wholeNumber } from '../support/flags.js';
import { complain, print, tell } from '../support/output.js';
import { examples, withFlags } from '../support/shell.js';
import { stop, stopOnSignals, stopping } from '../support/stopping.js';
import { addLinksFlags, allLinksOf, connectOptions, suggestServers, type LinksFlags } from '../support/target.js';
import { LiveTable } from '../watch/live.js';
import { LogFile } from '../watch/log-file.js';
import { shownOf, styleOf, type PrintFlags } from '../watch/printer.js';

interface Flags extends LinksFlags, PrintFlags {
  count?: number;
  reconnect?: true;
  keepGoing?: true;
  poll?: number;
  snapshot?: true;
  live?: true;
}

const GONE = 'disconnected';

export function addWatch(program: Command): void {
  const command = program
    .command('watch')
    .description('print each new value of one or more items, a line for each')
    .argument('[link...]', 'Service|Topic!Item')
    .option('--count <n>', 'stop after this many values', wholeNumber)
    .option('--reconnect', 'wait for the program, and restore the links whenever it comes back')
    .option('--keep-going', 'report a link that fails, and go on with the others (--links implies it)')
    .option('--poll <ms>', 'request each item this often in place of linking, and print the changes', wholeNumber)
    .option('--snapshot', 'request each value once when its link starts')
    .option('--table', 'read each value as a range')
    .addOption(new Option('--json', 'print JSON lines').conflicts(['csv', 'delimiter']))
    .option('--csv', 'print time,service,topic,item,value')
    .option('--delimiter <mark>', 'the separator of CSV, such as ; or tab', delimiterFlag)
    .option('--output <file>', 'append to a file, as CSV unless --json is given')
    .option('--live', 'draw a table of the links in the terminal');
  addLinksFlags(command)
    .addHelpText(
      'after',
      examples(
        "dde watch 'MT4|BID!EURUSD' 'MT4|ASK!EURUSD' --reconnect",
        'dde watch --service MT4 --topic BID --item EURUSD --item USDCHF --count 10 --json',
        'dde watch --links plant.txt --csv --output plant.csv --reconnect --live',
      ),
    )
    .action(async (texts: string[], flags: Flags) => {
      checkFlags(flags);
      await follow(await allLinksOf(texts, flags), flags);
    });
}

function checkFlags({ live, csv, json, output, delimiter }: Flags): void {
  if (delimiter && !csv && output === undefined) throw invalidArgument('--delimiter goes with --csv');
  if (live && !process.stdout.isTTY) throw invalidArgument('--live needs a terminal. To keep the values, use --output');
  if (live && (csv ?? json) && output === undefined)
    throw invalidArgument('with --live, --csv and --json need --output');
}

async function follow(links: readonly Link[], flags: Flags): Promise<void> {
  const { count = Infinity, reconnect, format, poll, snapshot, table, output } = flags;
  const route = await connectOptions(links[0]!, flags);
  const style = styleOf(flags, links.length > 1);
  let [printed, ran] = [0, false];
  let broken: Error | undefined;
  let firstError: IpcError | undefined;
  const log =
    output === undefined ? undefined : new LogFile(output, style.header, (error) => ((broken = error), stop()));
  stopOnSignals();
  const live = flags.live && new LiveTable(links);
  const tellOfStatus = reporter(flags);
  /** The links whose last value could not be read, which is said once. */
  const unreadable = new Set<string>();

  function onItemError(error: IpcError): void {
    const key = `${error.service}\0${error.topic}\0${error.item}`;
    firstError ??= error;
    live?.mark(error, `${error.code}: ${withFlags(reasonOf(error))}`);
    const ofValue = hasCode(error, 'ENCODING', 'INVALID_DATA');
    // A topic that is absent or lost has one line, and not one for each of its links.
    if (['CONNECT_FAILED', 'DISCONNECTED'].includes(error.code))
      return tellOfStatus({ ...error, state: 'waiting', error, attempt: 0, delay: 0 });
    if (!live && (!ofValue || unreadable.size < unreadable.add(key).size)) complain(error);
  }

  function onStatus(status: WatchStatus): void {
    ran ||= status.state === 'connected';
    if (status.state === 'connected')
      live?.mark(status, undefined, (old) => /^(disconnected|CONNECT_FAILED)/.test(old));
    else if (status.state === 'disconnected') live?.mark(status, GONE);
    tellOfStatus(status);
  }

  const keepsGoing = flags.keepGoing ?? flags.links !== undefined;
  const options = { ...route, service: undefined, topic: undefined, links, format, reconnect, poll, snapshot };
  const handlers = { onStatus, onItemError: keepsGoing ? onItemError : undefined, signal: stopping };
  try {
    if (style.header && !log && !live) await print(style.header);
    const feed = watchPreferring({ ...options, ...handlers }, table && !format ? XLTABLE : undefined);
    for await (const update of feed) {
      let shown;
      try {
        shown = shownOf(update, table ?? false);
      } catch (error) {
        if (!(error instanceof IpcError) || !(keepsGoing || reconnect))
          throw error instanceof IpcError ? restate(update, error) : error;
        onItemError(restate(update, error));
        continue;
      }
      if (unreadable.size > 0) unreadable.delete(`${update.service}\0${update.topic}\0${update.item}`);
      live?.show(update, shown.value, update.time);
      if (log) log.write(style.row(shown));
      else if (!live) await print(style.row(shown));
      if (++printed === count) stop();
    }
  } catch (error) {
    if (!stopping.aborted)
      await suggestServers(error, { ...route, service: (error as IpcError).service ?? route.service });
  } finally {
    live?.close();
    log?.close();
  }
  if (broken) throw broken;
  if (stopping.aborted) return;
  if (!ran && firstError) process.exitCode = exitCodeOf(firstError);
  else if (count !== Infinity)
    throw new IpcError('DISCONNECTED', `the server disconnected after ${printed} of ${count} values`);
}

/** Tells of each gap once, not of every attempt. */
function reporter({ reconnect }: Flags): (status: WatchStatus) => void {
  const states = new Map<string, WatchStatus['state']>();
  return (status) => {
    const about = `${status.service}|${status.topic}:`;
    const before = states.get(about);
    states.set(about, status.state);
    if (status.state === 'disconnected') {
      const next = reconnect ? 'Reconnecting' : 'To wait for it, use --reconnect';
      tell(`${about} ${status.error ? reasonOf(status.error) : 'the server disconnected'}. ${next}`);
    } else if (status.state === 'waiting') {
      if (before === undefined)
        tell(`${about} ${reasonOf(status.error)}. ${reconnect ? 'Waiting' : 'Its links are left out'}`);
    } else if (before !== undefined) {
      tell(`${about} connected${status.gap === undefined ? '' : ` after a gap of ${status.gap} ms`}`);
    }
  };
}
