import type { IpcFormat } from '../../common/data/format.js';
import { LinkTable } from '../../common/links/link-table.js';
import { IpcError } from '../../common/rules/errors.js';
import type { DdemlTransaction, Windows } from '../thread/instance.js';
import type { Handle } from '../win32/binding.js';
import * as C from '../win32/constants.js';
import { GlobalDeleteAtom } from '../win32/kernel32.js';
import { atomName } from '../win32/windows.js';
import type { ForeignServer } from './foreign-server.js';
import type { WineStringHandles } from './instance.js';
import { takeUpdateAtom } from './linked-atoms.js';
import { postAck } from './raw-messages.js';

interface WineLink {
  readonly item: string;
  readonly format: IpcFormat;
  readonly hsz: Handle;
  readonly type: number;
}

const LINK_FLAGS = C.XTYPF_NODATA | C.XTYPF_ACKREQ;

const NAME_LOST =
  "Wine has lost an item's name, and with it values. That happens if other programs link the same item of a DDEML server";

/** The links of one client conversation. Wine's own list of them is of no use for finding an update's link. */
export class ClientLinks {
  readonly #running = new LinkTable<WineLink>(true);
  /** The link whose start is in flight. */
  #starting: WineLink | undefined;

  constructor(
    private readonly windows: Windows,
    private readonly names: WineStringHandles,
    private readonly foreignServer: ForeignServer | undefined,
  ) {}

  /** Whether the server is another program on Wine's DDEML, and may post updates. */
  get holdAtoms(): boolean {
    return this.foreignServer?.hasLinks(this.windows.partner) === true;
  }

  /** Whether data about this item could have come by a link. Only a warm link brings data without a block. */
  couldBring(item: string, hasBlock: boolean): boolean {
    return this.#running.of(item).some(({ type }) => hasBlock || type & C.XTYPF_NODATA);
  }

  /** Call this before any transaction is sent. */
  begin({ type, item, format }: DdemlTransaction): void {
    const isStart = item && (type & ~LINK_FLAGS) === C.XTYP_ADVSTART;
    this.#starting = isStart ? { item: item.text, hsz: item.handle, format: format as IpcFormat, type } : undefined;
    if (isStart) this.foreignServer?.link(this.windows, item.text);
  }

  /** Call this when that transaction has been answered. */
  complete({ type, item, format }: DdemlTransaction, hasSucceeded: boolean): void {
    const started = this.#starting;
    this.#starting = undefined;
    if (!item || (!started && type !== C.XTYP_ADVSTOP)) return;
    if (hasSucceeded) {
      const known = this.#running.find(item.text, format as IpcFormat);
      if (known) this.#running.delete(known);
      if (started) this.#running.add(started);
    }
    if (this.#running.of(item.text).length === 0) this.foreignServer?.unlink(this.windows.partner, item.text);
  }

  /**
   * Finds an update's link, if it has one, and acknowledges the update or deletes its atom. Returns an error if updates
   * can no longer be trusted. The notice of a warm link has no block, and so no format and no flags.
   */
  take(
    atom: number,
    format: number | undefined,
    flags: number,
    mayAcknowledge: boolean,
  ): WineLink | IpcError | undefined {
    if (this.holdAtoms && !(flags & C.DDE_FREQUESTED)) {
      // Such a server ignores acknowledgements.
      const item = takeUpdateAtom(atom);
      return item === undefined ? new IpcError('OVERFLOW', NAME_LOST) : this.#find(item, format);
    }
    const link = this.#find(atomName(atom), format);
    const wantsAck = format === undefined ? (link?.type ?? 0) & C.XTYPF_ACKREQ : flags & C.DDE_FACKREQ;
    if (wantsAck && mayAcknowledge) postAck(this.windows, C.DDE_FACK, atom);
    else GlobalDeleteAtom(atom);
    return link;
  }

  /** An update may come before the start of its link has been answered. */
  #find(name: string, format: number | undefined): WineLink | undefined {
    const item = this.names.ourSpelling(name);
    const links = [...this.#running.of(item)];
    const starting = this.#starting;
    if (starting && starting.item === item && !this.#running.find(item, starting.format)) links.push(starting);
    if (format !== undefined) return links.find((link) => link.format === format);
    return links.find(({ type }) => type & C.XTYPF_NODATA) ?? links[0];
  }
}
