// The interfaces between the public classes and a backend (DDE, sockets or a bridge). They deal in operations, not
// bytes, since DDEML is no byte stream. Checks, text, deadlines, the order of handlers and the limits of queues are
// shared code above these interfaces.

import { isTextFormat, type Format, type IpcFormat } from './data/format.js';
import type { Utf8Rule } from './data/text.js';
import type { Delay } from './queues/waiting.js';
import type { IpcError } from './rules/errors.js';
import type { Settings } from './rules/options.js';

export type BackendName = 'dde' | 'sockets';

export interface BackendFacts {
  readonly name: BackendName;
  /** The longest service, topic or item name. */
  readonly maxName: number;
  /** If set, a link in this format also takes the updates in every format that has no link of its own. */
  readonly openFormat?: Format;
}

export interface ServerBackend extends BackendFacts {
  listen(service: string, host: string, settings: Settings, acceptor: Acceptor): Promise<Listener>;
}

export interface ClientBackend extends BackendFacts {
  /** Opens a conversation. The caller watches the deadline, and closes a channel that arrives too late. */
  connect(target: Target, settings: Settings, abandoned: AbortSignal, delay: Delay): Promise<ClientChannel>;
  /** Finds running servers, and leaves no conversation open. It may return more than the filter asks for. */
  list(filter: ServerFilter, settings: Settings, abandoned: AbortSignal, delay: Delay): Promise<ServerInfo[]>;
  /** Reports each change until `closed` fires, and then resolves. It may report other services too. */
  watchServers(
    service: string | undefined,
    settings: Settings,
    closed: AbortSignal,
    report: (change: ServerChange) => void,
  ): Promise<void>;
  validHost(host: string): Promise<boolean>;
}

export interface Backend extends ClientBackend, ServerBackend {}

export interface Target {
  readonly host: string;
  readonly service: string;
  readonly topic: string;
  /** Accept only the server that runs in this process. */
  readonly processId?: number | undefined;
}

/** A topic of a running server. */
export interface ServerInfo {
  /** The name to pass to `connect` as `service`. */
  service: string;
  /** The topic's name. It is empty for a socket server that does not list its topics. */
  topic: string;
  /** With the option `processes`: the id of the server's process. */
  processId?: number;
  /** With the option `processes`: the path of the server's program, or empty if the system will not say. */
  program?: string;
}

/** A service that has come or gone. */
export interface ServerChange {
  /** The name to pass to `connect` as `service`. */
  readonly service: string;
  /** If several programs serve one name, it has `started` with the first of them, and `stopped` with the last. */
  readonly state: 'started' | 'stopped';
}

export interface ServerFilter {
  /** Lists only this service. */
  service?: string | undefined;
  /** Lists only this topic. */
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
  /** The connection that `onAcceptConnection` returned. */
  readonly connection: object;
  open(channel: ServerChannel): void;
  /** The client left before the conversation began. */
  discard(): void;
}

/** How one conversation treats names and data. They are fixed, except while a channel is `undecided`. */
export interface Traits {
  /**
   * Whether the peer is "stock": an ordinary wxWidgets program on a socket, without dde-bridge's extension of the
   * protocol. Such a peer may send updates without a link, and its links have no format or options.
   */
  readonly isStockWx: boolean;
  /**
   * Whether the program confirms each execute and poke. Behind a bridge, this describes the program, not the bridge.
   */
  readonly acknowledged: boolean;
  readonly ignoresCase: boolean;
  /** The encoding of TEXT unless the user names one. */
  readonly encoding: string;
  /** What becomes of TEXT that looks like UTF-8, unless the user names an encoding. */
  readonly utf8: Utf8Rule;
  /** The format of a poked string and of a new link, unless the user names a format. */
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

/** The answer to a call that has succeeded, as a client gets it. Only that of a request has data. */
export interface Reply {
  readonly data: Buffer;
  readonly format: Format;
  /** Whether the server has answered in a text format other than the one that was asked for. */
  readonly isRelabelled: boolean;
  /** The system's own code for the success. Only the trace shows it. */
  readonly status: number | undefined;
}

/** What a server answers: the data of a request, no bytes for any other success, or the failure. */
export type Outcome = Buffer | IpcError;

/** The kind of link that a client asked for. DDEML does not tell a server this, so on DDE both fields are false. */
export interface LinkKind {
  /** The client wants only a notice of each change, without the data. */
  readonly warm: boolean;
  /** The client acknowledges each update, and the server waits for that before it sends the next. */
  readonly ack: boolean;
}

/** A link as its server keeps it. A second start of the same item and format can change its kind. */
export interface ServedLink extends LinkKind {
  readonly item: string;
  readonly format: Format;
  warm: boolean;
  ack: boolean;
  /** `unasked`: a stand-in, for updates to a stock wxWidgets client that has no link to the item. */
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
  /** `count` more updates have been sent. A count of 0 means that the channel may have become ready. */
  updatesSent(count: number): void;
  /** The client has acknowledged the oldest update that asked for it. */
  acknowledge(): void;
  /** Sending to the client has failed for good. Calls that the client has already sent may still arrive. */
  sendingFailed(): void;
}

/** What a backend's own connection class shows of the peer. `TcpConnection` and `DdeConnection` describe these. */
export interface PeerFacts {
  readonly remoteAddress?: string | undefined;
  readonly remotePort?: number | undefined;
  readonly wire?: string;
  readonly remoteProcessId?: number;
  readonly remoteIsUnicode?: boolean;
}

/** One conversation, as a backend carries it. */
export interface Channel<S extends Sink = Sink> {
  readonly traits: Traits;
  /** Changes whenever the peer is seen to take what was sent. */
  readonly progress: number;
  peerFacts(): PeerFacts;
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
  finish(outcome: Reply | IpcError): void;
}

export interface ClientChannel extends Channel<ClientSink> {
  send(transaction: Transaction): void;
  /**
   * Nobody waits for the call any more, so the channel should not send it if it has not yet. Returns true if the call
   * is sure never to reach the peer. The channel must still call `finish`.
   */
  withdraw(transaction: Transaction): boolean;
}

export interface ServerChannel extends Channel<ServerSink> {
  /** How much may be on its way before `advise` waits. */
  readonly capacity: { readonly updates: number; readonly bytes: number };
  readonly mayRefuseStop: boolean;
  /** Set while a client that looks like stock wxWidgets may still take the extension. Resolves when that is known. */
  readonly undecided?: Promise<void> | undefined;
  /** Whether updates may be sent now. After false, ask again at the next `updatesSent` or the next answer. */
  ready(): boolean;
  /** Returns a promise, which never rejects, if the client has to read before it is served again. */
  answer(call: Call, outcome: Outcome): Promise<void> | undefined;
  /** Sends an update. `updatesSent` says when it has left. */
  advise(link: ServedLink, format: Format, data: Buffer): void;
}

/** Builds every call with the same shape, which keeps the code that reads them fast. */
export function makeCall(kind: CallKind, item: string, format: Format, data: Buffer, warm = false, ack = false): Call {
  return { kind, item, format, data, warm, ack };
}

/** @param label is the format that the server says the data has. It counts only if it is a text format. */
export function makeReply(call: Call, data: Buffer, label = call.format, status?: number): Reply {
  const isRelabelled = label !== call.format && isTextFormat(label) && data.length > 0;
  return { data, format: isRelabelled ? label : call.format, isRelabelled, status };
}

/** Whether a call changes something at the server, and so must not be dropped by a disconnect that follows it. */
export function isWrite(kind: CallKind): boolean {
  return kind === 'poke' || kind === 'execute';
}
