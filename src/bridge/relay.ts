import type { LinkKind } from '../common/connection.js';
import { IpcFormat, isTextFormat, type Data, type Format } from '../common/data/format.js';
import { ignore, nextTurn, within } from '../common/queues/waiting.js';
import { asAnswer, hasCode, IpcError, messageOf } from '../common/rules/errors.js';
import { DEFAULT_TIMEOUT } from '../common/rules/limits.js';
import { foldCase } from '../common/rules/names.js';
import type { CallOptions } from '../common/rules/options.js';
import { quote } from '../common/rules/printable.js';
import { Connection } from '../select.js';
import { TcpConnection } from '../tcp/classes.js';

export interface RelayRules {
  readonly allowPoke: boolean;
  readonly allowExecute: boolean;
  readonly maxLinks: number;
  readonly maxBuffered: number;
  /** For calls to the program. */
  readonly timeout: number;
  readonly ignoresCase: boolean;
}

/** What an update costs beyond its name and data while it waits. */
const OVERHEAD = 64;

/** One client's conversation at the bridge, which it passes on to a conversation with the program. */
export class Relay extends TcpConnection {
  /** The conversation with the program. Its client connects it. */
  readonly far: Connection = new Connection();
  readonly #rules: RelayRules;
  readonly #log: (line: string) => void;
  readonly #links = new Set<string>();
  #buffered = 0;
  #writing: Promise<void> | undefined;

  constructor(rules: RelayRules, log: (line: string) => void) {
    super();
    this.#rules = rules;
    this.#log = log;
    this.far.onAdvise = (_topic: string, item: string, data: Buffer, format: Format) =>
      this.#forward(item, data, format);
    this.far.onError = ignore;
    // The program may go before the client's conversation has begun.
    this.far.onDisconnect = () => void setImmediate(() => this.#followProgram());
  }

  /** After the client has gone: passes on the writes that it left, while they make progress, and disconnects. */
  async release(): Promise<void> {
    for (let finished; this.#writing !== finished; await nextTurn()) {
      finished = this.#writing!;
      if (hasCode(await within(finished, DEFAULT_TIMEOUT).catch((error: unknown) => error), 'TIMEOUT')) break;
    }
    await this.far.disconnect();
  }

  override onRequest(_topic: string, item: string, format: Format): Promise<Data> {
    if (this.#speaksText(format)) return this.#pass((options) => this.far.requestText(item, options));
    return this.#pass((options) => this.far.request(item, { ...options, format }));
  }

  override async onPoke(_topic: string, item: string, data: Buffer, format: Format): Promise<boolean> {
    if (!this.#rules.allowPoke) throw this.#deny('DENIED', `poke of ${quote(item)}`, 'it needs --allow-poke');
    await this.#write(data, format, (value, options) => this.far.poke(item, value, options));
    return true;
  }

  override async onExecute(_topic: string, data: Buffer, format: Format): Promise<boolean> {
    if (!this.#rules.allowExecute) throw this.#deny('DENIED', 'execute', 'it needs --allow-execute');
    await this.#write(data, format, (value, options) => this.far.execute(value, options));
    return true;
  }

  override async onStartAdvise(_topic: string, item: string, format: Format, kind: LinkKind): Promise<boolean> {
    const key = this.#key(item, format);
    if (!this.#links.has(key) && this.#links.size >= this.#rules.maxLinks) {
      throw this.#deny('OVERFLOW', `link to ${quote(item)}`, `a client may have ${this.#rules.maxLinks} links`);
    }
    await this.#pass((options) => this.far.startAdvise(item, { ...options, ...kind, format: this.#farFormat(format) }));
    this.#links.add(key);
    return true;
  }

  override async onStopAdvise(_topic: string, item: string, format: Format): Promise<boolean> {
    await this.#pass((options) => this.far.stopAdvise(item, { ...options, format: this.#farFormat(format) }));
    this.#links.delete(this.#key(item, format));
    return true;
  }

  /** A failure of the conversation is logged when it ends. */
  override onError(error: Error): void {
    if (error !== this.failure) this.#log(`error: ${error.message}`);
  }

  /** A stock wx client cannot be told the program's code page, so its text is converted here. */
  #speaksText(format: Format): boolean {
    return this.wire !== 'extended' && isTextFormat(format);
  }

  #farFormat(format: Format): Format | undefined {
    return this.wire === 'extended' ? format : undefined;
  }

  #key(item: string, format: Format): string {
    return `${foldCase(JSON.stringify(format))}\0${this.#rules.ignoresCase ? foldCase(item) : item}`;
  }

  #write(data: Buffer, format: Format, call: (value: Data, options: CallOptions) => Promise<void>): Promise<void> {
    const written = this.#pass((options) =>
      this.#speaksText(format) ? call(this.decodeText(data, format), options) : call(data, { ...options, format }),
    );
    this.#writing = written.catch((error: unknown) => {
      // Such a client is never told, so the log is the only trace.
      if (!this.connected || this.wire !== 'extended') this.#log(`failed: ${messageOf(error)}`);
    });
    return written;
  }

  /** Whatever the call fails with, the client gets the same code. */
  async #pass<T>(call: (options: CallOptions) => Promise<T>): Promise<T> {
    try {
      return await call({ timeout: this.#rules.timeout });
    } catch (error) {
      throw asAnswer(error);
    }
  }

  #deny(code: 'DENIED' | 'OVERFLOW', what: string, why: string): IpcError {
    this.#log(`denied: ${what}: ${why}`);
    return asAnswer(new IpcError(code, `the bridge does not allow this: ${why}`));
  }

  /** The program is never made to wait, since it has other clients. One that falls too far behind is dropped. */
  #forward(item: string, data: Buffer, format: Format): boolean {
    if (!this.connected) return false;
    const size = OVERHEAD + item.length + data.length;
    const drop = (error: unknown): void =>
      this.destroy(error instanceof IpcError ? error : new IpcError('DISCONNECTED', messageOf(error)));
    try {
      if (this.#buffered > 0 && this.#buffered + size > this.#rules.maxBuffered) {
        throw new IpcError('OVERFLOW', `the client fell more than ${this.#rules.maxBuffered} bytes behind`);
      }
      // A stock server's links have no format, so its text may not be in the one that the client linked with.
      const converts = this.#speaksText(format) || (!this.far.acknowledged && isTextFormat(format));
      const sent = converts
        ? this.advise(item, this.far.decodeText(data, format), {
            format: IpcFormat.UTF8TEXT,
            timeout: this.#rules.timeout,
          })
        : this.advise(item, data, { format, timeout: this.#rules.timeout });
      this.#buffered += size;
      sent.then(() => (this.#buffered -= size), drop);
    } catch (error) {
      drop(error);
    }
    return true;
  }

  #followProgram(): void {
    const { failure } = this.far;
    if (failure) this.destroy(failure);
    else void this.disconnect();
  }
}
