import type { ServerChange } from '../../common/backend.js';
import { IpcError } from '../../common/rules/errors.js';
import { sameName } from '../../common/rules/names.js';
import type { ThreadCommand } from '../protocol.js';
import type { Handle } from '../win32/binding.js';
import { XTYP_REGISTER, XTYP_UNREGISTER } from '../win32/constants.js';
import { IsWindow } from '../win32/user32.js';
import { findServers } from './broadcast.js';
import { numberIn, type Callback, type Instance, type Owner } from './instance.js';
import { keepWindowsOpen } from './own-windows.js';
import type { Pump } from './pump.js';

/** How often we look for servers that have gone without a notice, as a killed server does. */
const CHECK_EVERY = 500;

/** One of the servers of a service. */
interface Running {
  readonly service: string;
  /** Tells it from the other servers of that name: the number in its instance's name, or else that whole name. */
  readonly instance: number | string;
  readonly isThere: () => boolean;
}

/** A thread that reports when a service gets its first server, and when it loses its last. */
export class WatcherRole implements Owner {
  readonly #instance: Instance;
  readonly #running = new Set<Running>();
  #id = 0;

  constructor(
    private readonly pump: Pump,
    makeInstance: (owner: Owner) => Instance,
  ) {
    this.#instance = makeInstance(this);
  }

  /** The instance takes notices already, so no server can slip between the search and the first notice. */
  execute(command: ThreadCommand): void {
    if (command.type !== 'watchServers') return;
    const { pump } = this;
    this.#id = command.id;
    const onFound = (service: string, window: Handle): void =>
      this.#add({ service, instance: window, isThere: () => IsWindow(window) !== 0 });
    pump.blocking(() => findServers({ service: command.service }, command.timeout, pump.mailbox, onFound));
    keepWindowsOpen();
    this.#keepChecking();
  }

  callback({ type, hsz1, hsz2 }: Callback): Handle {
    if (type !== XTYP_REGISTER && type !== XTYP_UNREGISTER) return 0;
    const service = this.#instance.names.read(hsz1);
    const instanceName = this.#instance.names.read(hsz2);
    const instance = numberIn(instanceName) || instanceName;
    // A server that was killed has stopped before the next one of its name starts.
    this.#remove((each) => !each.isThere());
    if (type === XTYP_REGISTER) this.#add({ service, instance, isThere: this.#instance.traceServer(instanceName) });
    else this.#remove((each) => each.instance === instance && sameName(each.service, service));
    return 0;
  }

  /** It has no conversation to lose. */
  lost(): void {}

  close(): void {
    this.#instance.close();
  }

  #keepChecking(): void {
    this.#remove((each) => !each.isThere());
    this.pump.later(CHECK_EVERY, () => this.#keepChecking());
  }

  #add(server: Running): void {
    if (server.service === '') return;
    const twin = this.#serverOf(server.service);
    // A service stops in the spelling in which it started.
    this.#running.add({ ...server, service: twin?.service ?? server.service });
    if (!twin) this.#report({ service: server.service, state: 'started' });
  }

  #remove(hasGone: (server: Running) => boolean): void {
    for (const server of this.#running) {
      if (!hasGone(server)) continue;
      this.#running.delete(server);
      if (!this.#serverOf(server.service)) this.#report({ service: server.service, state: 'stopped' });
    }
  }

  #serverOf(service: string): Running | undefined {
    return [...this.#running].find((each) => sameName(each.service, service));
  }

  #report(change: ServerChange): void {
    const { mailbox } = this.pump;
    if (mailbox.backedUp) {
      const failure = new IpcError('OVERFLOW', 'too many changes have piled up behind a blocked event loop');
      mailbox.emitEnd(this.#id, failure);
      // This ends the thread. An error loses its code on that way out.
      throw failure;
    }
    mailbox.emit({ type: 'serverChanged', id: this.#id, change });
    // The search may go on for seconds yet.
    mailbox.flush();
  }
}
