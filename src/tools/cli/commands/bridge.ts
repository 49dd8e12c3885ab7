import type { Command } from 'commander';
import { createBridge, type BridgeOptions } from '../../../index.js';
import {
  addBackendChoice,
  addTokenFlag,
  backendOptions,
  repeatable,
  tokenOf,
  sizeFlag,
  timeFlag,
  wholeNumber,
  type BackendFlags,
  type TokenFlags,
} from '../flags/flags.js';
import { tell } from '../terminal/output.js';
import { examples } from '../shell.js';
import { runUntilStopped, untilStopped } from '../stopping.js';

export function addBridge(program: Command): void {
  const command = program
    .command('bridge')
    .description("let other machines reach this machine's programs, until stopped")
    .requiredOption('--listen <host:port>', 'where to listen. An address that other machines can reach needs a token')
    .requiredOption(
      '--allow <names>',
      "what clients may reach: Service or 'Service|Topic'. Repeat for more",
      repeatable,
    )
    .option('--allow-poke', 'let clients write items')
    .option('--allow-execute', 'let clients run commands, which in Excel can start any program')
    .option('--max-connections <n>', 'the most connections at once (default: 256)', wholeNumber)
    .option('--max-links <n>', 'the most items that one connection may watch (default: 10000)', wholeNumber)
    .option('--max-buffered <size>', 'how much data may wait for one slow client (default: 32MiB)', sizeFlag)
    .option('--timeout <time>', "how long a program's answer may take (default: as each client says)", timeFlag)
    .option('--encoding <name>', "the programs' text encoding, such as windows-1251 (default: this machine's)");
  addBackendChoice(addTokenFlag(command))
    .addHelpText(
      'after',
      examples(
        'dde token > token.txt',
        "dde bridge --listen 0.0.0.0:4747 --token-file token.txt --allow Excel --allow 'MT4|BID'",
      ),
    )
    .action(async (flags: BridgeOptions & BackendFlags & TokenFlags) => {
      const token = await tokenOf(flags);
      const log = (line: string): void => tell(`${new Date().toISOString()} ${line}`);
      await runUntilStopped();
      const { listen, allow, allowPoke, allowExecute, maxConnections, maxLinks, maxBuffered } = flags;
      const rules = { allow, allowPoke, allowExecute, maxConnections, maxLinks, maxBuffered };
      const bridge = await createBridge({ ...backendOptions(flags), ...rules, listen, token, log });
      log(`listening on ${bridge.address.toString()} ${token ? 'with TLS' : 'with no token'}. Ctrl-C stops`);
      await untilStopped();
      await bridge.close();
      log('closed');
    });
}
