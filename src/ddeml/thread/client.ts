import type { Target } from '../../common/backend.js';
import { IpcError } from '../../common/rules/errors.js';
import { sameName } from '../../common/rules/names.js';
import type { ThreadCommand, CommandOf } from '../protocol.js';
import type { Handle } from '../win32/binding.js';
import * as C from '../win32/constants.js';
import { DdeGetLastError } from '../win32/user32.js';
import { findServers } from './broadcast.js';
import { ClientConversation } from './client-conversation.js';
import type { Callback, Instance } from './instance.js';
import type { Name } from './names.js';
import { keepWindowsOpen, reportRequestsToEnd } from './own-windows.js';
import * as ping from './ping.js';
import { Role } from './role.js';

const NO_SERVER =
  'no DDE server accepted it. Check that the program is running and has that topic, and that both programs are in ' +
  'the same Windows logon session with the same elevation (as administrator, or not)';

const EXCEL_SWITCH = 'In Excel, "Ignore other applications that use Dynamic Data Exchange" must be off';

/** A thread that holds client conversations. */
export class ClientRole extends Role<ClientConversation> {
  /** There is one instance, except under Wine, where an instance cannot take every conversation. */
  readonly #instances = new Set<Instance>();

  execute(command: ThreadCommand): void {
    const { pump } = this;
    const conversation = this.byId.get(command.id);
    switch (command.type) {
      case 'connect':
        return this.#pingAndConnect(command);
      case 'list': {
        const servers = pump.blocking(() => findServers(command.filter, command.timeout, pump.mailbox));
        keepWindowsOpen();
        return pump.mailbox.emit({ type: 'listed', id: command.id, servers });
      }
      case 'call':
        return conversation?.add(command);
      case 'reportRequestsToEnd':
        return reportRequestsToEnd(command.id, pump);
      case 'disconnect':
        return conversation && this.end(conversation);
    }
  }

  close(): void {
    this.endAll();
    for (const instance of this.#instances) instance.close();
  }

  protected handle(callback: Callback, conversation: ClientConversation | undefined): Handle {
    if (callback.type === C.XTYP_XACT_COMPLETE) conversation?.complete(callback);
    else if (callback.type === C.XTYP_ADVDATA) conversation?.update(callback);
    return callback.type === C.XTYP_ADVDATA ? C.DDE_FACK : 0;
  }

  protected override end(conversation: ClientConversation, failure?: unknown, endedByUs?: boolean): void {
    super.end(conversation, failure, endedByUs);
    this.pump.defer(() => this.#closeSpares());
  }

  #pingAndConnect(command: CommandOf<'connect'>): void {
    const { pump } = this;
    const { id, patience, passes } = command;
    // Replies and updates that have arrived must not wait for this connect, or for a long row of connects.
    pump.catchUp();
    const late = ping.pingAllWindows(pump);
    const inTheWay = late.filter(ping.holdsUpConnects);
    this.#reportSilent(id, inTheWay);
    const goesAtOnce = passes === 'all' || (passes === 'hung' && inTheWay.every(ping.looksHung));
    if (goesAtOnce) return this.#connect(command, late);
    ping.awaitAnswers(pump, inTheWay, patience, (silent) => {
      const hasConversations = this.byId.size > 0;
      const stillInTheWay = silent.length === 0 && hasConversations ? ping.slowWindows() : silent;
      this.#reportSilent(id, stillInTheWay);
      if (stillInTheWay.length > 0) pump.mailbox.emitEnd(id);
      else this.#connect(command, late);
    });
  }

  /** It is sent at once, as the connect that follows may never return. */
  #reportSilent(id: number, windows: Handle[]): void {
    this.pump.mailbox.emit({ type: 'silent', id, programs: ping.programsOf(windows) });
    this.pump.mailbox.flush();
  }

  /** @param late are the windows that did not answer the ping promptly. */
  #connect(command: CommandOf<'connect'>, late: Handle[]): void {
    const { pump } = this;
    const silent = late.filter(ping.isSilent);
    const mayBeWaking = silent.filter(ping.looksHung);
    const beganAt = performance.now();
    const failure = this.#tryToOpen(command);
    pump.catchUp();
    ping.noteConnect(beganAt, silent);
    if (!failure) return;
    this.#reportSilent(command.id, []);
    // DdeConnect may have passed the very server, which looked hung only because the ping was waking it.
    ping.awaitAnswers(pump, mayBeWaking, Math.min(ping.TIME_TO_WAKE, command.patience / 2), (stillSilent) => {
      if (stillSilent.length < mayBeWaking.length) this.#connect(command, []);
      else pump.mailbox.emitEnd(command.id, failure);
    });
  }

  /** Returns the failure, if there is one. */
  #tryToOpen(command: CommandOf<'connect'>): unknown {
    const { service, topic } = command.target;
    try {
      const existing = [...this.#instances].find((each) => each.admits(service, topic));
      const instance = existing ?? this.makeInstance(this);
      this.#instances.add(instance);
      this.#open(instance, command);
      return undefined;
    } catch (error) {
      return error;
    } finally {
      this.#closeSpares();
      keepWindowsOpen();
    }
  }

  #open(instance: Instance, { id, target, maxPayload, callStates }: CommandOf<'connect'>): void {
    const { service, topic, processId } = target;
    const held: Name[] = [];
    let handle = 0;
    try {
      for (const name of [service, topic]) held.push(instance.names.acquire(name));
      handle = instance.connect(held[0]!, held[1]!, processId);
    } finally {
      if (handle === 0) for (const name of held) instance.names.release(name);
    }
    if (handle === 0) {
      const nativeCode = DdeGetLastError(instance.id) || undefined;
      throw new IpcError('CONNECT_FAILED', noServerMessage(target), { nativeCode });
    }
    const giveUp = (failure: unknown): void => this.end(conversation, failure);
    const conversation = new ClientConversation(id, handle, instance, held, maxPayload, callStates, giveUp);
    this.add(conversation);
  }

  /** Closes the instances that nothing uses, but keeps at least one. */
  #closeSpares(): void {
    for (const instance of this.#instances) {
      if (this.#instances.size === 1 || instance.names.size > 0) continue;
      this.#instances.delete(instance);
      instance.close();
    }
  }
}

function noServerMessage({ service, processId }: Target): string {
  const reason = processId === undefined ? NO_SERVER : NO_SERVER.replace('server', `server in process ${processId}`);
  return sameName(service, 'Excel') ? `${reason}. ${EXCEL_SWITCH}` : reason;
}
