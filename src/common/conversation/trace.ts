// The trace that NODE_DEBUG=dde turns on. A channel is wrapped only while tracing, so otherwise it costs nothing.

import { debuglog } from 'node:util';
import {
  isWrite,
  makeCall,
  type Call,
  type Channel,
  type ClientChannel,
  type ClientSink,
  type Outcome,
  type PeerFacts,
  type Reply,
  type ServedLink,
  type ServerChannel,
  type ServerSink,
  type Sink,
  type Traits,
  type Transaction,
} from '../backend.js';
import { describeFormat, type Format } from '../data/format.js';
import { IpcError, reasonOf } from '../rules/errors.js';
import { printable, quote } from '../rules/printable.js';

const SHOWN_BYTES = 32;

let enabled = debuglog('dde').enabled;
let conversations = 0;
let writeLine = (line: string): void => void process.stderr.write(line);

export function startTracing(): void {
  enabled = true;
}

export function writeTraceWith(write: (line: string) => void): void {
  writeLine = write;
}

export type Trace = (event: string, outcome?: Outcome) => void;

/** Returns the function that traces one conversation, if tracing is on. All its lines carry the same number. */
export function traceOf(side: 'client' | 'server', service: string, topic: string): Trace | undefined {
  if (!enabled) return undefined;
  conversations++;
  const label = `DDE ${process.pid} ${side} #${conversations} ${quote(`${service}|${topic}`)}`;
  return (event, outcome) => {
    const line = `${new Date().toISOString()} ${label} ${event}${outcome ? describeOutcome(outcome) : ''}`;
    writeLine(`${printable(line)}\n`);
  };
}

/** Passes everything on between a channel and its conversation, and traces what goes by. */
abstract class TracedChannel<C extends Channel<S>, S extends Sink> implements Channel<S>, Sink {
  protected sink!: S;
  #hasEnded = false;

  constructor(
    protected readonly inner: C,
    protected readonly trace: Trace,
  ) {}

  abstract open(sink: S): void;

  get traits(): Traits {
    return this.inner.traits;
  }

  get progress(): number {
    return this.inner.progress;
  }

  readonly peerFacts = (): PeerFacts => this.inner.peerFacts();
  readonly check: Channel['check'] = (kind, format, data) => this.inner.check(kind, format, data);
  readonly setPaused = (paused: boolean): void => this.inner.setPaused(paused);

  close(failure?: IpcError): Promise<void> {
    this.#traceEnd('this side', failure);
    return this.inner.close(failure);
  }

  end(failure?: IpcError): void {
    this.#traceEnd('the peer', failure);
    this.sink.end(failure);
  }

  protected traceCall(call: Call): void {
    this.trace(`call ${describeCall(call)}`, isWrite(call.kind) ? call.data : undefined);
  }

  protected traceAnswer(call: Call, outcome: Outcome, notes = ''): void {
    if (outcome instanceof IpcError) this.trace(`answer ${describeCall(call)}`, outcome);
    else this.trace(`answer ${describeCall(call)} ok${notes}`, call.kind === 'request' ? outcome : undefined);
  }

  protected traceUpdate(item: string, format: Format, data: Buffer): void {
    this.trace(`update ${quote(item)} ${describeFormat(format)}`, data);
  }

  #traceEnd(by: string, failure: IpcError | undefined): void {
    if (!this.#hasEnded) this.trace(failure ? 'end' : `end by ${by}`, failure);
    this.#hasEnded = true;
  }
}

export class TracedClientChannel extends TracedChannel<ClientChannel, ClientSink> implements ClientChannel, ClientSink {
  /** For each call, the copy of it that the inner channel has. */
  readonly #copies = new WeakMap<Transaction, Transaction>();

  open(sink: ClientSink): void {
    this.sink = sink;
    this.inner.open(this);
  }

  send(call: Transaction): void {
    this.traceCall(call);
    const finish = (outcome: Reply | IpcError): void => {
      if (outcome instanceof IpcError) this.traceAnswer(call, outcome);
      else this.traceAnswer(call, outcome.data, notesOn(outcome));
      call.finish(outcome);
    };
    const copy = { ...makeCall(call.kind, call.item, call.format, call.data, call.warm, call.ack), finish };
    this.#copies.set(call, copy);
    this.inner.send(copy);
  }

  withdraw(call: Transaction): boolean {
    return this.inner.withdraw(this.#copies.get(call)!);
  }

  update(item: string, format: Format, data: Buffer): void {
    this.traceUpdate(item, format, data);
    this.sink.update(item, format, data);
  }
}

export class TracedServerChannel extends TracedChannel<ServerChannel, ServerSink> implements ServerChannel, ServerSink {
  readonly capacity = this.inner.capacity;
  readonly mayRefuseStop = this.inner.mayRefuseStop;
  readonly ready = (): boolean => this.inner.ready();
  readonly updatesSent = (count: number): void => this.sink.updatesSent(count);
  readonly acknowledge = (): void => this.sink.acknowledge();
  readonly sendingFailed = (): void => this.sink.sendingFailed();

  get undecided(): Promise<void> | undefined {
    return this.inner.undecided;
  }

  open(sink: ServerSink): void {
    this.sink = sink;
    this.inner.open(this);
  }

  call(call: Call): void {
    this.traceCall(call);
    this.sink.call(call);
  }

  answer(call: Call, outcome: Outcome): Promise<void> | undefined {
    this.traceAnswer(call, outcome);
    return this.inner.answer(call, outcome);
  }

  advise(link: ServedLink, format: Format, data: Buffer): void {
    this.traceUpdate(link.item, format, data);
    this.inner.advise(link, format, data);
  }
}

function notesOn({ status, format, isRelabelled }: Reply): string {
  const statusNote = status === undefined ? '' : ` status ${hex(status)}`;
  return isRelabelled ? `${statusNote} as ${describeFormat(format)}` : statusNote;
}

function describeCall({ kind, item, format, warm, ack }: Call): string {
  const words = [kind, kind !== 'execute' && quote(item), describeFormat(format), warm && 'warm', ack && 'ack'];
  return words.filter(Boolean).join(' ');
}

function describeOutcome(outcome: Outcome): string {
  if (outcome instanceof IpcError) {
    const { code, nativeCode } = outcome;
    const shownCode = typeof nativeCode === 'number' ? hex(nativeCode) : nativeCode;
    const status = shownCode === undefined ? '' : ` status ${shownCode}`;
    return ` ${code}${status}: ${reasonOf(outcome)}`;
  }
  if (outcome.length === 0) return ' 0 bytes';
  const first = outcome.subarray(0, SHOWN_BYTES);
  const text = first.toString('latin1').replace(/[^ -~]/g, '.');
  return ` ${outcome.length} bytes ${first.toString('hex')}${outcome.length > SHOWN_BYTES ? '…' : ''} ${quote(text)}`;
}

function hex(status: number): string {
  return `0x${status.toString(16)}`;
}
