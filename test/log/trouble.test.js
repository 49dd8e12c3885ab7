// dde log through random trouble of every kind at once. FUZZ_SEED picks other trouble.

import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sleep } from '../support/helpers.js';
import { chart, lock, logFolder, rowsOf, shiftTo } from '../support/logs.js';
import { scratch, script } from '../support/processes.js';
import { uniqueName } from '../support/transports.js';

const SEED = Number(process.env.FUZZ_SEED ?? 20261221);
const ITEMS = ['a', 'b', 'c'];
/** Each is passed during one half of the run: midnight, and the end of summer time. */
const TURNING_POINTS = ['2026-10-25T00:00:00+02:00', '2026-10-25T03:00:00+02:00'];
const KINDS = ['kill logger', 'stop logger', 'freeze server', 'kill server', 'move', 'empty', 'lock', 'fill'];

/** Each value is the real time at which it is sent. It is noted just before. */
function startServer(service, journal) {
  return script(`
    const { appendFileSync } = await import('node:fs');
    const server = await dde.serve({ service: ${JSON.stringify(service)} });
    let last = 0;
    setInterval(() => {
      last = Math.max(last + 1, Date.now());
      appendFileSync(${JSON.stringify(journal)}, last + '\\n');
      for (const item of ${JSON.stringify(ITEMS)}) server.set('Data', item, last);
    }, 50);
    process.stdin.on('data', () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3000));`);
}

/** The rows of all the files, oldest first, each with its true time and its file's name. */
function allRows(paths) {
  const files = paths.map((path) => {
    const [, ...rows] = rowsOf(path);
    const zone = rows[0]?.[3].slice(3);
    const timeOf = (text) => Date.parse(text.replace(' ', 'T') + zone);
    return rows.map(([time, name, value, status]) => ({
      time: timeOf(time),
      item: name.slice(-1),
      value,
      status,
      path,
    }));
  });
  const filled = files.filter((rows) => rows.length > 0);
  return filled.sort((a, b) => a[0].time - b[0].time || a.at(-1).time - b.at(-1).time).flat();
}

/** Whether this row says that values of the item may be missing since the row before. */
function statesGap(row, item, rows, at) {
  if (row.item === item) return ['waiting', 'down', 'ended'].includes(row.status);
  if (row.status === 'continued') return rows[at - 2]?.status !== 'continues' || row.time - rows[at - 2].time > 1;
  return row.item === '' && ['started', 'stopped', 'interrupted', 'lost'].includes(row.status);
}

test('every value that was sent is in the files once, or inside a gap that they state', async () => {
  const service = uniqueName();
  const folder = logFolder();
  const elsewhere = scratch();
  const journal = join(elsewhere, 'sent.txt');
  const moved = [];
  const unlocks = [];
  const steps = fc.sample(
    fc.tuple(
      fc.shuffledSubarray(KINDS, { minLength: KINDS.length }),
      fc.array(fc.nat(1200), { minLength: KINDS.length, maxLength: KINDS.length }),
    ),
    { seed: SEED, numRuns: 2, unbiased: true },
  );
  mkdirSync(folder.path);

  let shift = shiftTo(TURNING_POINTS[0]) - 600_000;
  const flags = [...ITEMS.map((item) => `${service}|Data!${item}`), '--heartbeat', '200', '--timeout', '2000'];
  let server = startServer(service, journal);
  let logger = folder.start(flags, { shift });
  const isFile = (path) => statSync(path).isFile();
  const dayFiles = () =>
    readdirSync(folder.path)
      .filter((name) => name.startsWith('2026'))
      .map(folder.file)
      .filter(isFile);
  const newest = () =>
    dayFiles()
      .sort((a, b) => statSync(a).mtimeMs - statSync(b).mtimeMs)
      .at(-1);

  /** Waits until a value that was sent after now is in a file. */
  async function flowing() {
    const since = Date.now();
    const latest = () => (newest() ? Number(rowsOf(newest()).findLast((row) => row[2])?.[2]) : 0);
    await expect.poll(latest, { timeout: 60_000, interval: 100 }).toBeGreaterThan(since);
  }

  async function restartLogger(end, meanwhile = () => {}) {
    await end();
    meanwhile();
    logger = folder.start(flags, { shift });
  }

  /** The newest file, which on Windows can be locked while no logger has it, or else the one that would come next. */
  function lockAFile() {
    const [, day, part = 1] = /(\d{4}-\d\d-\d\d)(?:-(\d+))?\.csv$/.exec(newest());
    unlocks.push(lock(newest()) ?? lock(folder.file(`${day}-${Number(part) + 1}.csv`)));
  }

  const acts = {
    'kill logger': () => restartLogger(logger.kill),
    'stop logger': () => restartLogger(logger.stop),
    'freeze server': () => server.child.stdin.write('\n'),
    async 'kill server'() {
      await server.kill();
      server = startServer(service, journal);
    },
    move() {
      const path = join(elsewhere, `moved${moved.length}.csv`);
      renameSync(newest(), path);
      moved.push(path);
    },
    empty: () => truncateSync(newest()),
    lock: () => restartLogger(logger.kill, lockAFile),
    async fill() {
      await logger.order({ disk: 'full' });
      await sleep(1500);
      await logger.order({ disk: 'good' });
    },
  };

  try {
    for (const [half, [kinds, waits]] of steps.entries()) {
      for (const [at, kind] of kinds.entries()) {
        await flowing();
        if (at === 3) {
          shift = shiftTo(TURNING_POINTS[half]) - 800;
          await logger.order({ shift });
        }
        await sleep(waits[at]);
        await acts[kind]();
      }
    }
    await flowing();
    expect((await logger.stop()).code).toBe(0);
  } finally {
    for (const unlock of unlocks) unlock?.();
  }

  const rows = allRows([...dayFiles(), ...moved].filter(existsSync));
  const sent = readFileSync(journal, 'utf8').trimEnd().split('\n').map(Number);
  const faults = [];
  for (const item of ITEMS) {
    let last;
    let hasGap = false;
    rows.forEach((row, at) => {
      hasGap ||= statesGap(row, item, rows, at);
      if (row.item !== item || row.status !== '' || row.value.endsWith('(cut short)')) return;
      const value = Number(row.value);
      const missing = sent.filter((each) => each > last && each < value);
      // The first value after a gap is the program's present one, which may be the last before it.
      const isWrong = !sent.includes(value) || value < last || (!hasGap && (value === last || missing.length > 0));
      if (isWrong) faults.push({ ...row, last, missing });
      last = value;
      hasGap = false;
    });
  }
  expect(faults.slice(0, 3)).toEqual([]);

  const zones = rows.filter(({ status }) => status.startsWith('UTC')).map(({ status }) => status);
  expect([zones[0], zones.at(-1), folder.events('removed').length]).toEqual(['UTC+02:00', 'UTC+01:00', 4]);
  const { links } = await chart([folder.path, ...moved]);
  const values = rows.filter(({ item, value }) => item === 'a' && /^\d+$/.test(value));
  expect(links[`${service}|Data!a`].count).toBe(values.length);
}, 600_000);
