// The peers that use nothing but Node. Each role is a process of its own.

import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { pin } from '../lib/cores.js';
import { playRole } from '../lib/programs.js';
import { inFlight, large, PRICE, takeTurns } from './timing.js';

async function listen(path, onSocket) {
  await once(createServer(onSocket).listen(path), 'listening');
  console.log('ready');
}

/** Strings on a socket, each after its length, with one write for each turn. Returns how to send one. */
function strings(socket, receive) {
  let slab = Buffer.alloc(0);
  let start = 0;
  let end = 0;
  function flush() {
    if (start < end) socket.write(slab.subarray(start, end));
    start = end;
  }
  let rest = slab;
  socket.on('data', (chunk) => {
    const bytes = rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk;
    let at = 0;
    while (at + 4 <= bytes.length) {
      const next = at + 4 + bytes.readUInt32LE(at);
      if (next > bytes.length) break;
      receive(bytes.toString('utf8', at + 4, next));
      at = next;
    }
    rest = bytes.subarray(at);
  });
  return (text) => {
    if (end + 4 + 3 * text.length > slab.length) {
      flush();
      slab = Buffer.allocUnsafeSlow(65_536);
      start = 0;
      end = 0;
    }
    if (start === end) process.nextTick(flush);
    const size = slab.write(text, end + 4);
    end = slab.writeUInt32LE(size, end) + size;
  };
}

/** One promise for each call, with no deadline. Replies come in order, and at most `width` are due. */
function caller(width, send) {
  const waiting = new Array(Number(width));
  let sent = 0;
  let answered = 0;
  return {
    call: () =>
      new Promise((resolve) => {
        waiting[sent++ % waiting.length] = resolve;
        send();
      }),
    answer: (value) => waiting[answered++ % waiting.length](value),
  };
}

await playRole({
  server: (path) =>
    listen(path, (socket) => {
      const send = strings(socket, () => send(PRICE));
    }),
  requests(path, width) {
    const socket = connect(path);
    const { call, answer } = caller(width, () => send('Price'));
    const send = strings(socket, answer);
    return takeTurns(inFlight(width, call, PRICE));
  },

  'copy-server'(path) {
    const expected = large();
    let at = 0;
    return listen(path, (socket) =>
      socket.on('data', (chunk) => {
        assert(chunk.equals(expected.subarray(at, at + chunk.length)));
        at = (at + chunk.length) % expected.length;
        if (at === 0) socket.write('k');
      }),
    );
  },
  pokes(path) {
    const socket = connect(path);
    const value = large();
    const { call, answer } = caller(1, () => socket.write(value));
    socket.on('data', (chunk) => answer(chunk.toString()));
    return takeTurns(inFlight(1, call, 'k'));
  },

  child: () => void process.on('message', () => process.send(PRICE)),
  messages(width, ...cores) {
    const child = fork(process.argv[1], ['child']);
    pin(cores, child.pid);
    const { call, answer } = caller(width, () => child.send('Price'));
    child.on('message', answer);
    return takeTurns(inFlight(width, call, PRICE));
  },
});
