import { IpcError } from '../../common/rules/errors.js';
import type { Callback, ChangedLink, Owner } from '../thread/instance.js';
import type { Pump } from '../thread/pump.js';
import { isOurs } from '../thread/role.js';
import type { Handle } from '../win32/binding.js';
import * as C from '../win32/constants.js';
import { DdeFreeDataHandle } from '../win32/user32.js';
import { WineInstance } from './instance.js';
import { LeakedBlocks } from './leaked-blocks.js';
import { isDdemlClient } from './peer-kinds.js';
import { ServerWindow } from './server-window.js';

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
