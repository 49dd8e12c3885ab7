import { FIRST_REGISTERED_FORMAT, type IpcFormat } from '../../common/data/format.js';
import { LinkTable } from '../../common/links/link-table.js';
import type { Callback, Windows } from '../thread/instance.js';
import type { Handle } from '../win32/binding.js';
import * as C from '../win32/constants.js';
import { GlobalAddAtomW, GlobalDeleteAtom, GlobalFindAtomW } from '../win32/kernel32.js';
import { FreeDDElParam } from '../win32/user32.js';
import { atomName } from '../win32/windows.js';
import type { WineInstance } from './instance.js';
import { isDdemlClient } from './partners.js';
import { editHeader, postData, unpack } from './raw-messages.js';

const TOP_BIT = 0x8000;

/**
 * A Wine server reads the format of a link or a poke as a signed number. A registered format comes out negative, and
 * the link can then never be stopped. So Wine is given links in a disguise: the format without its top bit.
 */
export function disguised(format: number): number {
  return format >= FIRST_REGISTERED_FORMAT ? format - TOP_BIT : format;
}

/** The format that a link's callback should have been given. No real format is in the range of the disguises. */
function trueFormat(format: number): number {
  const inDisguise = format >= FIRST_REGISTERED_FORMAT - TOP_BIT && format < TOP_BIT;
  return inDisguise ? format + TOP_BIT : format & 0xffff;
}

interface AcknowledgedLink {
  readonly item: string;
  readonly format: IpcFormat;
  /** The last XTYP_ADVREQ whose value has not been acknowledged. */
  waiting: Callback | undefined;
}

/**
 * The links of one server conversation. A Wine server never asks for acknowledgements, so a slow client's queue grows
 * without end. On a link that wants them, this class posts each update itself, with DDE_FACKREQ. The next XTYP_ADVREQ
 * then waits until the client has acknowledged, as it does on Windows.
 */
export class ServerLinks {
  readonly #links = new LinkTable<AcknowledgedLink>(true);
  /**
   * Wine's own DDEML client leaves some updates unacknowledged, so waiting for its acknowledgements would stall the
   * link.
   */
  readonly #mayAwaitAcks: boolean;
  #nextStartWantsAcks = false;

  constructor(
    private readonly wine: WineInstance,
    private readonly windows: Windows,
  ) {
    this.#mayAwaitAcks = !isDdemlClient(windows.partner);
  }

  /** Reads the options of a WM_DDE_ADVISE, which the callback is not told, and disguises its format. */
  prepareStart(lParam: Handle): void {
    const [block] = unpack(C.WM_DDE_ADVISE, lParam);
    const { flags } = editHeader(block, (header) => ({ ...header, format: disguised(header.format) }));
    this.#nextStartWantsAcks = this.#mayAwaitAcks && (flags & (C.DDE_FACKREQ | C.DDE_FDEFERUPD)) === C.DDE_FACKREQ;
  }

  isWaiting(item: string, format: number): boolean {
    return this.#links.find(item, format as IpcFormat)?.waiting !== undefined;
  }

  /** Takes the callbacks that are about links. */
  callback(fromWine: Callback): Handle {
    const format = trueFormat(fromWine.format) as IpcFormat;
    const callback = { ...fromWine, format };
    const item = this.wine.names.read(callback.hsz2);
    const link = this.#links.find(item, format);
    if (callback.type === C.XTYP_ADVREQ && link) {
      // DdePostAdvise has made an atom for the message.
      if (!link.waiting) this.#supply(link, callback, () => GlobalFindAtomW(item));
      return 0;
    }
    const result = this.wine.owner.callback(callback);
    const started = callback.type === C.XTYP_ADVSTART && result !== 0 && result !== C.CBR_BLOCK;
    if (started && this.#nextStartWantsAcks) {
      if (!link) this.#links.add({ item, format, waiting: undefined });
    } else if (started || callback.type === C.XTYP_ADVSTOP) {
      if (link) this.#links.delete(link);
    }
    return result;
  }

  /** Takes the client's WM_DDE_ACK of an update, and asks for the link's next value. */
  acknowledge(lParam: Handle): void {
    const [, atom] = unpack(C.WM_DDE_ACK, lParam);
    const link = this.#links.of(atomName(atom)).find(({ waiting }) => waiting);
    FreeDDElParam(C.WM_DDE_ACK, lParam);
    GlobalDeleteAtom(atom);
    if (link) this.#supply(link, { ...link.waiting!, data1: C.CADV_LATEACK }, () => GlobalAddAtomW(link.item));
  }

  /** Asks the server for a value, and posts it if there is one. `itemAtom` is called only then. */
  #supply(link: AcknowledgedLink, callback: Callback, itemAtom: () => number): void {
    const data = this.wine.owner.callback(callback);
    link.waiting = data === 0 ? undefined : callback;
    if (data === 0) return;
    postData(this.windows, itemAtom(), C.DDE_FACKREQ | C.DDE_FRELEASE, link.format, this.wine.takeData(data));
  }
}
