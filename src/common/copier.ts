import { MIB } from './limits.js';

export const WORTH_RECYCLING = MIB;

/**
 * Copies a caller's bytes, which it may reuse while they wait to be sent. Fresh memory costs several times what the
 * copy does, so a large copy is used again once its call is over, unless the garbage collector has taken it.
 */
export class Copier {
  #spare: WeakRef<ArrayBufferLike> | undefined;

  copy(bytes: Uint8Array): Buffer {
    const spare = bytes.length >= WORTH_RECYCLING ? this.#spare?.deref() : undefined;
    if (!spare || spare.byteLength < bytes.length) return Buffer.from(bytes);
    this.#spare = undefined;
    const copy = Buffer.from(spare, 0, bytes.length);
    copy.set(bytes);
    return copy;
  }

  /** Takes back memory that nothing reads any more. */
  recycle(copy: Buffer): void {
    this.#spare = new WeakRef(copy.buffer);
  }
}
