export { connect, type ConnectOptions } from './connect.js';
export { Client, Connection, listServers, Server, watchServers } from './select.js';
export type { ClientOptions, ListOptions, Options, ServerOptions, WatchServersOptions } from './select.js';
export { DdeClient, DdeConnection, DdeServer } from './ddeml/backend.js';
export { TcpClient, TcpConnection, TcpServer } from './tcp/backend.js';

export { ClientBase } from './common/client.js';
export { ConnectionBase } from './common/connection.js';
export { ServerBase } from './common/server.js';
export { IpcError, type IpcErrorCode } from './common/rules/errors.js';
export { IpcFormat, type Data, type Format } from './common/data/format.js';
export type { LinkKind, ServerAddress, ServerChange, ServerInfo } from './common/backend.js';
export type { CallOptions, LinkOptions, SubscribeOptions, WaitOptions } from './common/rules/options.js';
export type { Awaitable } from './common/queues/waiting.js';
export type { Subscription, Update } from './common/links/subscription.js';

export type { Cell, CellError, Table } from './formats/cells.js';
export { formatCommand, parseCommands, type Command, type CommandOptions } from './formats/commands.js';
export { formatLink, parseLink, type Link } from './formats/links.js';
export { parseNumber } from './formats/numbers.js';
export { formatRange, parseRange, type CellRange } from './formats/ranges.js';
export { pokeTable, requestTable } from './formats/table-calls.js';
export { formatTextTable, parseTextTable } from './formats/text-table.js';
export { decodeXlTable, encodeXlTable, type XlTableOptions } from './formats/xltable.js';

export type { Poke } from './feed/reader.js';
export { serve, type Publisher, type ServeOptions } from './feed/serve.js';
export type { Value } from './feed/values.js';
export type {
  Feed,
  LinkChange,
  LinkState,
  WatchLinksOptions,
  WatchOptions,
  WatchStatus,
  WatchUpdate,
} from './feed/watch/options.js';
export { watch } from './feed/watch/watch.js';

export { createBridge, type Bridge } from './bridge/create.js';
export type { BridgeOptions } from './bridge/options.js';
export type { BridgeAddress } from './bridge-client/endpoint.js';
