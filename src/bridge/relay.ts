import type { LinkKind, ServedLink } from '../common/backend.js';
import { coreOf } from '../common/connection.js';
import type { Handling } from '../common/conversation/server-side.js';
import { EMPTY } from '../common/data/bytes.js';
import { IpcFormat, isTextFormat, type Data, type Format } from '../common/data/format.js';
import { encodeText } from '../common/data/text.js';
import { unaskedLink } from '../common/links/served-links.js';
import { ignore, nextTurn, whileProgressing } from '../common/queues/waiting.js';
import { asAnswer, IpcError, messageOf } from '../common/rules/errors.js';
import { DEFAULT_TIMEOUT } from '../common/rules/limits.js';
import { foldCase } from '../common/rules/names.js';
import type { CallOptions } from '../common/rules/options.js';
import { quote } from '../common/rules/printable.js';
import { Connection } from '../select.js';
import { TcpConnection } from '../tcp/backend.js';
import type { LinkedNames } from './linked-names.js';

/** What all the relays of one bridge share. */
export interface RelayRules {
  readonly allowPoke: boolean;
  readonly allowExecute: boolean;
  readonly maxLinks: number;
  readonly maxBuffered: number;
  /** The timeout of calls to the program. */
  readonly timeout: number;
  /** On DDE, the format names that clients have used, in folded case. */
  readonly formats: Set<string> | undefined;
  /** On DDE, the names of all clients' links. */
  readonly names: LinkedNames | undefined;
}

/** Windows keeps every format name until logoff, in a table of 16 384 that the whole desktop needs. */
const MAX_FORMATS = 256;

/** One client's conversation at the bridge, which it passes on to a conversation with the program. */
export class Relay extends TcpConnection {
  /** The conversation with the program. `BridgeServer` connects it. */
  readonly program: Connection = new Connection();
  readonly #rules: RelayRules;
  readonly #log: (line: string) => void;
  /** This client's links that are counted in `rules.names`. */
  readonly #links = new Set<ServedLink>();
  /** The pokes and executes that the program has not answered. */
  readonly #writes = new Set<Promise<void>>();
  #clientHasGone = false;
  /** Ends the wait of the handler that is running. */
  #stopWaiting = ignore;

  constructor(rules: RelayRules, log: (line: string) => void) {
    super();
    this.#rules = rules;
    this.#log = log;
    // A stock program may advise without a link, and a stock client expects that.
    this.program.onAdvise = (_topic: string, item: string, data: Buffer, format: Format) => {
      if (this.wire !== 'extended') this.#forward(unaskedLink(item), format, data);
      return true;
    };
    this.program.onError = ignore;
    // The program may go before the client's conversation has begun.
    this.program.onDisconnect = () => void setImmediate(() => this.#endAsProgramDid());
  }

  /**
   * Called after the client has gone. Passes on the pokes and executes that the client left behind, all at once, as if
   * it had talked to the program directly. Then disconnects, once they are answered or stop making progress.
   */
  async release(): Promise<void> {
    this.#clientHasGone = true;
    this.#stopWaiting();
    await nextTurn();
    await whileProgressing(Promise.all(this.#writes), () => this.#writes.size, DEFAULT_TIMEOUT);
    await this.program.disconnect();
    for (const link of this.#links) this.#rules.names?.delete(link, this.#links);
  }

  override onRequest(_topic: string, item: string, format: Format): Promise<Data> {
    if (this.#convertsText(format)) return this.#pass(undefined, (options) => this.program.requestText(item, options));
    return this.#pass(format, async (options) => {
      const reply = await coreOf(this.program).client.request(item, options);
      if (!reply.isRelabelled) return reply.data;
      // The program has answered in another text format. The client cannot be told that, so the text is converted.
      const text = this.program.decodeText(reply.data, reply.format);
      return encodeText(text, isTextFormat(format) ? format : IpcFormat.TEXT, this.program.encoding);
    });
  }

  override async onPoke(_topic: string, item: string, data: Buffer, format: Format): Promise<boolean> {
    if (!this.#rules.allowPoke) throw this.#deny('DENIED', `poke of ${quote(item)}`, 'it needs --allow-poke');
    await this.#write(data, format, (value, options) => this.program.poke(item, value, options));
    return true;
  }

  override async onExecute(_topic: string, data: Buffer, format: Format): Promise<boolean> {
    if (!this.#rules.allowExecute) throw this.#deny('DENIED', 'execute', 'it needs --allow-execute');
    await this.#write(data, format, (value, options) => this.program.execute(value, options));
    return true;
  }

  override async onStartAdvise(_topic: string, item: string, format: Format, kind: LinkKind): Promise<boolean> {
    const { linkCount, handling } = coreOf(this).server;
    const { link, answer } = handling as Handling & { link: ServedLink };
    if (linkCount > this.#rules.maxLinks) {
      throw this.#deny('OVERFLOW', `link to ${quote(item)}`, `a client may have ${this.#rules.maxLinks} links`);
    }
    const nameHasRoom = this.#rules.names?.add(link, this.#links) ?? true;
    if (!nameHasRoom) {
      const why = "its clients' links have used up the item names that Windows has room for";
      throw this.#deny('OVERFLOW', `link to ${quote(item)}`, why);
    }
    // The answer is passed on between the same two updates as it arrived, so both ends change the link at one point.
    const holder = { key: link, started: () => void answer(EMPTY), deliver: this.#forward.bind(this, link) };
    const { client } = coreOf(this.program);
    try {
      await this.#pass(this.#linkFormatAtProgram(format), (options) =>
        client.startAdvise(item, { ...options, ...kind }, holder),
      );
    } catch (error) {
      if (link.state === 'starting') this.#rules.names?.delete(link, this.#links);
      throw error;
    }
    return true;
  }

  override async onStopAdvise(_topic: string, item: string, format: Format): Promise<boolean> {
    const { link, answer } = coreOf(this).server.handling!;
    const { client } = coreOf(this.program);
    await this.#pass(this.#linkFormatAtProgram(format), (options) =>
      client.stopAdvise(item, options, link, () => void answer(EMPTY)),
    );
    if (link) this.#rules.names?.delete(link, this.#links);
    return true;
  }

  /** The conversation's own failure is left out here, since `BridgeServer` logs it when the conversation ends. */
  override onError(error: Error): void {
    if (error !== this.failure) this.#log(`error: ${error.message}`);
  }

  /** A stock wx client cannot be told the program's code page, so its text is converted here. */
  #convertsText(format: Format): boolean {
    return this.wire !== 'extended' && isTextFormat(format);
  }

  #linkFormatAtProgram(format: Format): Format | undefined {
    return this.wire === 'extended' ? format : undefined;
  }

  #write(data: Buffer, format: Format, call: (value: Data, options: CallOptions) => Promise<void>): Promise<void> {
    const converts = this.#convertsText(format);
    const written = this.#callProgram(converts ? undefined : format, (options) =>
      call(converts ? this.decodeText(data, format) : data, options),
    );
    const logFailure = (error: unknown): void => {
      // A client that has gone, or is stock wxWidgets, never hears of the failure, so only the log can show it.
      if (!this.connected || this.wire !== 'extended') this.#log(`failed: ${messageOf(error)}`);
    };
    const settled: Promise<void> = written.catch(logFailure).finally(() => this.#writes.delete(settled));
    this.#writes.add(settled);
    return this.#whileClientWaits(written);
  }

  #pass<T>(format: Format | undefined, call: (options: CallOptions) => Promise<T>): Promise<T> {
    return this.#whileClientWaits(this.#callProgram(format, call));
  }

  /**
   * Stops waiting when the client goes. Handlers run one at a time, so a longer wait would hold up the writes behind
   * it.
   */
  #whileClientWaits<T>(answered: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      answered.then(resolve, reject);
      this.#stopWaiting = () => reject(asAnswer(new IpcError('DISCONNECTED', 'the client has gone')));
      if (this.#clientHasGone) this.#stopWaiting();
    });
  }

  /** Whatever the call fails with, the client gets the same code. */
  async #callProgram<T>(format: Format | undefined, call: (options: CallOptions) => Promise<T>): Promise<T> {
    const { formats, timeout } = this.#rules;
    if (formats && typeof format === 'string' && !formats.has(foldCase(format))) {
      if (formats.size >= MAX_FORMATS) {
        throw this.#deny('OVERFLOW', `format ${quote(format)}`, `it passes on at most ${MAX_FORMATS} format names`);
      }
      formats.add(foldCase(format));
    }
    try {
      return await call({ format, timeout });
    } catch (error) {
      throw asAnswer(error);
    }
  }

  #deny(code: 'DENIED' | 'OVERFLOW', what: string, why: string): IpcError {
    this.#log(`denied: ${what}: ${why}`);
    return asAnswer(new IpcError(code, `the bridge does not allow this: ${why}`));
  }

  /**
   * Sends an update on to the client. The program has other clients and must never wait, so a slow client is dropped.
   */
  #forward(link: ServedLink, format: Format, data: Buffer): void {
    if (!this.connected) return;
    const { server } = coreOf(this);
    try {
      if (server.bytesBehind > this.#rules.maxBuffered) {
        throw new IpcError('OVERFLOW', `the client fell more than ${this.#rules.maxBuffered} bytes behind`);
      }
      // A stock peer's links have no format, so the program's text may not be in the one that the client linked with.
      const isStockWx = server.traits.isStockWx || coreOf(this.program).client.traits.isStockWx;
      const converts = isStockWx && isTextFormat(format) && isTextFormat(link.format);
      server.adviseLink(link, converts ? this.program.decodeText(data, format) : data, format);
    } catch (error) {
      this.destroy(error instanceof IpcError ? error : new IpcError('DISCONNECTED', messageOf(error)));
    }
  }

  #endAsProgramDid(): void {
    const { failure } = this.program;
    if (failure) this.destroy(failure);
    else void this.disconnect();
  }
}
