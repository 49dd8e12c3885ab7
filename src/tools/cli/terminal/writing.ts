// Node writes to a terminal synchronously, and on Windows to a pipe too. A terminal that takes no output, as after a
// click in a Windows console, would then stop the event loop, and with it a log, a server or a bridge. So a command
// that runs until it is stopped leaves those writes to another thread.

import { once } from 'node:events';
import { closeSync, write as writeToFile } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { isatty } from 'node:tty';
import { promisify } from 'node:util';
import type { Worker } from 'node:worker_threads';
import { deferred, type Deferred } from '../../../common/queues/waiting.js';
import { asError, systemCode } from '../../../common/rules/errors.js';
import { MIB } from '../../../common/rules/limits.js';

type Stream = typeof process.stdout | typeof process.stderr;
/** The result of a write: its error, if it failed. */
type Written = Error | null | undefined;

/** Texts for one stream, which are written together. */
interface PendingText {
  readonly stream: Stream;
  text: string;
  readonly written: Deferred<Written>;
}

const ON_WINDOWS = process.platform === 'win32';

/** How many characters of messages may wait to be written. Later messages are left out, and only counted. */
const MAX_WAITING = 16 * MIB;

/** A Windows console needs Node's own terminal stream, which turns UTF-8 and escape codes into what it understands. */
const CONSOLE_WRITER = `
  const { parentPort } = require('node:worker_threads');
  const streams = {};
  parentPort.on('message', ({ fd, text }) => {
    streams[fd] ??= new (require('node:tty').WriteStream)(fd).on('error', () => {});
    streams[fd].write(text, () => parentPort.postMessage(0));
  });`;

/** The first batch of each queue is being written. There are two, so a blocked terminal holds up no file or pipe. */
const queues = { terminal: [] as PendingText[], other: [] as PendingText[] };

let neverBlocks = false;
let consoleWriter: Worker | undefined;
let waitingCharacters = 0;
let messagesLeftOut = 0;

export function neverBlockOnOutput(): void {
  neverBlocks = true;
}

/** At exit, Node restores each terminal's settings, and aborts if the terminal is gone. So this closes those first. */
export function outliveTerminal(): void {
  const terminals = [0, 1, 2].filter(isatty);
  process.once('exit', () => {
    for (const fd of terminals) if (!isatty(fd)) closeSync(fd);
  });
}

/** Whether earlier output has not been taken yet. */
export function isTerminalBehind(): boolean {
  return queues.terminal.length > 0;
}

/**
 * Whether the terminal is likely to have block characters and an ellipsis. Windows' old console and Linux's lack them.
 */
export function hasAllCharacters(): boolean {
  const { TERM, TERM_PROGRAM, WT_SESSION } = process.env;
  return ON_WINDOWS ? Boolean(WT_SESSION || TERM_PROGRAM) : TERM !== 'linux';
}

/** Writes in the order of the calls. Resolves when the system has taken the data, or to the reason why it has not. */
export function write(stream: Stream, data: string | Uint8Array): Promise<Written> {
  const mayBlock = stream.isTTY || ON_WINDOWS;
  if (!neverBlocks || !mayBlock || typeof data !== 'string') return writeOnThisThread(stream, data);
  const queue = stream.isTTY ? queues.terminal : queues.other;
  // The first batch is being written, so only a later batch can take more text.
  const canJoinLast = queue.length > 1 && queue.at(-1)!.stream === stream;
  if (!canJoinLast) queue.push({ stream, text: '', written: deferred() });
  const batch = queue.at(-1)!;
  batch.text += data;
  if (queue.length === 1) void writeAll(queue);
  return batch.written.promise;
}

/** Writes a message to standard error, unless too many are waiting. */
export function showMessage(text: string): void {
  if (waitingCharacters > MAX_WAITING) {
    messagesLeftOut++;
    return;
  }
  waitingCharacters += text.length;
  void write(process.stderr, text).then(() => {
    waitingCharacters -= text.length;
    if (waitingCharacters > 0 || messagesLeftOut === 0) return;
    showMessage(`dde: ${messagesLeftOut} messages were left out, as the terminal took no output\n`);
    messagesLeftOut = 0;
  });
}

function writeOnThisThread(stream: Stream, data: string | Uint8Array): Promise<Written> {
  return new Promise((resolve) => stream.write(data, resolve));
}

async function writeAll(queue: PendingText[]): Promise<void> {
  while (queue.length > 0) {
    const { stream, text, written } = queue[0]!;
    const error = await writeOnAnotherThread(stream, text).then(() => undefined, asError);
    queue.shift();
    if (error) stream.emit('error', error);
    written.resolve(error);
  }
}

async function writeOnAnotherThread(stream: Stream, text: string): Promise<unknown> {
  if (stream.isTTY && ON_WINDOWS) {
    // If no thread can be started, output that may block is better than none.
    return await writeToConsole(stream.fd, text).catch(() => writeOnThisThread(stream, text));
  }
  let rest = Buffer.from(text);
  while (rest.length > 0) {
    try {
      const { bytesWritten } = await promisify(writeToFile)(stream.fd, rest);
      rest = rest.subarray(bytesWritten);
    } catch (error) {
      if (systemCode(error) !== 'EAGAIN') throw error;
      await sleep(20);
    }
  }
}

async function writeToConsole(fd: number, text: string): Promise<void> {
  if (!consoleWriter) {
    const threads = await import('node:worker_threads');
    consoleWriter = new threads.Worker(CONSOLE_WRITER, { eval: true, execArgv: [] });
  }
  const writer = consoleWriter;
  writer.ref();
  writer.postMessage({ fd, text });
  try {
    await once(writer, 'message');
  } catch (error) {
    consoleWriter = undefined;
    throw error;
  }
  writer.unref();
}
