import { foldCase, MAX_DDE_NAME, sameName } from '../../common/rules/names.js';
import { quote } from '../../common/rules/printable.js';
import type { Windows } from '../thread/instance.js';
import type { Pump } from '../thread/pump.js';
import type { Handle } from '../win32/binding.js';
import { WM_USER } from '../win32/constants.js';
import { GetCurrentThreadId } from '../win32/kernel32.js';
import { GetPropW, PostMessageW, SetPropW } from '../win32/user32.js';
import { atomName, childrenOf, ownerOf, topLevelWindows, windowsOfThread } from '../win32/windows.js';
import { announceClient, DeadClients, promiseToAnnounce } from './dead-clients.js';
import { holdAtom, markAsShared, releaseAtom, type LinkedAtom } from './linked-atoms.js';
import { isDdemlClient, isDdemlServiceName } from './partners.js';

/** Tells one of our clients that an item, whose atom is the wParam, has been linked on another topic too. */
export const WM_TOPICS_MIXED = WM_USER + 0x102;

/** A client that has asked for the service counts as a client for this long, while the server accepts it. */
const TIME_TO_CONNECT = 5000;
/** Several of our clients may report the same death. A report that follows another this soon gets no warning. */
const SAME_DEATH = 1000;

/** By the id of the server's thread, which may have several service names. */
const servers = new Map<number, ForeignServer>();

interface LinkedTopic {
  readonly topic: string;
  /** The linked items, by their names in one case. */
  readonly items: Map<string, LinkedAtom>;
}

/**
 * Another program on Wine's DDEML, as this thread's conversations with it see it. Its DdePostAdvise serves all links to
 * an item in one loop, whatever their client, service or topic, so each link depends on the others.
 */
export class ForeignServer {
  /** By the server's window for each. */
  readonly #conversations = new Map<Handle, LinkedTopic>();
  readonly #deadClients: DeadClients;
  #lastAsked: { by: Handle; at: number } = { by: 0, at: -Infinity };
  #warnedOfDeathAt = -Infinity;
  #hasWarnedOfTopics = false;

  /** Adds a conversation to its server. */
  static join(pump: Pump, partner: Handle, service: string, topic: string): ForeignServer {
    const { thread } = ownerOf(partner);
    const known = servers.get(thread);
    const server = known ?? new ForeignServer(pump, thread, service);
    servers.set(thread, server);
    server.#conversations.set(partner, { topic, items: new Map() });
    promiseToAnnounce(partner);
    SetPropW(partner, topicKey(topic), 1);
    if (known || server.#otherConversations().length === 0) return server;
    // Nothing shows whose those conversations are, so every DDEML client on the desktop is watched.
    for (const client of topLevelWindows().filter(isDdemlClient)) server.#deadClients.watch(client);
    return server;
  }

  static warnOfDeadClient(thread: number): void {
    const server = servers.get(thread);
    if (!server || performance.now() - server.#warnedOfDeathAt < SAME_DEATH) return;
    if (![...server.#conversations.values()].some(({ items }) => items.size > 0)) return;
    server.#warnedOfDeathAt = performance.now();
    server.#warn('has lost another client in the middle of a conversation, and may have skipped values at that moment');
  }

  private constructor(
    private readonly pump: Pump,
    private readonly thread: number,
    private readonly service: string,
  ) {
    this.#deadClients = new DeadClients(pump, thread, () => this.#otherConversations());
  }

  leave(partner: Handle): void {
    this.#conversations.get(partner)!.items.forEach(releaseAtom);
    this.#conversations.delete(partner);
    if (this.#conversations.size > 0) return;
    servers.delete(this.thread);
    this.#deadClients.close();
  }

  hasLinks(partner: Handle): boolean {
    return this.#conversations.get(partner)!.items.size > 0;
  }

  /** Call this before a link's start is sent. */
  link(windows: Windows, item: string): void {
    const { topic, items } = this.#conversations.get(windows.partner)!;
    const key = foldCase(item);
    if (items.has(key)) return;
    const others = this.#otherConversations();
    const held = holdAtom(item, others.length > 0 || performance.now() - this.#lastAsked.at < TIME_TO_CONNECT);
    items.set(key, held);
    announceClient(windows);
    const hasTwinElsewhere = announceLink(windows, topic, held.atom, others);
    const isTwin = (each: LinkedTopic): boolean => each.items.has(key) && !sameName(each.topic, topic);
    if (hasTwinElsewhere || [...this.#conversations.values()].some(isTwin)) this.warnOfMixedTopics(held.atom);
  }

  /** Call this once the conversation has no link to the item in any format. */
  unlink(partner: Handle, item: string): void {
    const { items } = this.#conversations.get(partner)!;
    const held = items.get(foldCase(item));
    if (!held) return;
    items.delete(foldCase(item));
    SetPropW(partner, linkKey(held.atom), 0);
    releaseAtom(held);
  }

  warnOfMixedTopics(atom: number): void {
    if (this.#hasWarnedOfTopics) return;
    this.#hasWarnedOfTopics = true;
    const fault = `may mix up the values of ${quote(atomName(atom))}, which is linked on more than one topic`;
    this.#warn(`${fault}. Request such items, or poll them, in place of linking them`);
  }

  /** Takes a WM_DDE_INITIATE. A client broadcasts that, so our windows hear of each client before it can link. */
  noteConnect(client: Handle, atoms: Handle): void {
    // Each of our windows gets the same broadcast.
    const isRepeat = client === this.#lastAsked.by && performance.now() - this.#lastAsked.at < TIME_TO_CONNECT / 2;
    if (isRepeat) return;
    const owner = ownerOf(client);
    const isOurSearch = owner.process === process.pid && !isDdemlClient(client);
    if (isOurSearch || owner.thread === GetCurrentThreadId()) return;
    this.#deadClients.watch(client);
    const service = atomName(atoms & 0xffff);
    const mayBeOurs = service === '' || sameName(service, this.service) || this.#nameWindows().length > 1;
    if (!mayBeOurs) return;
    this.#lastAsked = { by: client, at: performance.now() };
    for (const { items } of this.#conversations.values()) items.forEach(({ atom }) => markAsShared(atom));
  }

  /** The server has a window for each service name, and each conversation's window is a child of that window. */
  #nameWindows(): Handle[] {
    return windowsOfThread(this.thread).filter(isDdemlServiceName);
  }

  #otherConversations(): Handle[] {
    const all = this.#nameWindows().flatMap(childrenOf);
    return all.filter((conversation) => !this.#conversations.has(conversation));
  }

  #warn(what: string): void {
    const message = `Under Wine, the DDEML server ${quote(this.service)} ${what}`;
    this.pump.mailbox.emit({ type: 'warning', id: 0, message });
  }
}

/**
 * Wine's DdePostAdvise ignores the topic, so links to one item name on two topics each get the values of both. A client
 * cannot tell them apart, and can only warn. Our clients in other threads and processes must be found for that, so each
 * writes its topic and its links as properties onto the server's window for its conversation.
 * Returns whether one of the other conversations links the item on another topic. Its client is told.
 */
function announceLink({ own, partner }: Windows, topic: string, atom: number, others: Handle[]): boolean {
  const key = linkKey(atom);
  SetPropW(partner, key, own);
  const twins = others.filter((other) => GetPropW(other, key) !== 0 && GetPropW(other, topicKey(topic)) === 0);
  for (const twin of twins) PostMessageW(GetPropW(twin, key), WM_TOPICS_MIXED, atom, 0);
  return twins.length > 0;
}

function topicKey(topic: string): string {
  return `dde-bridge topic ${topic}`.slice(0, MAX_DDE_NAME);
}

/** A number below 0xC000 is a key that takes no room in the table of atoms. */
function linkKey(atom: number): bigint {
  return BigInt((atom % 0x4000) + 1);
}
