// The server of a scenario. It misbehaves as it was drawn to, and notes all that it does.

import { latch, never } from '../../support/helpers.js';

export const pause = (time) => new Promise((resolve) => setTimeout(resolve, time));

export class Program {
  absent = false;
  /** Whether it has stopped misbehaving. */
  calm = false;
  /** Each has its `id`, its `links` by item, and the `name` of its topic. */
  conversations = new Set();
  #thaw;
  #items;
  #count = 0;

  constructor(scenario, { library, timeout }, note) {
    this.library = library;
    this.scenario = scenario;
    this.timeout = timeout;
    this.note = note;
    this.#items = new Map(scenario.items.map((item) => [item.name, { ...item, answers: [...item.answers], value: 1 }]));
  }

  get frozen() {
    return this.#thaw !== undefined;
  }

  /** The items that it would advise. */
  get linked() {
    return [...this.conversations].flatMap(({ links }) => [...links.keys()]);
  }

  async accept(topic) {
    const { second, freezesWhole } = this.scenario;
    const others = () => [...this.conversations].filter(({ name }) => name === topic);
    this.note('connect', { topic, first: others().length === 0 });
    if (freezesWhole) await this.#thaw;
    while (second === 'unanswered' && others().length > 0) await others()[0].closed;
    const isSecond = others().length > 0;
    if (this.absent || (isSecond && second === 'refused')) {
      this.note('veto', { topic });
      return null;
    }
    const connection = this.#converse(topic);
    if (isSecond && second === 'dropped') {
      connection.onStartAdvise = never;
      connection.onRequest = never;
      void pause(10).then(() => connection.disconnect());
    } else {
      this.conversations.add(connection);
    }
    return connection;
  }

  publish(name) {
    if (this.frozen) return;
    const item = this.#items.get(name);
    const value = ++item.value;
    const garbled = this.#isGarbled(item);
    // A value for a link that waits for its answer would hold up the goodbye of our Server.
    const isHeld = ({ starting }) => starting === name;
    if (!(this.scenario.stock && [...this.conversations].some(isHeld)))
      this.note('sent', { item: name, value, garbled });
    for (const connection of this.conversations) {
      const isOfTopic = connection.name.endsWith('Second') === item.onSecondTopic;
      const format = this.scenario.stock && isOfTopic ? this.library.IpcFormat.UTF8TEXT : connection.links.get(name);
      if (format && !isHeld(connection))
        connection.advise(name, this.#bytesOf(value, garbled, format), { format }).catch(() => {});
    }
  }

  freeze() {
    this.note('freeze');
    this.#thaw ??= latch();
  }

  thaw() {
    if (this.frozen) this.note('thaw');
    this.#thaw?.open();
    this.#thaw = undefined;
  }

  /** Ends every conversation. `how` is `goodbye` or `kill`. */
  leave(how) {
    this.note(how);
    for (const connection of this.conversations) {
      if (how === 'goodbye') void connection.disconnect();
      else connection.destroy(new this.library.IpcError('DISCONNECTED', 'killed'));
    }
    this.conversations.clear();
  }

  /** An item's values are 1, 2, 3 and so on. A reply has other bytes after its end each time, as on DDE. */
  #bytesOf(value, garbled, format, padding = '') {
    const body = format === 'XlTable' ? this.library.encodeXlTable([[value]]) : Buffer.from(`${value}\0`);
    return Buffer.concat([Buffer.from(garbled ? [0xb0] : []), body, Buffer.from(padding)]);
  }

  #isGarbled({ garbled, value }) {
    return garbled && value % 3 === 0 && !this.calm;
  }

  #converse(topic) {
    const connection = Object.assign(new this.library.Connection(), {
      id: ++this.#count,
      name: topic,
      links: new Map(),
    });
    connection.onError = () => {};
    connection.onStartAdvise = async (_, item, format) => {
      connection.starting = item;
      const granted = await this.#grants('start', connection, item, format).finally(() => delete connection.starting);
      if (!granted) return false;
      connection.links.set(item, format);
      if (this.scenario.sendsFirstValue) this.publish(item);
      return true;
    };
    connection.onStopAdvise = (_, item) => connection.links.delete(item) || true;
    connection.onRequest = async (_, name, format) => {
      if (!(await this.#grants('request', connection, name, format))) return null;
      const item = this.#items.get(name);
      return this.#bytesOf(item.value, this.#isGarbled(item), format, `reply${++this.#count}`);
    };
    void connection.closed.then(() => this.conversations.delete(connection));
    return connection;
  }

  async #grants(kind, connection, name, format) {
    const { answers, repeats } = this.#items.get(name);
    const drawn = repeats && answers.length === 1 ? answers[0] : answers.shift();
    const answer = this.calm ? 'ok' : (drawn ?? 'ok');
    const lacksFormat = format === 'XlTable' && this.scenario.textOnly;
    this.note('call', { kind, item: name, format, answer, conversation: connection.id });
    if (answer === 'slow') await pause(this.timeout * 0.6);
    if (answer === 'late') await pause(this.timeout * 1.7);
    if (answer === 'never') await never();
    await this.#thaw;
    if (answer === 'goodbye' || answer === 'kill') {
      this.leave(answer);
      await never();
    }
    if (answer === 'busy') throw new this.library.IpcError('BUSY', 'busy');
    return answer !== 'refuse' && !lacksFormat;
  }
}
