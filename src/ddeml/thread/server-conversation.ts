import type { CallKind } from '../../common/backend.js';
import { IpcFormat } from '../../common/data/format.js';
import { holdsHandle, type CommandOf } from '../protocol.js';
import type { Handle } from '../win32/binding.js';
import * as C from '../win32/constants.js';
import type { Callback, Instance } from './instance.js';
import { fromClipboardFormat, type Name } from './names.js';
import { Poster } from './poster.js';

const KINDS = new Map<number, CallKind>([
  [C.XTYP_EXECUTE, 'execute'],
  [C.XTYP_REQUEST, 'request'],
  [C.XTYP_POKE, 'poke'],
  [C.XTYP_ADVSTART, 'start'],
]);

/**
 * A server's conversation on the DDE thread. DDEML delivers each transaction twice. The first time, the transaction is
 * passed to the event loop and blocked. When the handler has run, DDEML is told to deliver it again, and gets the
 * answer.
 */
export class ServerConversation {
  readonly poster: Poster;
  #blocked = false;
  #fragile: boolean | undefined;
  #answer: CommandOf<'answer'> | undefined;

  constructor(
    readonly id: number,
    readonly handle: Handle,
    readonly instance: Instance,
    readonly topic: Name,
    private readonly maxPayload: number,
    giveUp: (failure?: unknown) => void,
  ) {
    this.poster = new Poster(id, handle, instance, topic, giveUp);
  }

  callback(callback: Callback): Handle {
    const { type, hsz2, format } = callback;
    if (type === C.XTYP_ADVREQ) return this.poster.supply(hsz2, format);
    if (type === C.XTYP_ADVSTOP) {
      // Only a notice: DDEML ends the link whatever the handler says.
      this.poster.unlink(hsz2, format);
      this.#emit('stop', callback);
      // DDEML answers the client when this callback returns, and the notice must be on its way by then.
      this.instance.pump.mailbox.flush();
      return 0;
    }
    const kind = KINDS.get(type);
    if (!kind) return 0;
    if (this.#answer) return this.#deliver(this.#answer, kind, callback);
    if (this.#blocked) return C.CBR_BLOCK;
    if (kind !== 'execute' && holdsHandle(format)) return C.DDE_FNOTPROCESSED;
    try {
      this.#emit(kind, callback, this.instance.readData(callback.data, this.maxPayload));
    } catch {
      // Larger than maxPayload.
      return C.DDE_FNOTPROCESSED;
    }
    this.#blocked = true;
    return C.CBR_BLOCK;
  }

  stop(): void {
    this.poster.stop();
  }

  answer(answer: CommandOf<'answer'>): void {
    this.poster.addAnswer(() => {
      this.#answer = answer;
      this.instance.resume(this.handle);
    });
  }

  #emit(kind: CallKind, { hsz2, format: number }: Callback, data?: Buffer): void {
    // DDEML gives a Unicode instance its commands in UTF-16, whatever the client sent.
    const item = kind === 'execute' ? '' : this.instance.names.read(hsz2);
    const format = kind === 'execute' ? IpcFormat.UTF16TEXT : fromClipboardFormat(number);
    // This is asked at the first call, and no sooner: a dde-bridge client marks its window only after it has connected.
    this.#fragile ??= this.instance.isFragile(this.instance.windowsOf(this.handle).partner);
    const fragile = this.#fragile;
    this.instance.pump.mailbox.emit({ type: 'called', id: this.id, kind, item, format, data, fragile }, data?.length);
  }

  #deliver({ status, data }: CommandOf<'answer'>, kind: CallKind, { hsz2, format }: Callback): Handle {
    this.#answer = undefined;
    this.#blocked = false;
    this.instance.pump.defer(() => this.poster.resume());
    // DDEML has no way to say "busy" to a request or a link.
    if (kind === 'request') return data ? this.instance.createData(data, hsz2, format) : 0;
    if (kind === 'start') {
      const started = status === 'done' && this.poster.link(hsz2, format);
      return started ? 1 : 0;
    }
    if (status === 'done') return C.DDE_FACK;
    return status === 'busy' ? C.DDE_FBUSY : C.DDE_FNOTPROCESSED;
  }
}
