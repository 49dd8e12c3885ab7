// `dde-out`: publishes each message's payload, for Excel or another program to link to.

import { pause } from '../../common/queues/waiting.js';
import { asError, invalidArgument } from '../../common/rules/errors.js';
import { describe } from '../../common/rules/printable.js';
import { formatLink, IpcError, type ClientOptions, type Link } from '../../index.js';
import { forFlow } from './advice.js';
import { publishedOf } from './payloads.js';
import type { FlowMessage, Node, Status, Work } from './red.js';
import { DEFAULT_TOPIC, filledIn, linkIn, NO_BRIDGE, type OutSettings } from './settings.js';
import { SharedServer } from './shared-server.js';
import { failedStatus, StatusDot } from './status.js';

/** Messages that may wait for the server to start. */
const MAX_PENDING = 100_000;
/** While another program has the name, the milliseconds between two attempts to serve it. */
const RETRY_DELAY = 5000;

export class NodePublisher implements Work {
  readonly #service: string;
  readonly #server: SharedServer;
  readonly #dot: StatusDot;
  #pending = 0;
  #lastLink: Link | undefined;
  #lastFailure: unknown;
  readonly #closing = new AbortController();

  constructor(
    private readonly node: Node,
    private readonly settings: OutSettings,
    private readonly route: ClientOptions,
  ) {
    const service = filledIn(settings.service);
    if (service === undefined) throw invalidArgument('give the name of the service to publish under');
    if (route.bridge !== undefined) throw invalidArgument(NO_BRIDGE);
    this.#service = service;
    this.#server = SharedServer.join(service, route, this);
    this.#dot = new StatusDot(node, () => this.#status());
    void this.#startServing();
  }

  async handle(message: FlowMessage): Promise<void> {
    this.#pending++;
    try {
      this.#checkRoom();
      const link = this.#linkOf(message);
      await this.#server.publish(this, link, publishedOf(message.payload, this.route.encoding));
      this.#lastLink = link;
      this.#lastFailure = undefined;
    } catch (error) {
      this.#lastFailure = error;
      throw error;
    } finally {
      this.#pending--;
      this.#dot.refresh();
    }
  }

  onError(error: Error): void {
    this.#lastFailure = error;
    this.#dot.refresh();
    // At a deploy, Catch nodes may have been stopped already.
    if (this.#closing.signal.aborted) this.node.warn(forFlow(error).message);
    else this.node.error(forFlow(error), {});
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#dot.close();
    await this.#server.leave(this);
  }

  /** Catch nodes hear of the first failure only. */
  async #startServing(): Promise<void> {
    const { signal } = this.#closing;
    for (let attempt = 1; !signal.aborted; attempt++) {
      try {
        await this.#server.start();
        this.#lastFailure = undefined;
        this.#dot.refresh();
        return;
      } catch (error) {
        if (attempt === 1) this.onError(asError(error));
      }
      await pause(RETRY_DELAY, signal);
    }
  }

  #checkRoom(): void {
    if (this.#pending <= MAX_PENDING) return;
    throw new IpcError(
      'OVERFLOW',
      `${MAX_PENDING} values are waiting, which is the limit, so this one was not published`,
    );
  }

  /** The settings count first. The message's topic gives the item, or if it is a link, the topic and the item. */
  #linkOf(message: FlowMessage): Link {
    const service = this.#service;
    const topic = filledIn(this.settings.topic);
    const item = filledIn(this.settings.item);
    if (item !== undefined) return { service, topic: topic ?? DEFAULT_TOPIC, item };
    if (typeof message.topic !== 'string' || message.topic === '') {
      throw invalidArgument(
        `give an item in the node's settings, or in msg.topic, which is ${describe(message.topic)}`,
      );
    }
    const link = linkIn(message.topic);
    return { service, topic: topic ?? link?.topic ?? DEFAULT_TOPIC, item: link?.item ?? message.topic };
  }

  #status(): Status {
    if (this.#lastFailure) return failedStatus(this.#lastFailure);
    if (!this.#lastLink) return { fill: 'green', shape: 'ring', text: 'serving, with no value yet' };
    return { fill: 'green', shape: 'dot', text: formatLink(this.#lastLink, { formula: true }) };
  }
}
