import type { Handle } from '../win32/binding.js';
import { SMTO_ABORTIFHUNG, SMTO_BLOCK, WM_NULL } from '../win32/constants.js';
import { SendMessageTimeoutW } from '../win32/user32.js';

/** Updates that may be waiting. The estimate can be out by as many again, and Windows has room for 10 000. */
const ROOM = 2048;
/** How long the client is given to take a message, and what that takes if it is idle, in milliseconds. */
const PATIENCE = 50;
const IDLE = 0.05;

/**
 * An estimate of the updates in a client thread's message queue, since Windows tells nobody. A message that is sent
 * passes the queue, and waits only for the one being handled. So its delay shows how fast the queue goes down.
 */
export class ClientQueue {
  /** The conversations that post to it. */
  users = 0;
  #waiting = 0;
  #lookedAt = performance.now();
  /** Milliseconds for each update: the longest of late, as a look lands anywhere within one. */
  #cost = 0;

  /** Counts one more update, if there is room for it. */
  admit(window: Handle): boolean {
    if (this.#waiting >= ROOM) this.#look(window);
    if (this.#waiting >= ROOM) return false;
    this.#waiting++;
    return true;
  }

  #look(window: Handle): void {
    const start = performance.now();
    const answered = SendMessageTimeoutW(window, WM_NULL, 0, 0, SMTO_BLOCK | SMTO_ABORTIFHUNG, PATIENCE, null) !== 0;
    const now = performance.now();
    this.#cost = Math.max(now - start - IDLE, 0.8 * this.#cost);
    if (answered) this.#waiting = Math.max(0, this.#waiting - (now - this.#lookedAt) / (1.5 * this.#cost));
    this.#lookedAt = now;
  }
}
