import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { Client, Connection, createBridge, Server } from 'dde-bridge';
import { onTestFinished } from 'vitest';
import { WINDOWS } from '../../scripts/lib/paths.js';
import { scratch } from './processes.js';

export const uniqueName = () => `Test${randomBytes(5).toString('hex')}`;
export const newToken = () => randomBytes(32).toString('hex');

const sockets = (name, service, wire) => ({
  name,
  service,
  options: { useDdeForIpc: false, wire },
  dde: false,
  stock: wire !== undefined,
});

export const DDE = { name: 'DDE', service: uniqueName, options: { useDdeForIpc: true }, dde: true, stock: false };
export const NAMED = sockets('a service name', uniqueName);
export const TCP = sockets('TCP', () => 0);

const ONLY_DDE = Boolean(process.env.ONLY_DDE || process.env.DDE_HABITS);
const OF_PLATFORM = WINDOWS ? [DDE, NAMED] : [NAMED];

/** The backends of this platform, each reached by a plain name. */
export const BACKENDS = ONLY_DDE ? [DDE] : OF_PLATFORM;

/** Every way in which two of our ends can talk. `stock` ones keep to wxWidgets' own messages. */
export const TRANSPORTS = [
  ...BACKENDS,
  TCP,
  WINDOWS
    ? sockets('a named pipe', () => `\\\\.\\pipe\\${uniqueName()}`)
    : sockets('a Unix socket', () => join(scratch(), 'ipc')),
  sockets('the classic layout', () => 0, 'classic'),
  sockets('the framed layout', () => 0, 'framed'),
  ...BACKENDS.map((backend) => ({ ...backend, name: `a bridge to ${backend.name}`, bridged: true })),
].filter(({ dde }) => dde || !ONLY_DDE);

/** Closes something when the test ends. */
export function owned(resource) {
  onTestFinished(() => resource[Symbol.asyncDispose]());
  return resource;
}

/** A connection with these handlers, which keeps its errors. */
export function connectionWith(handlers) {
  const errors = [];
  const onError = (error) => {
    errors.push(error);
  };
  return Object.assign(new Connection(), { errors, onError }, handlers);
}

/** The client options that reach a service: directly, or through a bridge that allows it everything. */
export async function routeTo(transport, service, options) {
  if (!transport.bridged) return { ...transport.options, ...options };
  const token = newToken();
  const open = { listen: '127.0.0.1:0', allow: [service], allowPoke: true, allowExecute: true, token };
  const bridge = owned(await createBridge({ ...transport.options, ...open, encoding: options?.encoding }));
  return { bridge: bridge.address, token, ...options, encoding: undefined };
}

/** A client of a service, with these handlers. */
export async function dial(transport, service, { topic = 'Data', handlers, ...options } = {}) {
  const client = new Client(await routeTo(transport, service, options));
  client.onMakeConnection = () => connectionWith(handlers);
  return owned(await client.makeConnection('', service, topic));
}

/** Starts a server whose connections have these handlers. It vetoes the topic `Vetoed`. */
export async function startServer(transport, handlers = {}, options = {}) {
  const accepted = [];
  const server = owned(new Server({ ...transport.options, ...options }));
  server.onAcceptConnection = (topic) => {
    if (topic === 'Vetoed') return null;
    const connection = connectionWith(handlers);
    accepted.push(connection);
    return connection;
  };
  await server.create(transport.service());
  const { service } = server.address;
  return { server, service, accepted, dial: (clientOptions) => dial(transport, service, clientOptions) };
}

/** A server with these handlers, a client of it, and the server's end of their conversation. */
export async function converse(transport, handlers, clientOptions, serverOptions) {
  const started = await startServer(transport, handlers, serverOptions);
  const client = await started.dial(clientOptions);
  return { ...started, client, served: started.accepted[0] };
}
