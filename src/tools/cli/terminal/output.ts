import { writeTraceWith } from '../../../common/conversation/trace.js';
import { standardName } from '../../../common/data/format.js';
import { ignore } from '../../../common/queues/waiting.js';
import { messageOf, reasonOf, systemCode } from '../../../common/rules/errors.js';
import { KIB } from '../../../common/rules/limits.js';
import { printable, unicodeEscape } from '../../../common/rules/printable.js';
import { IpcError, type Format } from '../../../index.js';
import { localText } from '../../log/format/times.js';
import { COMMAND_WORDING } from '../advice.js';
import { FAILURE } from '../exit-codes.js';
import { stop } from '../stopping.js';
import { showMessage, write } from './writing.js';

/** Sets up how warnings, traces and failed writes are shown. A closed pipe, as after `| head`, is a clean stop. */
export function guardOutput(): void {
  // Node's own form of a warning takes two lines, and names the library's options. With --no-warnings it has no
  // listener.
  if (process.listenerCount('warning') > 0) {
    process.removeAllListeners('warning');
    process.on('warning', (warning) => complain(warning));
  }
  writeTraceWith(showMessage);
  process.stderr.on('error', ignore);
  process.stdout.on('error', (error) => {
    // A terminal that has been closed fails every write, and that is why the command is stopping.
    const isTerminalGone = process.stdout.isTTY;
    stop();
    if (isTerminalGone || ['EPIPE', 'EOF', 'ECONNRESET'].includes(systemCode(error) ?? '')) return;
    tell(`cannot write the output: ${messageOf(error)}`);
    process.exitCode = FAILURE;
  });
}

/** Writes data, and resolves to whether the system took it. Awaiting it keeps pace with a slow reader. */
export async function print(data: string | Uint8Array): Promise<boolean> {
  const error = await write(process.stdout, data);
  return !error;
}

/**
 * `printInStream` has its caller wait once for this many characters. A wait for each line would cost more than the
 * line.
 */
const WAIT_EVERY = 64 * KIB;
let sinceWait = 0;

/** Prints one of many lines. Returns a promise if the caller has to wait. */
export function printInStream(text: string): Promise<unknown> | undefined {
  const written = write(process.stdout, text);
  sinceWait += text.length;
  if (sinceWait < WAIT_EVERY) return undefined;
  sinceWait = 0;
  return written;
}

/** One line of JSON. Control characters that a terminal would act on are escaped, which JSON allows. */
export function jsonLine(value: unknown): string {
  return `${printable(JSON.stringify(value))}\n`;
}

/** A line of JSON for standard output. Windows' shells read a pipe in the console's code page, so there it is ASCII. */
export function printedJsonLine(value: unknown): string {
  const line = jsonLine(value);
  const mayBeMisread = process.platform === 'win32' && !process.stdout.isTTY;
  return mayBeMisread ? line.replace(/[\u0080-\uffff]/g, unicodeEscape) : line;
}

export function printJson(value: unknown): Promise<boolean> {
  return print(printedJsonLine(value));
}

/** Prints text, and ends it with a line break. A terminal gets no control character but tabs and line ends. */
export function printText(text: string): Promise<boolean> {
  const shown = process.stdout.isTTY ? text.split(/\r?\n/).map(oneLine).join('\n') : text;
  return print(shown.endsWith('\n') ? shown : `${shown}\n`);
}

/** Keeps the tabs, and escapes every other control character. */
export function oneLine(text: string): string {
  return text.split('\t').map(printable).join('\t');
}

/** How many of the latest messages are kept while they cannot be shown. */
const MAX_DIVERTED = 20;

let diverted: ((line: string) => void) | undefined;

/** One line on standard error. */
export function tell(line: string): void {
  if (diverted) diverted(printable(line));
  else showMessage(`dde: ${printable(line)}\n`);
}

/** For what happens while a command runs, which may be read hours later. */
export function tellWithTime(line: string): void {
  tell(`${localText(Date.now())} ${line}`);
}

/**
 * Sends messages to `draw`, while a table covers the terminal. Returns a function that ends this, and prints the latest
 * messages so that they stay on the screen.
 */
export function divertMessages(draw: (line: string) => void): () => void {
  const kept: string[] = [];
  diverted = (line) => {
    if (process.stderr.isTTY) kept.push(line);
    else showMessage(`dde: ${line}\n`);
    if (kept.length > MAX_DIVERTED) kept.shift();
    draw(line);
  };
  return () => {
    diverted = undefined;
    kept.splice(0).forEach(tell);
  };
}

/** Prints an error on standard error, as one line. */
export function complain(error: unknown, hint?: string): void {
  tell(describeError(error, hint));
}

export function describeError(error: unknown, hint?: string): string {
  const message = `${messageOf(error, COMMAND_WORDING)}${hint ? `. ${hint}` : ''}`;
  return error instanceof IpcError ? `${message} [${error.code}]` : message;
}

/** What happened, without the link's name, and the advice in the command's own terms. */
export function reasonWithFlags(error: IpcError): string {
  return reasonOf(error, COMMAND_WORDING);
}

/** The fields that stand for data in JSON. */
export function dataFields(format: Format, data: Buffer, text: string | undefined): object {
  return {
    format: standardName(format) ?? format,
    ...(text === undefined ? { base64: data.toString('base64') } : { text }),
  };
}
