import { Option, type Command } from 'commander';
import { printable } from '../../../common/rules/printable.js';
import { listServers, watchServers, type ServerInfo } from '../../../index.js';
import { addClientFlags, clientOptions, type ClientFlags } from '../flags/flags.js';
import { print, printJson, tell } from '../terminal/output.js';
import { examples } from '../shell.js';
import { runUntilStopped, stopping } from '../stopping.js';
import { serverName } from '../flags/target.js';

interface ListFlags extends ClientFlags {
  service?: string;
  topic?: string;
  processes?: true;
  watch?: true;
  json?: true;
}

export function addList(program: Command): void {
  const command = program
    .command('list')
    .description('list the programs that are serving now, as Service|Topic')
    .option('--service <name>', 'only this service')
    .option('--topic <name>', 'only this topic')
    .option('--processes', 'print a line for each process, with its id and its program')
    .addOption(
      new Option('--watch', 'keep running, and print each service as it starts or stops').conflicts([
        'topic',
        'processes',
      ]),
    )
    .option('--json', 'print a JSON array, or with --watch JSON lines');
  addClientFlags(command)
    .addHelpText(
      'after',
      examples('dde list', 'dde list --service MT4 --processes', 'dde list --service Excel --json', 'dde list --watch'),
    )
    .action(async (flags: ListFlags) => {
      if (flags.watch) return printChanges(flags);
      const servers = await listServers({
        ...(await clientOptions(flags)),
        service: flags.service,
        topic: flags.topic,
        processes: flags.processes,
      });
      if (flags.json) await printJson(servers);
      else if (servers.length === 0) tell('no server answered');
      else await print(servers.map(lineOf).join(''));
    });
}

async function printChanges(flags: ListFlags): Promise<void> {
  const options = await clientOptions(flags);
  await runUntilStopped();
  const changes = watchServers({ ...options, service: flags.service, signal: stopping });
  if (process.stdout.isTTY) tell('watching for programs that start or stop. Ctrl-C stops');
  try {
    for await (const change of changes) {
      await (flags.json ? printJson(change) : print(`${change.state}\t${printable(change.service)}\n`));
    }
  } catch (error) {
    // Stopping ends the watch with an error, which is no failure.
    if (!stopping.aborted) throw error;
  }
}

function lineOf(server: ServerInfo): string {
  const { processId, program = '' } = server;
  const names = serverName(server);
  const columns = processId ? [names, String(processId), program] : [names];
  return `${columns.map(printable).join('\t')}\n`;
}
