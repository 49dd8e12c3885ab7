import type { CallKind } from '../../common/backend.js';
import type { Format, IpcFormat } from '../../common/data/format.js';
import { LinkTable } from '../../common/links/link-table.js';
import { Fifo } from '../../common/queues/fifo.js';
import { BARE_REFUSAL, errorFromAccount, hasCode, IpcError, neverSent } from '../../common/rules/errors.js';
import { failureOf, CallState, type CommandOf } from '../protocol.js';
import type { Handle } from '../win32/binding.js';
import * as C from '../win32/constants.js';
import type { Callback, Instance, DdemlTransaction } from './instance.js';
import { fromClipboardFormat, toClipboardFormat, type Name } from './names.js';

/** How long to wait after a failed post: the server may have said goodbye, with the message still in our queue. */
const GOODBYE_PATIENCE = 100;

const TRANSACTION_TYPES = {
  execute: C.XTYP_EXECUTE,
  request: C.XTYP_REQUEST,
  poke: C.XTYP_POKE,
  start: C.XTYP_ADVSTART,
  stop: C.XTYP_ADVSTOP,
} as const;

/**
 * A client's conversation on the DDE thread. It has one transaction in flight, which is never abandoned: DDE's
 * replies carry no id, so a late reply to an abandoned call would be taken for the answer to the next call.
 */
export class ClientConversation {
  readonly #waiting = new Fifo<CommandOf<'call'>>();
  readonly #links = new LinkTable<{ item: string; format: IpcFormat; name: Name }>(true);
  #inFlight: { kind: CallKind; request: DdemlTransaction } | undefined;
  #over = false;

  constructor(
    readonly id: number,
    readonly handle: Handle,
    readonly instance: Instance,
    private readonly serviceAndTopic: readonly Name[],
    private readonly maxPayload: number,
    private readonly callStates: Uint8Array,
    private readonly giveUp: (failure: unknown) => void,
  ) {}

  add(command: CommandOf<'call'>): void {
    this.#waiting.push(command);
    this.#beginNext();
  }

  /** XTYP_XACT_COMPLETE. `data` is a data handle only for a request; otherwise it is TRUE or NULL. */
  complete({ data, data2, format }: Callback): void {
    const done = this.#inFlight;
    if (!done || this.#over) return;
    const status = Number(BigInt.asUintN(16, BigInt(data2)));
    try {
      if (data === 0) throw refusal(status);
      const reply = done.kind === 'request' ? this.instance.readData(data, this.maxPayload) : undefined;
      const label = reply && format !== done.request.format ? fromClipboardFormat(format) : undefined;
      this.#finish(reply, undefined, status, label);
    } catch (error) {
      this.#finish(undefined, error);
    }
    this.instance.pump.defer(() => {
      if (this.#over) return;
      if (data !== 0) this.#noteLink(done.kind, done.request);
      this.#inFlight = undefined;
      // The server need not wait while we tidy up, and the next call may use the same name.
      this.#beginNext();
      if (done.request.item) this.instance.names.release(done.request.item);
    });
  }

  /** XTYP_ADVDATA. It may come before the start of its link has completed. */
  update({ hsz2, format, data: handle }: Callback): void {
    if (this.#over) return;
    const { mailbox } = this.instance.pump;
    try {
      if (mailbox.backedUp) throw new IpcError('OVERFLOW', 'updates piled up while the event loop was blocked');
      const data = this.instance.readData(handle, this.maxPayload);
      const item = this.instance.names.read(hsz2);
      mailbox.emitInStream(
        { type: 'update', id: this.id, item, format: fromClipboardFormat(format), data },
        data?.length,
      );
    } catch (error) {
      this.#over = true;
      this.instance.pump.defer(() => this.giveUp(error));
    }
  }

  stop(): void {
    this.#over = true;
    this.instance.pump.defer(() => {
      this.#releaseInFlight();
      const names = [...this.serviceAndTopic, ...this.#links.takeAll().map((link) => link.name)];
      for (const name of names) this.instance.names.release(name);
    });
  }

  #beginNext(): void {
    while (!this.#inFlight && !this.#over) {
      const next = this.#waiting.shift();
      if (!next) return;
      try {
        const before = Atomics.compareExchange(this.callStates, next.slot, CallState.WAITING, CallState.BEGUN);
        if (before !== CallState.WAITING) throw neverSent();
        this.#begin(next);
      } catch (error) {
        if (hasCode(error, 'DISCONNECTED')) return this.#giveUpAfterLastMessages(error);
        this.#releaseInFlight();
        this.#finish(undefined, error);
      }
    }
  }

  /** The server has gone. Its last updates may still be in the thread's queue, however long that takes to read. */
  #giveUpAfterLastMessages(error: IpcError): void {
    const { pump } = this.instance;
    pump.later(GOODBYE_PATIENCE, () => {
      if (this.#over) return;
      if (pump.hasMessages()) this.#giveUpAfterLastMessages(error);
      else this.giveUp(error);
    });
  }

  #begin({ kind, item, format: named, data, warm, ack }: CommandOf<'call'>): void {
    // An execute has no item, and its format must be 0.
    const format = kind === 'execute' ? 0 : toClipboardFormat(named);
    if (kind === 'stop' && !this.#links.find(item, format as IpcFormat)) return this.#finish(undefined);
    if (kind === 'execute') this.instance.checkCommand(this.handle, data!);
    const type = TRANSACTION_TYPES[kind] | (warm ? C.XTYPF_NODATA : 0) | (ack ? C.XTYPF_ACKREQ : 0);
    const request = { type, item: kind === 'execute' ? undefined : this.instance.names.acquire(item), format, data };
    this.#inFlight = { kind, request };
    this.instance.begin(this.handle, request);
    this.instance.pump.awaitPeer();
  }

  /** Records a start or a stop that has succeeded. A link keeps its item's string handle for as long as it runs. */
  #noteLink(kind: CallKind, { item, format }: DdemlTransaction): void {
    if (!item || (kind !== 'start' && kind !== 'stop')) return;
    const link = this.#links.find(item.text, format as IpcFormat);
    if (kind === 'start' && !link) {
      this.#links.add({ item: item.text, format: format as IpcFormat, name: this.instance.names.acquire(item.text) });
    } else if (kind === 'stop' && link) {
      this.#links.delete(link);
      this.instance.names.release(link.name);
    }
  }

  #releaseInFlight(): void {
    const item = this.#inFlight?.request.item;
    this.#inFlight = undefined;
    if (item) this.instance.names.release(item);
  }

  #finish(data: Buffer | undefined, error?: unknown, status?: number, label?: Format): void {
    const failure = error === undefined ? undefined : failureOf(error);
    const { mailbox } = this.instance.pump;
    const event = { type: 'finished', id: this.id, data, failure, status, label } as const;
    if (this.#waiting.length > 0) mailbox.emitInStream(event, data?.length);
    else mailbox.emit(event, data?.length);
  }
}

function refusal(status: number): IpcError {
  return status & C.DDE_FBUSY
    ? new IpcError('BUSY', 'the server is busy, as Excel is while a cell is edited. Try later', { nativeCode: status })
    : errorFromAccount('REFUSED', BARE_REFUSAL, { nativeCode: status });
}
