import { receiveMessageOnPort } from 'node:worker_threads';
import { KIB, MAX_QUEUED, MAX_QUEUED_BYTES } from '../../common/rules/limits.js';
import { pack, unpack } from '../crossing.js';
import { failureOf, Slot, type Batch, type ThreadCommand, type Event, type ThreadData } from '../protocol.js';

/**
 * A DDE thread's end of its port: commands come in, and events go out in batches. The thread's own event loop never
 * runs, so the thread has to fetch the commands.
 */
export class Mailbox {
  /** Whether the event loop may be waiting for an event that has not been sent. */
  urgent = false;
  #commands: ThreadCommand[] = [];
  #packed: unknown[] = [];
  #eventCount = 0;
  #byteCount = 0;
  #flushedAt = 0;

  constructor(private readonly data: ThreadData) {}

  get stopping(): boolean {
    return Atomics.load(this.data.state, Slot.STOP) === 1;
  }

  /** Whether the event loop has fallen so far behind that more updates would only fill the memory. */
  get backedUp(): boolean {
    const { state } = this.data;
    return (
      Atomics.load(state, Slot.UNREAD) >= MAX_QUEUED || Atomics.load(state, Slot.UNREAD_KIB) * KIB > MAX_QUEUED_BYTES
    );
  }

  /** Whether commands have been fetched and not yet taken. */
  get hasFetchedCommands(): boolean {
    return this.#commands.length > 0;
  }

  takeAll(): ThreadCommand[] {
    this.#fetch();
    const commands = this.#commands;
    if (commands.length > 0) this.#commands = [];
    return commands;
  }

  /** Takes one command out of turn. The others keep their order. */
  takeFirst<C extends ThreadCommand>(matches: (command: ThreadCommand) => command is C): C | undefined {
    this.#fetch();
    const at = this.#commands.findIndex(matches);
    return at < 0 ? undefined : (this.#commands.splice(at, 1)[0] as C);
  }

  /** The time by which the waiting events must be sent, or Infinity if there are none. */
  flushDue(interval: number): number {
    if (this.#eventCount === 0) return Infinity;
    return this.urgent ? 0 : this.#flushedAt + interval;
  }

  emit(event: Event, bytes = 0): void {
    this.urgent = true;
    this.emitInStream(event, bytes);
  }

  /** As `emit`, when more events are likely to follow: this event may wait a moment, and cross together with them. */
  emitInStream(event: Event, bytes = 0): void {
    pack(this.#packed, event);
    this.#eventCount++;
    this.#byteCount += bytes;
  }

  emitEnd(id: number, error?: unknown): void {
    this.emit({ type: 'ended', id, failure: error === undefined ? undefined : failureOf(error) });
  }

  flush(): void {
    if (this.#eventCount === 0) return;
    const kib = Math.floor(this.#byteCount / KIB);
    const batch: Batch = [kib, this.#packed];
    Atomics.add(this.data.state, Slot.UNREAD, this.#eventCount);
    Atomics.add(this.data.state, Slot.UNREAD_KIB, kib);
    this.#packed = [];
    this.#eventCount = 0;
    this.#byteCount = 0;
    this.urgent = false;
    this.#flushedAt = performance.now();
    this.data.port.postMessage(batch);
  }

  /** Waits only for commands. That is cheaper than a wait for window messages too. Returns whether any came. */
  awaitMail(timeout: number): boolean {
    return Atomics.wait(this.data.state, Slot.MAIL, 0, timeout) !== 'timed-out';
  }

  /**
   * Runs a native wait that the wake event ends. `mayBlock` is false if commands are waiting or the thread is to stop.
   */
  sleep<T>(wait: (mayBlock: boolean) => T): T {
    const { state } = this.data;
    Atomics.store(state, Slot.ASLEEP, 1);
    try {
      return wait(Atomics.load(state, Slot.MAIL) === 0 && !this.stopping);
    } finally {
      Atomics.store(state, Slot.ASLEEP, 0);
    }
  }

  #fetch(): void {
    const hasMail = Atomics.exchange(this.data.state, Slot.MAIL, 0) !== 0;
    if (!hasMail) return;
    for (;;) {
      const received = receiveMessageOnPort(this.data.port);
      if (!received) return;
      for (const command of unpack<ThreadCommand>(received.message as unknown[])) this.#commands.push(command);
    }
  }
}
