import { receiveMessageOnPort } from 'node:worker_threads';
import { KIB, MAX_QUEUED, MAX_QUEUED_BYTES } from '../../common/rules/limits.js';
import { pack, unpack } from '../crossing.js';
import { failureOf, Slot, type Batch, type Command, type Event, type ThreadData } from '../protocol.js';

/** The thread's end of the port. Its event loop never runs, so it fetches commands by itself. */
export class Mailbox {
  readonly #data: ThreadData;
  #commands: Command[] = [];
  #packed: unknown[] = [];
  #events = 0;
  #bytes = 0;
  #urgent = false;
  #flushedAt = 0;

  constructor(data: ThreadData) {
    this.#data = data;
  }

  get stopping(): boolean {
    return Atomics.load(this.#data.state, Slot.STOP) === 1;
  }

  /** Whether the event loop has fallen so far behind that more updates would only fill the memory. */
  get backedUp(): boolean {
    const { state } = this.#data;
    return (
      Atomics.load(state, Slot.UNREAD) >= MAX_QUEUED || Atomics.load(state, Slot.UNREAD_KIB) * KIB > MAX_QUEUED_BYTES
    );
  }

  /** Whether commands have been fetched and not yet taken. */
  get holding(): boolean {
    return this.#commands.length > 0;
  }

  takeAll(): Command[] {
    this.#fetch();
    const commands = this.#commands;
    if (commands.length > 0) this.#commands = [];
    return commands;
  }

  /** Takes one command out of turn. The others keep their order. */
  takeFirst<C extends Command>(matches: (command: Command) => command is C): C | undefined {
    this.#fetch();
    const at = this.#commands.findIndex(matches);
    return at < 0 ? undefined : (this.#commands.splice(at, 1)[0] as C);
  }

  /** Whether the event loop may be waiting for an event that has not been sent. */
  get urgent(): boolean {
    return this.#urgent;
  }

  /** When the events that are waiting must go, if there are any. */
  flushDue(interval: number): number {
    return this.#events === 0 ? Infinity : this.#urgent ? 0 : this.#flushedAt + interval;
  }

  emit(event: Event, bytes = 0): void {
    this.#urgent = true;
    this.emitInStream(event, bytes);
  }

  /** For an event that more are likely to follow, so that it may wait a moment to cross with them. */
  emitInStream(event: Event, bytes = 0): void {
    pack(this.#packed, event);
    this.#events++;
    this.#bytes += bytes;
  }

  emitEnd(id: number, error?: unknown): void {
    this.emit({ type: 'ended', id, failure: error === undefined ? undefined : failureOf(error) });
  }

  flush(): void {
    if (this.#events === 0) return;
    const kib = Math.floor(this.#bytes / KIB);
    const batch: Batch = [kib, this.#packed];
    Atomics.add(this.#data.state, Slot.UNREAD, this.#events);
    Atomics.add(this.#data.state, Slot.UNREAD_KIB, kib);
    this.#packed = [];
    this.#events = this.#bytes = 0;
    this.#urgent = false;
    this.#flushedAt = performance.now();
    this.#data.port.postMessage(batch);
  }

  /** Waits for commands alone, which needs no wake event. Returns whether any came. */
  awaitMail(timeout: number): boolean {
    return Atomics.wait(this.#data.state, Slot.MAIL, 0, timeout) !== 'timed-out';
  }

  /** Runs a native wait that the wake event ends, unless there is already a reason to be awake. */
  sleep<T>(wait: (mayBlock: boolean) => T): T {
    const { state } = this.#data;
    Atomics.store(state, Slot.ASLEEP, 1);
    try {
      return wait(Atomics.load(state, Slot.MAIL) === 0 && !this.stopping);
    } finally {
      Atomics.store(state, Slot.ASLEEP, 0);
    }
  }

  #fetch(): void {
    if (Atomics.exchange(this.#data.state, Slot.MAIL, 0) === 0) return;
    for (let received; (received = receiveMessageOnPort(this.#data.port));) {
      for (const command of unpack<Command>(received.message as unknown[])) this.#commands.push(command);
    }
  }
}
