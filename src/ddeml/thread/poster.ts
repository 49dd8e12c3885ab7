import type { IpcFormat } from '../../common/data/format.js';
import { LinkTable } from '../../common/links/link-table.js';
import { Fifo } from '../../common/queues/fifo.js';
import { IpcError } from '../../common/rules/errors.js';
import { LINGER } from '../../common/rules/limits.js';
import type { CommandOf } from '../protocol.js';
import type { Handle } from '../win32/binding.js';
import { DMLERR_POSTMSG_FAILED, WM_NULL } from '../win32/constants.js';
import { IsHungAppWindow, PostMessageW } from '../win32/user32.js';
import { ownerOf } from '../win32/windows.js';
import { ClientQueue } from './client-queue.js';
import { toClipboardFormat } from './clipboard-formats.js';
import type { Instance } from './instance.js';
import type { Name } from './string-handles.js';

/** Updates, or milliseconds, before the thread turns to its other conversations. */
const BURST = 256;
const BURST_TIME = 10;
/** How soon a client that is hung, or whose queue is full, is tried again. */
const RETRY = 50;

/** By the client's thread, whose queue all its conversations share. */
const queues = new Map<number, ClientQueue>();

type Advise = Pick<CommandOf<'advise'>, 'item' | 'format' | 'data'>;

interface Link {
  readonly item: string;
  readonly format: IpcFormat;
  readonly name: Name;
  /** The value that the next XTYP_ADVREQ gets. On an acknowledged link that comes later, by itself. */
  latest: Buffer | undefined;
  /** Whether DDEML has asked for a value since the link's last start. For a warm link it need not. */
  asked: boolean;
}

/** Posts the updates and answers of one conversation of a server, in order, on the links that DDEML has. */
export class Poster {
  readonly #links = new LinkTable<Link>(true);
  readonly #queue = new Fifo<CommandOf<'advise'> | (() => void)>();
  readonly #unacknowledged = new Set<Link>();
  /** Values that waited for an acknowledgement when their link was started again, perhaps as another kind. */
  readonly #owed = new Fifo<Advise>();
  readonly #partner: Handle;
  readonly #thread: number;
  readonly #clientQueue: ClientQueue;
  #paused = false;
  #scheduled = false;
  #sinceCheck = 0;
  #closeBy: number | undefined;
  #over = false;

  constructor(
    private readonly id: number,
    private readonly handle: Handle,
    private readonly instance: Instance,
    private readonly topic: Name,
    private readonly end: (failure?: unknown) => void,
  ) {
    this.#partner = instance.windowsOf(handle).partner;
    this.#thread = ownerOf(this.#partner).thread;
    this.#clientQueue = queues.get(this.#thread) ?? new ClientQueue();
    this.#clientQueue.users++;
    queues.set(this.#thread, this.#clientQueue);
  }

  /** Returns false if there is no room for the name. */
  link(hsz: Handle, format: number): boolean {
    const item = this.instance.names.read(hsz);
    const known = this.#links.find(item, format as IpcFormat);
    if (known) {
      if (this.#unacknowledged.delete(known)) this.#owed.push({ item, format: known.format, data: known.latest });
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

  /** XTYP_ADVREQ. DdePostAdvise raises it for every conversation that has the item, and the others have no value. */
  supply(hsz: Handle, format: number): Handle {
    const link = this.#links.find(this.instance.names.read(hsz), format as IpcFormat);
    if (!link?.latest) return 0;
    const data = this.instance.createData(link.latest, hsz, format);
    if (data === 0) this.#fail(new IpcError('OVERFLOW', 'the process has run out of memory or handles for DDE data'));
    link.latest = undefined;
    link.asked = true;
    if (this.#unacknowledged.delete(link) && this.#closeBy !== undefined) this.#progressed(0);
    return data;
  }

  add(advise: CommandOf<'advise'>): void {
    this.#queue.push(advise);
    this.#schedule(0);
  }

  /** Gives an answer after the updates before it. Those after it wait for `resume`, as it may create their link. */
  addAnswer(give: () => void): void {
    this.#queue.push(give);
    this.#send();
  }

  /** Sends all that it can at once, as the process is ending. */
  drain(): void {
    for (let left = Infinity; !this.#over && this.#queue.length < left; this.instance.pump.settle()) {
      left = this.#queue.length;
      this.#send();
    }
  }

  resume(): void {
    this.#paused = false;
    if (this.#queue.length + this.#owed.length > 0) this.#send();
  }

  /** Ends the conversation when everything has left, or when nothing has for a while. */
  closeWhenEmpty(): void {
    this.#closeBy = performance.now() + LINGER;
    this.#send();
  }

  /** Sends no more, and frees the string handles once DDEML is done with the conversation. */
  stop(): void {
    this.#over = true;
    if (--this.#clientQueue.users === 0) queues.delete(this.#thread);
    this.instance.pump.defer(() => {
      for (const name of [this.topic, ...this.#links.takeAll().map((link) => link.name)]) {
        this.instance.names.release(name);
      }
    });
  }

  #schedule(delay: number): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    this.instance.pump.later(delay, () => {
      this.#scheduled = false;
      this.#send();
    });
  }

  #send(): void {
    const until = performance.now() + BURST_TIME;
    let [count, stuck] = [0, this.#paused];
    for (let owed; !stuck && (owed = this.#owed.peek()) && !(stuck = !this.#post(owed));) this.#owed.shift();
    for (let next; !stuck && !this.#over && count < BURST && (next = this.#queue.peek());) {
      if (typeof next === 'function') {
        this.#queue.shift();
        stuck = this.#paused = true;
        next();
        break;
      }
      stuck = !this.#post(next);
      if (stuck) break;
      this.#queue.shift();
      count++;
      if (performance.now() > until) break;
    }
    if (this.#over) return;
    if (count > 0) this.#progressed(count);
    if (this.#closeBy === undefined) {
      if (this.#queue.length + this.#owed.length > 0 && !this.#paused) this.#schedule(stuck ? RETRY : 0);
      return;
    }
    if (!this.#paused && this.#queue.length + this.#owed.length + this.#unacknowledged.size === 0) {
      // An XTYP_ERROR that the last update has raised comes first.
      return this.instance.pump.defer(() => this.end());
    }
    if (performance.now() < this.#closeBy) return this.#schedule(count > 0 ? 0 : RETRY);
    this.end(new IpcError('TIMEOUT', 'the client did not take its last updates'));
  }

  #progressed(count: number): void {
    const { mailbox } = this.instance.pump;
    const event = { type: 'advised', id: this.id, count } as const;
    if (this.#queue.length > 0) mailbox.emitInStream(event);
    else mailbox.emit(event);
    this.#closeBy &&= performance.now() + LINGER;
  }

  /** Returns false if the update has to be tried again. */
  #post({ item, format, data }: Advise): boolean {
    const { instance } = this;
    if (this.#clientIsHung() || (instance.pump.pacing.queuesFill && !this.#clientQueue.admit(this.#partner)))
      return false;
    let link: Link | undefined;
    try {
      link = this.#links.find(item, toClipboardFormat(format) as IpcFormat);
      if (!link) return true;
      // It stays if it is not asked for: the link is warm, or else waits for an acknowledgement from before its start.
      link.latest = data;
      instance.postAdvise({ conversation: this.handle, topic: this.topic, item: link.name, format: link.format });
    } catch (error) {
      if ((error as IpcError).nativeCode !== DMLERR_POSTMSG_FAILED) this.#fail(error);
      // The queue that is full may be another client's, and then ours has the update and must not get it again.
      if (!link || this.#over || link.name.users === 1 || PostMessageW(this.#partner, WM_NULL, 0, 0) === 0)
        return false;
    }
    if (link.latest && link.asked) this.#unacknowledged.add(link);
    return true;
  }

  /** A hung client is sent no more, even where its queue has no limit. */
  #clientIsHung(): boolean {
    if (++this.#sinceCheck < BURST) return false;
    if (IsHungAppWindow(this.#partner) === 0) {
      this.#sinceCheck = 0;
      return false;
    }
    // A client that has merely been asleep looks hung until a message wakes it.
    if (this.#sinceCheck === BURST) PostMessageW(this.#partner, WM_NULL, 0, 0);
    return true;
  }

  #fail(error: unknown): void {
    this.#over = true;
    this.instance.pump.defer(() => this.end(error));
  }
}
