import { foldCase, sameName } from '../../common/rules/names.js';
import { quote } from '../../common/rules/printable.js';
import type { Windows } from '../thread/instance.js';
import { isOurs } from '../thread/partner.js';
import type { Handle } from '../win32/binding.js';
import { WM_DDE_TERMINATE, WM_USER } from '../win32/constants.js';
import { GetCurrentThreadId } from '../win32/kernel32.js';
import { GetParent, IsWindow, PostMessageW } from '../win32/user32.js';
import { atomName, childrenOf, ownerOf, timesOut, topLevelWindows } from '../win32/windows.js';
import type { WineInstance } from './instance.js';
import { holdAtom, markAsShared } from './linked-atoms.js';
import { isDdemlClient } from './peer-kinds.js';

/** Tells our clients in every process that a server, whose window is the wParam, has had a dead client. */
export const WM_OTHER_CLIENT_DIED = WM_USER + 0x101;

/** A client that has asked for the service counts as a client for this long, while the server accepts it. */
const TIME_TO_CONNECT = 5000;
/** How long the thread waits for a busy server to end a dead client's conversation, and how soon it asks again. */
const SEND_TIMEOUT = 100;
const RETRY = 500;

/** By the window that has the server's name. Each conversation's window is a child of that window. */
const servers = new Map<Handle, ForeignServer>();

/** The items that one of our conversations links, by their names in one case. */
interface Conversation {
  readonly topic: string;
  readonly items: Map<string, ReturnType<typeof holdAtom>>;
}

/**
 * Another program on Wine's DDEML, as this thread's conversations with it see it. Its DdePostAdvise serves all links to
 * an item in one loop, whatever their client or topic, so each link depends on the others.
 */
export class ForeignServer {
  /** By the server's window for each. */
  readonly #conversations = new Map<Handle, Conversation>();
  /** The windows of other threads that may be clients of this server, each with a function that stops watching it. */
  readonly #otherClients = new Map<Handle, () => void>();
  #lastAskedAt = -Infinity;
  #hasWarnedOfTopics = false;

  /** Adds a conversation to its server. */
  static join(wine: WineInstance, { partner }: Windows, service: string, topic: string): ForeignServer {
    const window = GetParent(partner);
    const server = servers.get(window) ?? new ForeignServer(wine, window, service);
    server.#conversations.set(partner, { topic, items: new Map() });
    if (servers.has(window)) return server;
    servers.set(window, server);
    if (server.#otherConversations().length === 0) return server;
    // Nothing shows whose those conversations are, so every DDEML client on the desktop is watched.
    for (const client of topLevelWindows().filter(isDdemlClient)) server.#watch(client);
    return server;
  }

  /** Takes `WM_OTHER_CLIENT_DIED`. */
  static warnOfDeadClient(window: Handle): void {
    const server = servers.get(window);
    if (!server || ![...server.#conversations.values()].some(({ items }) => items.size > 0)) return;
    server.#warn('has lost another client, which did not disconnect, and may have skipped values at that moment');
  }

  private constructor(
    private readonly wine: WineInstance,
    private readonly window: Handle,
    private readonly service: string,
  ) {}

  leave(partner: Handle): void {
    for (const { release } of this.#conversations.get(partner)!.items.values()) release();
    this.#conversations.delete(partner);
    if (this.#conversations.size > 0) return;
    servers.delete(this.window);
    for (const unwatch of this.#otherClients.values()) unwatch();
  }

  hasLinks(partner: Handle): boolean {
    return this.#conversations.get(partner)!.items.size > 0;
  }

  /** Call this before a link's start is sent. */
  link(partner: Handle, item: string): void {
    const { topic, items } = this.#conversations.get(partner)!;
    const key = foldCase(item);
    if (items.has(key)) return;
    const isShared = performance.now() - this.#lastAskedAt < TIME_TO_CONNECT || this.#otherConversations().length > 0;
    items.set(key, holdAtom(item, isShared));
    const twin = [...this.#conversations.values()].find((each) => each.items.has(key) && !sameName(each.topic, topic));
    if (!twin || this.#hasWarnedOfTopics) return;
    this.#hasWarnedOfTopics = true;
    const links = `${quote(item)} on ${quote(twin.topic)} and on ${quote(topic)}`;
    this.#warn(`may mix up the values of ${links}. Request such items, or poll them, in place of linking them`);
  }

  /** Call this once the conversation has no link to the item in any format. */
  unlink(partner: Handle, item: string): void {
    const { items } = this.#conversations.get(partner)!;
    items.get(foldCase(item))?.release();
    items.delete(foldCase(item));
  }

  /** Takes a WM_DDE_INITIATE. A client broadcasts that, so our windows hear of each client before it can link. */
  noteConnect(client: Handle, atoms: Handle): void {
    const serviceAtom = atoms & 0xffff;
    const isForThisServer = serviceAtom === 0 || sameName(atomName(serviceAtom), this.service);
    if (!isForThisServer || ownerOf(client).thread === GetCurrentThreadId()) return;
    // Each of our windows gets the same broadcast, and all have had it before the client can start a link.
    const isRepeat = this.#otherClients.has(client) && performance.now() - this.#lastAskedAt < TIME_TO_CONNECT / 2;
    if (isRepeat) return;
    this.#lastAskedAt = performance.now();
    for (const { items } of this.#conversations.values()) items.forEach(({ atom }) => markAsShared(atom));
    for (const earlier of this.#otherClients.keys()) if (IsWindow(earlier) === 0) this.#clientHasGone(earlier);
    this.#watch(client);
  }

  #otherConversations(): Handle[] {
    return childrenOf(this.window).filter((child) => !this.#conversations.has(child));
  }

  #watch(client: Handle): void {
    if (this.#otherClients.has(client) || ownerOf(client).process === process.pid) return;
    const unwatch = this.wine.partners.onDeathOf(client, () => this.#clientHasGone(client));
    this.#otherClients.set(client, unwatch);
  }

  #clientHasGone(client: Handle): void {
    this.#otherClients.get(client)?.();
    this.#otherClients.delete(client);
    this.wine.pump.later(0, () => this.#disconnectInNameOf(client));
  }

  /**
   * Wine keeps the links of a dead client, and DdePostAdvise gives up at the first of them. So the links that were
   * started earlier would never get a value again. Wine takes a goodbye only in the conversation of the window that it
   * names, so each conversation is offered the dead client's. The one that ends was that client's.
   */
  #disconnectInNameOf(client: Handle): void {
    if (this.#conversations.size === 0) return;
    const { pump } = this.wine;
    for (const conversation of this.#otherConversations()) {
      const isBusy = pump.blocking(() => timesOut(conversation, WM_DDE_TERMINATE, client, 0, SEND_TIMEOUT));
      if (IsWindow(conversation) === 0) return this.#tellOurClients();
      if (isBusy) return pump.later(RETRY, () => this.#disconnectInNameOf(client));
    }
  }

  /** The others would find nothing left to end, and so would not know. */
  #tellOurClients(): void {
    const ours = topLevelWindows().filter((window) => isDdemlClient(window) && isOurs(window));
    const oneForEachThread = new Map(ours.map((window) => [ownerOf(window).thread, window]));
    for (const window of oneForEachThread.values()) PostMessageW(window, WM_OTHER_CLIENT_DIED, this.window, 0);
  }

  #warn(what: string): void {
    const message = `Under Wine, the DDEML server ${quote(this.service)} ${what}`;
    this.wine.pump.mailbox.emit({ type: 'warning', id: 0, message });
  }
}
