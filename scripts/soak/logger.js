// `dde watch` as a logger, run as its users run it.

import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { serve, watch } from 'dde-bridge';
import { startNode, startPeer } from '../lib/programs.js';
import { atTenfold, scaled } from './checks.js';
import { uniqueService } from './kills.js';

const LIVES = 6;
const range = (length) => Array.from({ length }, (_, at) => at);

/** Has the command print its heap, after a collection, for each line of its input. */
const PROBE = `data:text/javascript,let count = 0; process.stdin.on('data', () => {
  gc(); gc(); console.log('heap', ++count, process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers, 'bytes');
})`;

async function inFolder(work) {
  const folder = mkdtempSync(join(tmpdir(), 'dde-soak-'));
  const list = join(folder, 'links.txt');
  const log = join(folder, 'log.csv');
  const rows = () =>
    readFileSync(log, 'utf8')
      .split('\r\n')
      .slice(1, -1)
      .map((row) => row.split(','));
  const flags = (links) => {
    writeFileSync(list, links.join('\r\n'));
    return ['dist/cli.js', 'watch', '--links', list, '--csv', '--output', log];
  };
  return work(flags, rows).finally(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
}

/** Two servers in C, each of which refuses 10 of its 250 links, and dies straight after its last value. */
export const logThroughRestarts = () =>
  inFolder(async (flags, rows) => {
    const rounds = scaled(50);
    const services = [`${uniqueService()}A`, `${uniqueService()}B`];
    const items = range(250).map((at) => (at % 25 === 3 ? `Nope${at}` : `item${at}`));
    const links = services.flatMap((service) => items.map((item) => `${service}|Data!${item}`));
    const logger = startNode('--expose-gc', '--import', PROBE, ...flags(links), '--reconnect');
    const heaps = [];
    try {
      for (const life of range(LIVES)) {
        await Promise.all(services.map((service) => startPeer('raw-server', service, 'ticker', 240, rounds).ended));
        const due = 480 * (rounds + 1) * (life + 1);
        for (let waits = 0; waits < 600 && rows().length < due; waits++) await sleep(100);
        logger.child.stdin.write('\n');
        heaps.push(Number((await logger.said(new RegExp(`heap ${life + 1} (\\d+) bytes`)))[1]) / 2 ** 20);
      }
    } finally {
      await logger.stop();
    }
    const values = new Map(links.map((link) => [link, []]));
    for (const [, service, topic, item, value] of rows()) values.get(`${service}|${topic}!${item}`).push(Number(value));
    const sent = range(LIVES).flatMap(() => range(rounds + 1));
    for (const [link, logged] of values) assert.deepEqual(logged, link.includes('!Nope') ? [] : sent, link);
    const grown = heaps.at(-1) - heaps[1];
    assert(grown < 2, `the heap grew by ${grown.toFixed(1)} MiB`);
    return `${rows().length} values of 500 links through ${LIVES - 1} restarts; from the first restart: heap ${grown.toFixed(1)} MiB`;
  });

/** A new process costs more than its links, so the feed is also timed alone. */
export async function logManyLinks() {
  const server = await serve({ service: uniqueService() });
  const work = (count) =>
    inFolder(async (flags, rows) => {
      for (const at of range(count)) server.set('Data', `item${at}`, at);
      const links = range(count).map((at) => `${server.address.service}|Data!item${at}`);
      assert.equal(await startNode(...flags(links), '--count', count).ended, 0);
      assert.deepEqual(
        rows().map((row) => Number(row[4])),
        range(count),
      );
    });
  async function follow(count) {
    const links = range(count).map((at) => `${server.address.service}|Data!item${at}`);
    for (let round = 0; round < 20; round++) {
      let next = 0;
      for await (const { text } of watch({ links })) {
        assert.equal(text, String(next));
        next++;
        if (next === count) break;
      }
    }
  }
  try {
    const command = await atTenfold(5000, work);
    await follow(5000);
    return `the command: ${command}. The feed alone: ${await atTenfold(5000, follow)}`;
  } finally {
    await server.close();
  }
}
