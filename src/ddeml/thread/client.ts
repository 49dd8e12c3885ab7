import { IpcError } from '../../common/rules/errors.js';
import type { Command, CommandOf } from '../protocol.js';
import type { Handle } from '../win32/binding.js';
import * as C from '../win32/constants.js';
import { DdeGetLastError } from '../win32/user32.js';
import { allWindowsAnswer, findServers } from './broadcast.js';
import { ClientConversation } from './client-conversation.js';
import type { Callback, Instance } from './instance.js';
import type { Pump } from './pump.js';
import { Conversations, describePeer, type MakeInstance, type Role } from './role.js';
import type { Name } from './string-handles.js';

const NO_SERVER =
  'no DDE server accepted it. Check that the program is running and has that topic, and that both programs are in ' +
  'the same Windows logon session with the same elevation (as administrator, or not)';

/** A thread that holds client conversations. */
export class ClientRole implements Role {
  /** One, unless it cannot take a conversation. */
  readonly #instances = new Set<Instance>();
  readonly #conversations = new Conversations<ClientConversation>();

  constructor(
    private readonly pump: Pump,
    private readonly makeInstance: MakeInstance,
  ) {}

  execute(command: Command): void {
    const { pump } = this;
    const conversation = this.#conversations.byId.get(command.id);
    switch (command.type) {
      case 'connect':
        return this.#connect(command);
      case 'list': {
        const servers = pump.blocking(() => findServers(command.filter, command.timeout, pump.mailbox));
        return pump.mailbox.emit({ type: 'listed', id: command.id, servers });
      }
      case 'call':
        return conversation?.add(command.serial, command.call);
      case 'withdraw':
        return conversation?.withdraw(command.serial);
      case 'disconnect':
        return conversation && this.#end(conversation, true);
    }
  }

  callback(callback: Callback): Handle {
    const conversation = this.#conversations.byHandle.get(callback.conversation);
    if (callback.type === C.XTYP_XACT_COMPLETE) conversation?.complete(callback);
    else if (callback.type === C.XTYP_DISCONNECT && conversation) this.#end(conversation, false);
    else if (callback.type === C.XTYP_ERROR) {
      this.pump.defer(() => this.#conversations.endOnError(callback, (each, error) => this.#end(each, true, error)));
    } else if (callback.type === C.XTYP_ADVDATA) {
      conversation?.update(callback);
      return C.DDE_FACK;
    }
    return 0;
  }

  lost(handle: Handle, failure: IpcError): void {
    const conversation = this.#conversations.byHandle.get(handle);
    if (conversation) this.#end(conversation, false, failure);
  }

  close(): void {
    for (const conversation of this.#conversations.byId.values()) this.#end(conversation, true);
    this.pump.settle();
    for (const instance of this.#instances) instance.close();
  }

  #connect(command: CommandOf<'connect'>): void {
    const { pump } = this;
    const { id, service, topic, force } = command;
    // What is already known must not wait for the broadcast.
    pump.mailbox.flush();
    if (!force && this.#conversations.byId.size > 0 && !pump.blocking(allWindowsAnswer)) {
      return pump.mailbox.emit({ type: 'unsafe', id });
    }
    try {
      const instance = [...this.#instances].find((each) => each.admits(service, topic)) ?? this.makeInstance(this);
      this.#instances.add(instance);
      this.#open(instance, command);
    } catch (error) {
      pump.mailbox.emitEnd(id, error);
    }
    this.#closeSpares();
  }

  #open(instance: Instance, { id, service, topic, maxPayload }: CommandOf<'connect'>): void {
    const held: Name[] = [];
    let handle = 0;
    try {
      for (const name of [service, topic]) held.push(instance.names.acquire(name));
      handle = instance.connect(held[0]!, held[1]!);
    } finally {
      if (handle === 0) for (const name of held) instance.names.release(name);
    }
    if (handle === 0) {
      throw new IpcError('CONNECT_FAILED', NO_SERVER, { nativeCode: DdeGetLastError(instance.id) || undefined });
    }
    const giveUp = (failure: unknown): void => this.#end(conversation, true, failure);
    const conversation = new ClientConversation(id, handle, instance, held, maxPayload, giveUp);
    this.#conversations.add(conversation);
    this.pump.mailbox.emit({ type: 'opened', id, peer: describePeer(instance.windowsOf(handle).partner) });
  }

  /** @param ours whether we end it. After XTYP_DISCONNECT the handle is no longer ours to use. */
  #end(conversation: ClientConversation, ours: boolean, failure?: unknown): void {
    if (!this.#conversations.delete(conversation)) return;
    conversation.stop();
    if (ours) conversation.instance.disconnect(conversation.handle);
    this.pump.defer(() => {
      conversation.release();
      this.#closeSpares();
    });
    this.pump.mailbox.emitEnd(conversation.id, failure);
  }

  #closeSpares(): void {
    for (const instance of this.#instances) {
      if (this.#instances.size > 1 && instance.names.size === 0 && this.#instances.delete(instance)) instance.close();
    }
  }
}
