import { Fifo } from '../../common/queues/fifo.js';
import { IpcError, peerVanished, tooManyCalls } from '../../common/rules/errors.js';
import type { Callback, ChangedLink, Owner, Windows } from '../thread/instance.js';
import type { Pump } from '../thread/pump.js';
import { isOurs } from '../thread/role.js';
import type { Handle } from '../win32/binding.js';
import * as C from '../win32/constants.js';
import { GlobalFree } from '../win32/kernel32.js';
import { DdeCreateStringHandleW, DdeFreeDataHandle, DdeFreeStringHandle, FreeDDElParam } from '../win32/user32.js';
import { atomName, intercept, type Pass } from '../win32/windows.js';
import { wideCommand } from './commands.js';
import { WineInstance } from './instance.js';
import { LeakedBlocks } from './leaked-blocks.js';
import { isDdemlClient, markAsRepaired, watchPartner, WM_PARTNER_DIED } from './partners.js';
import { HEADER_SIZE, isPosted, postAck, postData, readBlock, unpack } from './raw-messages.js';
import { disguised, ServerLinks } from './server-links.js';

/** A server instance on Wine. */
export class WineServer extends WineInstance {
  readonly #windows = new Map<Handle, ServerWindow>();
  readonly #leaks = new LeakedBlocks();

  constructor(pump: Pump, owner: Owner) {
    super(pump, owner, 'server');
  }

  /** Wine's DDEML takes any message for the answer to a synchronous call. Our own client makes no such calls. */
  override isFragile(client: Handle): boolean {
    return isDdemlClient(client) && !isOurs(client);
  }

  override disconnect(conversation: Handle): void {
    this.#windows.get(conversation)?.terminate();
  }

  override resume(conversation: Handle): void {
    this.#windows.get(conversation)?.resume(() => super.resume(conversation));
  }

  override postAdvise(link: ChangedLink): void {
    if (this.#windows.get(link.conversation)?.links.isWaiting(link.item.text, link.format)) return;
    try {
      super.postAdvise(link);
    } finally {
      this.#leaks.reclaim();
    }
  }

  protected override callback(callback: Callback): Handle {
    const { type, conversation } = callback;
    this.#leaks.reclaim();
    if (type === C.XTYP_CONNECT || type === C.XTYP_WILDCONNECT) this.#freeNamesOfConnect(callback);
    if (type === C.XTYP_CONNECT_CONFIRM && !this.#windows.has(conversation)) {
      this.#windows.set(conversation, new ServerWindow(this, conversation));
    }
    const window = this.#windows.get(conversation);
    if (type === C.XTYP_DISCONNECT) this.#windows.delete(conversation);
    const result = window ? window.callback(callback) : this.owner.callback(callback);
    const sendsData = type === C.XTYP_ADVREQ && result !== 0;
    if (!sendsData) return result;
    const hasHandleLeft = this.#leaks.expect(result);
    if (hasHandleLeft) return result;
    DdeFreeDataHandle(result);
    this.pump.defer(() => window?.terminate(new IpcError('OVERFLOW', 'Wine has run out of global memory handles')));
    return 0;
  }

  /** Releasing a name frees the references that Wine has leaked. So each name is used for a moment, even if vetoed. */
  #freeNamesOfConnect({ hsz1, hsz2 }: Callback): void {
    for (const hsz of [hsz1, hsz2]) {
      if (hsz === 0) continue;
      const name = this.names.acquire(this.names.read(hsz));
      this.pump.defer(() => this.names.release(name));
    }
  }
}

/** As many messages as a thread's queue holds on Windows. */
const MAX_HELD = 10_000;

const LINK_CALLBACKS = [C.XTYP_ADVSTART, C.XTYP_ADVREQ, C.XTYP_ADVSTOP];

type Posted = readonly [message: number, lParam: Handle];

/** Corrects the messages of one server conversation before Wine sees them, and the callbacks that come of them. */
class ServerWindow {
  readonly links: ServerLinks;
  readonly #windows: Windows;
  readonly #pass: Pass;
  readonly #unwatch: () => void;
  /** Under Wine, CBR_BLOCK stops only its own transaction, and later messages would overtake it. They wait here. */
  readonly #held = new Fifo<Posted>();
  #blocked = false;
  /** The poke or the request that is blocked. Wine has the other kinds of call in its own queue. */
  #blockedCall: Posted | undefined;
  /** The text of the command that Wine has just been given, if it is UTF-16. Wine's own copy may be cut short. */
  #wideCommand: Buffer | undefined;
  /** The block of the command that Wine has, and has not answered. */
  #unansweredCommand: Handle | undefined;
  /** Whether Wine has made a callback for the message that it was last given. */
  #calledBack = false;
  /** Looked up at the first reply, since our client marks its window only after it has connected. */
  #clientIsOurs: boolean | undefined;
  #clientSaidGoodbye = false;
  #failure: IpcError | undefined;
  #over = false;

  constructor(
    private readonly wine: WineInstance,
    private readonly conversation: Handle,
  ) {
    const windows = wine.windowsOf(conversation);
    this.#windows = windows;
    this.links = new ServerLinks(wine, windows);
    this.#pass = intercept(windows.own, (message, sender, lParam) => this.#intercept(message, sender, lParam));
    this.#unwatch = watchPartner(wine.pump, windows);
    markAsRepaired(windows.own);
  }

  callback(callback: Callback): Handle {
    if (callback.type === C.XTYP_DISCONNECT) return this.#disconnected(callback);
    this.#calledBack = true;
    let result: Handle;
    if (callback.type === C.XTYP_EXECUTE) {
      result = this.#wideCommand ? this.wine.present(callback, this.#wideCommand) : this.wine.owner.callback(callback);
      this.#wideCommand = undefined;
      DdeFreeDataHandle(callback.data);
    } else if (LINK_CALLBACKS.includes(callback.type)) {
      result = this.links.callback(callback);
    } else {
      result = this.wine.owner.callback(callback);
    }
    if (result === C.CBR_BLOCK) this.#blocked = true;
    return result;
  }

  resume(enableCallback: () => void): void {
    const call = this.#blockedCall;
    this.#blockedCall = undefined;
    this.#unansweredCommand = undefined;
    this.#blocked = false;
    if (call) this.#deliver(call);
    else enableCallback();
    this.wine.pump.defer(() => {
      while (!this.#blocked && !this.#over && this.#held.length > 0) this.#deliver(this.#held.shift()!);
    });
  }

  /** Wine's DdeDisconnect does nothing for a server. So Wine is told that the client has left, and it says goodbye. */
  terminate(failure?: IpcError): void {
    if (this.#over) return;
    this.#failure = failure;
    this.#pass(C.WM_DDE_TERMINATE, this.#windows.partner, 0);
  }

  #intercept(message: number, sender: Handle, lParam: Handle): boolean {
    if (message === WM_PARTNER_DIED) {
      if (!this.#clientSaidGoodbye) this.terminate(peerVanished());
      return true;
    }
    if (!isPosted(message) || sender !== this.#windows.partner) return false;
    if (message === C.WM_DDE_TERMINATE) this.#clientSaidGoodbye = true;
    // A goodbye need not wait for a slow handler, only for the messages that came before it.
    const mayGoNow = this.#held.length === 0 && (!this.#blocked || this.#clientSaidGoodbye);
    if (message === C.WM_DDE_ACK) this.links.acknowledge(lParam);
    else if (mayGoNow) this.#deliver([message, lParam]);
    else if (this.#held.length < MAX_HELD) this.#held.push([message, lParam]);
    else this.terminate(tooManyCalls());
    return true;
  }

  #deliver([message, lParam]: Posted): void {
    if (message === C.WM_DDE_EXECUTE) this.#wideCommand = wideCommand(this.#windows.partner, lParam);
    if (message === C.WM_DDE_ADVISE) this.links.prepareStart(lParam);
    if (message === C.WM_DDE_UNADVISE) return this.#unadvise(lParam);
    if (message === C.WM_DDE_POKE) return this.#takePoke(lParam);
    if (message === C.WM_DDE_REQUEST) return this.#takeRequest(lParam);
    this.#pass(message, this.#windows.partner, lParam);
    if (message === C.WM_DDE_EXECUTE && this.#blocked) this.#unansweredCommand = lParam;
  }

  /** Wine leaves the client waiting for ever if it has no such link. */
  #unadvise(lParam: Handle): void {
    const [format, atom] = unpack(C.WM_DDE_UNADVISE, lParam);
    this.#calledBack = false;
    this.#pass(C.WM_DDE_UNADVISE, this.#windows.partner, disguised(format) + atom * 0x10000);
    if (!this.#calledBack) postAck(this.#windows, C.DDE_FNOTPROCESSED, atom);
  }

  /**
   * Pokes never reach Wine. It would refuse a poke on CBR_BLOCK, and free a refused poke's block twice, when another
   * thread may already have the handle.
   */
  #takePoke(lParam: Handle): void {
    const [block, atom] = unpack(C.WM_DDE_POKE, lParam);
    const bytes = readBlock(block);
    const isWhole = bytes.length >= HEADER_SIZE;
    const result = isWhole ? this.#present(C.XTYP_POKE, atom, bytes.readUInt16LE(2), bytes.subarray(HEADER_SIZE)) : 0;
    if (result === C.CBR_BLOCK) return this.#block([C.WM_DDE_POKE, lParam]);
    GlobalFree(block);
    FreeDDElParam(C.WM_DDE_POKE, lParam);
    postAck(this.#windows, result, atom);
  }

  /**
   * Nor do requests. Wine would follow the reply with an ACK, which a DDEML client takes for its next call's answer.
   */
  #takeRequest(lParam: Handle): void {
    const [format, atom] = unpack(C.WM_DDE_REQUEST, lParam);
    const data = this.#present(C.XTYP_REQUEST, atom, format);
    if (data === C.CBR_BLOCK) return this.#block([C.WM_DDE_REQUEST, lParam]);
    if (data === 0) return postAck(this.#windows, C.DDE_FNOTPROCESSED, atom);
    const bytes = this.wine.takeData(data);
    postData(this.#windows, atom, C.DDE_FREQUESTED | C.DDE_FRELEASE, format, bytes);
    // Our own client, in every release since 134674e, counts on that ACK from any server on Wine's DDEML.
    this.#clientIsOurs ??= isOurs(this.#windows.partner);
    if (this.#clientIsOurs) postAck(this.#windows, C.DDE_FACK, atom);
  }

  #present(type: number, atom: number, format: number, bytes?: Buffer): Handle {
    const hsz2 = atom === 0 ? 0 : DdeCreateStringHandleW(this.wine.id, atomName(atom), C.CP_WINUNICODE);
    const result = this.wine.present({ type, conversation: this.conversation, hsz2, format }, bytes);
    if (hsz2 !== 0) DdeFreeStringHandle(this.wine.id, hsz2);
    return result;
  }

  #block(call: Posted): void {
    this.#blocked = true;
    this.#blockedCall = call;
  }

  /**
   * Wine remembers a command's block until its ACK. Without this ACK, a later command whose block got the same handle
   * would be answered as this command.
   */
  #forgetCommand(block: Handle): void {
    const { own } = this.#windows;
    postAck({ own, partner: own }, C.DDE_FNOTPROCESSED, block);
  }

  #disconnected(callback: Callback): Handle {
    this.#over = true;
    this.#unwatch();
    if (this.#unansweredCommand) this.#forgetCommand(this.#unansweredCommand);
    const unanswered = this.#held.takeAll();
    if (this.#blockedCall) unanswered.unshift(this.#blockedCall);
    for (const [message, lParam] of unanswered) {
      if (message === C.WM_DDE_POKE) {
        const [block] = unpack(message, lParam);
        GlobalFree(block);
      } else if (message === C.WM_DDE_EXECUTE) {
        this.#forgetCommand(lParam);
        GlobalFree(lParam);
      }
      FreeDDElParam(message, lParam);
    }
    if (this.#failure) this.wine.owner.lost(this.conversation, this.#failure);
    return this.wine.owner.callback(callback);
  }
}
