import type { Format } from '../../common/data/format.js';
import { failedTo, IpcError, isPlainNo, type IpcErrorCode } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import type { Link } from '../../formats/links.js';
import { XLTABLE } from '../../formats/xltable.js';
import type { FeedOptions, LinkState } from './options.js';
import type { Reading } from './value.js';

/** Hears what happens to links. These methods never call a user's handler synchronously. */
export interface LinkListener {
  readonly options: FeedOptions;
  onValue(name: Link, value: Reading): void;
  onState(name: Link, state: LinkState, error: IpcError | undefined, resumed?: boolean): void;
  onFailure(name: Link, error: IpcError): void;
}

/** What a feed knows of a conversation. Replies have no id, so a call that is not answered holds up all later ones. */
export interface FeedConversation {
  /**
   * - `open`: it takes calls.
   * - `trial`: it is retrying a link whose last call got no answer, and takes no other call meanwhile.
   * - `jammed`: its oldest call is overdue. Its running links go on, and a late answer makes it `open` again.
   */
  state: 'opening' | 'open' | 'trial' | 'jammed' | 'closed';
  readonly links: Set<FollowedLink>;
  /** The links that are down only because this conversation shows no sign of life. */
  suspended: FollowedLink[];
  /** The calls that have not been answered, oldest first. */
  readonly calls: FeedCall[];
  /** Whether the server has answered any call on it. */
  hasAnswered: boolean;
  /** When the timeout of the oldest call began: when it was sent, or when the call before it was answered. */
  waitingSince: number;
  /** When its last answer or update came. */
  heardAt: number;
}

/** One call of a feed. A poll, a snapshot and a heartbeat are all requests. */
export interface FeedCall {
  readonly kind: 'start' | 'stop' | 'poll' | 'snapshot' | 'heartbeat';
  readonly link: FollowedLink;
  readonly conversation: FeedConversation;
  readonly format: Format | undefined;
  /** For a stop, the start that it undoes. */
  readonly undoes?: FeedCall;
}

/** The reply to a request, nothing for a start that was granted, or the failure. */
export type Answer = Reading | undefined | IpcError;

/**
 * How far a link has come in choosing between XlTable and text. This applies with `table`, unless `format` is set.
 *
 * - `try xltable`: the first step.
 * - `try text`: XlTable was refused.
 * - `recheck xltable`: a poll has got text. XlTable may have been refused only because the item had no value yet.
 * - `text for now`: XlTable was refused again, but perhaps only because it cannot carry the present value.
 * - `settled`: the format is the user's, or else text.
 */
type FormatStep = 'try xltable' | 'try text' | 'recheck xltable' | 'text for now' | 'settled';

/** One item of a topic, for as long as a feed follows it. */
export class FollowedLink {
  state: LinkState = 'waiting';
  error: IpcError | undefined;
  /** Each spelling under which the user has asked for this link. Every update is given once for each. */
  readonly names: Link[] = [];

  /** The conversation that the link belongs to. Values that arrive on any other are ignored. */
  conversation: FeedConversation | undefined;
  /** The start that the server has granted on that conversation. */
  grant: FeedCall | undefined;
  /** The link's latest start or request, until it is answered. */
  call: FeedCall | undefined;
  /** When the next start or request is to be made. `Infinity` if none is planned. */
  dueAt = 0;
  /** How many attempts have failed in a row. */
  failures = 0;
  /** Whether the last attempt got no answer at all. The next attempt may then jam a conversation too. */
  unanswered = false;
  /** With `snapshot`: whether the link has started, and has had no value yet. */
  needsSnapshot = false;
  /** The last value that a poll gave. */
  polled: Reading | undefined;
  /** Whether an update has come since its last poll began. That poll's reply may be older, so it is dropped. */
  isPollOvertaken = false;

  #formatStep: FormatStep = 'settled';
  /** The text that a poll has got, kept during `recheck xltable`. */
  #textReply: Reading | undefined;
  /** The code of the failure that was reported last, so that the user hears of each failure once. */
  #lastReported: IpcErrorCode | undefined;

  /** @param failureEndsFeed is true for the links that `watch` was called with, unless there is an `onItemError`. */
  constructor(
    readonly item: string,
    readonly failureEndsFeed: boolean,
    private readonly listener: LinkListener,
  ) {
    this.forgetProgram();
  }

  /** Whether its next start or request may be made now. */
  isDue(now: number): boolean {
    const { reconnect, poll } = this.listener.options;
    const awaitsAnswer = this.call?.conversation.state === 'open';
    const mayNotRestart = this.state === 'down' && !reconnect && !poll;
    return this.dueAt <= now && !awaitsAnswer && !mayNotRestart;
  }

  /** The format to ask for. */
  get format(): Format | undefined {
    const asksForXlTable = this.#formatStep === 'try xltable' || this.#formatStep === 'recheck xltable';
    return asksForXlTable ? XLTABLE : this.listener.options.format;
  }

  /** A request of a poll is being sent. A recheck belongs to the poll before it, whose reply it may still give. */
  beginPoll(): void {
    if (this.#formatStep !== 'recheck xltable') this.isPollOvertaken = false;
  }

  /** Forgets what was learnt about the program, since the next conversation may reach a different one. */
  forgetProgram(): void {
    const { table, format } = this.listener.options;
    this.#formatStep = table && format === undefined ? 'try xltable' : 'settled';
    this.polled = undefined;
    this.failures = 0;
  }

  addName(name: Link): void {
    if (this.names.some((other) => sameSpelling(other, name))) return;
    this.names.push(name);
    this.listener.onState(name, this.state, this.error);
  }

  /** Returns whether it had that name. */
  removeName(name: Link): boolean {
    const place = this.names.findIndex((other) => sameSpelling(other, name));
    if (place < 0) return false;
    this.names.splice(place, 1);
    this.listener.onState(name, 'ended', undefined);
    return true;
  }

  become(state: LinkState, error?: IpcError, resumed?: boolean): void {
    const changed = state !== this.state || error?.code !== this.error?.code;
    this.state = state;
    this.error = error;
    if (!changed) return;
    if (state === 'running') this.#lastReported = undefined;
    for (const name of this.names) this.listener.onState(name, state, error, resumed);
  }

  /** The link is not running now, but may run later. */
  interrupt(error: IpcError | undefined): void {
    this.become(this.state === 'waiting' ? 'waiting' : 'down', error);
  }

  /** Reports a failure, unless it is the one that was reported last. */
  report(error: IpcError): void {
    if (this.#lastReported === error.code) return;
    this.#lastReported = error.code;
    for (const name of this.names) this.listener.onFailure(name, error);
  }

  give(value: Reading): void {
    const { onItemError, reconnect } = this.listener.options;
    // `onItemError` hears of every value that cannot be read. A warning is not repeated until a good value has come.
    if (!value.fault || onItemError) this.#lastReported = undefined;
    if (value.fault && (onItemError || reconnect)) this.report(value.fault);
    if (value.fault && onItemError) return;
    for (const name of this.names) this.listener.onValue(name, value);
  }

  /**
   * Moves to the next {@link FormatStep}. Returns the answer to act on, or `ask again` if the call is to be repeated in
   * the other format.
   */
  settleFormat(answer: Answer): Answer | 'ask again' {
    const step = this.#formatStep;
    const textReply = this.#textReply;
    const refused = isPlainNo(answer);
    const reply = answer instanceof IpcError ? undefined : answer;
    this.#textReply = undefined;
    if (step === 'try xltable' && refused) {
      this.#formatStep = 'try text';
      return 'ask again';
    }
    if (reply && (step === 'try text' || (step === 'text for now' && fitsXlTable(reply)))) {
      this.#formatStep = 'recheck xltable';
      this.#textReply = reply;
      return 'ask again';
    }
    if (step === 'recheck xltable' && refused) {
      this.#formatStep = fitsXlTable(textReply!) ? 'settled' : 'text for now';
      return textReply;
    }
    // Only a granted start, which has no answer, settles for text here. After a failure or a table, XlTable is next.
    if (step === 'try text' || step === 'recheck xltable') this.#formatStep = answer ? 'try xltable' : 'settled';
    return answer;
  }
}

/** Whether XlTable could surely carry this text: every cell is ASCII, and has at most 255 characters. */
function fitsXlTable({ text = '' }: Reading): boolean {
  return text.split(/[\t\r\n]/).every((cell) => /^[ -~]{0,255}$/.test(cell));
}

function sameSpelling(a: Link, b: Link): boolean {
  return a.service === b.service && a.topic === b.topic && a.item === b.item;
}

/** Names a link in an error. */
export function restate({ service, topic, item }: Link, error: IpcError): IpcError {
  const action = `follow ${quote(item)} on ${quote(`${service}|${topic}`)}`;
  return failedTo(action, error, { service, topic, item }) as IpcError;
}
