// The second process of `dde doctor`. It ends when its standard input does.

import { setTimeout as sleep } from 'node:timers/promises';
import { ignore, nextTurn } from '../../../common/queues/waiting.js';
import { messageOf } from '../../../common/rules/errors.js';
import { Connection, IpcError, Server, type Data } from '../../../index.js';
import { COMMAND_WORDING } from '../advice.js';
import { SLOW } from './checks.js';

class DoctorConnection extends Connection {
  #stored: Data | null = null;
  #isLinked = false;

  override onRequest(_topic: string, item: string): Data | null | Promise<Data> {
    if (item === 'Slow') return sleep(SLOW, 'slow');
    if (item === 'Stored') return this.#stored;
    if (item === 'Missing') return null;
    return item;
  }

  override async onPoke(_topic: string, item: string, data: Buffer): Promise<boolean> {
    if (item === 'Busy') throw new IpcError('BUSY', 'not now');
    // The wait makes this an answer that comes later, which is part of what is checked.
    await sleep(1);
    this.#stored = data;
    return item === 'Stored';
  }

  override onExec(_topic: string, text: string): boolean {
    if (text === '[Disconnect]') void this.disconnect();
    if (text.startsWith('[Count(')) this.#count(parseInt(text.slice('[Count('.length))).catch(ignore);
    if (text === '[Tick]') this.#tick().catch(ignore);
    this.#stored = text;
    return text !== '[Refuse]';
  }

  override async onStartAdvise(_topic: string, item: string): Promise<boolean> {
    await this.advise(item, '0');
    this.#isLinked = item === 'Counter';
    return this.#isLinked;
  }

  override onStopAdvise(): boolean {
    this.#isLinked = false;
    return true;
  }

  /** Keeps the link busy until it is stopped. */
  async #tick(): Promise<void> {
    for (let value = 1; this.#isLinked; value++) {
      await this.advise('Counter', String(value));
      await nextTurn();
    }
  }

  async #count(last: number): Promise<void> {
    for (let value = 1; value <= last; value++) await this.advise('Counter', String(value));
  }
}

class DoctorServer extends Server {
  override onListTopics(): string[] {
    return ['Main'];
  }

  override onAcceptConnection(topic: string): Connection | null {
    return topic === 'Main' ? new DoctorConnection() : null;
  }
}

process.stdin.on('close', () => process.exit());
process.stdin.resume();
new DoctorServer().create(process.argv[2]!).then(
  () => process.stdout.write('ready'),
  (error: unknown) => process.stdout.write(messageOf(error, COMMAND_WORDING)),
);
