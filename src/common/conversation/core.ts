import { deferred } from '../queues/waiting.js';
import { IpcError } from '../rules/errors.js';
import { ClientSide } from './client-side.js';
import type { Conversation } from './conversation.js';
import { ServerSide } from './server-side.js';

/**
 * What is inside a user's connection object. The rest of the library works on this, and not on the public members: a
 * subclass may use their names for something else, and they hide what `serve`, `watch` and the bridge need.
 */
export class Core {
  /** Whether `onMakeConnection` or `onAcceptConnection` has returned the connection. It serves one conversation. */
  isClaimed = false;
  /** There is none before the conversation has begun. */
  conversation: Conversation | undefined;
  readonly closed = deferred();

  get client(): ClientSide {
    if (this.conversation instanceof ClientSide) return this.conversation;
    throw this.#wrongSide('client');
  }

  get server(): ServerSide {
    if (this.conversation instanceof ServerSide) return this.conversation;
    throw this.#wrongSide('server');
  }

  #wrongSide(needed: 'client' | 'server'): IpcError {
    if (this.conversation) return new IpcError('UNSUPPORTED', `only the ${needed} of a conversation can do that`);
    return new IpcError('DISCONNECTED', 'the connection has no conversation. Get one from connect() or a Server');
  }
}
