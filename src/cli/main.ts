#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { addBridge } from './commands/bridge.js';
import { addDoctor } from './commands/doctor.js';
import { addExecute } from './commands/execute.js';
import { addList } from './commands/list.js';
import { addPoke } from './commands/poke.js';
import { addRequest } from './commands/request.js';
import { addServe } from './commands/serve.js';
import { addToken } from './commands/token.js';
import { addWatch } from './commands/watch.js';
import { EXIT_HELP, exitCodeOf, USAGE } from './support/exit-codes.js';
import { complain, guardOutput, tell } from './support/output.js';
import { version } from './support/version.js';

const HELP = `
A link is Service|Topic!Item, or a formula pasted from Excel. Quote it, with "..." in cmd.exe and '...' elsewhere,
or use --service, --topic and --item.

Examples:
  dde list
  dde request 'Excel|[Book1]Sheet1!R1C1:R4C3' --table
  dde poke --service Excel --topic '[Book1]Sheet1' --item R1C1 42
  dde execute 'SUMATRA|control' '[Open("C:\\report.pdf")]'
  dde watch 'MT4|BID!EURUSD' --reconnect

${EXIT_HELP}`;

function usageError(text: string): string {
  // Commander would repeat the option's value, which may be a secret.
  if (/unknown option '[^'=]*token/i.test(text)) return 'the token comes from DDE_BRIDGE_TOKEN or --token-file';
  text = text.replace(/(unknown option '(?:--[^=']*|-.)).*'/, "$1'");
  return text
    .replace(/^error: /, '')
    .trim()
    .replaceAll('\n', ' ');
}

const program = new Command('dde')
  .description("Talks to DDE programs on Windows, and to wxWidgets' IPC on sockets.")
  .version(version())
  .addHelpText('after', HELP)
  .configureOutput({ outputError: (text) => tell(usageError(text)) })
  .exitOverride();

for (const add of [addRequest, addPoke, addExecute, addWatch, addList, addServe, addBridge, addToken, addDoctor]) {
  add(program);
}

guardOutput();
program.parseAsync().catch((error: unknown) => {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : USAGE;
  } else {
    complain(error);
    process.exitCode = exitCodeOf(error);
  }
});
