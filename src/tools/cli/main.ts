import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { ignore } from '../../common/queues/waiting.js';
import { addRequest } from './commands/request.js';
import { EXIT_HELP, exitCodeOf, USAGE } from './exit-codes.js';
import { complain, guardOutput, tell } from './terminal/output.js';
import { backslashHint, examples, quotingHint } from './shell.js';
import { asOneLink } from './flags/target.js';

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

const { version } = createRequire(import.meta.url)('dde-bridge/package.json') as { version: string };

const program = new Command('dde')
  .description("Reads, writes and logs the values of other programs, by DDE on Windows or by wxWidgets' socket IPC.")
  .version(version)
  .addHelpText('after', HELP)
  // `fail` prints the errors.
  .configureOutput({ outputError: ignore })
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

/** Commander throws these too, when it has printed the help or the version. */
const ALREADY_PRINTED = ['commander.help', 'commander.helpDisplayed', 'commander.version'];

function fail(error: unknown): void {
  if (error instanceof CommanderError) {
    if (!ALREADY_PRINTED.includes(error.code)) complain(describeUsage(error), quotingHint() ?? spellingHint(error));
    process.exitCode = error.exitCode === 0 ? 0 : USAGE;
  } else {
    complain(error, quotingHint() ?? backslashHint());
    process.exitCode = exitCodeOf(error);
  }
}

function describeUsage({ code, message }: CommanderError): string {
  if (code !== 'commander.unknownOption') return asOneLine(message);
  const command = program.commands.find((each) => each.name() === program.args[0]) ?? program;
  const typed = command.parseOptions(command.args).unknown[0]!;
  const beforeValue = typed.split('=')[0]!;
  if (/token/i.test(beforeValue)) return 'the token comes from DDE_BRIDGE_TOKEN or --token-file';
  const [name, ...rest] = process.argv.slice(2);
  const negative = /^-[\d.,]/.test(typed) && rest.find((argument) => /^-[\d.,]+$/.test(argument));
  if (negative) return `a value that starts with "-" goes last, after "--", as in: dde ${name} LINK -- ${negative}`;
  // Commander repeats the option with its value, which may be a secret.
  const flag = typed.startsWith('--') ? beforeValue : typed.slice(0, 2);
  return asOneLine(message.replace(typed, () => flag));
}

/** Gives a message of Commander's the shape of ours. */
function asOneLine(message: string): string {
  return message.replace(/^error: |\.$/g, '').replaceAll('\n', ' ');
}

/** Advice for too many arguments: either the names were typed apart, or a value with spaces has no quotes. */
function spellingHint({ code }: CommanderError): string | undefined {
  const [name = '', ...typed] = program.args;
  if (code !== 'commander.excessArguments' || !['poke', 'execute'].includes(name)) return undefined;
  const example = asOneLink(typed);
  return example ? `The names go in one link: ${example}` : 'Quote an argument that has spaces';
}
