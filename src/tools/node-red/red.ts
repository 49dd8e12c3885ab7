// The part of Node-RED's runtime that these nodes use. It is written out here, so that the package needs no more types.

/** What travels along a wire. */
export type FlowMessage = Record<string, unknown>;

export interface Status {
  readonly fill: 'green' | 'yellow' | 'red';
  readonly shape: 'dot' | 'ring';
  readonly text: string;
}

type InputHandler = (message: FlowMessage, send: (message: FlowMessage) => void, done: (error?: Error) => void) => void;

export interface Node {
  readonly type: string;
  readonly credentials?: Readonly<Record<string, string | undefined>>;
  on(event: 'input', handler: InputHandler): void;
  /** Node-RED waits for `done` before it starts the new flow. */
  on(event: 'close', handler: (done: () => void) => void): void;
  send(message: FlowMessage): void;
  status(status: Status): void;
  warn(text: string): void;
  /** It reaches Catch nodes only if it has a message. */
  error(error: Error, message: FlowMessage): void;
}

/** What one of our nodes does, from a deploy until it is stopped. */
export interface Work {
  /** A rejection goes to Catch nodes. */
  handle?(message: FlowMessage, send: (message: FlowMessage) => void): Promise<void>;
  close(): Promise<void>;
}

export interface HttpRequest {
  readonly query: Readonly<Record<string, unknown>>;
}

export interface HttpResponse {
  status(code: number): HttpResponse;
  json(body: unknown): void;
}

type HttpHandler = (request: HttpRequest, response: HttpResponse) => void;

export interface Runtime {
  readonly nodes: {
    createNode(node: Node, settings: unknown): void;
    getNode(id: string): Node | null | undefined;
    registerType(type: string, create: (this: Node, settings: never) => void, options?: object): void;
  };
  readonly events: { on(event: 'flows:started', handler: () => void): void };
  readonly httpAdmin: { get(path: string, ...handlers: HttpHandler[]): void };
  readonly auth: { needsPermission(permission: string): HttpHandler };
}
