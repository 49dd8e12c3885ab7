// What the thread takes for Windows' DDEML: Wine's, with only the repairs that make it work as documented.

import { Instance as Plain } from '../../src/ddeml/thread/instance.ts';
import { XTYP_DISCONNECT } from '../../src/ddeml/win32/constants.ts';
import { WineClient } from '../../src/ddeml/wine/client.ts';
import { WineServer } from '../../src/ddeml/wine/server.ts';
import { Watcher } from './watcher.js';

/** The system ends a dead program's conversations, and only XTYP_DISCONNECT arrives. */
const toldNothingMore = (owner) => ({
  callback: (callback) => owner.callback(callback),
  lost: (conversation, failure) =>
    failure.code === 'DISCONNECTED'
      ? owner.callback({ type: XTYP_DISCONNECT, conversation })
      : owner.lost(conversation, failure),
});

class Client extends WineClient {
  checkCommand = Plain.prototype.checkCommand;
}

class Server extends WineServer {
  isFragile = Plain.prototype.isFragile;
}

export function Instance(pump, owner, role) {
  if (role === 'watcher') return new Watcher(pump, owner, role);
  return new (role === 'client' ? Client : Server)(pump, toldNothingMore(owner));
}
