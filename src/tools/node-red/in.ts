// `dde-in`: a message for each value of a list of links.

import { accountOf, asError, failedTo, type Account } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import {
  formatLink,
  IpcError,
  type ClientOptions,
  type LinkChange,
  type WatchStatus,
  type WatchUpdate,
} from '../../index.js';
import { isAboutOneValue, keepWatching } from '../../feed/keep-watching.js';
import { LinkMap } from '../lists/links.js';
import { forFlow, reasonForFlow } from './advice.js';
import { PacedUpdates } from './paced.js';
import { outputOf, payloadOfText, type Output } from './payloads.js';
import type { FlowMessage, Node, Status, Work } from './red.js';
import { linksOf, millisecondsIn, type InSettings } from './settings.js';
import { StatusDot } from './status.js';

/** A link of the list, and how it is doing. */
interface Followed {
  /** What each of its messages has: the link as `topic`, and any `label`. */
  readonly names: { readonly topic: string; readonly label?: string };
  isRunning: boolean;
  /** Why it does not run. There is none before the first attempt has ended. */
  reason?: string | undefined;
  /** The code of the last failure that Catch nodes have had since it last ran, so that each attempt is not one more. */
  reported?: string | undefined;
}

export class Follower implements Work {
  readonly #links = new LinkMap<Followed>();
  readonly #output: Output;
  readonly #dot: StatusDot;
  readonly #stop = new AbortController();
  readonly #updates = new PacedUpdates((update) => this.#onUpdate(update));
  readonly #watching: Promise<void>;
  /** The last failure of the whole feed, until a link runs again. */
  #feedFailure: Account | undefined;

  constructor(
    private readonly node: Node,
    settings: InSettings,
    route: ClientOptions,
  ) {
    const links = linksOf(settings, (message) => node.warn(message));
    for (const link of links) {
      const names = { topic: formatLink(link), ...(link.label ? { label: link.label } : {}) };
      this.#links.set(link, { names, isRunning: false });
    }
    this.#output = outputOf(settings);
    this.#dot = new StatusDot(node, () => this.#status());
    const asking = {
      poll: millisecondsIn('poll', settings.poll),
      heartbeat: millisecondsIn('heartbeat', settings.heartbeat),
      snapshot: settings.snapshot === true,
      table: this.#output.kind === 'table',
    };
    this.#watching = keepWatching(
      {
        ...route,
        ...asking,
        links,
        signal: this.#stop.signal,
        onLinkState: (change) => this.#onLinkState(change),
        onItemError: (error) => this.#onItemError(error),
        onStatus: (status) => this.#onStatus(status),
      },
      (update) => this.#updates.add(update),
      (error) => this.#onFeedFailure(error),
    ).catch((error: unknown) => this.#onFeedFailure(error));
    this.#dot.refresh();
  }

  async close(): Promise<void> {
    this.#dot.close();
    this.#stop.abort();
    const unsent = this.#updates.close();
    if (unsent > 0) this.node.warn(`The flow was stopped before ${unsent} values had been passed on`);
    await this.#watching;
  }

  #onUpdate(update: WatchUpdate): void {
    const link = this.#links.get(update);
    // A stock wxWidgets server also sends items that nobody asked for.
    if (!link) return;
    const message: FlowMessage = {
      ...link.names,
      payload: update.table ?? update.text ?? update.data,
      time: update.time,
    };
    try {
      if (!update.table) message.payload = this.#payloadOf(update);
    } catch (error) {
      return this.node.error(asError(failedTo(`read ${quote(link.names.topic)}`, error, {})), message);
    }
    this.node.send(message);
  }

  /** On sockets, a server may send bytes that are no text. */
  #payloadOf({ text, data }: WatchUpdate): string | number | Buffer {
    if (text !== undefined) return payloadOfText(text, this.#output);
    if (this.#output.kind === 'text') return data;
    throw new IpcError('INVALID_DATA', 'the value is bytes, and no text');
  }

  #onLinkState(change: LinkChange): void {
    const link = this.#links.get(change)!;
    link.isRunning = change.state === 'running';
    if (link.isRunning) {
      link.reason = undefined;
      link.reported = undefined;
      this.#feedFailure = undefined;
    } else if (change.error) {
      link.reason = reasonForFlow(change.error);
    } else if (change.state === 'down') {
      link.reason = 'the program disconnected';
    }
    this.#dot.refresh();
  }

  #onItemError(error: IpcError): void {
    const link = this.#links.get(error);
    if (link && !isAboutOneValue(error)) {
      if (link.reported === error.code) return;
      link.reported = error.code;
    }
    this.node.error(forFlow(error), { ...link?.names, time: Date.now() });
  }

  /** A program that goes away is one error, however many links it has. */
  #onStatus(status: WatchStatus): void {
    if (status.state !== 'disconnected') return;
    const topic = `${status.service}|${status.topic}`;
    const reason = status.error ? reasonForFlow(status.error) : 'the program disconnected';
    const message = `Values from ${quote(topic)} are missed until it is back: ${reason}`;
    this.node.error(new IpcError(status.error?.code ?? 'DISCONNECTED', message), { topic, time: Date.now() });
  }

  #onFeedFailure(error: unknown): void {
    const account = accountOf(error);
    if (account.fault !== this.#feedFailure?.fault) this.node.error(forFlow(error), { time: Date.now() });
    this.#feedFailure = account;
    for (const link of this.#links.values()) {
      link.isRunning = false;
      link.reason = reasonForFlow(error);
    }
    this.#dot.refresh();
  }

  #status(): Status {
    const links = this.#links.values();
    const running = links.filter(({ isRunning }) => isRunning).length;
    const count = `${running} of ${links.length} ${links.length === 1 ? 'link runs' : 'links run'}`;
    if (running === links.length) return { fill: 'green', shape: 'dot', text: count };
    const failing = links.find(({ reason }) => reason !== undefined);
    if (!failing) return { fill: 'yellow', shape: 'ring', text: `${count}. Connecting` };
    const text = `${count}. ${failing.names.topic}: ${failing.reason}`;
    return running > 0 ? { fill: 'yellow', shape: 'dot', text } : { fill: 'red', shape: 'ring', text };
  }
}
