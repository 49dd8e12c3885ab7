import type { ServedLink } from '../common/backend.js';
import { Fifo } from '../common/queues/fifo.js';
import { Room } from '../common/queues/room.js';
import { IpcError } from '../common/rules/errors.js';
import type { Message } from './messages.js';

/** Acknowledged links: each has one update on its way, and only the latest waits behind it. */
export class PacedLinks {
  readonly #send: (advise: Message) => void;
  /** Acknowledgements name nothing: they come in the order of their updates. */
  readonly #order = new Fifo<ServedLink>();
  readonly #unacknowledged = new Map<ServedLink, { latest: Message; room: Room } | undefined>();
  #bytes = 0;

  constructor(send: (advise: Message) => void) {
    this.#send = send;
  }

  /** Bytes of the updates that wait. */
  get length(): number {
    return this.#bytes;
  }

  /** Returns a promise if the update has to wait. It resolves when the update leaves, or a newer one replaces it. */
  advise(link: ServedLink, advise: Message): Promise<void> | undefined {
    if (!this.#unacknowledged.has(link)) {
      this.#unacknowledged.set(link, undefined);
      this.#order.push(link);
      this.#send(advise);
      return undefined;
    }
    this.drop(link);
    const room = new Room();
    this.#unacknowledged.set(link, { latest: advise, room });
    this.#bytes += advise.data.length;
    return room.wait();
  }

  /** How many updates have not been acknowledged. */
  get outstanding(): number {
    return this.#order.length;
  }

  acknowledge(): void {
    const link = this.#order.shift();
    if (!link) throw new IpcError('PROTOCOL', 'the peer acknowledged an update that was never sent');
    const latest = this.drop(link);
    this.#unacknowledged.delete(link);
    if (latest && !link.stopped) void this.advise(link, latest);
  }

  /** Takes away the update that waits on a link. */
  drop(link: ServedLink): Message | undefined {
    const waiting = this.#unacknowledged.get(link);
    if (!waiting) return undefined;
    this.#unacknowledged.set(link, undefined);
    this.#bytes -= waiting.latest.data.length;
    waiting.room.open();
    return waiting.latest;
  }

  /** Before a disconnect, each link gets its latest value without waiting. */
  flush(): void {
    for (const link of this.#unacknowledged.keys()) {
      const latest = this.drop(link);
      if (latest && !link.stopped) this.#send(latest);
    }
  }

  abandon(): void {
    for (const waiting of this.#unacknowledged.values()) waiting?.room.close();
    this.#unacknowledged.clear();
  }
}
