import { setTimeout as sleep } from 'node:timers/promises';
import { binder } from '../../common/connection.js';
import { EMPTY } from '../../common/data/bytes.js';
import { IpcFormat, isTextFormat, type Format } from '../../common/data/format.js';
import { labelOf } from '../../common/data/text.js';
import { unreadable } from '../../common/links/subscription.js';
import { deferred, ignore, onAbort } from '../../common/queues/waiting.js';
import { hasCode, IpcError } from '../../common/rules/errors.js';
import { DEFAULT_TIMEOUT, MAX_TIMEOUT } from '../../common/rules/limits.js';
import { foldCase } from '../../common/rules/names.js';
import { Client, Connection } from '../../select.js';
import { backoff, mayPass, noteEncoding, reportOnce, restate, type Feed, type Followed } from './feed.js';
import { Lane } from './lane.js';

/** Attempts at a link, after which the feed counts as connected without it. */
const PATIENCE = 3;

/** An item, while its program is connected. */
interface Entry {
  /** More than one if their names differ only in case, and the server ignores that. */
  readonly followed: Followed[];
  readonly item: string;
  format: Format | undefined;
  /** When it is next asked for. Never, if its link runs or it has been given up. */
  dueAt: number;
  failures: number;
  error: IpcError | undefined;
  /** Whether it was last not answered at all. It is then tried where it can hold up no other. */
  silent: boolean;
  /** Whether it has had a value, and in a poll, which. */
  last: Buffer | undefined;
}

/** The items of one topic, from a connect until the program goes. That takes one conversation, unless one is jammed. */
export class Session {
  /** How many values it has brought. */
  updates = 0;
  readonly #entries = new Map<string, Entry>();
  readonly #connections = new Set<Connection>();
  readonly #working = new Set<Lane>();
  /** Settles when the program goes, with the failure if it was lost, or with `null` if there is nothing left to do. */
  readonly #ended = deferred<IpcError | undefined | null>();
  readonly #over = new AbortController();
  #lanes: Lane[] = [];
  #announced = false;

  /**
   * @param hasRun whether a refusal may be taken for a program that is still starting.
   * @param onRunning is called once, when the links run.
   */
  constructor(
    private readonly feed: Feed,
    private readonly items: readonly Followed[],
    private readonly hasRun: boolean,
    private readonly onRunning: () => void,
  ) {}

  /** Resolves to how it ended, if the links had run by then. If not, it throws. */
  async run(): Promise<IpcError | undefined | null> {
    const { stopped, options, preferred } = this.feed;
    const stopListening = onAbort(stopped, () => this.#over.abort());
    onAbort(this.#over.signal, () => this.#ended.resolve(null));
    try {
      const first = await this.#open();
      const { ignoresCase } = binder.client(first).channel.traits;
      const byName = new Map<string, Entry>();
      for (const followed of this.items) {
        const { item } = followed.spellings[0]!;
        const key = ignoresCase ? foldCase(item) : item;
        const format = preferred ?? options.format;
        const fresh = {
          followed: [],
          item,
          format,
          dueAt: 0,
          failures: 0,
          error: undefined,
          silent: false,
          last: undefined,
        };
        const entry = byName.get(key) ?? fresh;
        entry.followed.push(followed);
        byName.set(key, entry);
        this.#entries.set(entry.item, entry);
      }
      const lane = (connection?: Connection): Lane =>
        new Lane(
          () => this.#open(),
          (each) => void this.#close(each),
          options.timeout ?? DEFAULT_TIMEOUT,
          connection,
        );
      this.#lanes = [lane(first), lane()];
      this.#tend();
      return await this.#ended.promise;
    } finally {
      stopListening();
      this.#over.abort();
      await Promise.all([...this.#connections].map((connection) => this.#close(connection)));
    }
  }

  async #open(): Promise<Connection> {
    const { host = '', processId } = this.feed.options;
    const { service, topic } = this.items[0]!.spellings[0]!;
    const connection = new Connection();
    connection.onAdvise = (_topic: string, item: string, data: Buffer, format: Format) => {
      // A stock wx server may advise an item that nobody asked for.
      const entry = this.#entries.get(item);
      if (entry) entry.last = EMPTY;
      this.#deliver(entry?.followed ?? [{ spellings: [{ service, topic, item }] }], connection, format, data);
    };
    // The failure reaches the reader, or onStatus.
    connection.onError = ignore;
    const client = Object.assign(new Client(this.feed.options), { onMakeConnection: () => connection });
    await client.makeConnection(host, service, topic, { signal: this.#over.signal, processId });
    if (this.#over.signal.aborted) await connection.disconnect();
    else this.#connections.add(connection);
    void connection.closed.then(() => {
      const { failure } = connection;
      if (!this.#connections.has(connection)) return;
      if (this.#announced) this.#ended.resolve(failure);
      else this.#ended.reject(failure ?? new IpcError('DISCONNECTED', 'the server disconnected before the links ran'));
    });
    return connection;
  }

  #close(connection: Connection): Promise<void> {
    this.#connections.delete(connection);
    return connection.disconnect();
  }

  /** Sets each lane to work that has any. */
  #tend(): void {
    for (const lane of this.#lanes) {
      if (this.#working.has(lane) || this.#nextDue(lane) === Infinity) continue;
      this.#working.add(lane);
      this.#work(lane).catch((error: unknown) => {
        // The end of a conversation is told when it has closed, which is after its last updates.
        if ([...this.#connections].every(({ connected }) => connected)) this.#ended.reject(error);
      });
    }
    if (this.#working.size === 0 && [...this.#entries.values()].every(({ error }) => error)) this.#ended.resolve(null);
  }

  #entriesOf(lane: Lane): Entry[] {
    return [...this.#entries.values()].filter(({ silent }) => silent === (lane === this.#lanes[1]));
  }

  #nextDue(lane: Lane): number {
    return this.#entriesOf(lane).reduce((soonest, { dueAt }) => Math.min(soonest, dueAt), Infinity);
  }

  async #work(lane: Lane): Promise<void> {
    for (let due; (due = this.#nextDue(lane)) !== Infinity; this.#tend()) {
      if (due > 0) await sleep(Math.max(0, due - performance.now()), undefined, { signal: this.#over.signal });
      const start = Math.max(due, performance.now());
      await this.#round(
        lane,
        this.#entriesOf(lane).filter(({ dueAt }) => dueAt <= start),
        start,
      );
    }
    this.#working.delete(lane);
    if (lane === this.#lanes[1]) lane.leave();
    this.#tend();
  }

  async #round(lane: Lane, due: readonly Entry[], start: number): Promise<void> {
    const { poll, snapshot, warm, ack, onItemError } = this.feed.options;
    const ask = async (entry: Entry, connection: Connection, signal: AbortSignal): Promise<void> => {
      if (entry.dueAt > start) return;
      await this.#inItsFormat(entry, (format) =>
        poll
          ? this.#request(entry, connection, signal)
          : connection.startAdvise(entry.item, { format, warm, ack, signal, timeout: MAX_TIMEOUT }),
      );
      if (!poll) lane.links++;
      Object.assign(entry, { dueAt: start + (poll ?? Infinity), failures: 0, error: undefined, silent: false });
      for (const followed of entry.followed) if (followed.reported !== 'ENCODING') followed.reported = undefined;
    };
    await lane.run(due, ask, (entry, error) => this.#failed(entry, error, start));

    const failing = [...this.#entries.values()].find(({ error, dueAt }) => error && dueAt !== Infinity);
    const someRun = [...this.#entries.values()].some(({ error }) => !error);
    // Without onItemError a link that fails is an attempt that has failed, until it is clear that the rest go on alone.
    if (!this.#announced && failing && !onItemError && (failing.failures < PATIENCE || !someRun)) {
      const { error, failures } = failing;
      this.feed.tell({ state: 'waiting', error: error!, attempt: failures, delay: backoff(failures - 1) });
    } else if (!this.#announced && someRun) {
      this.#announced = true;
      this.onRunning();
    }
    if (!snapshot || poll) return;
    const blank = due.filter(({ error, last }) => !error && !last);
    // A server that has no value yet refuses, and its link will bring the first.
    await lane.run(blank, this.#request.bind(this), (entry, error) => {
      if (error.code !== 'REFUSED') for (const followed of entry.followed) reportOnce(this.feed, followed, error);
    });
  }

  async #inItsFormat(entry: Entry, call: (format: Format | undefined) => Promise<void>): Promise<void> {
    try {
      await call(entry.format);
    } catch (error) {
      if (entry.format === this.feed.options.format || !hasCode(error, 'REFUSED', 'UNSUPPORTED')) throw error;
      await call((entry.format = this.feed.options.format));
    }
  }

  async #request(entry: Entry, connection: Connection, signal: AbortSignal): Promise<void> {
    const { stock, stringFormat } = binder.client(connection).channel.traits;
    const format = entry.format ?? (stock ? IpcFormat.TEXT : stringFormat);
    const data = await connection.request(entry.item, { format, signal, timeout: MAX_TIMEOUT });
    // An update that has come since the link started may be newer than a snapshot.
    if (this.feed.options.poll ? entry.last?.equals(data) : entry.last) return;
    entry.last = data;
    this.#deliver(entry.followed, connection, labelOf(data) ?? format, data);
  }

  #failed(entry: Entry, error: IpcError, start: number): void {
    const { reconnect, poll, onItemError } = this.feed.options;
    // Excel is busy while a cell is edited, which is no reason for a poll to end.
    const passes = (reconnect && mayPass(error, this.hasRun || this.#announced)) || (poll && error.code === 'BUSY');
    if (!onItemError && !passes)
      throw error.item === undefined ? restate(entry.followed[0]!.spellings[0]!, error) : error;
    for (const followed of entry.followed) reportOnce(this.feed, followed, error);
    const delay = Math.max(poll ?? 0, error.code === 'BUSY' && poll ? 0 : backoff(entry.failures));
    const silent = error.code === 'TIMEOUT' || (entry.silent && error.code === 'CONNECT_FAILED');
    entry.last = undefined;
    const again = reconnect || (poll && !silent);
    Object.assign(entry, {
      dueAt: again ? (silent ? performance.now() : start) + delay : Infinity,
      failures: entry.failures + 1,
      error,
      silent,
    });
  }

  #deliver(items: readonly Followed[], connection: Connection, format: Format, data: Buffer): void {
    const { feed } = this;
    const { warm, reconnect, onItemError } = feed.options;
    const time = Date.now();
    let text: string | undefined;
    let fault: IpcError | undefined;
    try {
      if (!warm && isTextFormat(format)) text = connection.decodeText(data, format);
    } catch (error) {
      fault = error as IpcError;
    }
    this.updates++;
    if (typeof format === 'string') noteEncoding(data, connection.encoding);
    for (const followed of items) {
      if (fault && (onItemError || reconnect)) {
        // A handler hears of each value that is lost. A warning is given once, until a good one comes.
        if (onItemError) followed.reported = undefined;
        reportOnce(feed, followed, fault);
        continue;
      }
      followed.reported = undefined;
      for (const { service, topic, item } of followed.spellings) {
        const update = { service, topic, item, format, data, text, time };
        feed.push(fault ? unreadable(update, restate({ service, topic, item }, fault)) : update);
      }
    }
  }
}
