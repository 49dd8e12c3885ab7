import type { Command } from 'commander';
import { printable } from '../../common/rules/printable.js';
import { listServers } from '../../index.js';
import { addClientFlags, clientOptions, examples, type ClientFlags } from '../support/flags.js';
import { print, printJson, tell } from '../support/output.js';

interface Flags extends ClientFlags {
  service?: string;
  topic?: string;
  json?: true;
}

export function addList(program: Command): void {
  const command = program
    .command('list')
    .description('print the servers that are running, as Service|Topic')
    .option('--service <name>', 'only this service')
    .option('--topic <name>', 'only this topic')
    .option('--json', 'print a JSON array');
  addClientFlags(command)
    .addHelpText('after', examples('dde list', 'dde list --service Excel --json'))
    .action(async (flags: Flags) => {
      const servers = await listServers({
        ...(await clientOptions(flags)),
        service: flags.service,
        topic: flags.topic,
      });
      if (flags.json) await printJson(servers);
      else if (servers.length === 0) tell('no server answered');
      else
        await print(
          servers.map(({ service, topic }) => `${printable(topic ? `${service}|${topic}` : service)}\n`).join(''),
        );
    });
}
