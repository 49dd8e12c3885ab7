import { isWrite, type Call, type Outcome, type ServedLink, type ServerChannel, type ServerSink } from '../backend.js';
import { EMPTY } from '../data/bytes.js';
import { describeFormat, IpcFormat, isTextFormat, type Data, type Format } from '../data/format.js';
import { LinkTable } from '../links/link-table.js';
import { routesFor } from '../links/routes.js';
import { Advises } from '../queues/advises.js';
import { aborted, attempt, within, type Awaitable } from '../queues/waiting.js';
import { IpcError, isAnswer, messageOf, PLAIN_REFUSAL, tooManyCalls } from '../rules/errors.js';
import { MAX_LINKS } from '../rules/limits.js';
import { checkCallOptions, type CallOptions } from '../rules/options.js';
import { Conversation } from './conversation.js';

const REFUSED = new IpcError('REFUSED', PLAIN_REFUSAL);

/** The server's side of a conversation. */
export class ServerSide extends Conversation<ServerChannel> implements ServerSink {
  readonly #links = new LinkTable<ServedLink>(this.channel.traits.ignoresCase);
  readonly #advises = new Advises(this.channel);
  /** Answers the call whose handler is running, until that has been done. */
  #answerRunning: ((outcome: Outcome) => Promise<void> | undefined) | undefined;

  /** Returns a promise only if the caller has to wait. */
  advise(item: string, data: Data, options: CallOptions): Promise<void> | undefined {
    checkCallOptions(options);
    this.checkItem(item);
    this.checkConnected();
    const { format, signal, timeout = this.settings.timeout } = options;
    if (signal?.aborted) throw aborted(signal);

    let links = this.#links.of(item);
    if (links.length === 0) {
      // wx sends without a link, and some of its programs count on that. On DDE there is nobody to send to.
      if (!this.channel.traits.stock) return this.#advises.breather();
      links = [{ item, format: IpcFormat.UTF8TEXT, warm: false, ack: false, stopped: false }];
    }
    let room: Promise<void> | undefined;
    for (const [link, sent] of routesFor(links, typeof data === 'string', format, this.backend.name === 'sockets')) {
      const bytes = this.bytesOf(data, sent);
      this.channel.check('advise', sent, bytes);
      room = this.#advises.send(link, sent, bytes) ?? room;
    }
    if (!room) return this.#advises.breather();
    return this.#advises.waitFor(within(room, timeout, signal));
  }

  call(call: Call): void {
    if (this.connected && !this.handlers.add(() => this.#handle(call), call.data.length)) {
      this.fail(tooManyCalls());
    }
  }

  protected adjustFlow(): void {
    this.channel.setPaused(this.handlers.crowded);
  }

  /** An `onStartAdvise` that has advised and now disconnects has granted its link. The channel sends its backlog. */
  protected finishSending(): Promise<void> {
    if (this.#advises.holding) void this.#answerRunning?.(EMPTY);
    return Promise.resolve();
  }

  protected release(): void {
    this.#links.takeAll();
  }

  #handle(call: Call): Promise<void> | void {
    // Once the client has gone, only what it wrote still matters.
    if (!this.connected && !isWrite(call.kind)) return;
    const known = call.kind === 'start' || call.kind === 'stop' ? this.#links.find(call.item, call.format) : undefined;
    const answer = (outcome: Outcome): Promise<void> | undefined => {
      if (!this.#answerRunning) return undefined;
      this.#answerRunning = undefined;
      this.#noteLink(call, known, !(outcome instanceof IpcError));
      const read = this.channel.answer(call, outcome);
      if (call.kind === 'start') this.#advises.releaseHeld();
      return read;
    };
    this.#answerRunning = answer;
    return attempt(
      () => this.#invoke(call, known),
      (result) => answer(call.kind === 'request' ? this.#reply(call, result) : result ? EMPTY : REFUSED),
      (error) => {
        if (isAnswer(error)) return answer(error);
        this.report(error);
        return answer(new IpcError('REFUSED', "the server's handler failed"));
      },
    );
  }

  #invoke({ kind, item, format, data, warm, ack }: Call, known: ServedLink | undefined): Awaitable<unknown> {
    const { connection, topic } = this;
    switch (kind) {
      case 'request':
        return connection.onRequest(topic, item, format);
      case 'poke':
        return connection.onPoke(topic, item, data, format);
      case 'execute':
        return connection.onExecute(topic, data, format);
      case 'stop':
        return connection.onStopAdvise(topic, item, format);
      case 'start':
        if (!known && this.#links.size >= MAX_LINKS) {
          throw new IpcError('REFUSED', `the conversation already has ${MAX_LINKS} links`);
        }
        this.#advises.holdFor(known ?? this.#links.add({ item, format, warm, ack, stopped: false }));
        return connection.onStartAdvise(topic, item, format, { warm, ack });
    }
  }

  #noteLink({ kind, item, format, warm, ack }: Call, known: ServedLink | undefined, agreed: boolean): void {
    if (kind === 'start' && known && agreed) Object.assign(known, { warm, ack });
    const refusedStart = kind === 'start' && !known && !agreed;
    const over = refusedStart ? this.#links.find(item, format) : kind === 'stop' && agreed ? known : undefined;
    if (!over) return;
    over.stopped = true;
    this.#links.delete(over);
  }

  #reply({ item, format }: { item: string; format: Format }, result: unknown): Outcome {
    if (result === null || result === undefined || result === false) return REFUSED;
    // Excel asks for XlTable first, and shows #N/A if it gets text for it.
    if (typeof result === 'string' && !isTextFormat(format)) {
      return new IpcError('REFUSED', `the server has this item as text, not as ${describeFormat(format)}`);
    }
    try {
      const bytes = this.bytesOf(result as Data, format);
      this.channel.check('reply', format, bytes);
      return bytes;
    } catch (error) {
      this.report(this.explain('answer the request for', error, item));
      return new IpcError('REFUSED', `the server could not send its answer: ${messageOf(error)}`);
    }
  }
}
