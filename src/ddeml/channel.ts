import type { CallKind, Channel, PeerFacts, Sink, Traits } from '../common/backend.js';
import { codePageName } from '../common/data/code-pages.js';
import { describeFormat, IpcFormat, type Format } from '../common/data/format.js';
import { deferred, whileProgressing } from '../common/queues/waiting.js';
import { IpcError } from '../common/rules/errors.js';
import { LINGER } from '../common/rules/limits.js';
import type { Settings } from '../common/rules/options.js';
import type { DdeThread } from './dde-thread.js';
import { errorOf, holdsHandle, type Event, type Peer } from './protocol.js';
import { GetACP, ON_WINE } from './win32/kernel32.js';
import { checkMessageSize } from './wine/message-size.js';

/** The system's code page. */
export const ANSI = codePageName(GetACP());

/** What the two ends of a DDE conversation share, on the event loop. */
export abstract class DdeChannel<S extends Sink = Sink> implements Channel<S> {
  readonly traits: Traits = {
    isStockWx: false,
    acknowledged: true,
    ignoresCase: true,
    encoding: ANSI,
    utf8: 'warn',
    stringFormat: IpcFormat.TEXT,
  };
  progress = 0;
  protected readonly encoding: string;
  readonly #ended = deferred();
  #sink: S | undefined;
  /** Events that came before `open`. */
  #early: Event[] = [];
  #closing = false;

  constructor(
    protected readonly thread: DdeThread,
    protected readonly id: number,
    protected readonly peer: Peer,
    protected readonly settings: Settings,
  ) {
    this.encoding = settings.encoding ?? ANSI;
  }

  protected abstract handle(event: Event, sink: S): void;

  peerFacts(): PeerFacts {
    return { remoteProcessId: this.peer.processId, remoteIsUnicode: this.peer.unicode };
  }

  check(_kind: CallKind | 'reply' | 'advise', format: Format, data: Buffer): void {
    if (ON_WINE) checkMessageSize(data);
    if (!holdsHandle(format)) return;
    throw new IpcError('UNSUPPORTED', `on DDE, ${describeFormat(format)} holds a GDI handle, not bytes`);
  }

  open(sink: S): void {
    this.#sink = sink;
    for (const event of this.#early.splice(0)) this.#deliver(event, sink);
  }

  /** Does nothing: a DDE thread that stopped taking messages would hang other programs. */
  setPaused(): void {}

  close(): Promise<void> {
    if (!this.#closing) this.thread.send({ type: 'disconnect', id: this.id });
    this.#closing = true;
    // The wait may be given up: a thread that is stuck in a connect will still disconnect, once it is free.
    const waited = whileProgressing(this.#ended.promise, () => this.progress, 2 * LINGER);
    return waited.then(() => this.thread.abandon(this.id));
  }

  /** Takes the events of this conversation from its thread. */
  receive(event: Event): void {
    if (event.type === 'ended') {
      this.thread.close(this.id);
      this.#ended.resolve();
    }
    if (this.#sink) this.#deliver(event, this.#sink);
    else this.#early.push(event);
  }

  #deliver(event: Event, sink: S): void {
    this.handle(event, sink);
    if (event.type === 'ended') sink.end(event.failure && errorOf(event.failure));
  }
}
