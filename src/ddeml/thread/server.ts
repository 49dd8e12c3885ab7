import type * as Crypto from 'node:crypto';
import { createRequire } from 'node:module';
import { IpcError } from '../../common/rules/errors.js';
import { foldCase, sameName } from '../../common/rules/names.js';
import type { Accepted, ThreadCommand, CommandOf } from '../protocol.js';
import { handleArray, type Handle } from '../win32/binding.js';
import * as C from '../win32/constants.js';
import { CloseHandle, CreateMutexW, ReleaseMutex, WaitForSingleObject } from '../win32/kernel32.js';
import type { Callback } from './instance.js';
import type { Name } from './names.js';
import { keepWindowsOpen } from './own-windows.js';
import { Role } from './role.js';
import { ServerConversation } from './server-conversation.js';

/**
 * How long the event loop has to accept a connect. DDEML cannot put a connect off, so the client's whole thread waits.
 */
const ACCEPT_PATIENCE = 2000;

/** A thread that serves one service. */
export class ServerRole extends Role<ServerConversation> {
  readonly #instance = this.makeInstance(this);
  /** Accepted, and waiting for XTYP_CONNECT_CONFIRM to bring the handle. */
  #unconfirmed: { id: number; topic: Name }[] = [];
  #serving: { id: number; service: Name; maxPayload: number; unclaim: () => void } | undefined;
  #lastTicket = 0;

  execute(command: ThreadCommand): void {
    const conversation = this.byId.get(command.id);
    switch (command.type) {
      case 'serve':
        return this.#serve(command);
      case 'accepted':
        // An answer that comes in time is taken by `#accept`. This one is late, and the client has been turned away.
        return command.accepted.forEach(({ id }) => this.pump.mailbox.emitEnd(id));
      case 'answer':
        return conversation?.answer(command);
      case 'advise':
        return conversation?.poster.add(command);
      case 'disconnect':
        return conversation?.poster.closeWhenEmpty();
    }
  }

  protected handle(callback: Callback, conversation: ServerConversation | undefined): Handle {
    switch (callback.type) {
      case C.XTYP_CONNECT:
        return this.#accept(callback, false).length;
      case C.XTYP_WILDCONNECT:
        return this.#pairs(this.#accept(callback, true));
      case C.XTYP_CONNECT_CONFIRM:
        if (!conversation) this.#confirm(callback);
        return 0;
      default:
        return conversation?.callback(callback) ?? 0;
    }
  }

  close(): void {
    for (const command of this.pump.mailbox.takeAll()) this.execute(command);
    for (const conversation of this.byId.values()) conversation.poster.drain();
    this.endAll();
    if (this.#serving) this.#instance.unregister(this.#serving.service);
    this.#serving?.unclaim();
    this.#instance.close();
  }

  #serve({ id, service: text, maxPayload }: CommandOf<'serve'>): void {
    const { mailbox } = this.pump;
    try {
      const service = this.#instance.names.acquire(text);
      this.#serving = { id, service, maxPayload, unclaim: claimService(text) };
      this.#instance.register(service);
      keepWindowsOpen();
      mailbox.emit({ type: 'serving', id });
    } catch (error) {
      mailbox.emitEnd(id, error);
    }
  }

  /** Asks the event loop, and returns the topics that it accepts. */
  #accept({ hsz1, hsz2 }: Callback, wildcard: boolean): Name[] {
    const { names, pump } = this.#instance;
    if (!this.#serving) return [];
    // `hsz2` is the service and `hsz1` the topic. In a wildcard connect either may be 0.
    if (hsz2 !== 0 && !sameName(names.read(hsz2), this.#serving.service.text)) return [];
    this.#lastTicket++;
    const ticket = this.#lastTicket;
    const topic = hsz1 ? names.read(hsz1) : undefined;
    pump.mailbox.emit({ type: 'accept', id: this.#serving.id, ticket, topic, wildcard });
    const answer = pump.waitFor(
      (command): command is CommandOf<'accepted'> => command.type === 'accepted' && command.ticket === ticket,
      ACCEPT_PATIENCE,
    );
    pump.defer(() => this.#dropUnconfirmed());
    return answer?.accepted.flatMap((accepted) => this.#expect(accepted)) ?? [];
  }

  #expect({ id, topic: text }: Accepted): Name[] {
    try {
      const topic = this.#instance.names.acquire(text);
      this.#unconfirmed.push({ id, topic });
      return [topic];
    } catch (error) {
      this.pump.mailbox.emitEnd(id, error);
      return [];
    }
  }

  /** The answer to a wildcard connect: an array of HSZPAIR, each a service and a topic, that ends with two zeros. */
  #pairs(topics: readonly Name[]): Handle {
    if (topics.length === 0) return 0;
    const pairs = handleArray([...topics.flatMap((topic) => [this.#serving!.service.handle, topic.handle]), 0, 0]);
    return this.#instance.createData(new Uint8Array(pairs.buffer), 0, 0);
  }

  #confirm({ conversation: handle, hsz1 }: Callback): void {
    const instance = this.#instance;
    const text = instance.names.read(hsz1);
    const at = this.#unconfirmed.findLastIndex(({ topic }) => sameName(topic.text, text));
    if (at < 0) return this.pump.defer(() => instance.disconnect(handle));
    const { id, topic } = this.#unconfirmed.splice(at, 1)[0]!;
    const end = (failure?: unknown): void => this.end(conversation, failure);
    const conversation = new ServerConversation(id, handle, instance, topic, this.#serving!.maxPayload, end);
    this.add(conversation);
    // The client may be in this process, and should find its conversation open at the server when it goes on.
    this.pump.mailbox.flush();
  }

  #dropUnconfirmed(): void {
    for (const { id, topic } of this.#unconfirmed.splice(0)) {
      this.#instance.names.release(topic);
      this.pump.mailbox.emitEnd(id);
    }
  }
}

/**
 * DDE lets any number of servers have one name, and gives a client whichever answers first. A mutex allows only one
 * dde-bridge server of a name in each logon session, and Windows frees the mutex if the thread dies. Returns a function
 * that gives the name up.
 */
function claimService(service: string): () => void {
  // This module is slow to load, and a client's thread never needs it.
  const { createHash } = createRequire(import.meta.url)('node:crypto') as typeof Crypto;
  const digest = createHash('sha256').update(foldCase(service)).digest('hex');
  const mutex = CreateMutexW(null, 0, `Local\\dde-bridge-${digest}`);
  const claimed = mutex !== 0 && [C.WAIT_OBJECT_0, C.WAIT_ABANDONED].includes(WaitForSingleObject(mutex, 0));
  if (!claimed) {
    if (mutex !== 0) CloseHandle(mutex);
    throw new IpcError('ADDRESS_IN_USE', 'another server has that name');
  }
  return () => {
    ReleaseMutex(mutex);
    CloseHandle(mutex);
  };
}
