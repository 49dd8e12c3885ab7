// `dde-call`: a request, a poke or a command for each message.

import { ignore, nextTurn, within } from '../../common/queues/waiting.js';
import { invalidArgument } from '../../common/rules/errors.js';
import { foldCase } from '../../common/rules/names.js';
import { describe } from '../../common/rules/printable.js';
import { readLink } from '../../formats/links.js';
import { IpcError, requestTable, type ClientOptions } from '../../index.js';
import { forFlow } from './advice.js';
import { KeptConversation } from './kept-conversation.js';
import { commandOf, outputOf, payloadOfText, pokeOf, type PreparedCall, type Output } from './payloads.js';
import type { FlowMessage, Node, Status, Work } from './red.js';
import { choiceIn, filledIn, type CallSettings } from './settings.js';
import { failedStatus, StatusDot } from './status.js';

/** Messages that one node holds at once. */
const MAX_PENDING = 1000;
/** Conversations that one node keeps. The one that has been idle the longest makes room for a new one. */
const MAX_CONVERSATIONS = 32;
/** How many milliseconds a deploy gives the messages that are still waiting. */
const LAST_CALLS = 2000;

export class Caller implements Work {
  readonly #action: 'request' | 'poke' | 'execute';
  readonly #output: Output;
  /** The link of the settings. Without it, each message brings its own. */
  readonly #link: ReturnType<typeof readLink> | undefined;
  /** By service and topic, with the one that was used last at the end. */
  readonly #conversations = new Map<string, KeptConversation>();
  readonly #dot: StatusDot;
  #pending = 0;
  #lastFailure: unknown;
  #isClosing = false;
  /** The messages that have failed since the node was told to stop. */
  #cutOff = 0;

  constructor(
    private readonly node: Node,
    private readonly settings: CallSettings,
    private readonly route: ClientOptions,
  ) {
    this.#action = choiceIn('action', settings.action, ['request', 'poke', 'execute']);
    this.#output = outputOf(settings);
    const link = filledIn(settings.link);
    this.#link = link === undefined ? undefined : this.#read(link);
    this.#dot = new StatusDot(node, () => this.#status());
  }

  /** Makes the message's call, and passes the message on. A request's answer becomes its payload. */
  async handle(message: FlowMessage, send: (message: FlowMessage) => void): Promise<void> {
    this.#pending++;
    this.#dot.refresh();
    try {
      this.#checkRoom();
      const { service, topic, item } = this.#link ?? this.#read(message.topic);
      const call = this.#callOf(item!, message.payload);
      const answer = await this.#conversationWith(service, topic).call({ service, topic }, call);
      if (this.#action === 'request') message.payload = answer;
      this.#lastFailure = undefined;
    } catch (error) {
      this.#lastFailure = error;
      if (this.#isClosing) this.#cutOff++;
      throw error;
    } finally {
      this.#pending--;
      this.#dot.refresh();
    }
    send(message);
  }

  async close(): Promise<void> {
    this.#isClosing = true;
    this.#dot.close();
    const conversations = [...this.#conversations.values()];
    await within(Promise.all(conversations.map(({ idle }) => idle)), LAST_CALLS).catch(ignore);
    await Promise.all(conversations.map((conversation) => conversation.close()));
    // Catch nodes may have been stopped already, so this goes to the log and the debug sidebar.
    await nextTurn();
    if (this.#cutOff === 0) return;
    const last = forFlow(this.#lastFailure);
    this.node.warn(`The flow was stopped, and ${this.#cutOff} of its messages failed. The last: ${last.message}`);
  }

  #checkRoom(): void {
    if (this.#pending <= MAX_PENDING) return;
    throw new IpcError('OVERFLOW', `${MAX_PENDING} messages are waiting, which is the limit, so this one was not sent`);
  }

  /** A command is for a topic, so its link needs no item. */
  #read(link: unknown): ReturnType<typeof readLink> {
    if (typeof link === 'string' && link !== '') return readLink(link, this.#action !== 'execute');
    throw invalidArgument(`give a link in the node's settings, or in msg.topic, which is ${describe(link)}`);
  }

  #callOf(item: string, payload: unknown): PreparedCall {
    if (this.#action === 'poke') return pokeOf(item, payload, this.settings);
    if (this.#action === 'execute') {
      const command = commandOf(payload);
      return (connection) => connection.execute(command);
    }
    if (this.#output.kind === 'table') return (connection) => requestTable(connection, item);
    return async (connection) => payloadOfText(await connection.requestText(item), this.#output);
  }

  #conversationWith(service: string, topic: string): KeptConversation {
    // Most programs ignore case, so two spellings of a topic must not pass each other.
    const key = foldCase(`${service}\0${topic}`);
    const conversation = this.#conversations.get(key) ?? new KeptConversation(this.route);
    this.#conversations.delete(key);
    if (this.#conversations.size === MAX_CONVERSATIONS) this.#closeLongestIdle();
    this.#conversations.set(key, conversation);
    return conversation;
  }

  #closeLongestIdle(): void {
    for (const [key, conversation] of this.#conversations) {
      if (conversation.pending > 0) continue;
      this.#conversations.delete(key);
      void conversation.close();
      return;
    }
    const limit = `${MAX_CONVERSATIONS} topics are being called, which is the limit`;
    throw new IpcError('OVERFLOW', `${limit}, so this message was not sent`);
  }

  #status(): Status {
    if (this.#lastFailure) return failedStatus(this.#lastFailure);
    if (this.#pending > 1) return { fill: 'yellow', shape: 'dot', text: `${this.#pending} waiting` };
    return { fill: 'green', shape: 'dot', text: this.#pending === 1 ? 'calling' : 'done' };
  }
}
