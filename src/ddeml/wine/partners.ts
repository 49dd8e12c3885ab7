import { ignore } from '../../common/queues/waiting.js';
import type { Windows } from '../thread/instance.js';
import type { Pump } from '../thread/pump.js';
import type { Handle } from '../win32/binding.js';
import { SYNCHRONIZE, WM_USER } from '../win32/constants.js';
import { CloseHandle, OpenProcess } from '../win32/kernel32.js';
import { IsWindow, PostMessageW } from '../win32/user32.js';
import { ownerOf } from '../win32/windows.js';

/** Posted to a conversation's own window, so that the news comes after every message that the partner sent. */
export const WM_PARTNER_DIED = WM_USER + 0x100;

/** How often a window is looked at, if its process cannot be waited for. */
const CHECK_INTERVAL = 1000;

type OnDeath = () => void;

/** Windows ends the conversations of a process that dies. Wine does not, so the processes are watched. */
export class Partners {
  readonly #pump: Pump;
  readonly #processes = new Map<number, { handle: Handle; listeners: Set<OnDeath> }>();

  constructor(pump: Pump) {
    this.#pump = pump;
  }

  /** Has `WM_PARTNER_DIED` posted to our window if the partner dies. Returns a function that stops the watch. */
  watch({ own, partner }: Windows): () => void {
    if (ownerOf(partner).process === process.pid) return ignore;
    return this.onDeathOf(partner, () => PostMessageW(own, WM_PARTNER_DIED, 0, 0));
  }

  /** Calls the listener when a window's owner has ended. Returns a function that stops the watch. */
  onDeathOf(window: Handle, listener: OnDeath): () => void {
    const id = ownerOf(window).process;
    // A window of this process goes when its thread ends.
    const watched = id === process.pid ? undefined : (this.#processes.get(id) ?? this.#watchProcess(id));
    if (!watched) return this.#pollWindow(window, listener);
    watched.listeners.add(listener);
    return () => {
      const wasWatching = watched.listeners.delete(listener);
      if (wasWatching && watched.listeners.size === 0) this.#unwatchProcess(id);
    };
  }

  #watchProcess(id: number): { listeners: Set<OnDeath> } | undefined {
    const watched = { handle: OpenProcess(SYNCHRONIZE, 0, id), listeners: new Set<OnDeath>() };
    if (watched.handle === 0) return undefined;
    const died = (): void => {
      const listeners = [...watched.listeners];
      watched.listeners.clear();
      this.#unwatchProcess(id);
      for (const listener of listeners) listener();
    };
    this.#processes.set(id, watched);
    if (this.#pump.watch(watched.handle, died)) return watched;
    this.#unwatchProcess(id);
    return undefined;
  }

  #unwatchProcess(id: number): void {
    const { handle } = this.#processes.get(id)!;
    this.#processes.delete(id);
    this.#pump.unwatch(handle);
    CloseHandle(handle);
  }

  #pollWindow(window: Handle, listener: OnDeath): () => void {
    let wanted = true;
    const check = (): void => {
      if (!wanted) return;
      if (IsWindow(window) === 0) listener();
      else this.#pump.later(CHECK_INTERVAL, check);
    };
    this.#pump.later(0, check);
    return () => {
      wanted = false;
    };
  }
}
