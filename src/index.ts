export { Client, connect, Connection, listServers, Server } from './select.js';
export type { ClientOptions, ConnectOptions, ListOptions, Options, ServerOptions } from './select.js';
export { DdeClient, DdeConnection, DdeServer } from './ddeml/classes.js';
export { TcpClient, TcpConnection, TcpServer } from './tcp/classes.js';

export { ClientBase } from './common/client.js';
export { ConnectionBase, type LinkKind } from './common/connection.js';
export { ServerBase } from './common/server.js';
export { IpcError, type IpcErrorCode } from './common/errors.js';
export { IpcFormat, type Data, type Format } from './common/format.js';
export type { ServerAddress, ServerInfo } from './common/backend.js';
export type { CallOptions, LinkOptions, SubscribeOptions } from './common/options.js';
export type { Subscription } from './common/update-queue.js';
export type { Update } from './common/update.js';
