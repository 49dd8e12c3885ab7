import type { IpcError } from '../../common/rules/errors.js';
import { sameName } from '../../common/rules/names.js';
import type { Accepted, Command, CommandOf } from '../protocol.js';
import { handleArray, type Handle } from '../win32/binding.js';
import * as C from '../win32/constants.js';
import type { Callback, Instance } from './instance.js';
import { Conversations, describePeer, type MakeInstance, type Role } from './role.js';
import { ServerConversation } from './server-conversation.js';
import { claimService } from './service-claim.js';
import type { Name } from './string-handles.js';

/** A connect cannot be blocked, and the client's whole thread waits with it, so the event loop gets only this long. */
const ACCEPT_PATIENCE = 2000;

/** A thread that serves one service. */
export class ServerRole implements Role {
  readonly #instance: Instance;
  readonly #conversations = new Conversations<ServerConversation>();
  /** Accepted, and waiting for XTYP_CONNECT_CONFIRM to bring the handle. */
  #unconfirmed: { id: number; topic: Name }[] = [];
  #serving: { id: number; service: Name; maxPayload: number; unclaim: () => void } | undefined;
  #tickets = 0;

  constructor(makeInstance: MakeInstance) {
    this.#instance = makeInstance(this);
  }

  execute(command: Command): void {
    const conversation = this.#conversations.byId.get(command.id);
    switch (command.type) {
      case 'serve':
        return this.#serve(command);
      case 'accepted':
        // Too late: the client has been turned away.
        return command.accepted.forEach(({ id }) => this.#instance.pump.mailbox.emitEnd(id));
      case 'answer':
        return conversation?.answer(command);
      case 'advise':
        return conversation?.poster.add(command);
      case 'disconnect':
        return conversation?.poster.closeWhenEmpty();
    }
  }

  callback(callback: Callback): Handle {
    const conversation = this.#conversations.byHandle.get(callback.conversation);
    switch (callback.type) {
      case C.XTYP_CONNECT:
        return this.#accept(callback, false).length;
      case C.XTYP_WILDCONNECT:
        return this.#pairs(this.#accept(callback, true));
      case C.XTYP_CONNECT_CONFIRM:
        if (!conversation) this.#confirm(callback);
        return 0;
      case C.XTYP_DISCONNECT:
        if (conversation) this.#end(conversation, false);
        return 0;
      case C.XTYP_ERROR:
        this.#instance.pump.defer(() =>
          this.#conversations.endOnError(callback, (each, error) => this.#end(each, true, error)),
        );
        return 0;
      default:
        return conversation?.callback(callback) ?? 0;
    }
  }

  lost(handle: Handle, failure: IpcError): void {
    const conversation = this.#conversations.byHandle.get(handle);
    if (conversation) this.#end(conversation, false, failure);
  }

  close(): void {
    for (const command of this.#instance.pump.mailbox.takeAll()) this.execute(command);
    for (const conversation of this.#conversations.byId.values()) conversation.poster.drain();
    for (const conversation of this.#conversations.byId.values()) this.#end(conversation, true);
    this.#instance.pump.settle();
    if (this.#serving) this.#instance.unregister(this.#serving.service);
    this.#serving?.unclaim();
    this.#instance.close();
  }

  #serve({ id, service: text, maxPayload }: CommandOf<'serve'>): void {
    const { mailbox } = this.#instance.pump;
    try {
      const service = this.#instance.names.acquire(text);
      this.#serving = { id, service, maxPayload, unclaim: claimService(text) };
      this.#instance.register(service);
      mailbox.emit({ type: 'serving', id });
    } catch (error) {
      mailbox.emitEnd(id, error);
    }
  }

  /** Asks the event loop, and returns the topics that it accepts. */
  #accept({ hsz1, hsz2 }: Callback, wild: boolean): Name[] {
    const { names, pump } = this.#instance;
    if (!this.#serving || (hsz2 !== 0 && !sameName(names.read(hsz2), this.#serving.service.text))) return [];
    const ticket = ++this.#tickets;
    pump.mailbox.emit({
      type: 'accept',
      id: this.#serving.id,
      ticket,
      topic: hsz1 ? names.read(hsz1) : undefined,
      wild,
    });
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
      this.#instance.pump.mailbox.emitEnd(id, error);
      return [];
    }
  }

  /** An array of HSZPAIR that ends with two zeros. */
  #pairs(topics: readonly Name[]): Handle {
    if (topics.length === 0) return 0;
    const pairs = handleArray([...topics.flatMap((topic) => [this.#serving!.service.handle, topic.handle]), 0, 0]);
    return this.#instance.createData(new Uint8Array(pairs.buffer), 0, 0);
  }

  #confirm({ conversation: handle, hsz1 }: Callback): void {
    const instance = this.#instance;
    const text = instance.names.read(hsz1);
    const at = this.#unconfirmed.findLastIndex(({ topic }) => sameName(topic.text, text));
    if (at < 0) return instance.pump.defer(() => instance.disconnect(handle));
    const { id, topic } = this.#unconfirmed.splice(at, 1)[0]!;
    const end = (failure?: unknown): void => this.#end(conversation, true, failure);
    const conversation = new ServerConversation(id, handle, instance, topic, this.#serving!.maxPayload, end);
    this.#conversations.add(conversation);
    instance.pump.mailbox.emit({ type: 'opened', id, peer: describePeer(instance.windowsOf(handle).partner) });
    // The client may be in this process, and should find its conversation open at the server when it goes on.
    instance.pump.mailbox.flush();
  }

  #dropUnconfirmed(): void {
    for (const { id, topic } of this.#unconfirmed.splice(0)) {
      this.#instance.names.release(topic);
      this.#instance.pump.mailbox.emitEnd(id);
    }
  }

  /** @param ours whether we end it. After XTYP_DISCONNECT the handle is no longer ours to use. */
  #end(conversation: ServerConversation, ours: boolean, failure?: unknown): void {
    if (!this.#conversations.delete(conversation)) return;
    conversation.poster.stop();
    if (ours) this.#instance.disconnect(conversation.handle);
    this.#instance.pump.mailbox.emitEnd(conversation.id, failure);
  }
}
