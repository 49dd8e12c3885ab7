import { IpcError, peerVanished } from '../../common/rules/errors.js';
import type { ThreadCommand, Peer } from '../protocol.js';
import type { Handle } from '../win32/binding.js';
import { XTYP_DISCONNECT, XTYP_ERROR } from '../win32/constants.js';
import { CloseHandle } from '../win32/kernel32.js';
import { exitCodeOf, openProcess } from '../win32/processes.js';
import { GetPropW, IsWindow, IsWindowUnicode, SetPropW } from '../win32/user32.js';
import { ownerOf } from '../win32/windows.js';
import type { Callback, Instance, Owner, Windows } from './instance.js';
import type { Pump } from './pump.js';

interface ThreadConversation {
  readonly id: number;
  readonly handle: Handle;
  readonly instance: Instance;
  /** Takes no more work, and frees its names once DDEML is done with it. */
  stop(): void;
}

/** What a DDE thread is: the client of many conversations, or the server of one service. */
export abstract class Role<C extends ThreadConversation> implements Owner {
  protected readonly byId = new Map<number, C>();
  readonly #byHandle = new Map<Handle, { conversation: C; partner: Partner }>();

  constructor(
    protected readonly pump: Pump,
    protected readonly makeInstance: (owner: Owner) => Instance,
  ) {}

  abstract execute(command: ThreadCommand): void;
  /** Ends every conversation, and the instance. */
  abstract close(): void;
  protected abstract handle(callback: Callback, conversation: C | undefined): Handle;

  callback(callback: Callback): Handle {
    switch (callback.type) {
      case XTYP_DISCONNECT:
        this.lost(callback.conversation);
        return 0;
      case XTYP_ERROR:
        this.pump.defer(() => this.#endOnError(callback));
        return 0;
      default:
        return this.handle(callback, this.#byHandle.get(callback.conversation)?.conversation);
    }
  }

  lost(handle: Handle, failure?: IpcError): void {
    const conversation = this.#byHandle.get(handle)?.conversation;
    if (conversation) this.end(conversation, failure, false);
  }

  protected add(conversation: C): void {
    const { id, handle, instance } = conversation;
    this.byId.set(id, conversation);
    const partner = new Partner(instance.windowsOf(handle));
    this.#byHandle.set(handle, { conversation, partner });
    this.pump.mailbox.emit({ type: 'opened', id, peer: partner.peer });
  }

  /** @param endedByUs is false after XTYP_DISCONNECT, when the conversation's handle may no longer be used. */
  protected end(conversation: C, failure?: unknown, endedByUs = true): void {
    if (!this.byId.delete(conversation.id)) return;
    const { partner } = this.#byHandle.get(conversation.handle)!;
    this.#byHandle.delete(conversation.handle);
    conversation.stop();
    if (endedByUs) {
      partner.announceEnd(failure !== undefined);
      conversation.instance.disconnect(conversation.handle);
    }
    const report = (why?: unknown): void => {
      partner.close();
      this.pump.mailbox.emitEnd(conversation.id, why);
    };
    if (endedByUs || failure) report(failure);
    else partner.findWhyItEnded(this.pump, report);
  }

  protected endAll(): void {
    for (const conversation of this.byId.values()) this.end(conversation);
    this.pump.settle();
  }

  /** XTYP_ERROR says that data may have been lost: in the conversation that it names, or if it names none, in any. */
  #endOnError({ conversation, data1 }: Callback): void {
    const failure = new IpcError('OVERFLOW', 'DDEML is short of memory, and may have lost data', { nativeCode: data1 });
    for (const each of this.byId.values()) {
      if (conversation === 0 || conversation === each.handle) this.end(each, failure);
    }
  }
}

/** A property of our conversations' windows. A partner that is dde-bridge too sets it to say why it disconnects. */
const MARK = 'dde-bridge';
const Mark = { OURS: 1, GOODBYE: 2, GAVE_UP: 3 } as const;

/** How long after its windows have gone a process may take to end, and how often that is checked. */
const EXIT_PATIENCE = 500;
const EXIT_CHECK_INTERVAL = 20;

/** Whether a conversation's window belongs to a dde-bridge program. */
export function isOurs(window: Handle): boolean {
  return GetPropW(window, MARK) !== 0;
}

/**
 * The program at the other end of a conversation. When a program dies, Windows ends its conversations with the same
 * XTYP_DISCONNECT as for a goodbye. So a crash is told from a goodbye by what has become of the window and the process.
 */
class Partner {
  readonly peer: Peer;
  readonly #process: Handle;

  constructor(private readonly windows: Windows) {
    this.peer = { unicode: IsWindowUnicode(windows.partner) !== 0, processId: ownerOf(windows.partner).process };
    this.#process = openProcess(this.peer.processId);
    SetPropW(windows.own, MARK, Mark.OURS);
  }

  /** Tells a partner that is dde-bridge whether the disconnect that follows is a goodbye or a failure. */
  announceEnd(failed: boolean): void {
    const { partner } = this.windows;
    if (isOurs(partner)) SetPropW(partner, MARK, failed ? Mark.GAVE_UP : Mark.GOODBYE);
  }

  /**
   * For a conversation that we did not end. Calls back with the failure, or with nothing if the partner said goodbye.
   */
  findWhyItEnded(pump: Pump, report: (failure?: IpcError) => void): void {
    const mark = GetPropW(this.windows.own, MARK);
    if (mark === Mark.GAVE_UP) return report(new IpcError('DISCONNECTED', 'the peer gave up, and may have lost data'));
    if (mark === Mark.GOODBYE || this.#process === 0 || IsWindow(this.windows.partner) !== 0) return report();
    const deadline = performance.now() + EXIT_PATIENCE;
    const checkExit = (): void => {
      const code = exitCodeOf(this.#process);
      if (code === undefined && performance.now() < deadline) pump.later(EXIT_CHECK_INTERVAL, checkExit);
      else report(code ? peerVanished(code) : undefined);
    };
    checkExit();
  }

  close(): void {
    if (this.#process !== 0) CloseHandle(this.#process);
  }
}
