import { createServer, type Socket } from 'node:net';
import type { Acceptor, Listener, ServerFilter, ServerInfo } from '../common/backend.js';
import { ignore, within } from '../common/queues/waiting.js';
import { IpcError, warn } from '../common/rules/errors.js';
import type { Settings } from '../common/rules/options.js';
import { bind } from './bind.js';
import { errorMessage, EXTENDED_TRAITS, listMessage } from './extension.js';
import { CLASSIC, EXTENDED, FRAMED, GREETING } from './layouts.js';
import { Code, type Message } from './messages.js';
import { SocketServerChannel, type Offer } from './server-channel.js';
import { Wire } from './wire.js';

/** Sockets that have connected and are not yet a conversation. One more pushes out the oldest. */
const MAX_UNGREETED = 4096;

/** Where a server differs from a plain one, as a bridge does. */
export interface Gate {
  /** How long a new socket has to state its business. */
  readonly greetingTimeout: number;
  readonly maxUngreeted: number;
  /** Runs before the greeting is read, and gives the socket to read it from. */
  secure(socket: Socket): Promise<Socket>;
  offer(connection: object): Offer;
  list(filter: ServerFilter, timeout: number): Promise<ServerInfo[] | IpcError>;
  /** A socket was dropped before it became a conversation. */
  dropped(remoteAddress: string | undefined, reason: IpcError): void;
}

/** Serves a service on a socket. */
export async function listen(
  service: string,
  host: string,
  settings: Settings,
  acceptor: Acceptor,
  special: Partial<Gate> = {},
): Promise<Listener> {
  const gate: Gate = {
    greetingTimeout: settings.timeout,
    maxUngreeted: MAX_UNGREETED,
    secure: (socket) => Promise.resolve(socket),
    offer: () => ({
      traits: { ...EXTENDED_TRAITS, encoding: settings.encoding ?? EXTENDED_TRAITS.encoding },
      heartbeat: false,
    }),
    list: async ({ processes }) => {
      const self = processes && { processId: process.pid, program: process.execPath };
      const topics = await acceptor.topics();
      return (topics.length > 0 ? topics : ['']).map((topic) => ({ service, topic, ...self }));
    },
    dropped: ignore,
    ...special,
  };
  const ungreeted = new Set<Socket>();

  async function greet(socket: Socket): Promise<[Wire, Message]> {
    const wire = new Wire(await gate.secure(socket), GREETING, EXTENDED.toClient, settings.maxPayload);
    return [wire, await wire.next()];
  }

  async function admit(socket: Socket): Promise<void> {
    const { remoteAddress } = socket;
    let wire: Wire, greeting: Message;
    try {
      [wire, greeting] = await within(greet(socket), gate.greetingTimeout);
    } catch (error) {
      socket.destroy();
      return gate.dropped(remoteAddress, error as IpcError);
    }
    const processes = greeting.code === Code.LIST_PROCESSES;
    if (processes || greeting.code === Code.LIST) {
      const found = await gate.list(
        { service: greeting.note || undefined, topic: greeting.name || undefined, processes },
        greeting.timeout,
      );
      return wire.close(found instanceof IpcError ? errorMessage(Code.FAIL, found) : listMessage(found, processes));
    }
    const dialect = greeting.code !== Code.CONNECT ? EXTENDED : wire.decoder.framed ? FRAMED : CLASSIC;
    wire.out.layout = dialect.toClient;
    const processId = greeting.code === Code.OPEN_PROCESS ? Number(greeting.note) : undefined;
    const admission = await acceptor.accept(greeting.name, remoteAddress, processId);
    if (admission instanceof IpcError) return wire.close(errorMessage(Code.FAIL, admission));
    ungreeted.delete(socket);
    // A client may send its greeting, a command and its goodbye in one go, and not wait.
    if (wire.lost && wire.decoder.buffered === 0) return admission.discard();
    admission.open(new SocketServerChannel(wire, dialect, greeting.name, gate.offer(admission.connection)));
  }

  const server = createServer({ noDelay: true }, (socket) => {
    socket.on('error', ignore).once('close', () => ungreeted.delete(socket));
    for (const oldest of ungreeted) {
      if (ungreeted.size < gate.maxUngreeted) break;
      ungreeted.delete(oldest.destroy());
    }
    ungreeted.add(socket);
    admit(socket).catch(warn);
  });
  const { address, remove } = await bind(server, service, host);
  // Such as running out of file descriptors: that one client is turned away.
  server.on('error', warn);

  return {
    address,
    async close(drained) {
      remove();
      const stopped = new Promise((resolve) => server.close(resolve));
      for (const socket of ungreeted) socket.destroy();
      await Promise.all([drained, stopped]);
    },
  };
}
