import type { Command } from 'commander';
import { reasonOf } from '../../common/rules/errors.js';
import { printable } from '../../common/rules/printable.js';
import { formatLink, IpcError, watch, type Link, type Update, type WatchStatus } from '../../index.js';
import { wholeNumber } from '../support/flags.js';
import { dataFields, oneLine, print, printJson, tell } from '../support/output.js';
import { examples } from '../support/shell.js';
import { stop, stopOnSignals, stopping } from '../support/stopping.js';
import {
  addTargetFlags,
  connectOptions,
  linksOf,
  suggestServers,
  type Names,
  type TargetFlags,
} from '../support/target.js';

interface Flags extends TargetFlags {
  count?: number;
  json?: true;
  reconnect?: true;
}

export function addWatch(program: Command): void {
  const command = program
    .command('watch')
    .description('print each new value of one or more items, a line for each')
    .argument('[link...]', 'Service|Topic!Item')
    .option('--count <n>', 'stop after this many values', wholeNumber)
    .option('--json', 'print JSON lines')
    .option('--reconnect', 'wait for the program, and restore the links whenever it comes back');
  addTargetFlags(command)
    .addHelpText(
      'after',
      examples(
        "dde watch 'MT4|BID!EURUSD' 'MT4|ASK!EURUSD' --reconnect",
        'dde watch --service MT4 --topic BID --item EURUSD --item USDCHF --count 10 --json',
      ),
    )
    .action((texts: string[], flags: Flags) =>
      follow(
        (texts.length > 0 ? texts : [undefined]).flatMap((text) => linksOf(text, flags)),
        flags,
      ),
    );
}

async function follow(links: readonly Link[], flags: Flags): Promise<void> {
  const { count = Infinity, reconnect, format } = flags;
  let printed = 0;

  async function followOne(names: Names, items: string[]): Promise<void> {
    const options = await connectOptions(names, flags);
    const onStatus = reconnect && reporter(names);
    try {
      for await (const update of watch({ ...options, items, format, reconnect, onStatus, signal: stopping })) {
        if (printed === count) break;
        const last = ++printed === count;
        await printUpdate({ ...names, item: update.item }, update, flags.json, links.length > 1);
        if (last) stop();
      }
    } catch (error) {
      if (stopping.aborted) return;
      stop();
      await suggestServers(error, options);
    }
  }

  const conversations = new Map<string, { names: Names; items: string[] }>();
  for (const { service, topic, item } of links) {
    const key = `${service}\0${topic}`;
    conversations.set(key, { names: { service, topic }, items: [...(conversations.get(key)?.items ?? []), item] });
  }
  stopOnSignals();
  await Promise.all([...conversations.values()].map(({ names, items }) => followOne(names, items)));
  if (!stopping.aborted && flags.count !== undefined) {
    throw new IpcError('DISCONNECTED', `the server disconnected after ${printed} of ${count} values`);
  }
}

function printUpdate(
  link: Link,
  { format, data, text }: Update,
  json: true | undefined,
  named: boolean,
): Promise<boolean> {
  if (json) return printJson({ ...link, ...dataFields(format, data, text) });
  const value = text === undefined ? data.toString('hex') : oneLine(text.replace(/\r?\n$/, ''));
  return print(named ? `${printable(formatLink(link))}\t${value}\n` : `${value}\n`);
}

/** Tells of each gap once, not of every attempt. */
function reporter({ service, topic }: Names): (status: WatchStatus) => void {
  let state: WatchStatus['state'] | undefined;
  return (status) => {
    const about = `${service}|${topic}:`;
    if (status.state === 'disconnected') {
      tell(`${about} ${status.error ? reasonOf(status.error) : 'the server disconnected'}. Reconnecting`);
    } else if (status.state === 'waiting') {
      if (state === undefined) tell(`${about} ${reasonOf(status.error)}. Waiting`);
    } else if (state !== undefined) {
      tell(`${about} connected${status.gap === undefined ? '' : ` after a gap of ${status.gap} ms`}`);
    }
    state = status.state;
  };
}
