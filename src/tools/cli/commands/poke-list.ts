// `dde poke --links`: writes many values in order, and accounts for each of them.

import { isBytes } from '../../../common/data/bytes.js';
import { ignore, onAbort } from '../../../common/queues/waiting.js';
import { hasCode, invalidArgument } from '../../../common/rules/errors.js';
import { settingsFrom } from '../../../common/rules/options.js';
import { printable } from '../../../common/rules/printable.js';
import { connect, Connection, formatLink, IpcError, pokeTable, type Format } from '../../../index.js';
import { openInput, readLines } from '../../lists/input.js';
import { namedLines } from '../../lists/listing.js';
import { readRecipe, type RecipeRow } from '../../lists/recipe.js';
import { exitCodeOf } from '../exit-codes.js';
import { formatFlag } from '../flags/flags.js';
import { listSourceOf, routeOf, throwWithRunningServers, type LinksFlags, type Route } from '../flags/target.js';
import { runUntilStopped, stopping, stopReason } from '../stopping.js';
import { complain, print, tell } from '../terminal/output.js';

/** After Ctrl-C, the milliseconds for which the write that is under way may still be answered. */
const LAST_ANSWER = 1000;

/** `sent` is all that can be said of a write to a server that confirms none. */
const OUTCOMES = ['written', 'sent', 'failed', 'in doubt', 'not tried', 'would write'] as const;

interface Write extends RecipeRow {
  outcome: (typeof OUTCOMES)[number];
}

export interface PokeListFlags extends LinksFlags {
  dryRun?: true;
}

export async function pokeList(file: string, flags: PokeListFlags): Promise<void> {
  if (flags.format !== undefined && !Connection.isTextFormat(flags.format)) {
    throw invalidArgument('with --links, --format must be a format for text');
  }
  const route = await routeOf(flags);
  // A dry run makes no connection, which would check the options.
  settingsFrom(route);
  const rows = await readRecipe(readLines(await openInput(file), flags.inputEncoding), listSourceOf(file, flags));
  const writes = rows.map((row): Write => ({ ...row, outcome: flags.dryRun ? 'would write' : 'not tried' }));
  const writer = new Writer(route, flags.format);
  if (!flags.dryRun) {
    await runUntilStopped();
    try {
      await writer.prepare(writes);
      await writer.writeAll(writes);
      if (writes.some(({ outcome }) => outcome === 'sent')) tell(summaryOf(writes));
    } catch (error) {
      complain(error, summaryOf(writes));
      process.exitCode = exitCodeOf(error);
    }
  }
  // The rows are printed last, so that a blocked terminal or a closed pipe cannot stop a recipe half way.
  await Promise.all([print(writes.map(lineOf).join('')), writer.close()]);
}

class Writer {
  /** By service and topic. */
  readonly #connections = new Map<string, Connection>();

  constructor(
    private readonly route: Route,
    private readonly textFormat: Format | undefined,
  ) {}

  /** Opens every conversation, and checks that each can carry its items and values. */
  async prepare(writes: readonly Write[]): Promise<void> {
    for (const write of writes) {
      if (!this.#connections.has(keyOf(write))) await this.#connect(write);
      // A call whose signal has fired makes all its checks, such as that of the code page, and sends nothing.
      await this.#poke(write, AbortSignal.abort()).catch((error: unknown) => {
        if (hasCode(error, 'ABORTED')) return;
        write.outcome = 'failed';
        throw error;
      });
    }
  }

  /** Throws at the first failure. */
  async writeAll(writes: readonly Write[]): Promise<void> {
    const giveUp = new AbortController();
    onAbort(stopping, () => setTimeout(() => giveUp.abort(), LAST_ANSWER).unref());
    for (const write of writes) {
      if (stopping.aborted) throw new IpcError('ABORTED', stopReason());
      const { connected, acknowledged } = this.#connections.get(keyOf(write))!;
      try {
        await this.#poke(write, giveUp.signal);
        write.outcome = acknowledged ? 'written' : 'sent';
      } catch (error) {
        const isUnanswered = hasCode(error, 'TIMEOUT', 'DISCONNECTED', 'ABORTED', 'PROTOCOL');
        write.outcome = connected && isUnanswered ? 'in doubt' : 'failed';
        throw error;
      }
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.#connections.values()].map((connection) => connection.disconnect()));
  }

  async #connect(write: Write): Promise<void> {
    const { service, topic } = write;
    try {
      const connection = await connect({ ...this.route, service, topic, signal: stopping });
      // A failure reaches the user through the call that it ends.
      connection.onError = ignore;
      this.#connections.set(keyOf(write), connection);
    } catch (error) {
      if (stopping.aborted) throw new IpcError('ABORTED', stopReason());
      write.outcome = 'failed';
      await throwWithRunningServers(error, this.route, service);
    }
  }

  #poke(write: Write, signal: AbortSignal): Promise<void> {
    const { item, value } = write;
    const connection = this.#connections.get(keyOf(write))!;
    if (typeof value !== 'string' && !isBytes(value)) {
      return pokeTable(connection, item, value, { format: this.textFormat, signal });
    }
    const saved = write.format === undefined ? undefined : formatFlag(write.format);
    return connection.poke(item, value, { format: isBytes(value) ? saved : (this.textFormat ?? saved), signal });
  }
}

function keyOf({ service, topic }: Write): string {
  return `${service}\0${topic}`;
}

function summaryOf(writes: readonly Write[]): string {
  const sentences = OUTCOMES.flatMap((outcome) => {
    const lines = writes.filter((write) => write.outcome === outcome).map(({ line }) => line);
    const title =
      outcome === 'sent' ? 'Sent, to a server that confirms nothing' : outcome[0]!.toUpperCase() + outcome.slice(1);
    return lines.length > 0 ? [`${title}: ${namedLines(lines)}`] : [];
  });
  const isUntouched = writes.every(({ outcome }) => outcome === 'failed' || outcome === 'not tried');
  return [...(isUntouched ? ['Nothing was written'] : []), ...sentences].join('. ');
}

/** Text is in quotes, so that its spaces and line ends show. */
function lineOf(write: Write): string {
  const { outcome, line, value, label } = write;
  const shown = isBytes(value) ? `hex ${value.toString('hex')}` : JSON.stringify(value);
  const cells = [outcome, `line ${line}`, formatLink(write), shown, ...(label ? [label] : [])];
  return `${cells.map(printable).join('\t')}\n`;
}
