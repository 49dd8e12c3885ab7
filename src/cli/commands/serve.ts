import { addAbortSignal, type Readable } from 'node:stream';
import type { Command } from 'commander';
import { invalidArgument, messageOf } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import { serve, type Poke, type Publisher, type Value } from '../../index.js';
import { hostAndPort } from '../../tcp/address.js';
import {
  addBackendFlags,
  addInputFlag,
  backendOptions,
  checkHostFlag,
  repeatable,
  type BackendFlags,
} from '../support/flags.js';
import { openInput, readLines } from '../support/input.js';
import { complain, dataFields, printJson, tell } from '../support/output.js';
import { examples } from '../support/shell.js';
import { stopOnSignals, stopping, untilStopped } from '../support/stopping.js';

interface Flags extends BackendFlags {
  topic?: string[];
  host?: string;
  inputEncoding?: string;
}

const SHAPE = '{"topic":"…","item":"…","value":…}';

export function addServe(program: Command): void {
  const command = program
    .command('serve')
    .description('publish values from JSON lines, and print pokes and executes as JSON lines, until stopped')
    .argument('<service>', 'the name to serve under')
    .argument('[file]', `lines of ${SHAPE}, or - for standard input`, '-')
    .option('--topic <name>', 'accept only this topic, and any others so given (default: all)', repeatable)
    .option('--host <address>', 'the address to bind, when the service is a TCP port (default: 127.0.0.1)');
  addInputFlag(addBackendFlags(command))
    .addHelpText('after', examples('dde serve Quotes quotes.jsonl', 'node ticker.js | dde serve Quotes --topic Live'))
    .action(async (service: string, file: string, flags: Flags) => {
      checkHostFlag(flags.host, flags);
      const input = await openInput(file);
      warnOfSlips(service, file);
      stopOnSignals();
      const server = await serve({
        ...backendOptions(flags),
        service,
        host: flags.host,
        topics: flags.topic,
        // A poke is acknowledged only once it has been written out.
        onPoke: (poke) => printJson(pokeRecord(poke)),
        onExecute: ({ topic, text }) => printJson({ type: 'execute', topic, text }),
        onError: (error) => complain(error),
      }).catch((error: unknown) => {
        input.destroy();
        throw error;
      });
      const { host, port } = server.address!;
      const announce = (): void =>
        tell(`serving ${port ? `on ${hostAndPort(host!, port)}` : quote(service)}. Ctrl-C stops`);
      try {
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

/** Both are good names for a service, but neither is likely to be meant as one. */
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
  for await (const { number, text } of readLines(input, encoding)) {
    try {
      if (typeof text !== 'string') throw text;
      // `copy` in cmd.exe ends a file with Ctrl-Z.
      const line = text.replace('\x1a', '').trim();
      if (line !== '') server.set(...recordOf(line));
    } catch (error) {
      tell(`line ${number} is skipped: ${messageOf(error)}`);
    }
  }
}

function recordOf(line: string): [topic: string, item: string, value: Value] {
  let record: Partial<Record<string, unknown>> | null;
  try {
    record = JSON.parse(line) as typeof record;
  } catch (error) {
    throw invalidArgument(`it is not JSON (${messageOf(error)}). Each line must be ${SHAPE}`);
  }
  const missing = ['topic', 'item', 'value'].find((key) => record?.[key] === undefined);
  if (missing) throw invalidArgument(`it has no "${missing}". Each line must be ${SHAPE}`);
  const cells = new Set([record!.value].flat(2));
  // JSON.parse rounds an integer that is too long for a double, such as an order id.
  for (const [token] of line.replace(/\\./g, '').matchAll(/"[^"]*"|-?[\d.][\d.eE+-]*/g)) {
    if (!cells.has(Number(token))) continue;
    const inexact =
      /^-?\d{16,}$/.test(token) && (!Number.isFinite(Number(token)) || BigInt(token) !== BigInt(Number(token)));
    if (inexact || Math.abs(Number(token)) === Infinity) {
      throw invalidArgument(`the number ${token.slice(0, 40)} would lose digits. Put it in quotes`);
    }
  }
  return [record!.topic as string, record!.item as string, record!.value as Value];
}
