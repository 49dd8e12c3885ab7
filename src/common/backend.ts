// The seam between the public classes and a backend. It is cut at the level of operations, since DDEML is no byte
// stream. Validation, text, deadlines, handler order and queue limits are above it.

import type { Format, IpcFormat } from './data/format.js';
import type { Utf8Rule } from './data/text.js';
import type { IpcError } from './rules/errors.js';
import type { Settings } from './rules/options.js';

export type BackendName = 'dde' | 'sockets';

export interface BackendFacts {
  readonly name: BackendName;
  /** The longest service, topic or item name. */
  readonly maxName: number;
  /** The format whose link also takes each format that has no link of its own, if there is one. */
  readonly openFormat?: Format;
}

export interface ServerBackend extends BackendFacts {
  listen(service: string, host: string, settings: Settings, acceptor: Acceptor): Promise<Listener>;
}

export interface ClientBackend extends BackendFacts {
  /** Opens a conversation. The caller keeps the deadline, and closes a channel that comes after it. */
  connect(target: Target, settings: Settings, abandoned: AbortSignal): Promise<ClientChannel>;
  /** Finds running servers, and leaves no conversation open. It may return more than the filter asks for. */
  list(filter: ServerFilter, settings: Settings, abandoned: AbortSignal): Promise<ServerInfo[]>;
  validHost(host: string): Promise<boolean>;
}

export interface Backend extends ClientBackend, ServerBackend {}

export interface Target {
  readonly host: string;
  readonly service: string;
  readonly topic: string;
  /** Only the server in this process will do. */
  readonly processId?: number | undefined;
}

/** A topic of a running server. */
export interface ServerInfo {
  service: string;
  /** Empty for a socket server that does not name its topics. */
  topic: string;
  /** With `processes`, the id of the server's process. */
  processId?: number;
  /** With `processes`, the path of its program. Empty if the system will not say. */
  program?: string;
}

export interface ServerFilter {
  /** Only this service. */
  service?: string | undefined;
  /** Only this topic. */
  topic?: string | undefined;
  /** Gives an entry for each process that serves a topic, with its `processId` and `program`. */
  processes?: boolean | undefined;
}

/** Where a server listens. */
export interface ServerAddress {
  /** What a client passes as `service` to reach it. After `create(0)`, the port that was chosen. */
  readonly service: string;
  /** On TCP, the address that it is bound to. */
  readonly host?: string;
  /** On TCP, the port. */
  readonly port?: number;
  /** The Unix socket or named pipe, if it is one. */
  readonly path?: string;
}

export interface Listener {
  readonly address: ServerAddress;
  /** Takes no more conversations, and releases the address once `drained` says that the open ones have ended. */
  close(drained: Promise<unknown>): Promise<void>;
}

/** What a backend asks of a server. Neither method rejects. */
export interface Acceptor {
  /** Resolves to the reason if the topic is vetoed. */
  accept(topic: string, remoteAddress?: string, processId?: number): Promise<Admission | IpcError>;
  topics(): Promise<readonly string[]>;
}

/** An accepted conversation. The backend must call one of the two methods. */
export interface Admission {
  /** What the server made for it. */
  readonly connection: object;
  open(channel: ServerChannel): void;
  /** The client left before the conversation began. */
  discard(): void;
}

/** How one conversation treats names and data. They are fixed, except while a channel is `undecided`. */
export interface Traits {
  /** Whether the peer is stock wx on a socket: it may advise without a link, and its links have no format or options. */
  readonly stock: boolean;
  /** Whether a success of execute or poke is the program's own answer. Behind a bridge it may have given none. */
  readonly acknowledged: boolean;
  readonly ignoresCase: boolean;
  /** The encoding of TEXT unless the user names one. */
  readonly encoding: string;
  /** What becomes of TEXT that looks like UTF-8, unless the user names an encoding. */
  readonly utf8: Utf8Rule;
  /** What a string goes as, and what a link asks for, unless the user names a format. */
  readonly stringFormat: IpcFormat;
}

export type CallKind = 'execute' | 'request' | 'poke' | 'start' | 'stop';

/** One call of a client. Fields that its kind does not use are empty. */
export interface Call extends LinkKind {
  readonly kind: CallKind;
  readonly item: string;
  readonly format: Format;
  readonly data: Buffer;
}

/** The data of a request, no bytes for any other success, or the failure. */
export type Outcome = Buffer | IpcError;

/** The kind of link that a client asked for. DDEML does not tell a server, so on DDE both are false. */
export interface LinkKind {
  readonly warm: boolean;
  readonly ack: boolean;
}

/** A link as its server keeps it. */
export interface ServedLink extends LinkKind {
  readonly item: string;
  readonly format: Format;
  /** An `unasked` one stands in for a link that a stock client does not have. */
  state: 'starting' | 'running' | 'stopped' | 'unasked';
}

/** What a channel tells the conversation above it. Nothing comes after `end`. */
export interface Sink {
  /** The peer ended the conversation, or it was lost. */
  end(failure?: IpcError): void;
}

export interface ClientSink extends Sink {
  update(item: string, format: Format, data: Buffer): void;
}

export interface ServerSink extends Sink {
  /** Each call gets one `answer`, in order. */
  call(call: Call): void;
  /** So many more updates have left. With none, the channel may have become ready. */
  advance(count: number): void;
  /** The client has acknowledged the oldest update that asked for it. */
  acknowledge(): void;
  /** Nothing more can be sent, but the client's last calls may still come. */
  deaf(): void;
}

/** One conversation, as a backend carries it. */
export interface Channel<S extends Sink = Sink> {
  readonly traits: Traits;
  /** Changes whenever the peer is seen to take what was sent. */
  readonly progress: number;
  /** Throws if the conversation cannot carry this format, or this data in it. */
  check(kind: CallKind | 'reply' | 'advise', format: Format, data: Buffer): void;
  /** Starts delivery. What arrived earlier is kept until then. */
  open(sink: S): void;
  /** Stops or resumes reading, where that is possible. During a pause it is called again as each handler finishes. */
  setPaused(paused: boolean): void;
  /** Ends the conversation after what was sent, in bounded time, or at once with a failure. It never rejects. */
  close(failure?: IpcError): Promise<void>;
}

/** A call on its way. The channel calls `finish` once, unless the conversation ends first. */
export interface Transaction extends Call {
  /** @param status is the system's own word for a success, for the trace. */
  finish(outcome: Outcome, status?: number): void;
}

export interface ClientChannel extends Channel<ClientSink> {
  send(transaction: Transaction): void;
  /** Nobody waits for the call any more: if it has not left yet, it should not. Returns whether that is sure. It must still be finished. */
  withdraw(transaction: Transaction): boolean;
}

export interface ServerChannel extends Channel<ServerSink> {
  /** How much may be on its way before `advise` waits. */
  readonly capacity: { readonly updates: number; readonly bytes: number };
  readonly mayRefuseStop: boolean;
  /** Set while a client that counts as stock may yet take the extension, and resolves when that is over. */
  readonly undecided?: Promise<void> | undefined;
  /** Whether updates may be sent now. After a no, `advance` or the next answer says when to ask again. */
  ready(): boolean;
  /** Returns a promise, which never rejects, if the client has to read before it is served again. */
  answer(call: Call, outcome: Outcome): Promise<void> | undefined;
  /** Sends an update. `advance` says when it has left. */
  advise(link: ServedLink, format: Format, data: Buffer): void;
}

/** Builds every call with the same shape, which keeps the code that reads them fast. */
export function makeCall(kind: CallKind, item: string, format: Format, data: Buffer, warm = false, ack = false): Call {
  return { kind, item, format, data, warm, ack };
}

/** Whether a call changes something at the server, and so must not be dropped by a disconnect that follows it. */
export function isWrite(kind: CallKind): boolean {
  return kind === 'poke' || kind === 'execute';
}
