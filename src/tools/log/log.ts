// What `dde log` does. It is loaded only when that command runs.

import { existsSync } from 'node:fs';
import { setFlagsFromString } from 'node:v8';
import { invalidArgument, messageOf } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import { nameLinks } from './names.js';
import { tell } from '../cli/terminal/output.js';
import { runUntilStopped, stop, stopReason } from '../cli/stopping.js';
import { allLinksOf, routeOf, type LinksFlags } from '../cli/flags/target.js';
import { LiveTable } from '../cli/terminal/live-table.js';
import { Reporter } from '../cli/terminal/reporter.js';
import { LogFolder, type FolderFlags } from './folder.js';
import { Follower } from './logger.js';

const HEARTBEAT = 10_000;
/** A sheet of Excel has 16 384 columns, and the first is the time. */
const MAX_COLUMNS = 16_383;

export interface LogFlags extends LinksFlags, FolderFlags {
  poll?: number;
  heartbeat?: number;
  requests: boolean;
  live: boolean;
}

export async function log(texts: readonly string[], flags: LogFlags): Promise<void> {
  checkFlags(flags);
  const { format, poll, requests, heartbeat = HEARTBEAT } = flags;
  const links = nameLinks(await allLinksOf(texts, flags));
  if (flags.every !== undefined && links.length > MAX_COLUMNS) {
    throw invalidArgument(`--every makes a column for each link, and a spreadsheet has room for ${MAX_COLUMNS}`);
  }
  const route = await routeOf(flags);
  const requestOptions = requests && poll === undefined ? { snapshot: true, heartbeat } : { poll };
  const names = links.map(({ name }) => name);

  keepHeapSmall();
  await runUntilStopped();
  const folder = await LogFolder.open(names, flags);
  let failure: unknown;
  folder.onForbidden = (error) => {
    failure = error;
    stop();
  };
  const live = flags.live && process.stdout.isTTY ? new LiveTable(links) : undefined;
  const advice = decimalAdvice(flags);
  if (advice) tell(advice);
  const reporter = new Reporter(links, true, live);
  const follower = new Follower(links, folder, reporter);
  try {
    await follower.run({ ...route, ...requestOptions, format });
  } catch (error) {
    failure = error;
  }
  reporter.close();
  try {
    await folder.close(failure ? messageOf(failure) : stopReason());
  } catch (error) {
    failure ??= error;
  }
  if (failure) throw failure as Error;
}

/** A logger runs for months on an old PC. V8's defaults would spend some 15 MB on speed that a logger does not need. */
function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--heap-growing-percent=50');
}

function checkFlags({ to, requests, poll, heartbeat }: LogFlags): void {
  if (!requests && (poll ?? heartbeat)) {
    throw invalidArgument('--poll and --heartbeat make requests, so they do not go with --no-requests');
  }
  if (poll && heartbeat)
    throw invalidArgument('--poll already shows that the program answers, so leave out --heartbeat');
  if (to === '' || (/\.(csv|txt|xls[xmb]?|ods)$/i.test(to) && !existsSync(to))) {
    throw invalidArgument(`--to takes a folder, which gets a CSV file for each day, and not ${quote(to)}`);
  }
}

function decimalAdvice({ decimal }: LogFlags): string | undefined {
  const writesDecimalComma = (): boolean => (1.5).toLocaleString().includes(',');
  if (decimal !== undefined || !writesDecimalComma()) return undefined;
  return 'this machine writes numbers as 1,5, so a spreadsheet here will misread 1.5. To avoid that, add --decimal ,';
}
