import { FIRST_REGISTERED_FORMAT } from '../../common/data/format.js';
import { IpcError } from '../../common/rules/errors.js';
import { sameName } from '../../common/rules/names.js';
import { connectToOneServer } from '../thread/broadcast.js';
import type { Callback, Owner, DdemlTransaction } from '../thread/instance.js';
import type { Name } from '../thread/names.js';
import type { Pump } from '../thread/pump.js';
import type { Handle } from '../win32/binding.js';
import { XTYP_ADVSTOP, XTYP_EXECUTE } from '../win32/constants.js';
import { DestroyWindow } from '../win32/user32.js';
import { ownerOf, windowsOfThread } from '../win32/windows.js';
import { ClientWindow, clientWindows } from './client-window.js';
import { commandFor } from './commands.js';
import { promiseToAnnounce, reportDeadClient } from './dead-clients.js';
import { WineInstance } from './instance.js';
import { isDdemlClient, isUnrepaired } from './partners.js';

/** How long a thread that is ending waits for servers to take its goodbyes, and how often it looks. */
const GOODBYE_PATIENCE = 300;
const CHECK_INTERVAL = 5;

/** A client instance on Wine. */
export class WineClient extends WineInstance {
  readonly #windows = new Map<Handle, ClientWindow>();
  /** Whether Wine has kept a conversation that is over. Its string handles may be reused for any other names. */
  #hasStaleConversation = false;

  constructor(pump: Pump, owner: Owner) {
    super(pump, owner, 'client');
  }

  /** Wine refuses an instance a second conversation with the same service and topic. */
  override admits(service: string, topic: string): boolean {
    const isSame = (window: ClientWindow): boolean =>
      sameName(window.service, service) && sameName(window.topic, topic);
    return !this.#hasStaleConversation && ![...this.#windows.values()].some(isSame);
  }

  /** Wine takes the first server that answers, and leaves the others with a conversation that never ends. */
  override connect(service: Name, topic: Name, processId?: number): Handle {
    const conversation = connectToOneServer(processId, () => super.connect(service, topic), promiseToAnnounce);
    if (conversation === 0) {
      destroyLeftoverWindows();
      return 0;
    }
    this.#windows.set(conversation, new ClientWindow(this, conversation, service.text, topic.text));
    return conversation;
  }

  override disconnect(conversation: Handle): void {
    const window = this.#windows.get(conversation);
    if (!window) return;
    this.#windows.delete(conversation);
    const isForgotten = window.disconnect(() => super.disconnect(conversation));
    if (!isForgotten) this.#hasStaleConversation = true;
  }

  override close(): void {
    if (this.pump.mailbox.stopping) this.#awaitGoodbyes();
    super.close();
  }

  /** The thread's windows go with it. If a server may still post to one, its other clients are told. */
  #awaitGoodbyes(): void {
    const { pump } = this;
    const deadline = performance.now() + GOODBYE_PATIENCE;
    const leaving = (): ClientWindow[] => [...clientWindows.values()].filter((window) => window.isLeaving);
    while (leaving().length > 0 && performance.now() < deadline) {
      pump.blocking(() => pump.mailbox.awaitMail(CHECK_INTERVAL));
      pump.catchUp();
    }
    const servers = new Set(leaving().map(({ partner }) => ownerOf(partner).thread));
    servers.forEach(reportDeadClient);
    // The thread's other instances must not wait again.
    for (const { own } of leaving()) clientWindows.delete(own);
  }

  /** Wine does not garble the commands that Windows does. `commandFor` deals with those that Wine garbles. */
  override checkCommand(): void {}

  override begin(conversation: Handle, request: DdemlTransaction): number {
    const window = this.#windows.get(conversation)!;
    if (request.type === XTYP_ADVSTOP) checkCanStop(window.partner, request.format);
    const data = request.type === XTYP_EXECUTE ? commandFor(window.partner, request.data!) : request.data;
    return window.begin(request, () => super.begin(conversation, { ...request, data }));
  }

  protected override callback(callback: Callback): Handle {
    return this.#windows.get(callback.conversation)?.callback(callback) ?? 0;
  }
}

/** A failed connect leaves its window behind, and each such window slows every later broadcast. */
function destroyLeftoverWindows(): void {
  for (const window of windowsOfThread()) {
    if (!clientWindows.has(window) && isDdemlClient(window)) DestroyWindow(window);
  }
}

/** Throws for a stop that another program's server would never answer. It would hold up the conversation for good. */
function checkCanStop(server: Handle, format: number): void {
  if (format < FIRST_REGISTERED_FORMAT || !isUnrepaired(server)) return;
  throw new IpcError('UNSUPPORTED', 'under Wine, a DDEML server cannot stop a link in a registered format');
}
