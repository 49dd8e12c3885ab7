// This folder makes Wine's DDEML behave as Microsoft documents it, and never runs on Windows. See
// docs/internals/wine.md.

import { EMPTY } from '../../common/data/bytes.js';
import { Instance, type Callback } from '../thread/instance.js';
import { StringHandles, type Name } from '../thread/names.js';
import type { Handle } from '../win32/binding.js';
import { CP_WINUNICODE } from '../win32/constants.js';
import { AddAtomW, DeleteAtom, FindAtomW } from '../win32/kernel32.js';
import { DdeCreateStringHandleW, DdeFreeDataHandle, DdeFreeStringHandle } from '../win32/user32.js';

const BLANK: Callback = { type: 0, format: 0, conversation: 0, hsz1: 0, hsz2: 0, data: 0, data1: 0, data2: 0 };

/** Leaks that a name in constant use may gather before they are cleared. */
const MAX_LEAKS = 256;

/**
 * Wine makes a string handle for nearly every reply and connect, and never frees it: memory grows, and after 16 384
 * names there is no room for another. Wine needs a name only while we use that name too. So when our last user
 * releases a name, every reference that is left is a leak, however many this version of Wine has made.
 */
export class WineStringHandles extends StringHandles {
  readonly #leaks = new WeakMap<Name, number>();

  override release(name: Name): void {
    super.release(name);
    if (name.users === 0) this.#freeAll(name);
    else this.mayHaveLeaked(name.handle);
  }

  /** The name in use that DDEML takes for the same as this text, such as `#012` for `#12`. Failing that, the text. */
  ourSpelling(text: string): string {
    return this.find(FindAtomW(text))?.text ?? text;
  }

  /** Counts a possible leak of a name that stays in use, and frees the leaks when there are `MAX_LEAKS` of them. */
  mayHaveLeaked(handle: Handle): void {
    const name = this.find(handle);
    if (!name) return;
    const leaks = (this.#leaks.get(name) ?? 0) + 1;
    this.#leaks.set(name, leaks % MAX_LEAKS);
    if (leaks < MAX_LEAKS) return;
    // A string handle is an atom. Holding the atom keeps the handle's number, while all references are freed and enough
    // new references are made for the users, with some to spare.
    const atom = AddAtomW(name.text);
    this.#freeAll(name);
    for (let count = 0; count < 2 * name.users + 4; count++) {
      DdeCreateStringHandleW(this.instance, name.text, CP_WINUNICODE);
    }
    DeleteAtom(atom);
  }

  #freeAll({ handle }: Name): void {
    let freed = true;
    while (freed) freed = DdeFreeStringHandle(this.instance, handle) !== 0;
  }
}

/** What the repairs of both sides need. */
export class WineInstance extends Instance {
  override readonly names: WineStringHandles = new WineStringHandles(this.id);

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
