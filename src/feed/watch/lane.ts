import { ignore, within } from '../../common/queues/waiting.js';
import { asError, IpcError } from '../../common/rules/errors.js';
import type { Connection } from '../../select.js';

/** Calls that are made at once. */
const AT_ONCE = 64;

/** One call about an item. It has no deadline of its own, and `signal` gives it up. */
export type Ask<T> = (entry: T, connection: Connection, signal: AbortSignal) => Promise<void>;

/**
 * Makes a feed's calls on a conversation that is fit for them. Replies have no id, so a call that is never answered
 * holds up all later ones. The lane then leaves that conversation to the links that it has, and opens another.
 */
export class Lane {
  /** How many links its present conversation has. */
  links = 0;
  #connection: Connection | undefined;

  constructor(
    private readonly open: () => Promise<Connection>,
    private readonly close: (connection: Connection) => void,
    private readonly timeout: number,
    first?: Connection,
  ) {
    this.#connection = first;
  }

  /** It throws if a conversation ends, or if `failed` throws. */
  async run<T>(entries: readonly T[], ask: Ask<T>, failed: (entry: T, error: IpcError) => void): Promise<void> {
    for (let at = 0; at < entries.length;) {
      const opened = this.#connection ?? (await this.open().catch((error: IpcError) => error));
      // The links that run on the conversation that was left are no worse for that.
      if (opened instanceof Error) return entries.slice(at).forEach((entry) => failed(entry, opened));
      const connection = (this.#connection = opened);
      const batch = new AbortController();
      const calls = entries.slice(at, at + AT_ONCE).map((entry) => ask(entry, connection, batch.signal).catch(asError));
      try {
        for (const call of calls) {
          // Each has the whole timeout from the answer before it, so only the one that is not answered is blamed.
          const late = await within(call, this.timeout).then(ignore, (error: IpcError) => error);
          const error = late ?? (await call);
          if (error && !(error instanceof IpcError && connection.connected)) throw error;
          if (error) failed(entries[at]!, error);
          at++;
          if (!late) continue;
          this.leave();
          break;
        }
      } finally {
        batch.abort();
      }
    }
  }

  /** Makes no more calls on the present conversation, which ends unless it has links. */
  leave(): void {
    if (this.#connection && this.links === 0) this.close(this.#connection);
    this.#connection = undefined;
    this.links = 0;
  }
}
