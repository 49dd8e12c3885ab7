import { spawn, type ChildProcessByStdio } from 'node:child_process';
import { once } from 'node:events';
import { release, type } from 'node:os';
import type { Readable, Writable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import type { Command } from 'commander';
import { ignore, within } from '../../../common/queues/waiting.js';
import { hasCode, messageOf } from '../../../common/rules/errors.js';
import { printable } from '../../../common/rules/printable.js';
import { connect, IpcError, type Connection } from '../../../index.js';
import { localBackend } from '../../../select.js';
import { COMMAND_WORDING } from '../advice.js';
import { CHECKS, WINDOWS_CHECKS, type Checks, type TestServer } from '../doctor/checks.js';
import { FAILURE } from '../exit-codes.js';
import { addBackendChoice, backendOptions, type BackendFlags } from '../flags/flags.js';
import { print } from '../terminal/output.js';
import { examples } from '../shell.js';

const CHECK_TIMEOUT = 30_000;
/** The stable releases of Wine on which our tests run. */
const TESTED_WINES = ['8.0', '10.0'];

export function addDoctor(program: Command): void {
  const command = program
    .command('doctor')
    .description('test this machine with a server of our own, and print the results for a bug report');
  addBackendChoice(command)
    .addHelpText('after', examples('dde doctor'))
    .action(async (flags: BackendFlags) => {
      const useDdeForIpc = localBackend(backendOptions(flags)).name === 'dde';
      const hasPassed = await examine(program.version()!, useDdeForIpc);
      if (!hasPassed) process.exitCode = FAILURE;
    });
}

/** Runs `doctor/server.ts` in a second process, and keeps track of the connections that a check makes to it. */
class ServerProcess implements TestServer {
  readonly service = `DdeDoctor${process.pid}`;
  readonly #child: ChildProcessByStdio<Writable, Readable, null>;
  readonly #connections: Connection[] = [];

  constructor(readonly useDdeForIpc: boolean) {
    // The build puts `doctor/server.ts` here.
    const script = fileURLToPath(new URL('../doctor-server.js', import.meta.url));
    this.#child = spawn(process.execPath, [script, this.service], {
      env: { ...process.env, USE_DDE_FOR_IPC: useDdeForIpc ? '1' : '0' },
      stdio: ['pipe', 'pipe', 'ignore'],
      windowsHide: true,
    });
    this.#child.on('error', ignore);
    this.#child.stdin.on('error', ignore);
  }

  /** The process prints `ready`, or else why it cannot serve. */
  async untilReady(): Promise<void> {
    const [said] = (await Promise.race([once(this.#child.stdout, 'data'), once(this.#child, 'close')])) as [unknown];
    const text = Buffer.isBuffer(said) ? said.toString() : 'it ended';
    if (text !== 'ready') throw new Error(text);
  }

  async connect(topic = 'Main'): Promise<Connection> {
    const connection = await connect({ service: this.service, topic, useDdeForIpc: this.useDdeForIpc });
    this.#connections.push(connection);
    return connection;
  }

  async disconnectAll(): Promise<void> {
    const connections = this.#connections.splice(0);
    await Promise.all(connections.map((connection) => connection.disconnect()));
  }

  kill(): void {
    this.#child.kill('SIGKILL');
  }
}

/** Prints the report, and returns whether all is well. */
async function examine(version: string, useDdeForIpc: boolean): Promise<boolean> {
  const server = new ServerProcess(useDdeForIpc);
  const system = `${type()} ${release()}${await windowsNotes()}`;
  const backend = useDdeForIpc ? 'DDE' : 'sockets';
  await print(`dde-bridge ${version}, Node ${process.version} ${process.arch}, ${system}, ${backend}\n`);

  const windowsResults: boolean[] = [];
  if (useDdeForIpc) windowsResults.push(await report('Windows: no window holds up a connect', checkDesktop));
  const hasStarted = await report('start a server and connect', () => checkStart(server));
  const results = [hasStarted];
  if (hasStarted && useDdeForIpc) windowsResults.push(...(await reportAll(WINDOWS_CHECKS, server, 'Windows: ')));
  if (hasStarted) results.push(...(await reportAll(CHECKS, server)));
  server.kill();

  const passed = results.filter(Boolean).length;
  const windowsFailures = windowsResults.filter((hasPassed) => !hasPassed).length;
  const also = windowsFailures > 0 ? `, and ${windowsFailures} of the lines on Windows failed` : '';
  await print(`${passed} of ${1 + Object.keys(CHECKS).length} checks passed${also}\n`);
  return passed === results.length && windowsFailures === 0;
}

async function reportAll(checks: Checks, server: ServerProcess, prefix = ''): Promise<boolean[]> {
  const results: boolean[] = [];
  for (const [name, check] of Object.entries(checks)) {
    results.push(await report(prefix + name, () => check(server)));
    await server.disconnectAll();
  }
  return results;
}

/** Runs one check, prints its line, and returns whether it passed. */
async function report(name: string, check: () => Promise<string | void>): Promise<boolean> {
  try {
    const note = await within(check(), CHECK_TIMEOUT);
    await print(`ok      ${name}${note ? ` (${note})` : ''}\n`);
    return true;
  } catch (error) {
    await print(`FAILED  ${name}: ${printable(messageOf(error, COMMAND_WORDING))}${codesOf(error)}\n`);
    return false;
  }
}

function codesOf(error: unknown): string {
  if (!(error instanceof IpcError)) return '';
  return error.nativeCode === undefined ? ` [${error.code}]` : ` [${error.code} ${error.nativeCode}]`;
}

async function checkStart(server: ServerProcess): Promise<string> {
  await server.untilReady();
  const connection = await server.connect();
  return `text is ${connection.encoding}`;
}

/**
 * A DDE connect is sent to every top-level window, and may wait for each. So this connects to a service that nobody
 * has. If a hung window holds that up, the error names its program.
 */
async function checkDesktop(): Promise<void> {
  const nobody = { service: `DdeDoctorAbsent${process.pid}`, topic: 'System', useDdeForIpc: true };
  try {
    // Some servers accept any name.
    await (await connect(nobody)).disconnect();
  } catch (error) {
    if (!hasCode(error, 'CONNECT_FAILED')) throw error;
  }
}

async function windowsNotes(): Promise<string> {
  if (process.platform !== 'win32') return '';
  try {
    const { WINE_VERSION } = await import('../../../ddeml/win32/binding.js');
    const { isElevated } = await import('../../../ddeml/win32/processes.js');
    return `${WINE_VERSION ? ` (${describeWine(WINE_VERSION)})` : ''}, ${isElevated() ? 'elevated' : 'not elevated'}`;
  } catch {
    // If Windows' functions do not load, the first check fails too, and says why.
    return '';
  }
}

function describeWine(version: string): string {
  const isTested = TESTED_WINES.some((tested) => version === tested || version.startsWith(`${tested}.`));
  return isTested ? `Wine ${version}` : `Wine ${version}, which is not tested: only ${TESTED_WINES.join(' and ')} are`;
}
