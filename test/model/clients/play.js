// Plays a scenario of several clients. The values are 1, 2, 3 and so on.

import { connect } from 'dde-bridge';
import { vi } from 'vitest';
import { warnings } from '../../support/helpers.js';
import { startServerPeer } from '../../support/peers.js';
import { startServer, uniqueName } from '../../support/transports.js';
import { ON_WINE } from '../../support/wine.js';
import { CLIENTS } from './clients.js';

const PATIENCE = { timeout: 20_000, interval: 10 };

async function ourServer(transport, item) {
  const linked = new Set();
  const { server, service, accepted } = await startServer(transport, {
    onRequest: () => 'any',
    onStartAdvise() {
      linked.add(this);
      return true;
    },
    onStopAdvise() {
      linked.delete(this);
      return true;
    },
  });
  /** A client may leave while a value is on its way to it. */
  const ignoreDisconnect = (error) => (error.code === 'DISCONNECTED' ? undefined : Promise.reject(error));
  return {
    service,
    publish(first, last) {
      const advised = [];
      for (let value = first; value <= last; value++) {
        for (const each of linked) advised.push(each.advise(item, String(value)).catch(ignoreDisconnect));
      }
      return Promise.all(advised);
    },
    ended: () => accepted.filter((each) => !each.connected).length,
    close: () => server.close(),
  };
}

async function foreignServer(item) {
  const service = uniqueName();
  const peer = await startServerPeer('ddeml-server-unicode', service);
  const control = await connect({ service, topic: 'Data', timeout: 60_000 });
  return {
    service,
    publish: (first, last) => control.execute(`[Count ${first} ${last} ${item}]`),
    ended: () => peer.lines.filter((line) => line === 'disconnected').length,
    async close() {
      await control.disconnect();
      await peer.kill();
    },
  };
}

/** Resolves to the `links`, the `last` value, and the values that were on their way during `killings`. */
export async function play(transport, isForeign, { clients, steps }) {
  // A name that has been used before may have references to spare in Wine's table, which would hide a loss.
  const item = `Tick${uniqueName()}`;
  const server = isForeign ? await foreignServer(item) : await ourServer(transport, item);
  const target = { ...transport.options, service: server.service, topic: 'Data' };
  const warningsHere = warnings();
  const seen = { links: [], last: 0, killings: [] };
  /** The links by the index of their client. */
  const running = new Map();
  let published = Promise.resolve();
  /** The server is known to have sent the values up to this one. */
  let lastSent = 0;
  let endedLinks = 0;

  function publish(count) {
    if (count === 0) return;
    const first = seen.last + 1;
    const last = seen.last + count;
    seen.last = last;
    published = Promise.all([published, server.publish(first, last)]).then(() => {
      lastSent = last;
    });
  }

  async function start(index, isWide) {
    const kind = clients[index];
    const link = await CLIENTS[kind](target, item, isWide, warningsHere);
    Object.assign(link, { kind, dueFrom: seen.last + 1 });
    seen.links.push(link);
    running.set(index, link);
  }

  const allOursAreWarned = () =>
    [...running.values()].every(({ kind, warnings }) => kind === 'foreign' || warnings.length > 0);

  async function end(index, ending) {
    const link = running.get(index);
    const from = lastSent + 1;
    running.delete(index);
    const ended = link.end(ending);
    publish(20);
    await ended;
    endedLinks++;
    await vi.waitUntil(() => server.ended() === endedLinks, PATIENCE);
    if (ending !== 'kill' || link.kind === 'here') return;
    seen.killings.push({ from, to: seen.last });
    for (const witness of running.values()) witness.sawKilling = true;
    if (isForeign && ON_WINE) await vi.waitUntil(allOursAreWarned, PATIENCE).catch(() => {});
  }

  try {
    for (const index of clients.keys()) await start(index, false);
    for (const { values, isCalm, which, ending, isWide } of steps) {
      publish(values);
      if (isCalm) await published;
      const index = which % clients.length;
      if (running.has(index)) await end(index, ending);
      else await start(index, isWide);
    }
    publish(5);
    await published;
    for (const link of running.values()) {
      link.stayed = true;
      // If the last value never comes, the check shows what did.
      await vi.waitUntil(() => link.values.at(-1) === seen.last, PATIENCE).catch(() => {});
    }
    await Promise.all([...running.values()].map((link) => link.end('disconnect')));
    return seen;
  } finally {
    await server.close();
  }
}
