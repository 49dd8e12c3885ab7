import { isMainThread, MessageChannel, receiveMessageOnPort, Worker, type MessagePort } from 'node:worker_threads';
import { ignore } from '../common/queues/waiting.js';
import { IpcError, warn } from '../common/rules/errors.js';
import { pack, unpack } from './crossing.js';
import {
  cannotStartThread,
  failureOf,
  Phase,
  Slot,
  type Batch,
  type ThreadCommand,
  type Event,
  type ThreadData,
} from './protocol.js';
import { CloseHandle, CreateEventW, GetCurrentProcess, ON_WINE, SetEvent, TerminateProcess } from './win32/kernel32.js';

/** The build puts `thread/main.ts` here. */
const ENTRY = new URL('./dde-thread.cjs', import.meta.url);

const lock = new Int32Array(new SharedArrayBuffer(8));
/** Room for this many suspended programs. Each one more would cost a thread for each connect. */
const MAX_PASSED_WINDOWS = 256;
const passedWindows = new Int32Array(new SharedArrayBuffer(MAX_PASSED_WINDOWS * 4));
let lastId = 0;

/** For a timeout that comes before the thread has started: no peer is to blame. */
export function threadNotStarted(): IpcError {
  const fault = 'the DDE thread did not start in time, so no other program was asked';
  return new IpcError('TIMEOUT', `${fault}. If a longer timeout does not help, report what "dde doctor" prints`);
}

/**
 * The event loop's end of a DDE thread. Each conversation or operation on the thread has an id, by which its events are
 * routed. The thread keeps the process alive only while somebody waits on one of the ids.
 */
export class DdeThread {
  /** Resolves when the thread has ended. */
  readonly exited: Promise<void>;
  /** Called when the last id closes. */
  onVacant: () => void = ignore;

  readonly #port: MessagePort;
  readonly #worker: Worker;
  readonly #wakeEvent = CreateEventW(null, 0, 0, null);
  readonly #state = new Int32Array(new SharedArrayBuffer(Slot.COUNT * 4));
  readonly #routes = new Map<number, (event: Event) => void>();
  /** The open ids that somebody waits on. */
  readonly #awaited = new Set<number>();
  #commands: unknown[] = [];
  #running = true;

  constructor(role: ThreadData['role']) {
    const { port1: ownPort, port2: threadPort } = new MessageChannel();
    const workerData: ThreadData = {
      role,
      wine: ON_WINE,
      port: threadPort,
      wakeEvent: this.#wakeEvent,
      state: this.#state,
      lock,
      passedWindows,
      ownedByWorker: !isMainThread,
    };
    // The program's own flags, such as --input-type or a loader, are not meant for this thread.
    const options = { workerData, transferList: [threadPort], execArgv: [], name: `DDE ${role}` };
    try {
      this.#worker = new Worker(ENTRY, options);
    } catch (error) {
      ownPort.close();
      CloseHandle(this.#wakeEvent);
      throw cannotStartThread(error);
    }
    this.#worker.unref();
    this.#port = ownPort;
    this.#port.on('message', (batch: Batch) => this.#receive(batch));
    this.#port.unref();
    const cancelStopAtExit = stopAtExit(this);
    let cause: unknown = 'it was stopped';
    this.#worker.on('error', (error) => {
      cause = error;
    });
    this.exited = new Promise((resolve) => {
      this.#worker.once('exit', () => {
        this.poll();
        this.#running = false;
        cancelStopAtExit();
        this.#port.close();
        CloseHandle(this.#wakeEvent);
        const failure = failureOf(this.hasStarted ? cause : cannotStartThread(cause));
        for (const [id, route] of this.#routes) route({ type: 'ended', id, failure });
        resolve();
      });
    });
  }

  /** Whether the thread can take new work. */
  get running(): boolean {
    return this.#running && Atomics.load(this.#state, Slot.STOP) === 0;
  }

  get hasStarted(): boolean {
    return Atomics.load(this.#state, Slot.STARTED) === 1;
  }

  /** Whether no id is open. */
  get vacant(): boolean {
    return this.#routes.size === 0;
  }

  /** Opens an id for a conversation or an operation. Its events go to `route`. */
  open(route: (event: Event) => void): number {
    lastId++;
    this.#routes.set(lastId, route);
    this.#awaited.add(lastId);
    this.#worker.ref();
    return lastId;
  }

  close(id: number): void {
    this.abandon(id);
    const wasOpen = this.#routes.delete(id);
    if (wasOpen && this.vacant) this.onVacant();
  }

  /** Nobody waits on an id any more, so the process may end even if the thread is stuck on it. */
  abandon(id: number): void {
    const wasAwaited = this.#awaited.delete(id);
    if (wasAwaited && this.#awaited.size === 0) this.#worker.unref();
  }

  /** Commands of one turn of the event loop cross together. */
  send(command: ThreadCommand): void {
    if (this.#commands.length === 0) process.nextTick(this.#flush);
    pack(this.#commands, command);
  }

  /** Takes the events that have arrived, without waiting for the event loop to get to them. */
  poll(): void {
    for (;;) {
      const received = receiveMessageOnPort(this.#port);
      if (!received) return;
      this.#receive(received.message as Batch);
    }
  }

  /** Tells the thread to end its conversations and itself. */
  stop(): void {
    this.#flush();
    Atomics.store(this.#state, Slot.STOP, 1);
    if (this.#running) SetEvent(this.#wakeEvent);
  }

  /** Blocks until a stopped thread is out of native code. Returns false if the time runs out first. */
  waitUntilStopped(timeout: number): boolean {
    return Atomics.wait(this.#state, Slot.PHASE, Phase.RUNNING, timeout) !== 'timed-out';
  }

  readonly #flush = (): void => {
    const commands = this.#commands;
    this.#commands = [];
    if (!this.#running || commands.length === 0) return;
    this.#port.postMessage(commands);
    Atomics.store(this.#state, Slot.MAIL, 1);
    const wasInNativeWait = Atomics.exchange(this.#state, Slot.ASLEEP, 0) === 1;
    if (wasInNativeWait) SetEvent(this.#wakeEvent);
    else Atomics.notify(this.#state, Slot.MAIL);
  };

  #receive([kib, packed]: Batch): void {
    const events = unpack<Event>(packed);
    Atomics.sub(this.#state, Slot.UNREAD, events.length);
    Atomics.sub(this.#state, Slot.UNREAD_KIB, kib);
    for (const event of events) {
      if (event.type === 'warning') warn(event.message);
      else this.#routes.get(event.id)?.(event);
    }
  }
}

/** How long the threads get to say goodbye to their partners. */
const PATIENCE = 500;

const threads = new Set<DdeThread>();

/**
 * Has a thread stopped when the process exits. Node then waits for every worker thread, and cannot interrupt one that
 * is in a native call. Returns a function that cancels this.
 */
function stopAtExit(thread: DdeThread): () => void {
  if (threads.size === 0) process.on('exit', onExit);
  threads.add(thread);
  return () => {
    const wasListed = threads.delete(thread);
    if (wasListed && threads.size === 0) process.off('exit', onExit);
  };
}

function onExit(code: number): void {
  for (const thread of threads) thread.stop();
  const deadline = performance.now() + PATIENCE;
  const stopped = [...threads].every((thread) => thread.waitUntilStopped(Math.max(0, deadline - performance.now())));
  if (stopped || !isMainThread) return;
  // A thread is stuck behind a hung window, and Node would wait for it. So run the other listeners, and terminate.
  const listeners = process.listeners('exit');
  try {
    for (const listener of listeners.slice(listeners.indexOf(onExit) + 1)) listener.call(process, code);
  } finally {
    TerminateProcess(GetCurrentProcess(), Number(process.exitCode ?? code) >>> 0);
  }
}
