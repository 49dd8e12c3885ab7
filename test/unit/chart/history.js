// A made-up history of a plant. The logger's own code writes it, and a plain list says what was true at each moment.

import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { vi } from 'vitest';
import { LogFolder } from '../../../src/tools/log/folder.ts';
import { localOffset } from '../../../src/tools/log/format/times.ts';
import { DAY } from '../log/setup.js';

const SECOND = 1000;

/** What each link may be sent, given `upTo`, which draws a whole number below its argument. */
export const LINKS = {
  Oven: (upTo) => (upTo(40_000) - 5000) / 100,
  Steady: () => 180,
  Valve: (upTo) => upTo(2),
  '=Pump; "A"': (upTo) => ['TRUE', 'FALSE'][upTo(2)],
  Mode: (upTo) => ['Heating, slowly', '=Run', 'two\r\nlines'][upTo(3)],
  Batch: (upTo) => `00${upTo(500)}`,
  Level: (upTo) => (upTo(5) === 0 ? '#N/A' : upTo(100)),
};
const NAMES = Object.keys(LINKS);

/** One logger's folder, through all its runs. It owns the clock. */
export class Plant {
  /** Each entry has a `time`, and the `values` that the log should show from then on. */
  truth = [];
  now;
  #log;
  #tick;
  #startedAt;
  /** The last time at which the files show that the logger was alive. */
  #lastSign;
  /** For each link: its latest value, or with `every`, its value in the last row. */
  #held = [];
  #latest = [];
  #isUp = [];

  constructor(to, now, layout) {
    this.to = to;
    this.now = now;
    this.layout = layout;
  }

  async start() {
    vi.spyOn(Date, 'now').mockImplementation(() => this.now);
    const ticker = vi.spyOn(globalThis, 'setInterval').mockImplementation((tick) => {
      this.#tick = tick;
    });
    this.#log = await LogFolder.open(NAMES, { to: this.to, ...this.layout, onNote() {}, onTrouble() {} });
    ticker.mockRestore();
    this.#startedAt = this.now;
    this.#lastSign = this.now;
    this.#held = [];
    this.#latest = [];
    this.#isUp = [];
    for (const link of NAMES.keys()) this.#log.status(link, 'waiting', undefined, this.now);
  }

  async stop() {
    await this.#log.close('stopped by the test');
    this.truth.push({ time: this.now, values: [] });
  }

  /** Leaves the files as a kill does. Nothing is known after the logger's last sign of life. */
  async kill() {
    await this.#log.close('killed');
    for (const name of readdirSync(this.to)) {
      const path = join(this.to, name);
      const text = readFileSync(path, 'utf8');
      const lastRow = /[^\n]*\n$/.exec(text.slice(-200))[0];
      const isThisStop = /stopped/.test(lastRow) && lastRow.replace(',', '.').includes(this.#stamp());
      if (isThisStop) writeFileSync(path, text.slice(0, -lastRow.length));
    }
    this.truth.push({ time: this.#lastSign, values: [] });
  }

  /** Lets time pass, a second at a time. */
  wait(duration) {
    const end = this.now + duration;
    for (let second = secondAfter(this.now); second <= end; second += SECOND) {
      this.now = second;
      this.#tick();
      if (this.#isRowDue(second)) this.#takeRow();
    }
    this.now = end;
    this.#tick();
  }

  send(link, value) {
    if (!this.#isUp[link]) this.setStatus(link, 'running');
    this.#log.value(link, String(value), this.now);
    this.#latest[link] = value;
    if (this.layout.every) return;
    this.#held[link] = value;
    this.#note(link);
  }

  setStatus(link, status) {
    const isUp = status !== 'down';
    const isChange = status === 'unreadable' ? this.#isUp[link] : isUp !== Boolean(this.#isUp[link]);
    if (!isChange) return;
    this.#log.status(link, status, `it is ${status}`, this.now);
    this.#isUp[link] = isUp;
    if (status === 'running' || status === 'unreadable') this.#latest[link] = undefined;
    if (status === 'unreadable' || !this.layout.every) this.#held[link] = this.#latest[link];
    this.#note();
  }

  /** The machine sleeps. A row that was due meanwhile is never written. */
  sleep(duration) {
    const end = this.now + duration;
    this.truth.push({ time: this.now, values: [] });
    for (let second = secondAfter(this.now); second <= end; second += SECOND) {
      if (this.#isRowDue(second)) this.#held = [];
    }
    this.now = end;
    this.#tick();
    this.#note();
  }

  /** What the log had for the times that come again is replaced. With `every`, it goes back to just before a row. */
  setClockBack(duration) {
    const { every } = this.layout;
    let time = this.now - duration;
    if (every) {
      time = secondAfter(time - 2 * every) - 1;
      while (!this.#isRowDue(time + 1)) time -= SECOND;
      if (time <= this.#startedAt) return;
    }
    const before = this.now;
    this.truth = this.truth.filter((entry) => entry.time < time);
    this.now = time;
    this.#tick();
    if (!every) this.#note();
    this.wait(before - time + (every ?? 0));
  }

  #isRowDue(time) {
    return ((time + localOffset(time)) % DAY) % this.layout.every === 0;
  }

  #takeRow() {
    this.#held = this.#latest.map((value, link) => (this.#isUp[link] ? value : undefined));
    this.#note('all');
  }

  /** `written` is the link whose value has just got a row, or `all`. */
  #note(written) {
    const values = this.#held.map((value, link) => (this.#isUp[link] ? value : undefined));
    this.truth.push({ time: this.now, values, written });
    this.#lastSign = this.now;
  }

  #stamp() {
    return new Date(this.now + localOffset(this.now)).toISOString().slice(11, 23);
  }
}

const secondAfter = (time) => (Math.floor(time / SECOND) + 1) * SECOND;

/** Runs a logger through random values and trouble. */
export async function live(plant, upTo) {
  const anyLink = () => upTo(NAMES.length);
  const send = (link) => plant.send(link, LINKS[NAMES[link]](upTo));
  const someTime = () => 2001 + upTo([3000, 60_000, 600_000][upTo(3)]);
  async function start() {
    await plant.start();
    plant.wait(1 + upTo(2000));
    for (const link of NAMES.keys()) send(link);
  }
  async function restart(end) {
    await end();
    plant.now += someTime();
    await start();
  }
  function kill() {
    // A file's first rows are a sign of life too. With this, they are never the last.
    send(0);
    return plant.kill();
  }
  const troubles = [
    () => restart(() => plant.stop()),
    () => restart(kill),
    () => plant.sleep(someTime()),
    () => plant.setClockBack(someTime()),
  ];

  await start();
  for (let step = 0; step < 400; step++) {
    plant.wait(1 + upTo([20, 4000, 30_000][upTo(3)]));
    const chance = upTo(100);
    if (chance < 2) await troubles[upTo(troubles.length)]();
    else if (chance < 12) plant.setStatus(anyLink(), ['down', 'resumed', 'running', 'unreadable'][upTo(4)]);
    else send(anyLink());
  }
  plant.wait(1 + (plant.layout.every ?? 0));
  await (plant.layout.every || upTo(2) === 0 ? plant.stop() : kill());
}

/** What one link held between two times, as pieces with no hole between them. In a gap, `value` is undefined. */
export function piecesOf(truth, name, from, until) {
  const link = NAMES.indexOf(name);
  const entries = [{ time: -Infinity, values: [] }, ...truth];
  return entries.flatMap(({ time, values, written }, at) => {
    const end = entries[at + 1]?.time ?? Infinity;
    const piece = { from: Math.max(time, from), until: Math.min(end, until), value: values[link] };
    // A value that is replaced in the same millisecond has still been logged.
    const isLogged = (written === link || written === 'all') && piece.value !== undefined && time >= from;
    return piece.from < piece.until || (isLogged && piece.from === piece.until) ? [piece] : [];
  });
}
