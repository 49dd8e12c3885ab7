// This folder makes Wine's DDEML behave as Microsoft documents it, and never runs on Windows. See
// docs/internals/wine.md.

import { EMPTY } from '../../common/data/bytes.js';
import { Instance, type Callback } from '../thread/instance.js';
import type { Pump } from '../thread/pump.js';
import type { Handle } from '../win32/binding.js';
import { DdeFreeDataHandle } from '../win32/user32.js';
import { Partners } from './partners.js';
import { WineStringHandles } from './string-handles.js';

const BLANK: Callback = { type: 0, format: 0, conversation: 0, hsz1: 0, hsz2: 0, data: 0, data1: 0, data2: 0 };

let sharedPartners: Partners | undefined;

/** All the instances of a thread share one `Partners`. */
function partnersOfThread(pump: Pump): Partners {
  sharedPartners ??= new Partners(pump);
  return sharedPartners;
}

/** What the repairs of both sides need. */
export class WineInstance extends Instance {
  override readonly names: WineStringHandles = new WineStringHandles(this.id);
  readonly partners: Partners = partnersOfThread(this.pump);

  /** Makes a callback that Wine should have made. */
  present(callback: Partial<Callback>, bytes?: Uint8Array): Handle {
    const data = bytes ? this.createData(bytes, callback.hsz2 ?? 0, callback.format ?? 0) : 0;
    const result = this.owner.callback({ ...BLANK, ...callback, data });
    if (data !== 0) DdeFreeDataHandle(data);
    return result;
  }

  /** The bytes of a data handle that a callback has returned. The handle is freed, as DDEML would free it. */
  takeData(data: Handle): Buffer {
    const bytes = this.readData(data, Infinity) ?? EMPTY;
    DdeFreeDataHandle(data);
    return bytes;
  }
}
