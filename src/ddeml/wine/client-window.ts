import { EMPTY } from '../../common/data/bytes.js';
import { hasCode, IpcError, peerVanished } from '../../common/rules/errors.js';
import type { Callback, DdemlTransaction } from '../thread/instance.js';
import type { Handle } from '../win32/binding.js';
import * as C from '../win32/constants.js';
import { GlobalAddAtomW, GlobalDeleteAtom, GlobalFree } from '../win32/kernel32.js';
import * as user32 from '../win32/user32.js';
import { atomName, intercept, withHook, type Pass } from '../win32/windows.js';
import { ClientLinks } from './client-links.js';
import { WM_OTHER_CLIENT_DIED } from './dead-clients.js';
import { ForeignServer, WM_TOPICS_MIXED } from './foreign-server.js';
import type { WineInstance } from './instance.js';
import { isDdemlServer, isUnrepaired, watchPartner, WM_PARTNER_DIED } from './partners.js';
import { editHeader, HEADER_SIZE, isPosted, postAck, readBlock, unpack, type Header } from './raw-messages.js';

/** The transaction that is in flight. */
interface Pending {
  readonly request: DdemlTransaction;
  id: number;
  completed: boolean;
}

/** This thread's windows that have a conversation, or wait for its server's goodbye. */
export const clientWindows = new Map<Handle, ClientWindow>();

/** Corrects the messages of one client conversation before Wine sees them, and the callbacks that come of them. */
export class ClientWindow {
  readonly own: Handle;
  readonly partner: Handle;
  readonly #pass: Pass;
  readonly #unwatch: () => void;
  readonly #foreignServer: ForeignServer | undefined;
  readonly #links: ClientLinks;
  /** A DDEML server follows each reply with a positive ACK, which Wine would take for the next call's answer. */
  readonly #addsAcks: boolean;
  /** How many of those added ACKs are still to come. */
  #strayAcks = 0;
  #pending: Pending | undefined;
  /** The status word of the last answer, which Wine does not report. */
  #status = 0;
  /** The format in the block of a reply. Wine reports the format that was asked for. */
  #replyFormat = 0;
  /** Whether Wine has made a callback for the message that it was last given. */
  #calledBack = false;
  /** `ending`: the conversation is over, and is about to be disconnected. `leaving`: it has been. */
  #state: 'open' | 'ending' | 'leaving' = 'open';
  #partnerHasEnded = false;

  constructor(
    private readonly wine: WineInstance,
    private readonly conversation: Handle,
    readonly service: string,
    readonly topic: string,
  ) {
    const windows = wine.windowsOf(conversation);
    this.own = windows.own;
    this.partner = windows.partner;
    this.#addsAcks = isDdemlServer(this.partner);
    this.#pass = intercept(this.own, (message, sender, lParam) => this.#intercept(message, sender, lParam));
    this.#unwatch = watchPartner(wine.pump, windows);
    if (isUnrepaired(this.partner)) this.#foreignServer = ForeignServer.join(wine.pump, this.partner, service, topic);
    this.#links = new ClientLinks(windows, wine.names, this.#foreignServer);
    clientWindows.set(this.own, this);
  }

  get isLeaving(): boolean {
    return this.#state === 'leaving';
  }

  begin(request: DdemlTransaction, begin: () => number): number {
    const pending: Pending = { request, id: 0, completed: false };
    this.#pending = pending;
    this.#links.begin(request);
    try {
      pending.id = begin();
      return pending.id;
    } catch (error) {
      // Wine keeps a transaction that it could not post, and could take the server's last messages for its answer.
      if (!hasCode(error, 'DISCONNECTED')) this.#pending = undefined;
      throw error;
    }
  }

  callback(callback: Callback): Handle {
    this.#calledBack = true;
    const pending = this.#pending;
    if (callback.type !== C.XTYP_XACT_COMPLETE) {
      // An update with the flag of a reply. Wine has tried it as the answer first, and has leaked its item's name.
      if (pending) this.wine.pump.defer(() => this.wine.names.mayHaveLeaked(callback.hsz2));
      return this.wine.owner.callback(callback);
    }
    if (!pending) return 0;
    pending.completed = true;
    // Wine never reports the status, and calls every poke a success.
    const { type } = pending.request;
    const data = type === C.XTYP_POKE && !(this.#status & C.DDE_FACK) ? 0 : callback.data;
    this.#links.complete(pending.request, data !== 0);
    this.wine.owner.callback({ ...callback, format: this.#replyFormat, data, data2: this.#status });
    if (type === C.XTYP_REQUEST && data !== 0) user32.DdeFreeDataHandle(data);
    return 0;
  }

  /** Runs DdeDisconnect. Returns false if Wine has kept the conversation, as it does after a failed post. */
  disconnect(ddeDisconnect: () => void): boolean {
    this.#state = 'ending';
    this.#abandonTransaction();
    // Wine waits up to 10 s for any message to the window, so a message is posted beforehand.
    user32.PostMessageW(this.own, C.WM_DDE_TERMINATE, 0, 0);
    let isForgotten = false;
    const keepWindow = (code: number, window: Handle): boolean => {
      const isDestroying = code === C.HCBT_DESTROYWND && window === this.own;
      isForgotten ||= isDestroying;
      return isDestroying;
    };
    withHook(keepWindow, ddeDisconnect);
    this.#state = 'leaving';
    // Until the server has taken our goodbye, an update to a window that has gone would cut off its other clients.
    const serverMayPost = isForgotten && !this.#partnerHasEnded && user32.IsWindow(this.partner) !== 0;
    if (!serverMayPost || !this.#links.holdAtoms) this.#destroy();
    return isForgotten;
  }

  #destroy(): void {
    this.#unwatch();
    this.#foreignServer?.leave(this.partner);
    clientWindows.delete(this.own);
    user32.DestroyWindow(this.own);
  }

  #intercept(message: number, sender: Handle, lParam: Handle): boolean {
    if (message === WM_PARTNER_DIED) this.#partnerEnded(peerVanished());
    else if (message === WM_OTHER_CLIENT_DIED) ForeignServer.warnOfDeadClient(sender);
    else if (message === WM_TOPICS_MIXED) this.#foreignServer?.warnOfMixedTopics(sender);
    else if (message === C.WM_DDE_INITIATE) this.#foreignServer?.noteConnect(sender, lParam);
    if (!isPosted(message)) return false;
    if (sender !== this.partner) return true;
    if (message === C.WM_DDE_TERMINATE) this.#partnerEnded();
    else if (message === C.WM_DDE_ACK) this.#onAck(lParam);
    else if (message === C.WM_DDE_DATA) this.#onData(lParam);
    if (this.#pending?.completed) this.#abandonTransaction();
    return true;
  }

  /** Wine would keep the conversation's window for ever, and not tell us. */
  #partnerEnded(failure?: IpcError): void {
    this.#partnerHasEnded = true;
    if (this.isLeaving) this.#destroy();
    else this.#end(failure);
  }

  #end(failure?: IpcError): void {
    if (this.#state !== 'open') return;
    this.#state = 'ending';
    const { wine, conversation } = this;
    wine.pump.defer(() => {
      if (failure) wine.owner.lost(conversation, failure);
      else wine.present({ type: C.XTYP_DISCONNECT, conversation });
      wine.disconnect(conversation);
    });
  }

  /** Wine keeps a finished transaction queued, where it would swallow later replies. Wine wants the id's high word. */
  #abandonTransaction(): void {
    if (this.#pending) user32.DdeAbandonTransaction(this.wine.id, this.conversation, this.#pending.id >>> 16);
    this.#pending = undefined;
  }

  #onAck(lParam: Handle): void {
    const [status] = unpack(C.WM_DDE_ACK, lParam);
    const positive = (status & C.DDE_FACK) !== 0;
    const pending = this.#state === 'open' ? this.#pending : undefined;
    const awaitsReply = pending?.request.type === C.XTYP_REQUEST;
    if (positive && awaitsReply && this.#addsAcks && this.#strayAcks === 0) {
      // This ACK follows a reply that we have not seen: it had no bytes, and looked like a warm link's notice.
      this.#replyWithNothing(pending);
    }
    const isStray = positive && this.#strayAcks > 0;
    if (isStray) this.#strayAcks--;
    // A request is answered by data or by a negative ACK, and never by a positive ACK.
    if (!pending || isStray || (positive && awaitsReply)) {
      user32.FreeDDElParam(C.WM_DDE_ACK, lParam);
      return;
    }
    this.#status = status;
    this.#pass(C.WM_DDE_ACK, this.partner, lParam);
  }

  #onData(lParam: Handle): void {
    const [block, atom] = unpack(C.WM_DDE_DATA, lParam);
    const { flags, format } = editHeader(block, asWineNeedsIt);
    const isReply = (flags & C.DDE_FREQUESTED) !== 0 || this.#isReplyWithoutFlag(block, atom);
    if (!isReply || this.#state !== 'open') return this.#presentUpdate(lParam, block, atom, flags);
    if (this.#addsAcks) this.#strayAcks++;
    if (block === 0) {
      this.#replyWithNothing(this.#pending!);
      user32.FreeDDElParam(C.WM_DDE_DATA, lParam);
      GlobalDeleteAtom(atom);
      return;
    }
    if (this.#pending?.request.type !== C.XTYP_REQUEST) return this.#presentUpdate(lParam, block, atom, flags);
    // Wine never acknowledges a reply. It deletes the atom, so the acknowledgement needs a reference of its own.
    if (flags & C.DDE_FACKREQ) postAck(this, C.DDE_FACK, GlobalAddAtomW(atomName(atom)));
    this.#status = C.DDE_FACK;
    this.#replyFormat = format;
    this.#calledBack = false;
    this.#pass(C.WM_DDE_DATA, this.partner, lParam);
    // It had the flag of a reply, but was about another item.
    if (!this.#calledBack) this.#presentUpdate(lParam, block, atom, flags & ~C.DDE_FACKREQ);
  }

  /**
   * Some servers leave the flag out, and a reply of no bytes has no block to hold it. Such data is a reply if it is
   * about the item of a request, and no link could have brought it.
   */
  #isReplyWithoutFlag(block: Handle, atom: number): boolean {
    const request = this.#pending?.request;
    if (request?.type !== C.XTYP_REQUEST) return false;
    const item = request.item!.text;
    return !this.#links.couldBring(item, block !== 0) && this.wine.names.ourSpelling(atomName(atom)) === item;
  }

  #replyWithNothing(pending: Pending): void {
    pending.completed = true;
    this.wine.present({ type: C.XTYP_XACT_COMPLETE, conversation: this.conversation, data2: C.DDE_FACK }, EMPTY);
  }

  /**
   * Makes the callback for an update in Wine's place. Wine would take the update for the answer to a call on the same
   * item, and drop it if it is in a registered format or comes before its link's start has completed. For the notice of
   * a warm link, Wine would read uninitialised memory.
   */
  #presentUpdate(lParam: Handle, block: Handle, atom: number, flags: number): void {
    const isOpen = this.#state === 'open';
    const bytes = block === 0 ? undefined : readBlock(block);
    if (block !== 0) GlobalFree(block);
    user32.FreeDDElParam(C.WM_DDE_DATA, lParam);
    const link = this.#links.take(atom, bytes?.readUInt16LE(2), flags, isOpen);
    if (link instanceof IpcError) return this.#end(link);
    if (!link || !isOpen) return;
    const callback = { type: C.XTYP_ADVDATA, conversation: this.conversation, hsz2: link.hsz, format: link.format };
    this.wine.present(callback, bytes?.subarray(HEADER_SIZE));
  }
}

/** Wine frees our copy of a reply only if the sender asks for that, and leaks it if the sender wants an ACK. */
function asWineNeedsIt({ flags, format }: Header): Header {
  return { flags: (flags | C.DDE_FRELEASE) & ~C.DDE_FACKREQ, format };
}
