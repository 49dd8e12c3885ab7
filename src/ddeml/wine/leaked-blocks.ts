import type { Handle } from '../win32/binding.js';
import { GMEM_MOVEABLE } from '../win32/constants.js';
import { GlobalAlloc, GlobalFree, GlobalSize } from '../win32/kernel32.js';
import { DdeGetData } from '../win32/user32.js';
import { HEADER_SIZE } from './raw-messages.js';

/**
 * Wine copies each update to its receiver and never frees the original, so after 65 535 the process has no global
 * handles left. Wine makes the block right after our callback returns, and a new block gets the handle that was freed
 * last. So making and freeing a block in the callback shows which handle Wine is about to leak.
 */
export class LeakedBlocks {
  #expected: { block: Handle; size: number } | undefined;

  /** Call this last in a callback that returns data. False means that no handle is left: Wine would send no bytes. */
  expect(data: Handle): boolean {
    const block = GlobalAlloc(GMEM_MOVEABLE, 1);
    if (block === 0) return false;
    GlobalFree(block);
    this.#expected = { block, size: HEADER_SIZE + DdeGetData(data, null, 0, 0) };
    return true;
  }

  /** Call this once Wine has posted the message. */
  reclaim(): void {
    if (!this.#expected) return;
    const { block, size } = this.#expected;
    this.#expected = undefined;
    if (GlobalSize(block) === size) GlobalFree(block);
  }
}
