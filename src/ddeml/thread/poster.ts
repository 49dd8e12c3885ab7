import type { IpcFormat } from '../../common/data/format.js';
import { LinkTable } from '../../common/links/link-table.js';
import { Fifo } from '../../common/queues/fifo.js';
import { IpcError } from '../../common/rules/errors.js';
import { LINGER } from '../../common/rules/limits.js';
import type { CommandOf } from '../protocol.js';
import type { Handle } from '../win32/binding.js';
import { DMLERR_POSTMSG_FAILED, SMTO_ABORTIFHUNG, SMTO_BLOCK, WM_NULL } from '../win32/constants.js';
import { IsHungAppWindow, PostMessageW, SendMessageTimeoutW } from '../win32/user32.js';
import { ownerOf } from '../win32/windows.js';
import type { Instance } from './instance.js';
import { toClipboardFormat, type Name } from './names.js';

/** After this many updates, or this many milliseconds, the thread turns to its other conversations. */
const BURST = 256;
const BURST_TIME = 10;
/** How soon a client that is hung, or whose queue is full, is tried again. */
const RETRY = 50;

type QueuedUpdate = Pick<CommandOf<'advise'>, 'item' | 'format' | 'data'>;
/** Has DDEML deliver the client's blocked call again, this time to be answered. */
type GiveAnswer = () => void;

interface PostedLink {
  readonly item: string;
  readonly format: IpcFormat;
  readonly name: Name;
  /** The value for the next XTYP_ADVREQ. On an acknowledged link, DDEML asks only once the client has acknowledged. */
  latest: Buffer | undefined;
  /** Whether DDEML has asked for a value since the link's last start. For a warm link DDEML may never ask. */
  asked: boolean;
}

/**
 * Posts the updates and answers of one conversation of a server, in order. DDEML is not handed an update: `#post` tells
 * it that an item has changed, and DDEML calls back with XTYP_ADVREQ, which `supply` answers with the value.
 */
export class Poster {
  readonly #links = new LinkTable<PostedLink>(true);
  readonly #queue = new Fifo<QueuedUpdate | GiveAnswer>();
  /** Links whose latest value is held back until the client acknowledges the value before it. */
  readonly #unacknowledged = new Set<PostedLink>();
  /** Values that were held back when their link was started again, perhaps as another kind. They are posted first. */
  readonly #reposts = new Fifo<QueuedUpdate>();
  readonly #clientWindow: Handle;
  readonly #clientThread: number;
  readonly #clientQueue: ClientQueue;
  /** True from when an answer is given until DDEML has taken it. Nothing is posted meanwhile. */
  #answering = false;
  #scheduled = false;
  #postsSinceHangCheck = 0;
  /** Set once the conversation is closing: when to give up on the client. Any progress moves it on. */
  #closeBy: number | undefined;
  #over = false;

  constructor(
    private readonly id: number,
    private readonly handle: Handle,
    private readonly instance: Instance,
    private readonly topic: Name,
    private readonly end: (failure?: unknown) => void,
  ) {
    this.#clientWindow = instance.windowsOf(handle).partner;
    this.#clientThread = ownerOf(this.#clientWindow).thread;
    this.#clientQueue = clientQueues.get(this.#clientThread) ?? new ClientQueue();
    this.#clientQueue.users++;
    clientQueues.set(this.#clientThread, this.#clientQueue);
  }

  /** Starts a link, or starts it again. Returns false if Windows has no room for the item's name. */
  link(hsz: Handle, format: number): boolean {
    const item = this.instance.names.read(hsz);
    const known = this.#links.find(item, format as IpcFormat);
    if (known) {
      if (this.#unacknowledged.delete(known)) this.#reposts.push({ item, format: known.format, data: known.latest });
      known.latest = undefined;
      known.asked = false;
      return true;
    }
    try {
      const name = this.instance.names.acquire(item);
      this.#links.add({ item, format: format as IpcFormat, name, latest: undefined, asked: false });
      return true;
    } catch {
      return false;
    }
  }

  unlink(hsz: Handle, format: number): void {
    const link = this.#links.find(this.instance.names.read(hsz), format as IpcFormat);
    if (!link) return;
    this.#links.delete(link);
    this.#unacknowledged.delete(link);
    this.instance.pump.defer(() => this.instance.names.release(link.name));
  }

  /**
   * XTYP_ADVREQ. DdePostAdvise raises it in every conversation that links the item, and those with no value return 0.
   */
  supply(hsz: Handle, format: number): Handle {
    const link = this.#links.find(this.instance.names.read(hsz), format as IpcFormat);
    if (!link?.latest) return 0;
    const data = this.instance.createData(link.latest, hsz, format);
    if (data === 0) this.#fail(new IpcError('OVERFLOW', 'the process has run out of memory or handles for DDE data'));
    link.latest = undefined;
    link.asked = true;
    const wasHeldBack = this.#unacknowledged.delete(link);
    if (wasHeldBack && this.#closeBy !== undefined) this.#reportProgress(0);
    return data;
  }

  add(advise: CommandOf<'advise'>): void {
    this.#queue.push(advise);
    this.#schedule(0);
  }

  /**
   * Gives an answer after the updates queued so far. Later updates wait for `resume`: the answer may start their link.
   */
  addAnswer(give: GiveAnswer): void {
    this.#queue.push(give);
    this.#send();
  }

  /** Sends all that it can at once, as the process is ending. */
  drain(): void {
    let lengthBefore = Infinity;
    while (!this.#over && this.#queue.length < lengthBefore) {
      lengthBefore = this.#queue.length;
      this.#send();
      this.instance.pump.settle();
    }
  }

  /** DDEML has taken the answer, so posting may go on. */
  resume(): void {
    this.#answering = false;
    if (this.#hasUnsent) this.#send();
  }

  /** Ends the conversation when everything has been sent, or when the client has taken nothing for a while. */
  closeWhenEmpty(): void {
    this.#closeBy = performance.now() + LINGER;
    this.#send();
  }

  /** Sends no more, and frees the string handles once DDEML is done with the conversation. */
  stop(): void {
    this.#over = true;
    this.#clientQueue.users--;
    if (this.#clientQueue.users === 0) clientQueues.delete(this.#clientThread);
    this.instance.pump.defer(() => {
      for (const name of [this.topic, ...this.#links.takeAll().map((link) => link.name)]) {
        this.instance.names.release(name);
      }
    });
  }

  get #hasUnsent(): boolean {
    return this.#queue.length > 0 || this.#reposts.length > 0;
  }

  #schedule(delay: number): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    this.instance.pump.later(delay, () => {
      this.#scheduled = false;
      this.#send();
    });
  }

  /** Sends one burst from the queue, and arranges the next burst or the end of the conversation. */
  #send(): void {
    const burstEnd = performance.now() + BURST_TIME;
    let posted = 0;
    // False once an update has to be tried again later, because the client is hung or its queue is full.
    let clientKeepsUp = true;
    if (!this.#answering) clientKeepsUp = this.#repostAll();

    while (clientKeepsUp && !this.#answering && !this.#over && posted < BURST) {
      const next = this.#queue.peek();
      if (!next) break;
      if (typeof next === 'function') {
        this.#queue.shift();
        this.#answering = true;
        next();
        break;
      }
      clientKeepsUp = this.#post(next);
      if (!clientKeepsUp) break;
      this.#queue.shift();
      posted++;
      if (performance.now() > burstEnd) break;
    }

    if (this.#over) return;
    if (posted > 0) this.#reportProgress(posted);
    if (this.#closeBy !== undefined) this.#continueClosing(this.#closeBy, posted);
    else if (this.#hasUnsent && !this.#answering) this.#schedule(clientKeepsUp ? 0 : RETRY);
  }

  /** Returns false if some of the values have to be tried again. */
  #repostAll(): boolean {
    while (this.#reposts.length > 0) {
      if (!this.#post(this.#reposts.peek()!)) return false;
      this.#reposts.shift();
    }
    return true;
  }

  #continueClosing(deadline: number, justPosted: number): void {
    const allSent = !this.#answering && !this.#hasUnsent && this.#unacknowledged.size === 0;
    if (allSent) {
      // Deferred, so that an XTYP_ERROR that the last update has raised is handled first.
      this.instance.pump.defer(() => this.end());
    } else if (performance.now() < deadline) {
      this.#schedule(justPosted > 0 ? 0 : RETRY);
    } else {
      this.end(new IpcError('TIMEOUT', 'the client did not take its last updates'));
    }
  }

  /** Tells the event loop how many more updates have been posted. */
  #reportProgress(count: number): void {
    const { mailbox } = this.instance.pump;
    const event = { type: 'advised', id: this.id, count } as const;
    if (this.#queue.length > 0) mailbox.emitInStream(event);
    else mailbox.emit(event);
    if (this.#closeBy !== undefined) this.#closeBy = performance.now() + LINGER;
  }

  /** Returns false if the update has to be tried again. */
  #post({ item, format, data }: QueuedUpdate): boolean {
    const { instance } = this;
    if (this.#clientIsHung()) return false;
    if (instance.pump.pacing.queuesFill && !this.#clientQueue.admit(this.#clientWindow)) return false;
    let link: PostedLink | undefined;
    try {
      link = this.#links.find(item, toClipboardFormat(format) as IpcFormat);
      if (!link) return true;
      // The value stays here if DDEML does not ask for it: the link is warm, or is waiting for an acknowledgement.
      link.latest = data;
      instance.postAdvise({ conversation: this.handle, topic: this.topic, item: link.name, format: link.format });
    } catch (error) {
      if ((error as IpcError).nativeCode !== DMLERR_POSTMSG_FAILED) this.#fail(error);
      if (!link || this.#over || !this.#failedForAnotherClient(link)) return false;
    }
    if (link.latest && link.asked) this.#unacknowledged.add(link);
    return true;
  }

  /**
   * DdePostAdvise fails if the queue of any client that links the item is full. If our client's queue has room, that
   * client has got the update, and must not get it again.
   */
  #failedForAnotherClient(link: PostedLink): boolean {
    const onlyOurClientUsesItem = link.name.users === 1;
    if (onlyOurClientUsesItem) return false;
    return PostMessageW(this.#clientWindow, WM_NULL, 0, 0) !== 0;
  }

  /** A hung client is sent no more, even where its queue has no limit. Windows is asked once in each `BURST` posts. */
  #clientIsHung(): boolean {
    this.#postsSinceHangCheck++;
    if (this.#postsSinceHangCheck < BURST) return false;
    if (IsHungAppWindow(this.#clientWindow) === 0) {
      this.#postsSinceHangCheck = 0;
      return false;
    }
    // A client that has merely been asleep looks hung until a message wakes it.
    if (this.#postsSinceHangCheck === BURST) PostMessageW(this.#clientWindow, WM_NULL, 0, 0);
    return true;
  }

  #fail(error: unknown): void {
    this.#over = true;
    this.instance.pump.defer(() => this.end(error));
  }
}

/** How many updates may be waiting. The estimate can be out by as many again, and Windows has room for 10 000. */
const ROOM = 2048;
/** How long the client is given to answer a ping, in milliseconds. */
const PING_TIMEOUT = 50;
/** How long an idle client takes to answer a ping. */
const IDLE_PING_TIME = 0.05;

/** Keyed by the id of the client's thread: all the conversations of a thread share its message queue. */
const clientQueues = new Map<number, ClientQueue>();

/**
 * An estimate of the updates in a client thread's message queue, since Windows does not say. Updates are posted, but a
 * ping is sent: it passes the queue, and waits only for the update that the client is handling. So the delay of a ping
 * shows how fast the client works through its queue.
 */
class ClientQueue {
  /** How many conversations post to this queue. */
  users = 0;
  #waiting = 0;
  #pingedAt = performance.now();
  /**
   * The client's milliseconds for each update. It is the longest recent delay, as a ping may come late in an update.
   */
  #timePerUpdate = 0;

  /** Counts one more update, if there is room for it. */
  admit(window: Handle): boolean {
    if (this.#waiting >= ROOM) this.#estimateAgain(window);
    if (this.#waiting >= ROOM) return false;
    this.#waiting++;
    return true;
  }

  #estimateAgain(window: Handle): void {
    const start = performance.now();
    const answered =
      SendMessageTimeoutW(window, WM_NULL, 0, 0, SMTO_BLOCK | SMTO_ABORTIFHUNG, PING_TIMEOUT, null) !== 0;
    const now = performance.now();
    this.#timePerUpdate = Math.max(now - start - IDLE_PING_TIME, 0.8 * this.#timePerUpdate);
    if (answered) {
      const handled = (now - this.#pingedAt) / (1.5 * this.#timePerUpdate);
      this.#waiting = Math.max(0, this.#waiting - handled);
    }
    this.#pingedAt = now;
  }
}
