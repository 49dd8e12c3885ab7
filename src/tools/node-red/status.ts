import { printable } from '../../common/rules/printable.js';
import { reasonForFlow } from './advice.js';
import type { Node, Status } from './red.js';

/** Each change of a status is sent to every open editor, so changes within this many milliseconds go as one. */
const REFRESH_DELAY = 100;
const MAX_LENGTH = 200;

/** The dot and the text under a node. */
export class StatusDot {
  #timer: NodeJS.Timeout | undefined;
  #shown = '';
  #isClosed = false;

  constructor(
    private readonly node: Node,
    private readonly read: () => Status,
  ) {}

  /** Something has happened that may change the status. */
  refresh(): void {
    if (!this.#isClosed) this.#timer ??= setTimeout(() => this.#show(), REFRESH_DELAY);
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#timer);
  }

  #show(): void {
    this.#timer = undefined;
    const status = this.read();
    const key = `${status.fill} ${status.text}`;
    if (key !== this.#shown) this.node.status(fitted(status));
    this.#shown = key;
  }
}

export function failedStatus(error: unknown): Status {
  return fitted({ fill: 'red', shape: 'ring', text: reasonForFlow(error) });
}

function fitted(status: Status): Status {
  const text = printable(status.text);
  return { ...status, text: text.length > MAX_LENGTH ? `${text.slice(0, MAX_LENGTH)}…` : text };
}
