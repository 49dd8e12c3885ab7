// Runs the decisions of `watch` for one topic, against a make-believe server and in make-believe time. This is the only
// file of these tests that knows the insides of src/feed/watch.

import { IpcError } from '../../../src/common/rules/errors.ts';
import { advance } from '../../../src/feed/watch/planner.ts';
import { policyOf } from '../../../src/feed/watch/policy.ts';
import { Topic } from '../../../src/feed/watch/topic.ts';

/** Unless a test gives another, in milliseconds. */
const TIMEOUT = 1000;
const TEXT = 1;
/** More steps than this in one wait mean that the planner is going round in circles. */
const MAX_STEPS = 20_000;

const failure = (code) => new IpcError(code, 'the test says so');

const nameOf = (item) => ({ service: 'Plant', topic: 'Data', item });
const valueOf = (text) => ({ format: TEXT, data: Buffer.from(text), text });
const words = (...all) => all.filter((word) => word !== undefined).join(' ');

/**
 * How the server behaves. A test can change this at any time. The functions get a call as
 * `{ kind, item, format, conversation }`, where `kind` is `start`, `stop` or `request`.
 */
const GOOD_SERVER = {
  /** How many conversations it takes at once. With 0, it is not running. */
  conversations: Infinity,
  /** The code with which a connect beyond those fails. */
  connectFailure: 'CONNECT_FAILED',
  connectTakes: 0,
  ignoresCase: false,
  isStockWx: false,
  /** How long a call takes, from its turn. Later calls in its conversation wait. */
  takes: () => 0,
  /** The code with which a call fails, if it does. */
  fails: () => undefined,
  value: () => '1',
};

class Simulation {
  now = 0;
  /** When the planner has asked to be woken. It runs at no other time, unless something happens. */
  wakeAt = Infinity;
  /** The state of each item, with the code of its error. */
  states = {};
  /** Each change of state, as `item state`. */
  changes = [];
  /** The items that have run again without a restart. */
  resumed = [];
  /** What the user's loop gets, as `item=text`. */
  values = [];
  /** The failures that are reported, as `item CODE`. */
  errors = [];
  statuses = [];

  #topic;
  #failure;
  #log = [];
  /** The conversations that are open or opening, as the server sees them. */
  #lines = new Map();
  #connects = 0;

  constructor(items, { timeout = TIMEOUT, onDde = false, ...options }, server) {
    this.server = { ...GOOD_SERVER, ...server };
    const context = {
      policy: policyOf({ ...options, timeout }, onDde),
      onEnding: (error) => {
        this.#failure = error;
      },
      onFatal: (error) => {
        this.#failure = error;
      },
      onValue: ({ item }, { text }) => this.values.push(`${item}=${text}`),
      onFailure: ({ item }, { code }) => this.errors.push(`${item} ${code}`),
      onStatus: (name, status) => this.statuses.push(status),
      onState: ({ item }, state, error, resumed) => {
        this.states[item] = words(state, error?.code);
        this.changes.push(`${item} ${state}`);
        if (resumed) this.resumed.push(item);
      },
    };
    this.#topic = new Topic(nameOf(items[0]), context, {
      connect: (conversation) => this.#connect(conversation),
      send: (call) => this.#send(call),
      disconnect: (conversation) => this.#disconnect(conversation),
    });
    for (const item of items) this.#topic.add(nameOf(item), !options.onItemError);
    this.#react();
  }

  /** Undefined while the topic goes on. Then `clean`, or the code that the user's loop throws. */
  get end() {
    return this.#topic.finished ? (this.#failure?.code ?? 'clean') : undefined;
  }

  /**
   * Lets time pass. Returns what was done since the last wait, such as `500 start a #2`: the time, the call, and the
   * number of its conversation.
   */
  wait(milliseconds = 0) {
    this.#runUntil(this.now + milliseconds);
    return this.#log.splice(0);
  }

  add(item) {
    this.#topic.add(nameOf(item), false);
    this.#react();
  }

  remove(item) {
    const wasFollowed = this.#topic.remove(nameOf(item), this.now);
    this.#react();
    return wasFollowed;
  }

  /** The server sends a value on each link to the item. A stock wxWidgets server needs no link. */
  update(item, text) {
    for (const [conversation, { links }] of this.#lines) {
      this.#topic.heard(conversation, this.now);
      if (links.has(item)) this.#topic.updated(links.get(item), valueOf(text));
      else if (this.server.isStockWx) this.#topic.updatedWithoutLink(conversation, item, valueOf(text));
    }
    this.#react();
  }

  /** A stock wxWidgets server's update arrives on the conversation with this number alone. */
  updateOn(number, item, text) {
    const [conversation] = [...this.#lines].find(([, line]) => line.number === number);
    this.#topic.updatedWithoutLink(conversation, item, valueOf(text));
  }

  /** The server ends its conversations, or the one with this number: in good order, or with this code. */
  hangUp(code, only) {
    for (const [conversation, { number }] of this.#lines) {
      if (number === (only ?? number)) this.#lose(conversation, code);
    }
    this.#react();
  }

  #connect(conversation) {
    this.#connects++;
    const line = { number: this.#connects, isOpen: false, since: this.now, calls: [], links: new Map() };
    this.#lines.set(conversation, line);
    this.#log.push(`${this.now} connect #${line.number}`);
  }

  #send(call) {
    const line = this.#lines.get(call.conversation);
    const kind = ['start', 'stop'].includes(call.kind) ? call.kind : 'request';
    const seen = { kind, item: call.link.item, format: call.format, conversation: line.number };
    if (line.calls.length === 0) line.since = this.now;
    line.calls.push({ call, seen });
    this.#log.push(words(this.now, kind, seen.item, seen.format, `#${line.number}`));
  }

  #disconnect(conversation) {
    const line = this.#lines.get(conversation);
    if (line) this.#log.push(`${this.now} disconnect #${line.number}`);
    this.#lines.delete(conversation);
  }

  #advance() {
    if (this.#topic.links.size === 0) this.#topic.finish();
    this.wakeAt = advance(this.#topic, this.now);
    if (this.#topic.links.size === 0 && !this.#topic.finished) this.#advance();
  }

  #react() {
    this.#advance();
    this.#runUntil(this.now);
  }

  #runUntil(end) {
    for (let steps = 0; steps < MAX_STEPS; steps++) {
      const [next] = [...this.#lines].sort(([, a], [, b]) => this.#turnOf(a) - this.#turnOf(b));
      const serverAt = next ? this.#turnOf(next[1]) : Infinity;
      const time = Math.max(this.now, Math.min(serverAt, this.wakeAt));
      this.now = Math.min(time, end);
      if (time > end) return;
      if (serverAt <= time) this.#serve(...next);
      this.#advance();
    }
    throw new Error(`the planner does not come to rest at ${this.now} ms`);
  }

  /** When the server next does something on a conversation. */
  #turnOf({ isOpen, since, calls }) {
    if (!isOpen) return since + this.server.connectTakes;
    return calls.length > 0 ? since + this.server.takes(calls[0].seen) : Infinity;
  }

  #serve(conversation, line) {
    if (line.isOpen) return this.#answer(line);
    if (this.#lines.size > this.server.conversations) return this.#lose(conversation, this.server.connectFailure);
    line.isOpen = true;
    this.#topic.opened(conversation, this.server.ignoresCase, this.now);
  }

  #answer(line) {
    const { call, seen } = line.calls.shift();
    line.since = this.now;
    const code = this.server.fails(seen);
    if (code) return this.#topic.answered(call, failure(code), false, this.now);
    if (seen.kind === 'start') line.links.set(seen.item, call);
    if (seen.kind === 'stop') line.links.delete(seen.item);
    const reply = seen.kind === 'request' && call.kind !== 'heartbeat' ? valueOf(this.server.value(seen)) : undefined;
    this.#topic.answered(call, reply, false, this.now);
  }

  #lose(conversation, code) {
    this.#lines.delete(conversation);
    this.#topic.closed(conversation, code && failure(code), this.now);
  }
}

/** Starts to follow items with these options of `watch`, at a server that differs in these ways from a good one. */
export const following = (items, options = {}, server = {}) => new Simulation(items, options, server);
