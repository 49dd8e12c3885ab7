import type { Windows } from '../thread/instance.js';
import type { Pump } from '../thread/pump.js';
import { isOurs } from '../thread/role.js';
import type { Handle } from '../win32/binding.js';
import { WM_DDE_TERMINATE, WM_USER } from '../win32/constants.js';
import { GetCurrentThreadId } from '../win32/kernel32.js';
import { GetPropW, IsWindow, PostMessageW, SetPropW } from '../win32/user32.js';
import { oneForEachThread, ownerOf, Pings, topLevelWindows } from '../win32/windows.js';
import { isDdemlClient, onDeathOf } from './partners.js';

/** Tells our clients in every process that a server, whose thread is the wParam, has had a dead client. */
export const WM_OTHER_CLIENT_DIED = WM_USER + 0x101;

// Clients of other processes read these properties too, release 7e2922e's among them.
/** A property of the server's window for one of our conversations, once that has a link: our own window for it. */
const CLIENT = 'dde-bridge client';
/** A property of both windows of our conversations. Our own has it from before it connects. */
const ANNOUNCES = 'dde-bridge announces';

/** How long a server is given to take a goodbye once it is seen to take messages, and how often that is checked. */
const TIME_TO_TAKE = 2000;
const CHECK_INTERVAL = 50;

const pings = new Pings();

export function promiseToAnnounce(window: Handle): void {
  SetPropW(window, ANNOUNCES, 1);
}

export function announceClient({ own, partner }: Windows): void {
  SetPropW(partner, CLIENT, own);
}

/** Tells all our clients, since those that look later find no conversation left to end. */
export function reportDeadClient(serverThread: number): void {
  const ours = topLevelWindows().filter((window) => isDdemlClient(window) && isOurs(window));
  for (const window of oneForEachThread(ours)) PostMessageW(window, WM_OTHER_CLIENT_DIED, serverThread, 0);
}

/**
 * A DDEML server under Wine keeps the links of a dead client, and DdePostAdvise gives up at the first of them. The
 * links that were started earlier would never get a value again. So this says goodbye in the name of each client that
 * goes. The goodbye is posted, as the client's own would be. A sent one would overtake the client's last calls, or come
 * in the middle of one.
 */
export class DeadClients {
  /** The windows of other threads that may be clients of the server, each with a function to call once it has gone. */
  readonly #watched = new Map<Handle, () => void>();
  /** The windows that have gone since the last goodbyes, each with whether it would have announced its links. */
  readonly #gone = new Map<Handle, boolean>();
  #closed = false;

  /** @param otherConversations gives the server's windows for the conversations that are not this thread's. */
  constructor(
    private readonly pump: Pump,
    private readonly serverThread: number,
    private readonly otherConversations: () => Handle[],
  ) {}

  watch(client: Handle): void {
    if (this.#watched.has(client) || ownerOf(client).thread === GetCurrentThreadId()) return;
    // A program that runs for long makes a new window for each conversation.
    for (const [earlier, earlierHasGone] of this.#watched) {
      if (IsWindow(earlier) === 0) earlierHasGone();
    }
    const announces = GetPropW(client, ANNOUNCES) !== 0;
    const hasGone = (): void => {
      stopWatching();
      this.#watched.delete(client);
      if (this.#gone.size === 0) this.pump.later(0, () => this.#sayGoodbyes());
      this.#gone.set(client, announces);
    };
    const stopWatching = onDeathOf(this.pump, client, hasGone);
    this.#watched.set(client, hasGone);
  }

  close(): void {
    this.#closed = true;
    for (const hasGone of this.#watched.values()) hasGone();
  }

  #sayGoodbyes(): void {
    const gone = new Map(this.#gone);
    this.#gone.clear();
    if (this.#closed) return;
    const strangers = [...gone.keys()].filter((client) => !gone.get(client));
    const suspects: Handle[] = [];
    let hasFoundOne = false;
    for (const conversation of this.otherConversations()) {
      const knownClient = GetPropW(conversation, CLIENT);
      if (gone.has(knownClient)) {
        PostMessageW(conversation, WM_DDE_TERMINATE, knownClient, 0);
        hasFoundOne = true;
      } else if (knownClient === 0 && strangers.length > 0 && GetPropW(conversation, ANNOUNCES) === 0) {
        // Nothing shows whose this is. But Wine takes a goodbye only from the conversation's own client.
        for (const client of strangers) PostMessageW(conversation, WM_DDE_TERMINATE, client, 0);
        suspects.push(conversation);
      }
    }
    if (hasFoundOne) reportDeadClient(this.serverThread);
    else if (suspects.length > 0) this.#reportIfOneEnds(suspects);
  }

  /** The goodbyes end a conversation only when the server takes them, so the time runs from when it answers a ping. */
  #reportIfOneEnds(suspects: Handle[]): void {
    const [pinged] = suspects as [Handle];
    let deadline = Infinity;
    pings.send(pinged);
    const check = (): void => {
      if (!pings.askedAt.has(pinged)) deadline = Math.min(deadline, performance.now() + TIME_TO_TAKE);
      const oneHasEnded = suspects.some((conversation) => IsWindow(conversation) === 0);
      if (oneHasEnded) reportDeadClient(this.serverThread);
      if (oneHasEnded || this.#closed || performance.now() > deadline) pings.askedAt.delete(pinged);
      else this.pump.later(CHECK_INTERVAL, check);
    };
    check();
  }
}
