import { InvalidArgumentError, Option, type Command } from 'commander';
import { startTracing } from '../../../common/conversation/trace.js';
import { invalidArgument, systemCode } from '../../../common/rules/errors.js';
import { isThisMachine } from '../../../common/rules/hosts.js';
import { KIB, MIB } from '../../../common/rules/limits.js';
import { quote } from '../../../common/rules/printable.js';
import { IpcFormat, type ClientOptions, type Format, type Options } from '../../../index.js';
import { localBackend } from '../../../select.js';
import { WIRE_OPTIONS } from '../../../tcp/options.js';
import { parseTime } from '../../lists/durations.js';
import { inputEncoding, openInput, readText } from '../../lists/input.js';
import { tell } from '../terminal/output.js';

const BYTES_IN: Record<string, number> = { b: 1, kb: 1e3, mb: 1e6, gb: 1e9, kib: KIB, mib: MIB, gib: KIB * MIB };

export interface BackendFlags extends Pick<Options, 'timeout' | 'encoding' | 'wire'> {
  dde?: true;
  sockets?: true;
}

export interface TokenFlags {
  tokenFile?: string;
}

export interface ClientFlags extends BackendFlags, TokenFlags {
  bridge?: string;
}

export function wholeNumber(text: string): number {
  if (/^\d+$/.test(text) && Number(text) > 0) return Number(text);
  throw new InvalidArgumentError('It must be a whole number above 0.');
}

/** A time, in milliseconds. A number with no unit is in milliseconds already. */
export function timeFlag(text: string): number {
  const time = parseTime(text);
  if (time) return time;
  throw new InvalidArgumentError('It must be a time of at least 1ms, such as 500ms, 10s, 5m or 1h.');
}

/** A size, in bytes. A number with no unit is in bytes already. */
export function sizeFlag(text: string): number {
  const [, number, unit = 'b'] = /^(\d+(?:\.\d+)?) ?([kmg]?i?b)?$/.exec(text.toLowerCase()) ?? [];
  const size = Number(number) * (BYTES_IN[unit] ?? NaN);
  if (size >= 1 && (unit !== 'b' || Number.isInteger(size))) return Math.round(size);
  throw new InvalidArgumentError('It must be a size of at least 1 byte, such as 65536, 512KiB or 32MiB.');
}

export function delimiterFlag(text: string): string {
  const mark = ['tab', '\\t'].includes(text.toLowerCase()) ? '\t' : text;
  if (/^[^\w"'\r\n.:-]$/.test(mark)) return mark;
  throw new InvalidArgumentError(
    'It must be one punctuation mark, such as ; or , or else the word tab. Quotes and . : - _ cannot be used.',
  );
}

export function decimalOption(description: string): Option {
  return new Option('--decimal <mark>', description).choices(['.', ',']);
}

/** A script may well override an earlier --bridge, so the last one counts. */
function lastBridge(bridge: string, earlier: string | undefined): string {
  if (earlier !== undefined && earlier !== bridge) {
    tell(`one command has one bridge, so all links go through ${quote(bridge)}, and none through ${quote(earlier)}`);
  }
  return bridge;
}

export function repeatable(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** A number, a standard name with or without `CF_`, or else a registered name. */
export function formatFlag(text: string): Format {
  if (/^\d+$/.test(text)) return Number(text) as IpcFormat;
  const name = text.toUpperCase().replace(/^CF_/, '');
  return Object.hasOwn(IpcFormat, name) ? IpcFormat[name as keyof typeof IpcFormat] : text;
}

export function addBackendChoice(command: Command): Command {
  return command
    .addOption(new Option('--dde', 'use DDE (the default on Windows)').conflicts('sockets'))
    .option('--sockets', 'use sockets (the default elsewhere)')
    .option('--trace', 'print every step of each conversation to standard error, to help find a fault')
    .on('option:trace', startTracing);
}

export function addBackendFlags(command: Command): Command {
  return addBackendChoice(command)
    .option('--timeout <time>', 'how long to wait for an answer (default: 10s)', timeFlag)
    .option('--encoding <name>', "the other program's text encoding, such as windows-1251, or auto to read UTF-8 too");
}

export function addTokenFlag(command: Command): Command {
  return command.option(
    '--token-file <file>',
    "read the bridge's token from a file (default: the variable DDE_BRIDGE_TOKEN)",
  );
}

export function addClientFlags(command: Command): Command {
  addBackendFlags(command)
    .addOption(
      new Option('--wire <layout>', 'the message layout of a wxWidgets server (default: auto)').choices(WIRE_OPTIONS),
    )
    .option('--bridge <host:port>', 'go through a bridge to the programs of another machine', lastBridge);
  return addTokenFlag(command);
}

export function addInputFlag(command: Command): Command {
  const description = 'the encoding of the input, such as windows-1252, if it is not UTF-8 and has no byte-order mark';
  return command.option('--input-encoding <name>', description, inputEncoding);
}

export function backendOptions({ dde, sockets, timeout, encoding, wire }: BackendFlags): Options {
  // With neither flag, the library chooses.
  const useDdeForIpc = sockets ? false : dde;
  return { useDdeForIpc, timeout, encoding, wire };
}

/** Refuses `--host` with another machine on DDE, which would ignore it and reach this machine's programs. */
export function checkHostFlag(host: string | undefined, flags: ClientFlags): void {
  if (host === undefined || flags.bridge !== undefined || isThisMachine(host)) return;
  if (localBackend(backendOptions(flags)).name !== 'dde') return;
  const advice = 'Run "dde bridge" where the programs are, and reach it with --bridge';
  throw invalidArgument(`DDE works only within this machine, and --host names ${quote(host)}. ${advice}`);
}

export async function clientOptions(flags: ClientFlags): Promise<ClientOptions> {
  if (flags.bridge !== undefined) {
    return { ...backendOptions(flags), bridge: flags.bridge, token: await tokenOf(flags) };
  }
  if (flags.tokenFile !== undefined) throw invalidArgument('--token-file goes with --bridge');
  return backendOptions(flags);
}

/** The token is never an argument, which other users of the machine could see. */
export async function tokenOf({ tokenFile }: TokenFlags): Promise<string | undefined> {
  if (tokenFile === undefined) return process.env.DDE_BRIDGE_TOKEN?.trim() || undefined;
  const input = await openInput(tokenFile).catch((error: Error) => {
    // The name may be the token itself, given by mistake.
    throw invalidArgument(`cannot read the token file (${systemCode(error.cause) ?? 'it is a folder'})`);
  });
  return (await readText(input)).trim();
}
