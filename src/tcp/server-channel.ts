import {
  isWrite,
  makeCall,
  type Call,
  type CallKind,
  type Outcome,
  type ServedLink,
  type ServerChannel,
  type ServerSink,
  type Traits,
} from '../common/backend.js';
import { IpcFormat, type Format } from '../common/data/format.js';
import { Room } from '../common/queues/room.js';
import { deferred, nextTurn, type Deferred } from '../common/queues/waiting.js';
import { IpcError } from '../common/rules/errors.js';
import { KIB, MAX_LINKS } from '../common/rules/limits.js';
import { CALL_CODES, SocketChannel } from './channel.js';
import { errorMessage, grantMessage, STOCK_TRAITS, unexpected } from './extension.js';
import { HeldAdvises } from './held-advises.js';
import { CLASSIC, EXTENDED, type Dialect } from './layouts.js';
import { Code, LinkFlag, message, VERSION, type Message } from './messages.js';
import { PacedLinks } from './paced-links.js';
import type { Wire } from './wire.js';

/** With this much unsent, `advise` waits, and so do the client's next calls. */
const HIGH_WATER = 256 * KIB;

const CALL_KINDS = new Map(Object.entries(CALL_CODES).map(([kind, code]) => [code, kind as CallKind]));

/** What a client is granted if it takes the extension. */
export interface Offer {
  readonly traits: Traits;
  readonly heartbeat: boolean;
}

/** The server's end of a socket conversation. */
export class SocketServerChannel extends SocketChannel<ServerSink> implements ServerChannel {
  readonly #offer: Offer;
  readonly #room = new Room();
  readonly #held = new HeldAdvises((chunks) => this.wire.out.sendEncoded(chunks));
  readonly #paced = new PacedLinks((advise) => this.wire.out.send(advise));
  #called = false;
  /** While the client does not read its replies. */
  #congested: Deferred<void> | undefined;
  #over = false;

  /** Answers the greeting. */
  constructor(wire: Wire, dialect: Dialect, topic: string, offer: Offer) {
    super(wire, dialect, { ...STOCK_TRAITS, ignoresCase: offer.traits.ignoresCase });
    this.#offer = offer;
    wire.decoder.layout = dialect.toServer;
    wire.out.onWritten = () => this.#written();
    wire.socket.once('close', () => this.#abandon());
    if (dialect === EXTENDED) this.#extend();
    else wire.out.send(message(Code.CONNECT, topic));
  }

  override get backlog(): number {
    return this.wire.out.backlog + this.#held.length + this.#paced.length;
  }

  setPaused(paused: boolean): void {
    this.wire.setPaused(paused);
  }

  receive(received: Message): void {
    const kind = CALL_KINDS.get(received.code);
    if (kind) return this.#call(kind, received);
    switch (received.code) {
      case Code.ACK:
        return this.#paced.acknowledge();
      case Code.DISCONNECT:
        this.#abandon();
        return this.disconnected(received);
      case Code.EXTEND:
        if (this.#called) break;
        return this.#extend();
      case Code.VERSION:
        if (received.version < 1 || received.version > VERSION) break;
        return;
      // A FAIL is never answered, or the two would loop for ever.
      case Code.FAIL:
      case Code.PING:
        return;
    }
    throw unexpected(received);
  }

  answer({ kind, item, format }: Call, outcome: Outcome): Promise<void> | undefined {
    if (this.#over || (isWrite(kind) && this.dialect !== EXTENDED)) return undefined;
    const failed = outcome instanceof IpcError;
    this.wire.out.send(
      failed ? errorMessage(Code.FAIL, outcome) : message(this.answerCode(kind), item, format, outcome),
    );
    if (this.dialect === CLASSIC) this.#held.answered();
    return this.wire.out.backlog > HIGH_WATER ? (this.#congested ??= deferred()).promise : undefined;
  }

  advise(link: ServedLink, format: Format, data: Buffer): Promise<void> | undefined {
    if (this.#over) return undefined;
    const advise = message(Code.ADVISE, link.item, format, this.terminated(data, format), link.ack ? LinkFlag.ACK : 0);
    if (link.ack) {
      const turn = this.#paced.advise(link, advise);
      if (turn) return turn;
    } else {
      // The link may have been paced until now.
      if (this.#paced.length > 0) this.#paced.drop(link);
      if (this.dialect !== CLASSIC || !this.#held.hold(advise)) this.wire.out.send(advise);
    }
    if (this.wire.out.backlog + this.#held.length <= HIGH_WATER) return undefined;
    // The caller may be the very handler that the held advises wait for.
    return this.#held.blocked ? nextTurn() : this.#room.wait();
  }

  override close(failure?: IpcError): Promise<void> {
    if (failure) this.#abandon();
    this.#over = true;
    this.#paced.flush();
    this.#held.releaseNow();
    return super.close(failure);
  }

  #call(kind: CallKind, { name, format, data, flags }: Message): void {
    this.#called = true;
    if (this.#paced.outstanding > 2 * MAX_LINKS) throw new IpcError('OVERFLOW', 'the client acknowledges no updates');
    if (this.dialect === CLASSIC && !isWrite(kind)) this.#held.called();
    // wx's links have no format.
    if (this.dialect !== EXTENDED && (kind === 'start' || kind === 'stop')) format = IpcFormat.UTF8TEXT;
    this.sink.call(makeCall(kind, name, format, data, (flags & LinkFlag.WARM) !== 0, (flags & LinkFlag.ACK) !== 0));
  }

  #extend(): void {
    const { traits, heartbeat } = this.#offer;
    this.wire.out.send(grantMessage(traits, heartbeat));
    this.traits = traits;
    this.dialect = EXTENDED;
    this.wire.decoder.layout = EXTENDED.toServer;
    this.wire.out.layout = EXTENDED.toClient;
    if (heartbeat) this.wire.startHeartbeat();
  }

  #written(): void {
    if (this.wire.out.backlog > HIGH_WATER / 2) return;
    if (this.#held.length <= HIGH_WATER / 2 || this.#held.blocked) this.#room.open();
    this.#congested?.resolve();
    this.#congested = undefined;
  }

  #abandon(): void {
    this.#over = true;
    this.#congested?.resolve();
    this.#room.close();
    this.#paced.abandon();
    this.#held.releaseNow();
  }
}
