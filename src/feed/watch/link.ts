import type { Format } from '../../common/data/format.js';
import { failedTo, IpcError, isPlainNo, type IpcErrorCode } from '../../common/rules/errors.js';
import { quote } from '../../common/rules/printable.js';
import type { Link } from '../../formats/links.js';
import { XLTABLE } from '../../formats/xltable.js';
import type { FeedOptions, LinkState } from './options.js';
import type { Value } from './value.js';

/** Who hears about links. No method calls a user's handler before it has returned. */
export interface LinkListener {
  readonly options: FeedOptions;
  onValue(name: Link, value: Value): void;
  onState(name: Link, state: LinkState, error: IpcError | undefined, resumed?: boolean): void;
  onFailure(name: Link, error: IpcError): void;
}

/** What a feed knows of a conversation. Replies have no id, so a call that is not answered holds up all later ones. */
export interface Conversation {
  /**
   * - `trial`: it has the call of a link that was last not answered, and takes no other meanwhile.
   * - `jammed`: its oldest call is overdue. Its links run on, and a late answer makes it `open` again.
   */
  state: 'opening' | 'open' | 'trial' | 'jammed' | 'closed';
  readonly links: Set<FollowedLink>;
  /** Its links that are down only because it shows no sign of life. */
  suspended: FollowedLink[];
  /** Those that have not been answered, oldest first. */
  readonly calls: Call[];
  hasAnswered: boolean;
  /** Since when its oldest call has had the server to itself. */
  waitingSince: number;
  /** When its last answer or update came. */
  heardAt: number;
}

/** One call of a feed. A poll, a snapshot and a heartbeat are all requests. */
export interface Call {
  readonly kind: 'start' | 'stop' | 'poll' | 'snapshot' | 'heartbeat';
  readonly link: FollowedLink;
  readonly conversation: Conversation;
  readonly format: Format | undefined;
  /** For a stop, the start that it undoes. */
  readonly undoes?: Call;
}

/** The reply to a request, nothing for a start that was granted, or the failure. */
export type Answer = Value | undefined | IpcError;

/** One item of a topic, for as long as a feed follows it. */
export class FollowedLink {
  state: LinkState = 'waiting';
  error: IpcError | undefined;
  /** Each way in which the user spelt it. */
  readonly names: Link[] = [];

  /** The one conversation that it belongs to. Values that others bring are not its own. */
  conversation: Conversation | undefined;
  /** The start that the server has granted there. */
  grant: Call | undefined;
  /** Its latest start or request, until that is answered. */
  call: Call | undefined;
  /** When its next start or request is to be made. */
  dueAt = 0;
  /** How many attempts have failed in a row. */
  failures = 0;
  /** Whether its last attempt got no answer at all, so that its next may jam a conversation too. */
  unanswered = false;
  needsSnapshot = false;
  /** The last value that a poll gave. */
  polled: Value | undefined;

  #formatStep: 'xltable' | 'text' | 'xltable again' | 'text for now' | 'settled' = 'settled';
  #textReply: Value | undefined;
  #reported: IpcErrorCode | undefined;

  /** @param essential whether its failure ends the feed. */
  constructor(
    readonly item: string,
    readonly essential: boolean,
    private readonly listener: LinkListener,
  ) {
    this.startAfresh();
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
    return this.#formatStep.startsWith('xltable') ? XLTABLE : this.listener.options.format;
  }

  /** Forgets what was learnt of the program, as the next may be another. */
  startAfresh(): void {
    const { table, format } = this.listener.options;
    this.#formatStep = table && format === undefined ? 'xltable' : 'settled';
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
    if (state === 'running') this.#reported = undefined;
    for (const name of this.names) this.listener.onState(name, state, error, resumed);
  }

  /** It does not run now, but may later. */
  interrupt(error: IpcError | undefined): void {
    this.become(this.state === 'waiting' ? 'waiting' : 'down', error);
  }

  /** Reports a failure, unless it is the one that was reported last. */
  report(error: IpcError): void {
    if (this.#reported === error.code) return;
    this.#reported = error.code;
    for (const name of this.names) this.listener.onFailure(name, error);
  }

  give(value: Value): void {
    const { onItemError, reconnect } = this.listener.options;
    // A handler hears of each value that cannot be read. A warning is given once, until a good one comes.
    if (!value.fault || onItemError) this.#reported = undefined;
    if (value.fault && (onItemError || reconnect)) this.report(value.fault);
    if (value.fault && onItemError) return;
    for (const name of this.names) this.listener.onValue(name, value);
  }

  /**
   * With `table`, goes from XlTable to text. A server also refuses an item that has no value yet, so a poll that gets
   * text asks for XlTable once more, before it settles for text. It does not settle while the value may be the cause.
   */
  weigh(answer: Answer): Answer | 'ask again' {
    const step = this.#formatStep;
    const textReply = this.#textReply;
    const refused = isPlainNo(answer);
    const reply = answer instanceof IpcError ? undefined : answer;
    this.#textReply = undefined;
    if (step === 'xltable' && refused) {
      this.#formatStep = 'text';
      return 'ask again';
    }
    if (reply && (step === 'text' || (step === 'text for now' && fitsXlTable(reply)))) {
      this.#formatStep = 'xltable again';
      this.#textReply = reply;
      return 'ask again';
    }
    if (step === 'xltable again' && refused) {
      this.#formatStep = fitsXlTable(textReply!) ? 'settled' : 'text for now';
      return textReply;
    }
    if (step === 'text' || step === 'xltable again') this.#formatStep = answer ? 'xltable' : 'settled';
    return answer;
  }
}

/** Whether XlTable is sure to carry it: no cell is too long, or could be outside the code page. */
function fitsXlTable({ text = '' }: Value): boolean {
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
