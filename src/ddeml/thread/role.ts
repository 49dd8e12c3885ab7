import { IpcError } from '../../common/rules/errors.js';
import type { Command, Peer } from '../protocol.js';
import type { Handle } from '../win32/binding.js';
import { IsWindowUnicode } from '../win32/user32.js';
import { ownerOf } from '../win32/windows.js';
import type { Callback, Instance, Owner } from './instance.js';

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

  /** XTYP_ERROR says that data may have been lost, in one conversation or in any. Those must not go on in silence. */
  endOnError({ conversation, data1 }: Callback, end: (conversation: C, failure: IpcError) => void): void {
    const failure = new IpcError('OVERFLOW', 'DDEML is short of memory, and may have lost data', { nativeCode: data1 });
    for (const each of this.byId.values()) if (conversation === 0 || conversation === each.handle) end(each, failure);
  }

  /** Returns whether it was still there. */
  delete(conversation: C): boolean {
    return this.byId.delete(conversation.id) && this.byHandle.delete(conversation.handle);
  }
}

export function describePeer(partner: Handle): Peer {
  return { unicode: IsWindowUnicode(partner) !== 0, processId: ownerOf(partner).process };
}
