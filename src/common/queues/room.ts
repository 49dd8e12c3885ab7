import { IpcError } from '../rules/errors.js';
import { deferred, ignore, type Deferred } from './waiting.js';

/** What callers of `advise` wait for when a channel is full. */
export class Room {
  #next: Deferred<void> | undefined;

  wait(): Promise<void> {
    if (!this.#next) {
      this.#next = deferred();
      this.#next.promise.catch(ignore);
    }
    return this.#next.promise;
  }

  open(): void {
    this.#next?.resolve();
    this.#next = undefined;
  }

  /** The conversation ended before the updates had left. */
  close(): void {
    this.#next?.reject(new IpcError('DISCONNECTED', 'the conversation ended before the update was sent'));
    this.#next = undefined;
  }
}
