import { StringHandles, type Name } from '../thread/string-handles.js';
import type { Handle } from '../win32/binding.js';
import { CP_WINUNICODE } from '../win32/constants.js';
import { AddAtomW, DeleteAtom } from '../win32/kernel32.js';
import { DdeCreateStringHandleW, DdeFreeStringHandle } from '../win32/user32.js';

/** Leaks that a name in constant use may gather before they are cleared. */
const MAX_LEAKS = 256;

/**
 * Wine makes a string handle for nearly every reply and connect, and never frees it: memory grows, and after 16 384
 * names there is no room for another. Whenever Wine has a right to a name, we use it too. So once we do not, every
 * reference that is left is a leak, however many this version of Wine has made.
 */
export class WineStringHandles extends StringHandles {
  readonly #leaks = new WeakMap<Name, number>();

  override release(name: Name): void {
    super.release(name);
    if (name.users === 0) this.#freeAll(name);
    else this.mayHaveLeaked(name.handle);
  }

  mayHaveLeaked(handle: Handle): void {
    const name = this.find(handle);
    if (!name) return;
    const leaks = (this.#leaks.get(name) ?? 0) + 1;
    this.#leaks.set(name, leaks % MAX_LEAKS);
    if (leaks < MAX_LEAKS) return;
    // A handle is an atom. Holding it keeps its number while the references are counted afresh, with some to spare.
    const atom = AddAtomW(name.text);
    this.#freeAll(name);
    for (let count = 0; count < 2 * name.users + 4; count++) {
      DdeCreateStringHandleW(this.instance, name.text, CP_WINUNICODE);
    }
    DeleteAtom(atom);
  }

  #freeAll({ handle }: Name): void {
    while (DdeFreeStringHandle(this.instance, handle) !== 0);
  }
}
