import { isOurs } from '../thread/partner.js';
import type { Handle } from '../win32/binding.js';
import { WM_DDE_TERMINATE, WM_USER } from '../win32/constants.js';
import { answerCallback, IsWindow, PostMessageW, SendMessageCallbackW } from '../win32/user32.js';
import { ownerOf, topLevelWindows } from '../win32/windows.js';
import type { WineInstance } from './instance.js';
import { isDdemlClient } from './peer-kinds.js';

/** Tells our clients in every process that a server, whose thread is the wParam, has had a dead client. */
export const WM_OTHER_CLIENT_DIED = WM_USER + 0x101;

/** A server's window for a conversation has taken a goodbye. If the window has gone, the goodbye was its client's. */
const onGoodbyeTaken = answerCallback((conversation, _message, serverThread) => {
  if (IsWindow(conversation) !== 0) return;
  // Our other clients may find nothing left to end, and so would not know.
  const ours = topLevelWindows().filter((window) => isDdemlClient(window) && isOurs(window));
  const oneForEachThread = new Map(ours.map((window) => [ownerOf(window).thread, window]));
  for (const window of oneForEachThread.values()) PostMessageW(window, WM_OTHER_CLIENT_DIED, serverThread, 0);
});

/**
 * A DDEML server under Wine keeps the links of a dead client, and DdePostAdvise gives up at the first of them. The links
 * that were started earlier would never get a value again. So this says goodbye in the name of each client that goes.
 */
export class DeadClients {
  /** The windows of other processes that may be clients of the server, each with a function that stops watching it. */
  readonly #watched = new Map<Handle, () => void>();
  #gone: Handle[] = [];

  /** @param otherConversations gives the server's windows for the conversations that are not this thread's. */
  constructor(
    private readonly wine: WineInstance,
    private readonly serverThread: number,
    private readonly otherConversations: () => Handle[],
  ) {}

  watch(client: Handle): void {
    if (this.#watched.has(client) || ownerOf(client).process === process.pid) return;
    // A program that runs for long makes a new window for each conversation.
    for (const earlier of this.#watched.keys()) if (IsWindow(earlier) === 0) this.#hasGone(earlier);
    const unwatch = this.wine.partners.onDeathOf(client, () => this.#hasGone(client));
    this.#watched.set(client, unwatch);
  }

  close(): void {
    for (const unwatch of this.#watched.values()) unwatch();
    this.#gone = [];
  }

  #hasGone(client: Handle): void {
    this.#watched.get(client)?.();
    this.#watched.delete(client);
    if (this.#gone.length === 0) this.wine.pump.later(0, () => this.#sayGoodbyes());
    this.#gone.push(client);
  }

  /**
   * Nothing shows which conversation was whose. But Wine takes a goodbye only from the conversation's own client, so
   * each is offered them all. They are sent and not posted, so that we hear when a busy server has taken them.
   */
  #sayGoodbyes(): void {
    const gone = this.#gone.splice(0);
    for (const conversation of this.otherConversations()) {
      for (const client of gone) {
        const onTaken = client === gone.at(-1) ? onGoodbyeTaken : null;
        SendMessageCallbackW(conversation, WM_DDE_TERMINATE, client, 0, onTaken, this.serverThread);
      }
    }
  }
}
