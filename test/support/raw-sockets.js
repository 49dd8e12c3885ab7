// Sockets that know nothing of the package, for tests of what is on the wire.

import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished, vi } from 'vitest';
import { bytes, latch } from './helpers.js';

function recorded(socket) {
  let unread = Buffer.alloc(0);
  socket.on('data', (chunk) => {
    unread = Buffer.concat([unread, chunk]);
  });
  socket.on('error', () => {});
  onTestFinished(() => socket.destroy());
  return {
    socket,
    closed: new Promise((resolve) => socket.on('close', resolve)),
    send: (hex) => socket.write(bytes(hex)),
    get unread() {
      return unread.toString('hex');
    },
    /** Waits for exactly these bytes to come next. */
    async expect(hex) {
      const wanted = bytes(hex);
      await vi.waitUntil(() => unread.length >= wanted.length || socket.closed, { timeout: 15_000, interval: 2 });
      const got = unread.subarray(0, wanted.length);
      unread = unread.subarray(wanted.length);
      if (!got.equals(wanted)) throw new Error(`expected ${wanted.toString('hex')}, and got ${got.toString('hex')}`);
    },
  };
}

export async function rawClient(port) {
  const socket = connect({ host: '127.0.0.1', port: Number(port), noDelay: true });
  await once(socket, 'connect');
  return recorded(socket);
}

/** Listens on a free port. `peer` resolves to the first socket. */
export async function rawServer() {
  const first = latch();
  const server = createServer({ noDelay: true, pauseOnConnect: true }, first.open);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { port: server.address().port, peer: () => first.then((socket) => recorded(socket.resume())) };
}

/** A counted string or block, in hex. */
export function counted(text) {
  const length = Buffer.alloc(4);
  length.writeUInt32LE(Buffer.byteLength(text));
  return length.toString('hex') + Buffer.from(text).toString('hex');
}

/** Passes bytes between clients and a port, and records them. After `cut` it drops them without closing anything. */
export async function tap(port, { bytesPerSecond } = {}) {
  const state = { seen: [], isCut: false };
  state.cut = () => {
    state.isCut = true;
  };
  const server = createServer({ allowHalfOpen: true }, (near) => {
    const far = connect({ host: '127.0.0.1', port, allowHalfOpen: true });
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.on('data', (chunk) => {
        if (state.isCut) return;
        state.seen.push(chunk);
        to.write(chunk);
      });
      from.on('end', () => state.isCut || to.end()).on('error', () => {});
      if (bytesPerSecond)
        from.on('data', ({ length }) =>
          setTimeout(() => from.resume(), (1000 * length) / bytesPerSecond, from.pause()),
        );
      sockets.push(from);
    }
  });
  const sockets = [];
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return Object.assign(state, { port: server.address().port });
}

/** A port on loopback that was free a moment ago, for a program that cannot pick its own. */
export async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}
