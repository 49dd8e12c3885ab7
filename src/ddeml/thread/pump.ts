import type { ThreadCommand, ThreadData } from '../protocol.js';
import { handleArray, POINTER_SIZE, rethrowCaught, type Handle } from '../win32/binding.js';
import * as C from '../win32/constants.js';
import { DispatchMessageW, MsgWaitForMultipleObjectsEx, PeekMessageW } from '../win32/user32.js';
import { Mailbox } from './mailbox.js';

/** Window messages between two looks at the mailbox. */
const BATCH = 64;
/** How often a thread that can be terminated without warning comes back from its wait. */
const TERMINATION_CHECK = 500;
/** Windows calls a thread hung after 5 s, and broadcasts pass it over, unless it is waiting for input. */
const WAKE_MASK = C.QS_ALLINPUT;

/** How a thread saves wake-ups, and whether it has to go easy on slow clients. */
interface Pacing {
  /** How many milliseconds a stream of events may gather before it crosses to the event loop. */
  readonly flushInterval: number;
  /** How many milliseconds to wait for the event loop's answer to an urgent event, before going to sleep. */
  readonly answerPatience: number;
  /** Whether a client's message queue has a limit. */
  readonly queuesFill: boolean;
}

/** The loop of a DDE thread. It sleeps until there is a window message, a command, a due task or a signalled handle. */
export class Pump {
  readonly mailbox: Mailbox;
  /** Runs a call that may wait on another thread or program. Under Wine, the other DDE threads get a turn meanwhile. */
  blocking: <T>(wait: () => T) => T = (wait) => wait();

  /** These values are for Windows, where wake-ups are cheap and timers are coarse. */
  pacing: Pacing = { flushInterval: 0, answerPatience: 0, queuesFill: true };

  // Windows fills one more field than its headers show.
  readonly #message = Buffer.alloc(C.STRUCTURES[POINTER_SIZE as 4 | 8].MSG + 8);
  readonly #watched = new Map<Handle, () => void>();
  /** What the thread waits on: the wake event, and then the watched handles. */
  #handles: ReturnType<typeof handleArray>;
  /** Whether the last turn left out the window messages, which the next turn must not. */
  #skippedMessages = false;
  #awaitsPeer = false;
  #deferred: (() => void)[] = [];
  #timers: { at: number; task: () => void }[] = [];

  constructor(private readonly data: ThreadData) {
    this.mailbox = new Mailbox(data);
    this.#handles = handleArray([data.wakeEvent]);
  }

  /** Runs a task once no callback is on the stack: much of DDEML may not be called from inside a callback. */
  defer(task: () => void): void {
    this.#deferred.push(task);
  }

  /** Says that a peer has just been given work, so that looking for its answer at once would be wasted. */
  awaitPeer(): void {
    this.#awaitsPeer = true;
  }

  later(delay: number, task: () => void): void {
    this.#timers.push({ at: performance.now() + delay, task });
  }

  /** Calls back when a handle is signalled. Returns false if Windows cannot wait for one more. */
  watch(handle: Handle, onSignal: () => void): boolean {
    if (this.#watched.size >= C.MAXIMUM_WAIT_OBJECTS - 2) return false;
    this.#watched.set(handle, onSignal);
    this.#handles = handleArray([this.data.wakeEvent, ...this.#watched.keys()]);
    return true;
  }

  unwatch(handle: Handle): void {
    if (this.#watched.delete(handle)) this.#handles = handleArray([this.data.wakeEvent, ...this.#watched.keys()]);
  }

  run(execute: (command: ThreadCommand) => void): void {
    while (!this.mailbox.stopping) {
      for (const command of this.mailbox.takeAll()) {
        execute(command);
        this.settle();
      }
      this.#runTimers();
      const answered = this.#flushAndAwaitAnswer();
      this.#skippedMessages = answered;
      if (answered) continue;
      const hasMessages = this.#wait();
      if (hasMessages) this.#dispatch();
    }
  }

  /** Waits inside a callback, for the one command that it needs. Sent messages are still taken, so no connect hangs. */
  waitFor<T extends ThreadCommand>(matches: (command: ThreadCommand) => command is T, timeout: number): T | undefined {
    this.mailbox.flush();
    const deadline = performance.now() + timeout;
    const message = Buffer.alloc(this.#message.length);
    return this.blocking(() => {
      for (;;) {
        const command = this.mailbox.takeFirst(matches);
        const left = Math.ceil(deadline - performance.now());
        if (command || left <= 0 || this.mailbox.stopping) return command;
        this.mailbox.sleep((mayBlock) =>
          MsgWaitForMultipleObjectsEx(1, this.#handles, mayBlock ? left : 0, C.QS_SENDMESSAGE, C.MWMO_INPUTAVAILABLE),
        );
        PeekMessageW(message, 0, 0, 0, C.PM_QS_SENDMESSAGE);
      }
    });
  }

  /** Takes the window messages that are waiting, ahead of a call that will keep the thread from them. */
  catchUp(): void {
    for (let count = 0; count < BATCH; count++) {
      const dispatched = this.#dispatchOne();
      if (!dispatched) break;
    }
    this.mailbox.flush();
  }

  /** Whether a window message is waiting. */
  hasMessages(): boolean {
    return PeekMessageW(this.#message, 0, 0, 0, C.PM_NOREMOVE) !== 0;
  }

  /** Runs what callbacks have deferred. */
  settle(): void {
    rethrowCaught();
    while (this.#deferred.length > 0) {
      const tasks = this.#deferred;
      this.#deferred = [];
      for (const task of tasks) task();
      rethrowCaught();
    }
  }

  /** Sends the events that are due. Returns whether the event loop has answered them with commands. */
  #flushAndAwaitAnswer(): boolean {
    const { mailbox, pacing } = this;
    const { urgent } = mailbox;
    if (mailbox.flushDue(pacing.flushInterval) <= performance.now()) mailbox.flush();
    if (!urgent || pacing.answerPatience === 0 || this.#skippedMessages) return false;
    return this.blocking(() => mailbox.awaitMail(pacing.answerPatience));
  }

  /** Sleeps until there is something to do. Returns whether window messages are waiting. */
  #wait(): boolean {
    const handles = this.#handles;
    const woken = this.blocking(() =>
      this.mailbox.sleep((mayBlock) => {
        const timeout = mayBlock && !this.mailbox.hasFetchedCommands ? this.#timeout() : 0;
        return MsgWaitForMultipleObjectsEx(handles.length, handles, timeout, WAKE_MASK, C.MWMO_INPUTAVAILABLE);
      }),
    );
    if (woken === C.WAIT_FAILED) throw new Error('MsgWaitForMultipleObjectsEx failed');
    // `woken` is the index of the handle that was signalled, or one past the last for a window message.
    if (woken > 0 && woken < handles.length) this.#watched.get(Number(handles[woken]))?.();
    return woken === handles.length;
  }

  #timeout(): number {
    const due = Math.min(this.mailbox.flushDue(this.pacing.flushInterval), ...this.#timers.map(({ at }) => at));
    const longest = this.data.ownedByWorker ? TERMINATION_CHECK : C.INFINITE;
    return Math.max(0, Math.min(longest, Math.ceil(due - performance.now())));
  }

  #dispatch(): void {
    for (let count = 0; count < BATCH; count++) {
      const dispatched = this.#dispatchOne();
      if (!dispatched || this.mailbox.urgent || this.#awaitsPeer) break;
    }
    this.#awaitsPeer = false;
    this.settle();
  }

  /** Returns whether there was a message. */
  #dispatchOne(): boolean {
    if (PeekMessageW(this.#message, 0, 0, 0, C.PM_REMOVE) === 0) return false;
    DispatchMessageW(this.#message);
    this.settle();
    return true;
  }

  #runTimers(): void {
    if (this.#timers.length === 0) return;
    const now = performance.now();
    const due = this.#timers.filter(({ at }) => at <= now);
    this.#timers = this.#timers.filter(({ at }) => at > now);
    for (const { task } of due) task();
    this.settle();
  }
}
