// A clock that jumps from one timer to the next, and TCP in memory. The package runs on them unchanged.

import { EventEmitter } from 'node:events';
import { syncBuiltinESMExports } from 'node:module';
import net from 'node:net';
import { performance } from 'node:perf_hooks';
import { Duplex } from 'node:stream';
import { install } from '@sinonjs/fake-timers';

/** No work takes longer than this, in simulated milliseconds. */
const LONGEST = 400_000;

const nextTurn = () => new Promise(setImmediate);

class MemorySocket extends Duplex {
  peer;
  bytesRead = 0;

  /** @param latency is in milliseconds. It differs between conversations, so that one can overtake another. */
  constructor(latency) {
    super({ allowHalfOpen: false });
    this.latency = latency;
  }

  _read() {}

  _write(chunk, _encoding, done) {
    this.#send(chunk);
    done();
  }

  _writev(chunks, done) {
    this.#send(Buffer.concat(chunks.map(({ chunk }) => chunk)));
    done();
  }

  _final(done) {
    this.#send(null);
    done();
  }

  _destroy(error, done) {
    if (!this.writableFinished) this.#send(null);
    done(error);
  }

  #send(chunk) {
    const copy = chunk && Buffer.from(chunk);
    setTimeout(() => {
      if (!this.peer.destroyed) this.peer.push(copy);
    }, this.latency);
  }
}

/** Takes the place of the clock and of TCP, for one server, until `restore` is called. */
function simulate() {
  const real = { connect: net.connect, createServer: net.createServer };
  const clock = install({
    toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'Date'],
    shouldClearNativeTimers: true,
  });
  let onSocket;
  let sockets = 0;

  performance.now = () => clock.now;
  net.createServer = (_options, listener) => {
    onSocket = listener;
    const server = new EventEmitter();
    server.listen = () => {
      process.nextTick(() => server.emit('listening'));
      return server;
    };
    server.address = () => ({ address: '127.0.0.1', port: 1 });
    server.close = (done) => done?.();
    return server;
  };
  net.connect = () => {
    const latency = [5, 1, 3][sockets++ % 3];
    const near = new MemorySocket(latency);
    const far = new MemorySocket(latency);
    near.peer = far;
    far.peer = near;
    onSocket(far);
    return near;
  };
  syncBuiltinESMExports();

  /** Lets all happen that takes no time. */
  async function settle() {
    for (let turn = 0; turn < 3; turn++) await nextTurn();
  }

  return {
    /** Moves the clock until the work is done. */
    async run(work) {
      let done = false;
      sockets = 0;
      const result = work().finally(() => {
        done = true;
      });
      result.catch(() => {});
      const start = clock.now;
      let idleSteps = 0;
      for (await settle(); !done; await settle()) {
        if (clock.countTimers() === 0) idleSteps++;
        if (idleSteps > 100 || clock.now > start + LONGEST) throw new Error('the work will never be done');
        clock.next();
      }
      return result;
    },
    countTimers: () => clock.countTimers(),
    restore() {
      clock.uninstall();
      delete performance.now;
      Object.assign(net, real);
      syncBuiltinESMExports();
    },
  };
}

/** Starts a `Server` of this library in a new simulation. */
export async function startSimulatedServer({ Client, Connection, Server }, onAcceptConnection) {
  const options = { useDdeForIpc: false };
  // The code for sockets loads on first use, and that takes real time.
  const loaded = Object.assign(new Server(options), { onAcceptConnection: () => new Connection() });
  await loaded.create(0);
  const connection = await new Client(options).makeConnection('', loaded.address.service, 'Load');
  await connection.disconnect();
  await loaded.close();

  const simulation = simulate();
  const server = Object.assign(new Server(options), { onAcceptConnection });
  await server.create(0);
  return { simulation, service: server.address.service };
}
