import { Command, CommanderError } from 'commander';
import { addRequest } from './commands/request.js';
import { EXIT_HELP, exitCodeOf, USAGE } from './exit-codes.js';
import { complain, guardOutput, tell } from './terminal/output.js';
import { backslashHint, examples, quotingHint } from './shell.js';
import { oneLinkHint } from './flags/target.js';
import { VERSION } from './version.js';

const HELP = `
A service is a program (Excel), a topic is a document or a group of values in it ([Book1]Sheet1), and an item is one
value there (R1C1). A link names all three, as Service|Topic!Item, and may also be a formula pasted from Excel.
Put a link in quotes: "..." in cmd.exe, and '...' elsewhere. Or give the names with --service, --topic and --item.
${examples(
  'dde list',
  "dde request 'Excel|[Book1]Sheet1!R1C1:R4C3' --table",
  "dde poke --service Excel --topic '[Book1]Sheet1' --item R1C1 42",
  `dde execute 'SUMATRA|control' '[Open("C:\\report.pdf")]'`,
  "dde watch 'MT4|BID!EURUSD' --reconnect",
  'dde log --links tags.csv --to plant',
  'dde chart plant --output plant.html',
)}

${EXIT_HELP}`;

/** Rewords an error of Commander's as one line. Commander would repeat an option's value, which may be a secret. */
function usageError(text: string): string {
  if (/unknown option '[^'=]*token/i.test(text)) return 'the token comes from DDE_BRIDGE_TOKEN or --token-file';
  const [name, ...rest] = process.argv.slice(2);
  const negative = /unknown option '-[\d.,]/.test(text) && rest.find((argument) => /^-[\d.,]+$/.test(argument));
  if (negative) return `a value that starts with "-" goes last, after "--", as in: dde ${name} LINK -- ${negative}`;
  const withoutValue = text.replace(/(unknown option '(?:--[^=']*|-.)).*'/, "$1'");
  return withoutValue
    .replace(/^error: /, '')
    .trim()
    .replace(/\.$/, '')
    .replaceAll('\n', ' ');
}

/** Advice for too many arguments: either the names were typed apart, or a value with spaces has no quotes. */
function spellingHint(text: string): string | undefined {
  if (!text.includes('too many arguments') || !/'(poke|execute)'/.test(text)) return undefined;
  return oneLinkHint(program.args.slice(1))?.replace('the', 'The') ?? 'Quote an argument that has spaces';
}

/** Adds a command to the program. */
type AddCommand = (program: Command) => void;

/** In the order of the help. Scripts call `request` in loops, so it is built in, and the others load when needed. */
const COMMANDS = new Map<string, () => Promise<AddCommand>>([
  ['request', () => Promise.resolve(addRequest)],
  ['poke', async () => (await import('./commands/poke.js')).addPoke],
  ['execute', async () => (await import('./commands/execute.js')).addExecute],
  ['watch', async () => (await import('./commands/watch.js')).addWatch],
  ['log', async () => (await import('./commands/log.js')).addLog],
  ['chart', async () => (await import('./commands/chart.js')).addChart],
  ['list', async () => (await import('./commands/list.js')).addList],
  ['serve', async () => (await import('./commands/serve.js')).addServe],
  ['bridge', async () => (await import('./commands/bridge.js')).addBridge],
  ['token', async () => (await import('./commands/token.js')).addToken],
  ['doctor', async () => (await import('./commands/doctor.js')).addDoctor],
]);

const program = new Command('dde')
  .description("Reads, writes and logs the values of other programs, by DDE on Windows or by wxWidgets' socket IPC.")
  .version(VERSION)
  .addHelpText('after', HELP)
  .configureOutput({ outputError: (text) => complain(usageError(text), quotingHint() ?? spellingHint(text)) })
  .exitOverride();

/** Adds the command that was typed. The help, and the advice for a misspelt name, need them all. */
async function addCommands(): Promise<void> {
  const typed = COMMANDS.get(process.argv[2] ?? '');
  for (const load of typed ? [typed] : COMMANDS.values()) {
    const add = await load();
    add(program);
  }
}

export async function main(): Promise<void> {
  guardOutput();
  try {
    await addCommands();
    await program.parseAsync();
    const hint = process.platform === 'win32' && quotingHint();
    if (hint) tell(hint);
  } catch (error) {
    fail(error);
  }
}

function fail(error: unknown): void {
  // Commander has printed its own error, or the help.
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : USAGE;
    return;
  }
  complain(error, quotingHint() ?? backslashHint());
  process.exitCode = exitCodeOf(error);
}
