// The client's ways to begin on a fresh socket.

import type { Socket } from 'node:net';
import type { ServerFilter, ServerInfo } from '../common/backend.js';
import { EMPTY } from '../common/data/bytes.js';
import { abandonable } from '../common/queues/waiting.js';
import { advised, hasCode, IpcError } from '../common/rules/errors.js';
import { isFull } from '../common/rules/limits.js';
import type { Settings } from '../common/rules/options.js';
import { SocketClientChannel } from './client-channel.js';
import { errorFrom, serversFrom, STOCK_TRAITS, traitsFrom, unexpected } from './extension.js';
import { CLASSIC, EXTENDED, FRAME_MARK, FRAMED, type Dialect } from './layouts.js';
import { Code, message, ServerFlag, VERSION, type Message } from './messages.js';
import type { WireOption } from './options.js';
import { Wire } from './wire.js';

/** How long to wait after a FAIL for the mark that a framed server sends next. A classic server closes at once. */
const MARK_PATIENCE = 250;
const VETO = { fault: 'the server does not accept this topic' };

/**
 * Connects as wxWidgets does. With `auto` it then asks for the extension, with one byte that wx answers with FAIL, and
 * resolves to `undefined` if the server turns out to speak the framed layout.
 */
export async function connectAsWx(
  socket: Socket,
  topic: string,
  option: WireOption,
  settings: Settings,
): Promise<SocketClientChannel | undefined> {
  const dialect = option === 'framed' ? FRAMED : CLASSIC;
  const [wire, answer] = await greet(socket, dialect, message(Code.CONNECT, topic), settings);
  if (answer.code === Code.FAIL && dialect === CLASSIC && (await isFramed(wire))) {
    socket.destroy();
    if (option === 'auto') return undefined;
    throw advised('CONNECT_FAILED', 'the server speaks the framed layout', 'useFramedWire');
  }
  checkAnswer(answer, Code.CONNECT);
  const channel = new SocketClientChannel(wire, dialect, STOCK_TRAITS);
  if (option !== 'auto') return channel;

  wire.out.send(message(Code.EXTEND));
  // A stock server may send updates before it answers.
  let bytes = 0;
  for (;;) {
    const received = await wire.next();
    if (received.code === Code.FAIL) return channel;
    if (received.code === Code.EXTEND) return switchToExtension(wire, received, settings);
    if (received.code === Code.DISCONNECT) throw new IpcError('CONNECT_FAILED', 'the server disconnected at once');
    if (received.code !== Code.ADVISE || isFull(channel.earlyUpdates.length, bytes, 0)) throw unexpected(received);
    channel.earlyUpdates.push(received);
    bytes += received.data.length;
  }
}

/** Connects to a server that is known to be ours, so that even a veto comes with its code and reason. */
export async function connectExtended(
  socket: Socket,
  topic: string,
  settings: Settings,
  processId?: number,
): Promise<SocketClientChannel> {
  const greeting = { ...message(processId ? Code.OPEN_PROCESS : Code.OPEN, topic), note: String(processId) };
  const [wire, grant] = await greet(socket, EXTENDED, greeting, settings);
  checkAnswer(grant, Code.EXTEND);
  return switchToExtension(wire, grant, settings);
}

/** Asks a server of ours for its topics. */
export async function askForList(socket: Socket, filter: ServerFilter, settings: Settings): Promise<ServerInfo[]> {
  const question = {
    ...message(filter.processes ? Code.LIST_PROCESSES : Code.LIST, filter.topic),
    note: filter.service ?? '',
    timeout: Math.ceil(settings.timeout),
  };
  const [wire, list] = await greet(socket, EXTENDED, question, settings);
  checkAnswer(list, Code.LIST);
  await wire.close();
  return serversFrom(list, filter.processes ?? false);
}

/** Sends the first message on a socket, and waits for the server's answer. */
async function greet(
  socket: Socket,
  dialect: Dialect,
  greeting: Message,
  settings: Settings,
): Promise<[Wire, Message]> {
  const wire = new Wire(socket, dialect.toClient, dialect.toServer, settings.maxPayload);
  wire.out.send(greeting);
  const answer = await wire.next().catch((error: unknown) => {
    throw hasCode(error, 'DISCONNECTED') ? noAnswer(dialect, greeting, error) : error;
  });
  return [wire, answer];
}

function noAnswer(dialect: Dialect, greeting: Message, cause: IpcError): IpcError {
  const fault = 'the server closed the socket without an answer';
  if (dialect !== EXTENDED) return advised('CONNECT_FAILED', fault, 'tryOtherWire', { cause });
  // The release 134674e does not know these greetings.
  const namesProcesses = greeting.code === Code.OPEN_PROCESS || greeting.code === Code.LIST_PROCESSES;
  const guess = namesProcesses ? '. Only a recent dde-bridge server can list or choose processes' : '';
  return new IpcError('CONNECT_FAILED', fault + guess, { cause });
}

function checkAnswer(answer: Message, expected: number): void {
  if (answer.code === Code.FAIL) throw errorFrom(answer, 'CONNECT_FAILED', VETO);
  if (answer.code !== expected) throw unexpected(answer);
}

/** A framed server's FAIL starts with the same byte as a classic server's, and goes on with the frame mark. */
async function isFramed(wire: Wire): Promise<boolean> {
  const next = await abandonable((late) => wire.peek(3, late), MARK_PATIENCE).catch(() => EMPTY);
  return next.length === 3 && next.readUIntLE(0, 3) === FRAME_MARK;
}

function switchToExtension(wire: Wire, grant: Message, settings: Settings): SocketClientChannel {
  const traits = traitsFrom(grant, settings);
  wire.decoder.layout = EXTENDED.toClient;
  wire.out.layout = EXTENDED.toServer;
  wire.out.send({ ...message(Code.VERSION), version: Math.min(grant.version, VERSION) });
  if (grant.flags & ServerFlag.HEARTBEAT) wire.startHeartbeat();
  return new SocketClientChannel(wire, EXTENDED, traits);
}
