import type { Command } from 'commander';
import { printable } from '../../../common/rules/printable.js';
import { listServers, type ServerInfo } from '../../../index.js';
import { addClientFlags, clientOptions, type ClientFlags } from '../flags/flags.js';
import { print, printJson, tell } from '../terminal/output.js';
import { examples } from '../shell.js';
import { serverName } from '../flags/target.js';

interface ListFlags extends ClientFlags {
  service?: string;
  topic?: string;
  processes?: true;
  json?: true;
}

export function addList(program: Command): void {
  const command = program
    .command('list')
    .description('list the programs that are serving now, as Service|Topic')
    .option('--service <name>', 'only this service')
    .option('--topic <name>', 'only this topic')
    .option('--processes', 'print a line for each process, with its id and its program')
    .option('--json', 'print a JSON array');
  addClientFlags(command)
    .addHelpText('after', examples('dde list', 'dde list --service MT4 --processes', 'dde list --service Excel --json'))
    .action(async (flags: ListFlags) => {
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

function lineOf(server: ServerInfo): string {
  const { processId, program = '' } = server;
  const names = serverName(server);
  const columns = processId ? [names, String(processId), program] : [names];
  return `${columns.map(printable).join('\t')}\n`;
}
