// Whole feeds against a `Server`, both from the source, on a simulated clock and network.

import { onTestFinished, test, vi } from 'vitest';
import * as source from '../../../src/index.ts';
import { pause } from '../../model/feed/program.js';
import { startSimulatedServer } from '../../model/feed/simulation.js';

const words = (...all) => all.filter((word) => word !== undefined).join(' ');

/** Grants a link, and gives it its item's name as its first value. */
function greet(topic, item) {
  void this.advise(item, item);
  return true;
}

class Plant {
  /** The handlers of each new conversation. */
  handlers = { onStartAdvise: greet, onStopAdvise: () => true, onError() {} };
  /** The topics that it does not accept. */
  absent = new Set(['Absent']);
  conversations = new Set();
  /** The times of all attempts to connect. */
  connects = [];
  /** The process warnings, as `item CODE`. */
  warnings = [];

  accept(topic) {
    this.connects.push(Date.now());
    if (this.absent.has(topic)) return null;
    const connection = Object.assign(new source.Connection(), this.handlers);
    this.conversations.add(connection);
    void connection.closed.then(() => this.conversations.delete(connection));
    return connection;
  }

  /** `a` is an item of the topic `Data`, and `Other!a` one of another. */
  link(name) {
    const [item, topic = 'Data'] = name.split('!').reverse();
    return { service: this.service, topic, item };
  }

  optionsFor(names, options) {
    return { useDdeForIpc: false, timeout: 1000, links: names.map((name) => this.link(name)), ...options };
  }

  watch(names, options) {
    return source.watch(this.optionsFor(names, options));
  }

  of(topic = 'Data') {
    return [...this.conversations].find((connection) => connection.topic === topic);
  }

  kill(topic) {
    this.of(topic).destroy(new source.IpcError('DISCONNECTED', 'killed'));
  }
}

/** Keeps what a feed's user sees, in order. */
class Diary {
  lines = [];
  updates = [];
  onLinkState = ({ item, state, error }) => {
    this.lines.push(words(item, state, error?.code, error?.item));
  };
  onItemError = ({ item, code }) => {
    this.lines.push(words(item, 'failed', code));
  };
  onStatus = ({ topic, state, error }) => {
    this.lines.push(words(topic, state, error?.code));
  };

  /** Reads a feed to its end. */
  async read(feed) {
    try {
      for await (const update of feed) {
        this.updates.push(update);
        this.lines.push(`${update.item}=${update.data}`.replace('\0', ''));
      }
      this.lines.push('end');
    } catch (error) {
      this.lines.push(words('throws', error.code, error.item));
    }
  }

  /** Lets time pass, and returns the new lines. */
  async after(milliseconds = 100) {
    await pause(milliseconds);
    return this.lines.splice(0);
  }
}

/** A test whose body gets a server and a diary, and runs in simulated time. */
export function simulated(name, body) {
  test(name, async () => {
    const plant = new Plant();
    vi.spyOn(process, 'emitWarning').mockImplementation(({ item, code, message }) => {
      plant.warnings.push(code ? words(item, code) : message);
    });
    const { simulation, service } = await startSimulatedServer(source, (topic) => plant.accept(topic));
    onTestFinished(simulation.restore);
    plant.service = service;
    plant.countTimers = simulation.countTimers;
    await simulation.run(() => body(plant, new Diary()));
  });
}
