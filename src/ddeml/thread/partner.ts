import { IpcError, peerVanished } from '../../common/rules/errors.js';
import type { Peer } from '../protocol.js';
import type { Handle } from '../win32/binding.js';
import { CloseHandle } from '../win32/kernel32.js';
import { exitCodeOf, openProcess } from '../win32/processes.js';
import { GetPropW, IsWindow, IsWindowUnicode, SetPropW } from '../win32/user32.js';
import { ownerOf } from '../win32/windows.js';
import type { Windows } from './instance.js';
import type { Pump } from './pump.js';

/** A property of our conversations' windows. A partner that is ours too changes it to say how it ends. */
const MARK = 'dde-bridge';
const Mark = { OURS: 1, GOODBYE: 2, GAVE_UP: 3 } as const;

/** How long after its windows have gone a process may take to end, and how often it is looked at. */
const DYING = 500;
const LOOK = 20;

export function isOurs(window: Handle): boolean {
  return GetPropW(window, MARK) !== 0;
}

/**
 * The program at the other end of a conversation. Windows ends the conversations of one that dies with the same
 * XTYP_DISCONNECT as a goodbye, so the two are told apart by what has become of its window and its process.
 */
export class Partner {
  readonly peer: Peer;
  readonly #windows: Windows;
  readonly #process: Handle;

  constructor(windows: Windows) {
    this.peer = { unicode: IsWindowUnicode(windows.partner) !== 0, processId: ownerOf(windows.partner).process };
    this.#windows = windows;
    this.#process = openProcess(this.peer.processId);
    SetPropW(windows.own, MARK, Mark.OURS);
  }

  /** We are about to end the conversation. */
  takeLeave(failed: boolean): void {
    const { partner } = this.#windows;
    if (isOurs(partner)) SetPropW(partner, MARK, failed ? Mark.GAVE_UP : Mark.GOODBYE);
  }

  /** The conversation has been ended for us. Calls back with the failure, unless it was a goodbye. */
  judge(pump: Pump, verdict: (failure?: IpcError) => void): void {
    const mark = GetPropW(this.#windows.own, MARK);
    if (mark === Mark.GAVE_UP) return verdict(new IpcError('DISCONNECTED', 'the peer gave up, and may have lost data'));
    if (mark === Mark.GOODBYE || this.#process === 0 || IsWindow(this.#windows.partner) !== 0) return verdict();
    const deadline = performance.now() + DYING;
    const look = (): void => {
      const code = exitCodeOf(this.#process);
      if (code === undefined && performance.now() < deadline) pump.later(LOOK, look);
      else verdict(code ? peerVanished(code) : undefined);
    };
    look();
  }

  close(): void {
    if (this.#process !== 0) CloseHandle(this.#process);
  }
}
