// Plays a scenario on a real conversation, and writes down what each end did and saw.
//
// Every value is the time at which it was made, on a clock that ticks at each event. So a value tells where it came
// from, and values in order are rising numbers.

import { setImmediate as turn } from 'node:timers/promises';
import { Client, Connection, decodeXlTable, IpcFormat, pokeTable, serve, Server } from 'dde-bridge';
import { agreeing, sleep } from '../support/helpers.js';
import { ITEMS } from './steps.js';

/** A promise that is still pending after this long never settles. */
const PATIENCE = 20_000;
const LATE = Symbol('late');

const PAUSES = { microtask: () => undefined, turn, millisecond: () => sleep(1), settled: (call) => call?.settled };

const digits = (value) => Buffer.from(String(value).padStart(8, '0'));

/** The number in data of any of the formats, or `undefined` if there is no data. */
function valueIn(data) {
  if (data.length === 0) return undefined;
  return data[0] === 16 ? decodeXlTable(data)[0][0] : Number(data.toString('latin1').replaceAll('\0', ''));
}

class Play {
  /** Every call of either end: its step, with `at`, and once it has settled `settledAt` and `outcome`. */
  calls = [];
  /** What reached the server's handlers, with whether they `agreed`. */
  handled = [];
  /** What reached the client's `onAdvise`, by item. */
  advised = Object.fromEntries(ITEMS.map((item) => [item, []]));
  errors = [];
  #clock = 0;
  #handlers = 0;
  #controllers = [];
  #loops = [];
  /** The callers reuse these. */
  #buffer = Buffer.alloc(8);
  #rows = [[0]];

  constructor(transport, scenario) {
    Object.assign(this, { transport, scenario, defaultFormat: transport.dde ? IpcFormat.TEXT : IpcFormat.UTF8TEXT });
  }

  async run(service, route, check) {
    const { steps, ending } = this.scenario;
    this.server = await this.#startServer(service);
    try {
      await this.#connect(route);
      for (const step of steps) {
        const call = this[step.type](step);
        if (step.pause !== 'nothing') await this.#inTime(PAUSES[step.pause](call));
      }
      if (ending === 'calmly') {
        await this.#inTime(Promise.all(this.calls.map(({ settled }) => settled)));
        for (const item of ITEMS) this.publish({ type: 'publish', item, as: 'bytes' });
      }
      const ended = ending === 'client' ? this.client.disconnect() : this.server.close();
      const settled = this.calls.map((call) => call.settled);
      await this.#inTime(Promise.all([ended, this.client.closed, this.served?.closed, ...settled]));
      await this.#inTime(Promise.all(this.#loops));
      // Nothing tells when `serve`, or the last handler of a server that closed, has seen the last write.
      await this.#inTime(this.#quiet());
      check(this);
    } catch (error) {
      throw new Error(`${error.message}\n${this}`, { cause: error });
    } finally {
      await Promise.all([this.client?.disconnect(), this.server.close()]);
    }
  }

  /** What happened, for the report of a failure. */
  toString() {
    const hidden = ['pause', 'aborts', 'controller', 'settled', 'subscription'];
    const line = (entry) =>
      JSON.stringify(entry, (key, value) => (hidden.includes(key) || value === false ? undefined : value));
    const { calls, handled, advised, errors, scenario, client } = this;
    const failures = [...errors, client?.failure ?? []].flat().map(String);
    return [...calls, scenario.ending, ...handled, advised, failures].map(line).join('\n');
  }

  subscribe({ item, format, warm, ack, latest, ...step }) {
    const call = { ...step, item, format: format ?? this.defaultFormat, warm, ack, latest, read: [] };
    return this.#call(call, async (options) => {
      call.subscription = await this.client.subscribe(item, { ...options, format, warm, ack, latest });
      this.#loops.push(this.#read(call));
    });
  }

  close({ which }) {
    const open = this.calls.filter(({ subscription, closed }) => subscription && !closed);
    const call = open[which % open.length];
    if (!call) return;
    call.closed = true;
    return this.#call({ type: 'close' }, () => call.subscription.close());
  }

  startAdvise({ item, warm, ack, ...step }) {
    const format = this.#formatForOnAdvise(item);
    return this.#call({ ...step, item, format, warm, ack }, () => this.client.startAdvise(item, { format, warm, ack }));
  }

  stopAdvise(step) {
    return this.#call({ ...step, format: this.#formatForOnAdvise(step.item) }, () => this.client.stopAdvise(step.item));
  }

  publish({ item, as, ...step }) {
    if (this.scenario.publishes) as = item === ITEMS[0] ? 'cell' : 'bytes';
    return this.#call({ ...step, item, as }, async (_, value) => {
      if (this.scenario.publishes) return this.server.set('Data', item, as === 'cell' ? value : this.#bytes(value));
      if (as === 'string') return this.served.advise(item, String(value));
      return this.served.advise(item, this.#bytes(value), as === 'bytes' ? {} : { format: as });
    });
  }

  poke(step) {
    return this.#call(step, (options, value) => this.client.poke('Written', this.#bytes(value), options));
  }

  pokeTable(step) {
    return this.#call(step, (options, value) => {
      this.#rows[0][0] = value;
      return pokeTable(this.client, 'Written', this.#rows, options);
    });
  }

  execute(step) {
    return this.#call(step, (options, value) => this.client.execute(String(value), options));
  }

  request(step) {
    return this.#call(step, (options, value) => this.client.requestText(`r${value}`, options));
  }

  abort({ which }) {
    const call = this.#controllers[which % this.#controllers.length];
    if (!call) return;
    call.closed = true;
    call.controller.abort();
  }

  #bytes(value) {
    digits(value).copy(this.#buffer);
    return this.#buffer;
  }

  /** One format for each item, since `onAdvise` is not told which link an update is of. */
  #formatForOnAdvise(item) {
    return item === ITEMS[0] || this.transport.stock ? this.defaultFormat : IpcFormat.PRIVATE;
  }

  #call(step, make) {
    const call = 'read' in step ? step : { ...step };
    call.at = ++this.#clock;
    if (step.aborts) this.#controllers.push(Object.assign(call, { controller: new AbortController() }));
    const settle = (outcome, result) => Object.assign(call, { outcome, result, settledAt: ++this.#clock });
    call.settled = make({ signal: call.controller?.signal }, call.at).then(
      (result) => void settle('resolved', result),
      (error) => void settle(error.code ?? error),
    );
    this.calls.push(call);
    return call;
  }

  async #read(call) {
    try {
      for await (const { data } of call.subscription) call.read.push(valueIn(data));
    } catch (error) {
      call.thrown = error.code ?? error;
    }
  }

  /** Answers in the next manner, and at once if that has no delay. */
  #handle(what, mayAgree = true) {
    const { manners } = this.scenario;
    const { refuses, delay } = manners[this.#handlers++ % manners.length];
    const entry = { ...what, agreed: false };
    this.handled.push(entry);
    const answer = () => {
      entry.answered = true;
      entry.agreed = mayAgree && !refuses;
      return entry.agreed;
    };
    return delay === 0 ? answer() : sleep(delay).then(answer);
  }

  async #startServer(service) {
    const { options } = this.transport;
    const onError = (error) => {
      this.errors.push(error);
    };
    const poked = (data, format) =>
      this.#handle({ type: 'write', value: valueIn(data) }, format !== 'XlTable' || this.scenario.takesTables);
    const executed = (text) => this.#handle({ type: 'write', value: Number(text) });
    if (this.scenario.publishes) {
      const onPoke = ({ data, format }) => poked(data, format);
      return serve({ ...options, service, onError, onPoke, onExecute: ({ text }) => executed(text) });
    }
    const server = new Server(options);
    server.onAcceptConnection = () => {
      this.served = Object.assign(new Connection(), {
        onError,
        onPoke: (topic, item, data, format) => poked(data, format),
        onExec: (topic, text) => executed(text),
        onRequest: async (topic, item) => ((await this.#handle({ type: 'request' })) ? item : null),
        onStartAdvise: (topic, item, format) => this.#handle({ type: 'start', item, format }),
        onStopAdvise: (topic, item, format) => this.#handle({ type: 'stop', item, format }),
      });
      return this.served;
    };
    await server.create(service);
    return server;
  }

  async #connect(route) {
    const client = new Client(route);
    client.onMakeConnection = () =>
      Object.assign(new Connection(), {
        onError: (error) => {
          this.errors.push(error);
        },
        onAdvise: agreeing((topic, item, data) => this.advised[item].push(valueIn(data))),
      });
    this.client = await client.makeConnection('', this.server.address.service, 'Data');
  }

  async #quiet() {
    const writes = this.calls.filter(({ type, outcome }) => /poke|execute/.test(type) && outcome === 'resolved');
    const arrived = ({ at }) => this.handled.some(({ value }) => value === at);
    for (let waited = 0; waited < 1000 && this.errors.length === 0 && !writes.every(arrived); waited++) await sleep(2);
  }

  async #inTime(promise) {
    let timer;
    const late = new Promise((resolve) => {
      timer = setTimeout(resolve, PATIENCE, LATE);
    });
    const first = await Promise.race([promise, late]).finally(() => clearTimeout(timer));
    if (first !== LATE) return;
    const pending = this.calls.filter(({ outcome }) => !outcome).map(({ type, at }) => `${type} at ${at}`);
    throw new Error(`something never settled: ${pending.join(', ') || 'a disconnect or a loop'}`);
  }
}

/** @param route is the client's options. */
export const play = (transport, scenario, service, route, check) =>
  new Play(transport, scenario).run(service, route, check);
