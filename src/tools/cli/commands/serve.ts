import { addAbortSignal, type Readable } from 'node:stream';
import type { Command } from 'commander';
import { messageOf } from '../../../common/rules/errors.js';
import { quote } from '../../../common/rules/printable.js';
import { serve, type Poke, type Publisher } from '../../../index.js';
import { hostAndPort } from '../../../tcp/address.js';
import {
  addBackendFlags,
  addInputFlag,
  backendOptions,
  checkHostFlag,
  formatFlag,
  repeatable,
  type BackendFlags,
} from '../flags/flags.js';
import { openInput, readLines } from '../../lists/input.js';
import { readRecord, RECORD_SHAPE } from '../../lists/json.js';
import { complain, dataFields, printedJsonLine, printInStream, printJson, tell } from '../terminal/output.js';
import { examples } from '../shell.js';
import { runUntilStopped, stopping, untilStopped } from '../stopping.js';

interface ServeFlags extends BackendFlags {
  topic?: string[];
  host?: string;
  inputEncoding?: string;
}

export function addServe(program: Command): void {
  const command = program
    .command('serve')
    .description('act as a server: publish values from JSON lines, and print what clients send, until stopped')
    .argument('<service>', 'the name to serve under')
    .argument('[file]', `lines of ${RECORD_SHAPE}, or - for standard input`, '-')
    .option('--topic <name>', 'accept only this topic. Repeat for more (default: all topics)', repeatable)
    .option('--host <address>', 'the address to listen on, when the service is a TCP port (default: 127.0.0.1)');
  addInputFlag(addBackendFlags(command))
    .addHelpText('after', examples('dde serve Quotes quotes.jsonl', 'node ticker.js | dde serve Quotes --topic Live'))
    .action(async (service: string, file: string, flags: ServeFlags) => {
      checkHostFlag(flags.host, flags);
      const input = await openInput(file);
      warnOfSlips(service, file);
      await runUntilStopped();
      const server = await serve({
        ...backendOptions(flags),
        service,
        host: flags.host,
        topics: flags.topic,
        onPoke: (poke) => passOn(pokeRecord(poke)),
        onExecute: ({ topic, text }) => passOn({ type: 'execute', topic, text }),
        onError: (error) => complain(error),
      }).catch((error: unknown) => {
        input.destroy();
        throw error;
      });
      const { host, port } = server.address!;
      const where = port ? `on ${hostAndPort(host!, port)}` : quote(service);
      const announce = (): void => tell(`serving ${where}. Ctrl-C stops`);
      try {
        // Standard input may never end. A file is published first, so that a client who comes at once finds its values.
        if (file === '-') announce();
        await publish(server, addAbortSignal(stopping, input), flags.inputEncoding);
        if (file !== '-') announce();
        await untilStopped();
      } catch (error) {
        if (!stopping.aborted) throw error;
      } finally {
        await server.close();
      }
    });
}

/** Warns of a service that looks like `Service|Topic`, or like a file. Both are valid names, but seldom meant. */
function warnOfSlips(service: string, file: string): void {
  const [name, topic] = service.split(/[|!]/);
  if (service.includes('|')) {
    tell(
      `all of ${quote(service)} is taken as the service. For a service and a topic: dde serve ${name} --topic ${topic}`,
    );
  } else if (file === '-' && /\.(jsonl?|ndjson|txt|csv)$/i.test(service)) {
    tell(`${quote(service)} is taken as the service, and not read. For a file: dde serve SERVICE ${service}`);
  }
}

function pokeRecord({ topic, item, format, data, text, table }: Poke): object {
  return { type: 'poke', topic, item, ...dataFields(format, data, text), table };
}

async function publish(server: Publisher, input: Readable, encoding: string | undefined): Promise<void> {
  let number = 0;
  for await (const text of readLines(input, encoding)) {
    number++;
    try {
      if (typeof text !== 'string') throw text;
      const line = text.trim();
      if (line === '') continue;
      const { topic, item, value, format } = readRecord(line);
      server.set(topic, item, value, { format: format === undefined ? undefined : formatFlag(format) });
    } catch (error) {
      tell(`line ${number} is skipped: ${messageOf(error)}`);
    }
  }
}

/**
 * Prints a poke or a command, and resolves to whether to tell the client that it succeeded. A pipe or a file must have
 * taken the line first. A terminal only shows the line to a person, so the client waits only if that is far behind.
 */
async function passOn(record: object): Promise<boolean> {
  if (!process.stdout.isTTY) return await printJson(record);
  await printInStream(printedJsonLine(record));
  return true;
}
