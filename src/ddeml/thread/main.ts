// The entry of a DDE thread. A DDEML instance belongs to the thread that made it, and that thread must always
// take its window messages ("pump"), or it hangs other programs.

import '../wine/stack.js';
import { workerData } from 'node:worker_threads';
import { Phase, Slot, type ThreadData } from '../protocol.js';
import { DestroyWindow } from '../win32/user32.js';
import { createWindow } from '../win32/windows.js';
import { WineClient } from '../wine/client.js';
import { WineServer } from '../wine/server.js';
import { takingTurns } from '../wine/turns.js';
import { WineWatcher } from '../wine/watcher.js';
import { ClientRole } from './client.js';
import { Instance, type Owner } from './instance.js';
import { Pump } from './pump.js';
import { ServerRole } from './server.js';
import { WatcherRole } from './watcher.js';

const data = workerData as ThreadData;
const pump = new Pump(data);
const { wine } = data;
// Under Wine each wake-up is several calls to wineserver, which cost about as much as a whole transaction.
if (wine) pump.pacing = { flushInterval: 10, answerPatience: 1, queuesFill: false };

const ROLES = { client: ClientRole, server: ServerRole, watcher: WatcherRole };

function makeInstance(owner: Owner): Instance {
  if (!wine) return new Instance(pump, owner, data.role);
  if (data.role === 'watcher') return new WineWatcher(pump, owner, data.role);
  return data.role === 'client' ? new WineClient(pump, owner) : new WineServer(pump, owner);
}

function work(): void {
  // If the system cannot give this thread a window, that must show now, and not as a peer that never answers.
  DestroyWindow(createWindow(() => false));
  const role = new ROLES[data.role](pump, makeInstance);
  Atomics.store(data.state, Slot.STARTED, 1);
  try {
    pump.run((command) => role.execute(command));
  } finally {
    role.close();
    pump.mailbox.flush();
  }
}

Atomics.store(data.state, Slot.PHASE, Phase.RUNNING);
try {
  if (!pump.mailbox.stopping) {
    if (wine) takingTurns(data, pump, work);
    else work();
  }
} finally {
  Atomics.store(data.state, Slot.PHASE, Phase.STOPPED);
  Atomics.notify(data.state, Slot.PHASE);
}
