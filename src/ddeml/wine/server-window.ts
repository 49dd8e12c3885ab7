import { Fifo } from '../../common/queues/fifo.js';
import { peerVanished, tooManyCalls, type IpcError } from '../../common/rules/errors.js';
import type { Callback } from '../thread/instance.js';
import type { Handle } from '../win32/binding.js';
import * as C from '../win32/constants.js';
import { GlobalFree } from '../win32/kernel32.js';
import { DdeCreateStringHandleW, DdeFreeDataHandle, DdeFreeStringHandle, FreeDDElParam } from '../win32/user32.js';
import { atomName, intercept, type Pass } from '../win32/windows.js';
import { AcknowledgedLinks } from './acknowledged-links.js';
import { wideCommand } from './commands.js';
import type { WineInstance } from './instance.js';
import { disguised, disguiseFormat, isOfLink, trueFormat } from './link-formats.js';
import { WM_PARTNER_DIED } from './partners.js';
import { markAsRepaired } from './peer-kinds.js';
import { HEADER_SIZE, isPosted, postAck, readBlock, unpack } from './raw-messages.js';

/** As many as a thread's queue holds on Windows. */
const MAX_HELD = 10_000;

type Posted = readonly [message: number, lParam: Handle];

/** Corrects the messages of one server conversation before Wine sees them, and the callbacks that come of them. */
export class ServerWindow {
  readonly links: AcknowledgedLinks;
  readonly #wine: WineInstance;
  readonly #conversation: Handle;
  readonly #own: Handle;
  readonly #partner: Handle;
  readonly #pass: Pass;
  readonly #unwatch: () => void;
  /** CBR_BLOCK stops only its own transaction on Wine, and later ones would overtake it. They wait here. */
  readonly #held = new Fifo<Posted>();
  #blocked = false;
  /** The poke that is blocked. */
  #poke: Posted | undefined;
  #command: Buffer | undefined;
  /** The block of the command that Wine has, and has not answered. */
  #execute: Handle | undefined;
  #calledBack = false;
  #terminating = false;
  #failure: IpcError | undefined;
  #over = false;

  constructor(wine: WineInstance, conversation: Handle) {
    const windows = wine.windowsOf(conversation);
    this.#wine = wine;
    this.#conversation = conversation;
    this.links = new AcknowledgedLinks(wine, windows);
    this.#own = windows.own;
    this.#partner = windows.partner;
    this.#pass = intercept(windows.own, (message, sender, lParam) => this.#intercept(message, sender, lParam));
    this.#unwatch = wine.partners.watch(windows);
    markAsRepaired(windows.own);
  }

  callback(callback: Callback): Handle {
    if (callback.type === C.XTYP_DISCONNECT) return this.#disconnected(callback);
    this.#calledBack = true;
    callback = { ...callback, format: trueFormat(callback.type, callback.format) };
    let result: Handle;
    if (callback.type === C.XTYP_EXECUTE) {
      result = this.#command ? this.#wine.present(callback, this.#command) : this.#wine.owner.callback(callback);
      this.#command = undefined;
      DdeFreeDataHandle(callback.data);
    } else {
      result = (isOfLink(callback.type) ? this.links : this.#wine.owner).callback(callback);
    }
    if (result === C.CBR_BLOCK) this.#blocked = true;
    return result;
  }

  resume(enableCallback: () => void): void {
    const poke = this.#poke;
    this.#poke = this.#execute = undefined;
    this.#blocked = false;
    if (poke) this.#deliver(poke);
    else enableCallback();
    this.#wine.pump.defer(() => {
      for (let next; !this.#blocked && !this.#over && (next = this.#held.shift());) this.#deliver(next);
    });
  }

  /** DdeDisconnect does nothing for a server. Told that the client has left, Wine says goodbye and cleans up. */
  terminate(failure?: IpcError): void {
    if (this.#over) return;
    this.#failure = failure;
    this.#pass(C.WM_DDE_TERMINATE, this.#partner, 0);
  }

  #intercept(message: number, sender: Handle, lParam: Handle): boolean {
    if (message === WM_PARTNER_DIED && !this.#terminating) this.terminate(peerVanished());
    if (!isPosted(message) || sender !== this.#partner) return message === WM_PARTNER_DIED;
    this.#terminating ||= message === C.WM_DDE_TERMINATE;
    if (message === C.WM_DDE_ACK) this.links.acknowledge(lParam);
    // A goodbye need not wait for a slow handler, only for the messages that came before it.
    else if (this.#held.length === 0 && (!this.#blocked || this.#terminating)) this.#deliver([message, lParam]);
    else if (this.#held.length < MAX_HELD) this.#held.push([message, lParam]);
    else this.terminate(tooManyCalls());
    return true;
  }

  #deliver(posted: Posted): void {
    const [message, lParam] = posted;
    if (message === C.WM_DDE_EXECUTE) this.#command = wideCommand(this.#partner, lParam);
    if (message === C.WM_DDE_ADVISE) {
      const [block] = unpack(message, lParam);
      this.links.noteOptions(block);
      disguiseFormat(block);
    }
    if (message === C.WM_DDE_UNADVISE) return this.#unadvise(lParam);
    if (message === C.WM_DDE_POKE) return this.#takePoke(lParam);
    this.#pass(message, this.#partner, lParam);
    if (message === C.WM_DDE_EXECUTE && this.#blocked) this.#execute = lParam;
  }

  /** Wine leaves the client waiting for ever if it has no such link. */
  #unadvise(lParam: Handle): void {
    const [format, atom] = unpack(C.WM_DDE_UNADVISE, lParam);
    this.#calledBack = false;
    this.#pass(C.WM_DDE_UNADVISE, this.#partner, disguised(format) + atom * 0x10000);
    if (!this.#calledBack) postAck(this.#own, this.#partner, C.DDE_FNOTPROCESSED, atom);
  }

  /** Wine refuses a poke on CBR_BLOCK, and frees a refused one's block twice, when another thread may have the handle. */
  #takePoke(lParam: Handle): void {
    const [block, atom] = unpack(C.WM_DDE_POKE, lParam);
    const result = this.#presentPoke(block, atom);
    if (result === C.CBR_BLOCK) {
      this.#blocked = true;
      this.#poke = [C.WM_DDE_POKE, lParam];
      return;
    }
    GlobalFree(block);
    FreeDDElParam(C.WM_DDE_POKE, lParam);
    postAck(this.#own, this.#partner, result, atom);
  }

  #presentPoke(block: Handle, atom: number): Handle {
    const bytes = readBlock(block);
    if (bytes.length < HEADER_SIZE) return 0;
    const hsz2 = atom === 0 ? 0 : DdeCreateStringHandleW(this.#wine.id, atomName(atom), C.CP_WINUNICODE);
    const callback = { type: C.XTYP_POKE, conversation: this.#conversation, hsz2, format: bytes.readUInt16LE(2) };
    const result = this.#wine.present(callback, bytes.subarray(HEADER_SIZE));
    if (hsz2 !== 0) DdeFreeStringHandle(this.#wine.id, hsz2);
    return result;
  }

  /** Wine remembers a command's block until its ACK. A later one with the same handle would be answered as this one. */
  #forgetCommand(block: Handle): Handle {
    postAck(this.#own, this.#own, C.DDE_FNOTPROCESSED, block);
    return block;
  }

  #disconnected(callback: Callback): Handle {
    this.#over = true;
    this.#unwatch();
    if (this.#execute) this.#forgetCommand(this.#execute);
    for (const [message, lParam] of [...(this.#poke ? [this.#poke] : []), ...this.#held.takeAll()]) {
      if (message === C.WM_DDE_POKE) GlobalFree(unpack(message, lParam)[0]);
      if (message === C.WM_DDE_EXECUTE) GlobalFree(this.#forgetCommand(lParam));
      FreeDDElParam(message, lParam);
    }
    if (this.#failure) this.#wine.owner.lost(this.#conversation, this.#failure);
    return this.#wine.owner.callback(callback);
  }
}
