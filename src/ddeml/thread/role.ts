import type { Command, Peer } from '../protocol.js';
import type { Handle } from '../win32/binding.js';
import { IsWindowUnicode } from '../win32/user32.js';
import { ownerOf } from '../win32/windows.js';
import type { Instance, Owner } from './instance.js';

/** What a DDE thread is: the client of many conversations, or the server of one service. */
export interface Role extends Owner {
  execute(command: Command): void;
  /** Ends every conversation, and the instance. */
  close(): void;
}

export type MakeInstance = (owner: Owner) => Instance;

/** Conversations, by the event loop's id and by DDEML's handle. */
export class Conversations<C extends { readonly id: number; readonly handle: Handle }> {
  readonly byId = new Map<number, C>();
  readonly byHandle = new Map<Handle, C>();

  add(conversation: C): void {
    this.byId.set(conversation.id, conversation);
    this.byHandle.set(conversation.handle, conversation);
  }

  /** Returns whether it was still there. */
  delete(conversation: C): boolean {
    return this.byId.delete(conversation.id) && this.byHandle.delete(conversation.handle);
  }
}

export function describePeer(partner: Handle): Peer {
  return { unicode: IsWindowUnicode(partner) !== 0, processId: ownerOf(partner).process };
}
