// Node writes to a terminal synchronously. One that takes no output, as after a click in a Windows console, would then
// stop the event loop, and with it a log. So a command that logs leaves its writes to another thread.

import { once } from 'node:events';
import { write } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import type { Worker } from 'node:worker_threads';
import { ignore } from '../../common/queues/waiting.js';
import { systemCode } from '../../common/rules/errors.js';

type Stream = typeof process.stdout | typeof process.stderr;

/** The messages that wait for a terminal. Later ones are counted. */
const MAX_WAITING = 1000;

/** A Windows console needs Node's own terminal stream, which turns UTF-8 and escape codes into what it understands. */
const CONSOLE_WRITER = `
  const { parentPort } = require('node:worker_threads');
  const streams = {};
  parentPort.on('message', ({ fd, text }) => {
    streams[fd] ??= new (require('node:tty').WriteStream)(fd).on('error', () => {});
    streams[fd].write(text, () => parentPort.postMessage(0));
  });`;

let isAside = false;
let consoleWriter: Worker | undefined;
let written: Promise<void> = Promise.resolve();
let waiting = 0;
let leftOut = 0;

export function neverBlockOnTerminal(): void {
  isAside = true;
}

/** Whether earlier output has not been taken yet. */
export function isTerminalBehind(): boolean {
  return waiting > 0 || process.stdout.writableLength > 0;
}

/** Writes for a person to read, in the order of the calls. */
export function show(stream: Stream, text: string): void {
  if (!isAside) return void stream.write(text);
  if (waiting >= MAX_WAITING && stream === process.stderr) return void leftOut++;
  waiting++;
  written = written.then(async () => {
    await writeAside(stream, text).catch(ignore);
    waiting--;
    if (waiting > 0 || leftOut === 0) return;
    show(process.stderr, `dde: ${leftOut} messages were left out, as the terminal took no output\n`);
    leftOut = 0;
  });
}

async function writeAside({ fd, isTTY }: Stream, text: string): Promise<void> {
  if (isTTY && process.platform === 'win32') return await writeToConsole(fd, text);
  let rest = Buffer.from(text);
  while (rest.length > 0) {
    try {
      rest = rest.subarray((await promisify(write)(fd, rest)).bytesWritten);
    } catch (error) {
      if (systemCode(error) !== 'EAGAIN') throw error;
      await sleep(20);
    }
  }
}

async function writeToConsole(fd: number, text: string): Promise<void> {
  consoleWriter ??= new (await import('node:worker_threads')).Worker(CONSOLE_WRITER, { eval: true, execArgv: [] });
  consoleWriter.ref();
  consoleWriter.postMessage({ fd, text });
  await once(consoleWriter, 'message');
  consoleWriter.unref();
}
