// The client's ways to begin on a fresh socket.

import type { Socket } from 'node:net';
import type { ServerFilter, ServerInfo } from '../common/backend.js';
import { hasCode, IpcError } from '../common/rules/errors.js';
import { isFull } from '../common/rules/limits.js';
import type { Settings } from '../common/rules/options.js';
import { SocketClientChannel } from './client-channel.js';
import { errorFrom, serversFrom, STOCK_TRAITS, traitsFrom, unexpected } from './extension.js';
import { CLASSIC, EXTENDED, FRAMED, type Dialect } from './layouts.js';
import { Code, message, ServerFlag, VERSION, type Message } from './messages.js';
import type { WireOption } from './options.js';
import { Wire } from './wire.js';

/** Connects as wxWidgets does. With `auto` it then asks for the extension, with one byte that wx answers with FAIL. */
export async function connectAsWx(
  socket: Socket,
  topic: string,
  option: WireOption,
  settings: Settings,
): Promise<SocketClientChannel> {
  const dialect = option === 'framed' ? FRAMED : CLASSIC;
  const [wire] = await greet(socket, dialect, message(Code.CONNECT, topic), Code.CONNECT, settings);
  const channel = new SocketClientChannel(wire, dialect, STOCK_TRAITS);
  if (option !== 'auto') return channel;

  wire.out.send(message(Code.EXTEND));
  for (let bytes = 0; ;) {
    const received = await wire.next();
    if (received.code === Code.FAIL) return channel;
    if (received.code === Code.EXTEND) return extended(wire, received, settings);
    if (received.code === Code.DISCONNECT) throw new IpcError('CONNECT_FAILED', 'the server disconnected at once');
    if (received.code !== Code.ADVISE || isFull(channel.early.length, bytes, 0)) throw unexpected(received);
    channel.early.push(received);
    bytes += received.data.length;
  }
}

/** Connects to a server that is known to be ours, so that even a veto comes with its code and reason. */
export async function connectExtended(socket: Socket, topic: string, settings: Settings): Promise<SocketClientChannel> {
  const [wire, grant] = await greet(socket, EXTENDED, message(Code.OPEN, topic), Code.EXTEND, settings);
  return extended(wire, grant, settings);
}

/** Asks a server of ours for its topics. */
export async function askForList(socket: Socket, filter: ServerFilter, settings: Settings): Promise<ServerInfo[]> {
  const question = {
    ...message(Code.LIST, filter.topic),
    note: filter.service ?? '',
    timeout: Math.ceil(settings.timeout),
  };
  const [wire, list] = await greet(socket, EXTENDED, question, Code.LIST, settings);
  await wire.close();
  return serversFrom(list);
}

async function greet(
  socket: Socket,
  dialect: Dialect,
  greeting: Message,
  expected: number,
  settings: Settings,
): Promise<[Wire, Message]> {
  const wire = new Wire(socket, dialect.toClient, dialect.toServer, settings.maxPayload);
  wire.out.send(greeting);
  const answer = await wire.next().catch((error: unknown) => {
    if (!hasCode(error, 'DISCONNECTED')) throw error;
    const advice = dialect === EXTENDED ? '' : '. It may be no wxWidgets server, or need another "wire"';
    throw new IpcError('CONNECT_FAILED', `the server closed the socket without an answer${advice}`, { cause: error });
  });
  if (answer.code === Code.FAIL) throw errorFrom(answer, 'CONNECT_FAILED', 'the server does not accept this topic');
  if (answer.code !== expected) throw unexpected(answer);
  return [wire, answer];
}

function extended(wire: Wire, grant: Message, settings: Settings): SocketClientChannel {
  const traits = traitsFrom(grant, settings);
  wire.decoder.layout = EXTENDED.toClient;
  wire.out.layout = EXTENDED.toServer;
  wire.out.send({ ...message(Code.VERSION), version: Math.min(grant.version, VERSION) });
  if (grant.flags & ServerFlag.HEARTBEAT) wire.startHeartbeat();
  return new SocketClientChannel(wire, EXTENDED, traits);
}
